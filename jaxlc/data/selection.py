"""Pick ages, years and populations."""

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from jaxlc.common.errors import DataError, listing

Range = tuple[int | None, int | None]


def in_range(starts: np.ndarray, bounds: Range | None, what: str) -> np.ndarray:
    """Which groups begin inside `bounds`, ends included. `None` leaves an end open."""
    if bounds is None:
        return np.ones(len(starts), dtype=bool)
    if isinstance(bounds, range) and bounds.step == 1:
        bounds = (bounds.start, bounds.stop - 1)
    try:
        if isinstance(bounds, str):
            raise TypeError
        first, last = bounds
        low = -np.inf if first is None else float(first)
        high = np.inf if last is None else float(last)
    except (TypeError, ValueError):
        raise DataError(f"{what}s must be a pair (first, last), not {bounds!r}.") from None
    asked = f"{'' if first is None else first}-{'' if last is None else last}"
    if low > high:
        raise DataError(f"The range of {what}s {asked} runs backwards.")
    keep = (starts >= low) & (starts <= high)
    if not keep.any():
        raise DataError(
            f"No {what} lies in {asked}: the data have {what}s {starts.min()} to {starts.max()}."
        )
    return keep


def population_positions(
    labels: Sequence[str], wanted: Iterable[str] | str | None, totals: Collection[str] = ()
) -> list[int]:
    """Positions of the wanted populations, in the order asked for.

    A name that is no population's whole label picks every label that holds it as whole words, in
    any letter case: "Female" picks "JPN Female" and "USA Female". The labels in `totals` are picked
    only by a name that fits no other.
    """
    if wanted is None:
        return [i for i, label in enumerate(labels) if label not in totals]
    keys = [_words(label) for label in labels]

    def whole(name: str) -> list[int]:
        if name in labels:
            return [labels.index(name)]
        return [i for i, key in enumerate(keys) if key == _words(name)]

    def find(name: str) -> list[int]:
        holders = [i for i, key in enumerate(keys) if _words(name) in key]
        if found := whole(name) or [i for i in holders if labels[i] not in totals] or holders:
            return found
        # Commas may separate names, but labels such as "Yuba County, CA" hold them too.
        if len(parts := re.split(r",(?! )", name)) > 1:
            return [i for part in parts if part for i in find(part)]
        if all(listed := [whole(part) for part in name.split(", ")]):
            return [i for found in listed for i in found]
        raise DataError(
            f"There is no population {name!r}. The data have {listing(labels, limit=12)}."
        )

    names = [wanted] if isinstance(wanted, str) else map(str, wanted)
    positions = list(dict.fromkeys(i for name in names for i in find(name)))
    if not positions:
        raise DataError("The list of populations is empty.")
    return positions


def _words(label: str) -> str:
    return f" {' '.join(label.casefold().replace(',', ' ').split())} "

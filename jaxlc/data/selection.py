"""Pick ages, years and populations."""

from collections.abc import Iterable, Sequence

import numpy as np

from jaxlc.data.errors import DataError, listing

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


def population_positions(labels: Sequence[str], wanted: Iterable[str] | str | None) -> list[int]:
    """Positions of the wanted populations, in the order asked for.

    A name that is no population's whole label picks every label that holds it as whole words, in
    any letter case: "Female" picks "JPN Female" and "USA Female".
    """
    if wanted is None:
        return list(range(len(labels)))
    positions: list[int] = []
    for name in [wanted] if isinstance(wanted, str) else map(str, wanted):
        key = _words(name)
        found = (
            [i for i, label in enumerate(labels) if label == name]
            or [i for i, label in enumerate(labels) if _words(label) == key]
            or [i for i, label in enumerate(labels) if key in _words(label)]
        )
        if not found:
            raise DataError(
                f"There is no population {name!r}. The data have {listing(labels, limit=12)}."
            )
        positions += found
    if not positions:
        raise DataError("The list of populations is empty.")
    return list(dict.fromkeys(positions))


def _words(label: str) -> str:
    return f" {' '.join(label.casefold().replace(',', ' ').split())} "

"""From pairs of records to one list of deaths and one of exposures that share their groups."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from jaxlc.common.errors import DataError, Notes, listing, option
from jaxlc.data import limits
from jaxlc.data.axes import span_labels, usual_width
from jaxlc.data.selection import Range, in_range, population_positions
from jaxlc.readers.cells.vocabulary import DEATHS, RATE
from jaxlc.readers.joining import regrouping
from jaxlc.readers.joining.pairing import Pair
from jaxlc.readers.options import Options
from jaxlc.readers.records import Records, cell_codes, checked, decode_groups, group_codes


def assemble(
    pairs: list[Pair],
    *,
    ages: Range | None,
    years: Range | None,
    populations: Iterable[str] | str | None,
    open_age: int | None,
    options: Options,
    notes: Notes,
) -> list[Records]:
    """Deaths and exposures in turn, for each pair. All share one tuple of populations."""
    labels = _chosen_populations(pairs, populations, notes)
    records = [_recoded(part, labels) for pair in pairs for part in (pair.deaths, pair.exposures)]
    records = _within(records, years, "year", notes)
    for i, part in enumerate(records):
        part = checked(regrouping.place_open_group(part), notes)
        for what in ("age", "year"):
            part = regrouping.without_subtotals(part, what, notes)
        records[i] = part
    for i in range(0, len(records), 2):
        if records[i].measure == RATE:
            records[i] = _deaths_from_rates(records[i], records[i + 1], options.rate_per)
    records = _within(_pooled(records, open_age, ages, notes), ages, "age", notes)
    regrouping.refuse_overlaps(records, "age")
    for i in range(0, len(records), 2):
        records[i : i + 2] = _overlap(records[i], records[i + 1], notes)
    records = regrouping.align_short_periods(records, notes)
    regrouping.refuse_overlaps(records, "year")
    return records


def _chosen_populations(
    pairs: list[Pair], wanted: Iterable[str] | str | None, notes: Notes
) -> tuple[str, ...]:
    """Labels in the order of the inputs, and sorted within each, so that row order is no matter."""

    def natural(label: str) -> list[str]:
        return [
            part.zfill(12) if part.isdigit() else part
            for part in re.split(r"(\d+)", label.casefold())
        ]

    found: dict[str, None] = {}
    totals: set[str] = set()
    for pair in pairs:
        deaths, exposures = (
            {part.populations[i] for i in np.unique(part.cells["population"])}
            for part in (pair.deaths, pair.exposures)
        )
        totals |= pair.deaths.totals | pair.exposures.totals
        found |= dict.fromkeys(sorted(deaths & exposures, key=natural))
        if wanted is None and (alone := (deaths ^ exposures) - totals):
            notes.warn(
                f"Left out {listing(sorted(alone))}: in only one of {pair.deaths.name} and "
                f"{pair.exposures.name}."
            )
    labels = list(found)
    if not labels:
        raise DataError(f"{pairs[0].deaths.name}: no population has both deaths and exposures.")
    totals = totals & set(labels) if set(labels) - totals else set()
    if (
        wanted is None
        and totals
        and not all(p.origin.source.hmd_code or p.origin.country for p in pairs)
    ):
        notes.add(
            f"Left out {listing(sorted(totals))}, as the sum of other populations. "
            f"Ask for it with {option('populations')}."
        )
    limits.check_grid(len(labels), 1, 1)
    return tuple(labels[i] for i in population_positions(labels, wanted, totals))


def _recoded(records: Records, labels: tuple[str, ...]) -> Records:
    position = {label: i for i, label in enumerate(labels)}
    codes = np.array([position.get(p, -1) for p in records.populations])
    codes = codes[records.cells["population"]]
    cells = records.cells[codes >= 0]
    cells["population"] = codes[codes >= 0]
    return replace(records, cells=cells, populations=labels)


def _within(records: list[Records], bounds: Range | None, what: str, notes: Notes) -> list[Records]:
    """The cells in the range, without the pairs that have none there."""
    starts, widths = regrouping.groups_of(records, what)
    keep = in_range(starts, bounds, what)
    if isinstance(bounds, tuple | list):
        low, high = bounds
        last = (starts + widths).max() - 1
        if (low is not None and int(low) < starts[0]) or (high is not None and int(high) > last):
            held = f"{starts[0]} and over" if np.isinf(last) else f"{starts[0]} to {last:.0f}"
            notes.add(f"The range of {what}s asked for reaches past the data, which hold {held}.")
    records = [part.keep(np.isin(part.cells[what], starts[keep])) for part in records]
    pairs = [records[i : i + 2] for i in range(0, len(records), 2)]
    kept = [part for pair in pairs if all(len(p.cells) for p in pair) for part in pair]
    if not kept:
        empty = next(part for part in records if not len(part.cells))
        raise DataError(f"{empty.name}: has no {empty.measure} in the {what}s asked for.")
    return kept


def _deaths_from_rates(rates: Records, exposures: Records, per: float | None) -> Records:
    cells = rates.cells.copy()
    per = per or rates.scale
    young = cells["value"][(cells["age"] < 90) & (cells["value"] > 0)]
    if per is None and young.size and (young > 1).mean() > 0.05:
        raise DataError(
            f"{rates.name}: rates reach {young.max():g} below age 90, too high to be per person. "
            f"If they are per 1,000 or per 100,000, say so with {option('rate_per')}."
        )
    codes, wanted = cell_codes(exposures.cells), cell_codes(cells)
    order = np.argsort(codes)
    at = order[np.searchsorted(codes, wanted, sorter=order).clip(max=len(codes) - 1)]
    exposure = np.where(codes[at] == wanted, exposures.cells["value"][at], np.nan)
    cells["value"] = np.where(exposure == 0, 0, cells["value"] * exposure / (per or 1))
    return replace(rates, cells=cells, measure=DEATHS)


def _pooled(
    records: list[Records], open_age: int | None, ages: Range | None, notes: Notes
) -> list[Records]:
    age = regrouping.shared_open_age(records) if open_age is None else open_age
    if age is None:
        return records
    starts, _ = regrouping.groups_of(records, "age")
    if not starts[0] <= age <= starts[-1]:
        raise DataError(
            f"{option('open_age')} is {age}, but the age groups begin at {starts[0]} to "
            f"{starts[-1]}."
        )
    if not in_range(starts, ages, "age")[starts >= age].any():
        if open_age is not None:
            raise DataError(f"{option('open_age')} is {age}, beyond the ages asked for.")
        return [regrouping.pool(part, age, Notes()) for part in records]
    if open_age is None:
        notes.warn(
            f"The data end in different age groups, so all ages from {age} are pooled as {age}+, "
            "the lowest open group."
        )
    else:
        notes.add(f"Ages from {age} are pooled as {age}+.")
    return [regrouping.pool(part, age, notes) for part in records]


def _overlap(deaths: Records, exposures: Records, notes: Notes) -> list[Records]:
    """Keep the ages and years that both have."""
    pair = [deaths, exposures]
    for what in ("age", "year"):
        codes = [group_codes(part.cells, what) for part in pair]
        own = [np.unique(code) for code in codes]
        if np.array_equal(own[0], own[1]):
            continue
        if len({usual_width(decode_groups(groups)[1]) for groups in own}) > 1:
            regrouping.refuse_overlaps(pair, what)
        common = np.intersect1d(own[0], own[1])
        spans = [listing(span_labels(*decode_groups(groups))) for groups in own]
        both = (
            f"{deaths.name} has deaths for the {what}s {spans[0]}, "
            f"and {exposures.name} has exposures for {spans[1]}"
        )
        if not common.size:
            raise DataError(f"{both}. They do not overlap.")
        notes.warn(f"{both}. Only the overlap is used.")
        pair = [part.keep(np.isin(code, common)) for part, code in zip(pair, codes, strict=True)]
    return pair

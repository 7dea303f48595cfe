"""Bring age groups and periods that overlap to one grouping."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxlc.common.errors import DataError, Notes, counted, listing, option
from jaxlc.data.axes import group_label, usual_width
from jaxlc.readers.cells.labels import AFTER_LAST_AGE
from jaxlc.readers.records import Records, decode_groups, group_codes, series_codes


def groups_of(records: Sequence[Records], what: str) -> tuple[np.ndarray, np.ndarray]:
    """The starts and widths of the distinct groups, in order."""
    codes = [np.unique(group_codes(part.cells, what)) for part in records]
    return decode_groups(np.unique(np.concatenate(codes)))


def place_open_group(records: Records) -> Records:
    """Start an open group that has no stated age after the last age that has a value."""
    cells = records.cells
    floating = cells["age"] == AFTER_LAST_AGE
    if not floating.any():
        return records
    cells = cells.copy()
    series = np.unique(series_codes(cells, "age"), return_inverse=True)[1]
    known = ~np.isnan(cells["value"])
    closed = known & np.isfinite(cells["age_width"])
    ends = np.zeros(series.max() + 1)
    np.maximum.at(ends, series[closed], (cells["age"] + cells["age_width"])[closed])
    cells["age"][floating] = ends[series[floating]]
    return replace(records, cells=cells[~floating | (known & (ends[series] > 0))])


def without_subtotals(records: Records, what: str, notes: Notes) -> Records:
    """Drop a group such as 65+ or 1999-2020 wherever the table also has its parts."""
    starts, widths = groups_of([records], what)
    dropped = []
    for i in np.argsort(-widths, kind="stable")[: (widths > 1).sum()]:
        start, end = starts[i], starts[i] + widths[i]
        inside = (starts >= start) & (starts + widths <= end) & (np.arange(len(starts)) != i)
        reach = start
        for first, width in zip(starts[inside], widths[inside], strict=True):
            reach = max(reach, first + width) if first <= reach else reach
        if reach == start or (reach < end and np.isfinite(end)):
            continue
        cells = records.cells
        series, known = series_codes(cells, what), ~np.isnan(cells["value"])
        whole = (cells[what] == start) & (cells[f"{what}_width"] == widths[i])
        parts = ~whole & (cells[what] >= start) & (cells[what] + cells[f"{what}_width"] <= end)
        # Where only the whole has a value, it is the empty parts that go.
        needed = whole & known & ~np.isin(series, series[parts & known])
        records = records.keep(~(whole & ~needed) & ~(parts & np.isin(series, series[needed])))
        if (whole & known & ~needed).any():
            dropped.append(group_label(start, widths[i]))
    if dropped:
        notes.add(f"{records.name}: left out the {what}s {listing(dropped)}, which sum others.")
    return records


def shared_open_age(records: Sequence[Records]) -> int | None:
    """The lowest age at which a group is open, if other groups reach past it."""
    starts, widths = groups_of(records, "age")
    if not np.isinf(widths).any():
        return None
    lowest = int(starts[np.isinf(widths)].min())
    return lowest if (starts + widths > lowest).sum() > 1 else None


def pool(records: Records, age: int, notes: Notes) -> Records:
    """Sum the ages from `age` up into one open group, which is missing if a part of it is."""
    cells = records.cells
    old = cells["age"] + cells["age_width"] > age
    if (split := old & (cells["age"] < age)).any():
        i = int(split.argmax())
        raise DataError(
            f"{records.place(i)}: cannot pool ages from {age}, which lies inside the group "
            f"{group_label(cells['age'][i], cells['age_width'][i])}. "
            f"Set {option('open_age')} to the first age of a group."
        )
    if not old.any():
        return records
    parts = cells[old]
    _, first, series = np.unique(series_codes(parts, "age"), return_index=True, return_inverse=True)
    widths = np.where(np.isinf(parts["age_width"]), 1, parts["age_width"])
    ends = np.zeros(len(first))
    np.maximum.at(ends, series, parts["age"] + widths)
    pooled = parts[first]
    pooled["age"], pooled["age_width"] = age, np.inf
    pooled["suppressed"] = np.bincount(series, parts["suppressed"]) > 0
    whole = np.bincount(series, widths) == ends - age
    pooled["value"] = np.where(whole, np.bincount(series, parts["value"]), np.nan)
    lost = np.isnan(pooled["value"]) & (np.bincount(series, ~np.isnan(parts["value"])) > 0)
    if lost.any():
        notes.warn(
            f"{records.name}: the pooled group {age}+ is missing in {counted(lost.sum(), 'cell')}, "
            f"where some of its ages have no {records.measure}."
        )
    return replace(records, cells=np.concatenate([cells[~old], pooled]))


def align_short_periods(records: list[Records], notes: Notes) -> list[Records]:
    """Let one population's 1921-1924 share a step with another's 1920-1924."""
    starts, widths = groups_of(records, "year")
    step = usual_width(widths)
    aligned = []
    for part in records:
        own_starts, own_widths = groups_of([part], "year")
        cells = part.cells
        for i in {0, len(own_starts) - 1} if step > 1 and usual_width(own_widths) > 1 else ():
            start, width = own_starts[i], own_widths[i]
            around = (starts <= start) & (starts + widths >= start + width) & (widths <= step)
            j = np.argmax(widths * around)
            alone = ((own_starts >= starts[j]) & (own_starts < starts[j] + widths[j])).sum() == 1
            if around.any() and widths[j] > width and alone:
                cells = cells.copy()
                rows = cells["year"] == start
                cells["year"][rows], cells["year_width"][rows] = starts[j], widths[j]
                notes.add(
                    f"{part.name}: the short period {group_label(start, width)} stands for "
                    f"{group_label(starts[j], widths[j])}."
                )
        aligned.append(replace(part, cells=cells))
    return aligned


def refuse_overlaps(records: Sequence[Records], what: str) -> None:
    starts, widths = groups_of(records, what)
    clashes = np.flatnonzero((starts + widths)[:-1] > starts[1:])
    if not clashes.size:
        return
    places = []
    for i in (clashes[0], clashes[0] + 1):
        for part in records:
            rows = (part.cells[what] == starts[i]) & (part.cells[f"{what}_width"] == widths[i])
            if rows.any():
                label = group_label(starts[i], widths[i])
                places.append(f"{label} ({part.place(int(rows.argmax()))})")
                break
    raise DataError(
        f"The {what}s {places[0]} and {places[1]} overlap. All deaths and exposures need the same "
        f"grouping of {what}s; in an HMD folder, {option('grid')} picks one."
    )

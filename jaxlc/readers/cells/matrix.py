"""The header of a matrix, in which years or ages run across the columns."""

from collections.abc import Sequence
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from jaxlc.readers.cells.headings import Header, Rows
from jaxlc.readers.cells.labels import PARSERS, Group, Other, read_labels
from jaxlc.readers.cells.numeric import is_number, is_value
from jaxlc.readers.cells.samples import (
    cells_of,
    count_if_axis,
    numeric_columns,
)
from jaxlc.readers.cells.tiers import describe, gather, split_axis
from jaxlc.readers.cells.vocabulary import mentions
from jaxlc.readers.options import Options


def as_matrix(start: Header, head: Rows, sample: Rows, options: Options) -> Header | None:
    """The header of a matrix, if years or ages run along this row."""
    names = start.names
    for across, down in (("year", "age"), ("age", "year")):
        split = [split_axis(name, across) for name in names]
        labels = read_labels([label for label, _ in split], across)
        at = [
            i
            for i, label in enumerate(labels)
            if isinstance(label, Group) and not mentions(split[i][1], "columns.codes")
        ]
        worded = any(split[i][1] for i in at)
        if worded:
            numeric = numeric_columns(Header(0, names, {}), sample)
            at = [i for i in at if i in numeric and i != start.keys.get(down)]
        if not at or (len(start.keys) == 2 and (len(at) < 2 or worded)):
            continue
        if all(is_number(names[i]) for i in at) and not _could_be_axis([labels[i] for i in at]):
            continue
        others = [each for each in labels[at[0] :] if each is Other.UNREADABLE]
        if len(at) <= len(others) or any(map(is_number, names[: at[0]])):
            continue
        # The corner may name either axis or both, so it is the cells under it that count.
        sums = [i for i in range(1, at[0]) if labels[i] in (Other.TOTAL, Other.UNKNOWN)]
        sums = sums and [i for i in numeric_columns(Header(0, names, {}), sample) if i in sums]
        first = min([*sums, at[0]])
        stub = [*range(first), *start.keys.values()]
        fits = {i: count_if_axis(sample, i, down) for i in stub}
        under = [row for row in head[start.row + 1 :][:3] if not any(map(is_value, row))]
        best = max(reversed(fits), key=partial(_likeness, down, sample, under), default=0)
        position = start.keys.get(down)
        if position is None or not fits[position]:
            position = best if fits.get(best, 0) > (0 if position is None else 2) else position
        header = deepcopy(start)
        header.keys, header.fault = {} if position is None else {down: position}, ""
        columns = [i for i in numeric_columns(header, sample) if i >= first]
        columns = sorted({*columns, *at} - {position})
        if not columns:
            continue
        if position is not None and at[0] > position + 1 and not sums:
            adrift = range(position + 1, at[0])  # under a heading that was centred
            columns = [
                i for i in numeric_columns(header, sample) if i in adrift and names[i] == ""
            ] + columns
        tiers = gather(header, head, columns)
        if len(at) < 2 and len(tiers) < 2 and down not in start.keys:
            continue
        if describe(header, tiers, options) and (header.keys or _is_full_grid(header)):
            header.doubtful = worded or len(at) < 2
            return header
    return None


def _likeness(what: str, sample: Rows, under: Rows, position: int) -> tuple[bool, bool, int]:
    """Ranks the columns that may hold an axis: named in a lower row, in order, and varied."""
    fits = count_if_axis(sample, position, what)
    named = any(mentions(cell, f"columns.{what}") for cell in cells_of(under, position))
    labels = read_labels(cells_of(sample, position), what)
    groups = [label for label in labels if isinstance(label, Group)]
    return bool(fits and named), fits > 2 and _could_be_axis(groups), fits


def _could_be_axis(labels: Sequence[Any]) -> bool:
    """Counts may look like ages or years too, but are neither in order nor evenly spaced."""
    starts = list(dict.fromkeys(label.start for label in labels))
    gaps = np.diff(sorted(starts)).tolist()
    in_order = starts in (sorted(starts), sorted(starts, reverse=True))
    return in_order or 2 * max(gaps.count(step) for step in (1, 5, 10)) > len(gaps)


def _is_full_grid(header: Header) -> bool:
    """Whether the columns have every age in every year."""
    pairs = {
        tuple(parse(column.labels[what]) for what, parse in PARSERS.items())
        for column in header.values
    }
    ages, years = ({pair[k] for pair in pairs} for k in (0, 1))
    return len(ages) > 1 and len(years) > 1 and len(pairs) == len(ages) * len(years)

"""Find a table's header, and the columns or rows that hold its ages and years."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from jaxlc.readers.cells.columns import as_cells, is_blank
from jaxlc.readers.cells.headings import ROW_NUMBER, Header, Rows, column_named
from jaxlc.readers.cells.labels import PARSERS, Group, Other
from jaxlc.readers.cells.matrix import as_matrix
from jaxlc.readers.cells.measures import find_values
from jaxlc.readers.cells.numeric import is_number, is_value
from jaxlc.readers.cells.outline import unfold
from jaxlc.readers.cells.samples import (
    cells_of,
    count_if_axis,
    groups_in,
    numeric_columns,
)
from jaxlc.readers.cells.tiers import describe, gather, split_axis
from jaxlc.readers.cells.vocabulary import DEATHS, key, measure_named, mentions, words
from jaxlc.readers.options import Options

__all__ = ["HEAD_ROWS", "ROW_NUMBER", "find_header", "find_header_of"]

HEAD_ROWS = 150  # how far down a header is looked for
_SAMPLE = 40  # rows under it that show what its columns hold

_NOT_AN_AXIS = {"adjusted", "standardised", "standardized", "mean", "median"}
_NOT_A_START = {"end", "to", "upper", "max", "span", "width", "interval", "code", "id"}


def find_header(rows: Rows, options: Options, unnamed: int = 0) -> Header | None:
    """The first row that heads readable data, or else the first that looks like a header.

    The first `unnamed` columns were made from headings between the rows, and have no names.
    """
    head = rows[: HEAD_ROWS + _SAMPLE]
    spread = np.linspace(0, len(rows) - 1, min(_SAMPLE, len(rows)), dtype=int).tolist()
    far = {i: row for i in spread if _has_several(row := rows[i])}
    full = [_has_several(row) for row in head]
    first = doubtful = None
    for number, row in enumerate(head[:HEAD_ROWS]):
        if doubtful and _begins_data(row, doubtful):
            break
        if not full[number]:
            continue
        under = slice(number + 1, number + _SAMPLE)
        below = list(compress(head[under], full[under]))
        names = [cell.strip() if isinstance(cell, str) else cell for cell in row]
        names[:unnamed] = [""] * unnamed
        later = [r for i, r in far.items() if i >= under.stop]
        sample = [r for r in [*below, *later] if any(map(is_value, r[1:]))] or below
        header = _interpret(Header(number, names, {}, made=range(unnamed)), head, sample, options)
        if (
            below
            and not unnamed
            and all(len(r) == len(row) + 1 and str(r[-1]).strip() for r in below[:20])
        ):
            # R writes no heading over row names.
            shifted = _interpret(Header(number, ["", *names], {}), head, sample, options)
            if shifted and shifted.confirmed and not (header and header.depth > 1):
                header = shifted
        if header and header.confirmed and not header.doubtful:
            return header
        doubtful = header if header and header.confirmed else doubtful
        first = first or header
    return doubtful or first


def find_header_of(rows: Rows, options: Options) -> Header | None:
    """The same, for rows whose headings between them have not been made into columns."""
    cells, unnamed = unfold(as_cells(rows)) if len(rows) else (rows, 0)
    return find_header(cells, options, unnamed)


def _has_several(row: Sequence[Any]) -> bool:
    return sum(not is_blank(cell) for cell in row) > 1


def _begins_data(row: Sequence[Any], header: Header) -> bool:
    labels = [PARSERS[what](row[i]) for what, i in header.keys.items() if i < len(row)]
    placed = any(isinstance(label, Group) or label is Other.TOTAL for label in labels)
    values = [row[column.position] for column in header.values if column.position < len(row)]
    return (placed or not header.keys) and any(map(is_value, values))


def _interpret(header: Header, head: Rows, sample: Rows, options: Options) -> Header | None:
    named = {
        role: position
        for role, name in options.columns.items()
        if (position := column_named(name, header.names)) is not None
    }
    for what in PARSERS:
        taken = {*named.values(), *header.keys.values()}
        position = named[what] if what in named else _axis_column(header, what, taken, sample)
        if position is not None:
            header.keys[what] = position
    found = as_matrix(header, head, sample, options) or _as_long(
        header, head, sample, named, options
    )
    if found:
        counts = [groups_in(sample, i, what) for what, i in found.keys.items()]
        found.confirmed = all(counts) and bool(sample)
    return found


def _axis_column(header: Header, what: str, taken: set[int], sample: Rows) -> int | None:
    free = [i for i, name in enumerate(header.names) if i not in taken and not is_number(name)]
    exact = header.by_name(what, free)
    if exact and len(key(header.names[exact[0]])) > 1:
        return header.one_of(what, _without_codes(exact, what, sample))
    loose = []
    for position in free:
        name = header.names[position]
        is_age = mentions(name, "columns.age")
        is_year = not is_age and mentions(name, "columns.year")
        if is_age if what == "age" else is_year and measure_named(name) in (None, DEATHS):
            is_label = any(isinstance(p(split_axis(name, w)[0]), Group) for w, p in PARSERS.items())
            other = _NOT_AN_AXIS.intersection(words(name)) or mentions(name, "columns.birth")
            loose += [] if is_label or other else [position]
    loose = [i for i in loose if not mentions(header.names[i], "columns.entry")] or loose
    starts = [i for i in loose if not _NOT_A_START.intersection(words(header.names[i]))]
    return header.one_of(what, _without_codes(starts or loose or exact, what, sample))


def _without_codes(positions: list[int], what: str, sample: Rows) -> list[int]:
    """Of a column of labels and one of their codes, the labels."""
    if len(positions) < 2:
        return positions
    rows = [row for row in sample if len(row) > max(positions)]
    together = {tuple(row[i] for i in positions) for row in rows}
    if any(len({row[i] for row in rows}) < len(together) for i in positions):
        return positions
    labels = {i: [PARSERS[what](row[i]) for row in rows] for i in positions}
    if all(labels[i] == labels[positions[0]] for i in positions):
        return positions[-1:]
    worded = [i for i in positions if any(" " in str(cell).strip() for cell in cells_of(rows, i))]
    readable = [i for i in positions if Other.UNREADABLE not in labels[i]]
    return [i for i in worded if i in readable] or readable or positions


def _as_long(
    header: Header, head: Rows, sample: Rows, named: dict[str, int], options: Options
) -> Header | None:
    """The header of a table whose ages and years both run down."""
    if len(header.keys) < 2 and not _find_unnamed_keys(header, sample):
        return None
    reserved = {
        column_named(name, header.names)
        for name in (*(options.population_columns or ()), *options.sum_over)
    }
    # A column that is plainly named is read even if it is mostly text, which is then refused.
    plain = [i for i, name in enumerate(header.names) if key(name) in ("deaths", "exposure")]
    numeric = sorted(
        {*numeric_columns(header, sample), *plain} - {*reserved, *header.keys.values()}
    )
    right = [i for i in numeric if i > max(header.keys.values())]
    tiers = gather(header, head, right) if right else []
    if len(tiers) > 1:
        describe(header, tiers, options)
    else:
        find_values(header, [i for i in numeric if i < len(header.names)], named, sample)
    return header


def _find_unnamed_keys(header: Header, sample: Rows) -> bool:
    """Tell the year or the age from its cells, where its column has no name that says so."""
    names = header.names
    stub = next((i for i, name in enumerate(names) if name != ""), len(names))
    blank = [i for i, name in enumerate(names) if name == "" and i not in header.keys.values()]
    if stub == len(names) or any(map(is_number, names)):
        return False
    if not header.keys:
        blank = [i for i in blank if i < stub]
    corner = not header.keys
    if "year" not in header.keys:
        stop = max(stub, header.keys.get("age", 0))
        years = [i for i in blank if i < stop and count_if_axis(sample, i, "year")]
        header.keys |= {"year": years[-1]} if years else {}
    if "age" not in header.keys and "year" in header.keys:
        # Bare numbers may be row numbers or codes, unless nothing else is left for the ages.
        sure = [*header.made, *(blank if corner else ())]
        worded = [i for i in range(len(names)) if not all(map(is_number, cells_of(sample, i)))]
        worded = [i for i in worded if i in blank or i not in numeric_columns(header, sample)]
        sure += [i for i in worded if len(groups_in(sample, i, "age")) > 2]
        ages = {
            i: count_if_axis(sample, i, "age") for i in sorted(sure) if i != header.keys["year"]
        }
        if any(ages.values()):
            header.keys["age"] = max(reversed(ages), key=ages.__getitem__)
    header.doubtful = True
    return len(header.keys) == 2

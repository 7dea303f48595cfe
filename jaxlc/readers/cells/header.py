"""Find a table's header, and the columns or rows that hold its ages and years."""

from collections.abc import Sequence
from copy import deepcopy
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from jaxlc.readers.cells.columns import as_cells, is_blank
from jaxlc.readers.cells.headings import ROW_NUMBER, Header, Rows, column_named
from jaxlc.readers.cells.labels import PARSERS, Group, Other, read_labels
from jaxlc.readers.cells.measures import find_values
from jaxlc.readers.cells.numeric import is_formula, is_gap, is_number
from jaxlc.readers.cells.outline import unfold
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
        sample = [r for r in [*below, *later] if any(map(_is_value, r[1:]))] or below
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
    return (placed or not header.keys) and any(map(_is_value, values))


def _is_value(cell: Any) -> bool:
    return is_number(cell) or is_formula(cell)


def _has_keys(row: Sequence[Any], header: Header) -> bool:
    keys = header.keys.items()
    return all(i < len(row) and isinstance(PARSERS[what](row[i]), Group) for what, i in keys)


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
    found = _as_matrix(header, head, sample, options) or _as_long(
        header, head, sample, named, options
    )
    if found:
        counts = [_groups(sample, i, what) for what, i in found.keys.items()]
        found.confirmed = all(counts) and bool(sample)
    return found


def _cells(sample: Rows, position: int) -> list[Any]:
    return [row[position] for row in sample if position < len(row) and not is_blank(row[position])]


def _groups(sample: Rows, position: int, what: str) -> set[Group]:
    labels = read_labels(list(dict.fromkeys(_cells(sample, position))), what)
    return {label for label in labels if isinstance(label, Group)}


def _fits(sample: Rows, position: int, what: str) -> int:
    """How many ages or years a column has, if it holds mostly those."""
    labels = read_labels(_cells(sample, position), what)
    labels = [label for label in labels if label is Other.UNREADABLE or isinstance(label, Group)]
    groups = [label for label in labels if isinstance(label, Group)]
    return len(set(groups)) if 2 * len(groups) >= len(labels) - 2 else 0


def _numeric(header: Header, sample: Rows, start: int = 0) -> list[int]:
    """The columns of numbers. One that is empty at the top counts, if it has a name."""
    data = [row for row in sample if _has_keys(row, header)] or sample
    found = []
    for i in range(start, max([len(header.names), *map(len, data)])):
        written = _cells(data, i)
        cells = [cell for cell in written if not is_gap(cell)]
        named = i < len(header.names) and header.names[i] != ""
        if (written or named) and 2 * sum(map(_is_value, cells)) >= len(cells):
            found.append(i)
    return [i for i in found if i not in header.keys.values()]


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
    worded = [i for i in positions if any(" " in str(cell).strip() for cell in _cells(rows, i))]
    readable = [i for i in positions if Other.UNREADABLE not in labels[i]]
    return [i for i in worded if i in readable] or readable or positions


def _as_matrix(start: Header, head: Rows, sample: Rows, options: Options) -> Header | None:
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
            numeric = _numeric(Header(0, names, {}), sample)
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
        sums = sums and [i for i in _numeric(Header(0, names, {}), sample) if i in sums]
        first = min([*sums, at[0]])
        stub = [*range(first), *start.keys.values()]
        fits = {i: _fits(sample, i, down) for i in stub}
        under = [row for row in head[start.row + 1 :][:3] if not any(map(_is_value, row))]
        best = max(reversed(fits), key=partial(_likeness, down, sample, under), default=0)
        position = start.keys.get(down)
        if position is None or not fits[position]:
            position = best if fits.get(best, 0) > (0 if position is None else 2) else position
        header = deepcopy(start)
        header.keys, header.fault = {} if position is None else {down: position}, ""
        columns = [i for i in _numeric(header, sample) if i >= first]
        columns = sorted({*columns, *at} - {position})
        if not columns:
            continue
        if position is not None and at[0] > position + 1 and not sums:
            adrift = range(position + 1, at[0])  # under a heading that was centred
            columns = [
                i for i in _numeric(header, sample) if i in adrift and names[i] == ""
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
    fits = _fits(sample, position, what)
    named = any(mentions(cell, f"columns.{what}") for cell in _cells(under, position))
    labels = read_labels(_cells(sample, position), what)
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
    numeric = sorted({*_numeric(header, sample), *plain} - {*reserved, *header.keys.values()})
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
        years = [i for i in blank if i < stop and _fits(sample, i, "year")]
        header.keys |= {"year": years[-1]} if years else {}
    if "age" not in header.keys and "year" in header.keys:
        # Bare numbers may be row numbers or codes, unless nothing else is left for the ages.
        sure = [*header.made, *(blank if corner else ())]
        worded = [i for i in range(len(names)) if not all(map(is_number, _cells(sample, i)))]
        worded = [i for i in worded if i in blank or i not in _numeric(header, sample)]
        sure += [i for i in worded if len(_groups(sample, i, "age")) > 2]
        ages = {i: _fits(sample, i, "age") for i in sorted(sure) if i != header.keys["year"]}
        if any(ages.values()):
            header.keys["age"] = max(reversed(ages), key=ages.__getitem__)
    header.doubtful = True
    return len(header.keys) == 2

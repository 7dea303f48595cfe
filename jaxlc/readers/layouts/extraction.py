"""From a table to its records, one set for each measure that it holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxlc.common.errors import DataError, Notes, listing, option
from jaxlc.data.axes import group_label
from jaxlc.readers.cells import vocabulary
from jaxlc.readers.cells.header import HEAD_ROWS, ROW_NUMBER, Header, find_header
from jaxlc.readers.cells.labels import PARSERS, Group, settle_widths, why_unreadable
from jaxlc.readers.cells.numeric import Numbers, decimal_mark, is_number, parse_numbers
from jaxlc.readers.cells.vocabulary import DEATHS, EXPOSURE, MEASURES, key, measure_named
from jaxlc.readers.files.tables import Table
from jaxlc.readers.files.text import FALLBACK_ENCODING
from jaxlc.readers.layouts.body import Body, Factor, factor, read_body
from jaxlc.readers.layouts.populations import combine, find_populations
from jaxlc.readers.options import Options
from jaxlc.readers.records import CELL, Records


@dataclass
class Extract:
    records: list[Records]
    title: str  # the text above the header
    columns: list[Any]


def extract(table: Table, options: Options, notes: Notes) -> Extract:
    table = _split_joined_keys(table)
    header = _header(table, options)
    title = "\n".join(" ".join(map(str, row)) for row in table.rows[: header.row])
    body = read_body(table, header, notes)
    used = {*header.keys.values(), *(column.position for column in header.values)}
    spare = [i for i in range(len(header.names)) if i not in used]
    body, row_measures = _measure_column(table, header, body, spare, notes)
    groups = _groups(table, header, body, notes)
    keys = (groups[what][0].codes for what in header.keys)
    cell = combine(factor(row_measures).codes, *keys)
    rows = find_populations(table, header, body, spare, cell, options, notes)
    _note_unused(table, header, body, [i for i in spare if i not in rows.columns], notes)

    cells = np.zeros((len(header.values), len(body.lines)), dtype=CELL)
    cells["line"] = body.lines
    for what, ((levels, codes), down) in groups.items():
        shape = (1, -1) if down else (-1, 1)
        cells[what] = np.array([g.start for g in levels])[codes].reshape(shape)
        cells[f"{what}_width"] = np.array([g.width for g in levels])[codes].reshape(shape)
    across = factor([column.population for column in header.values])
    cells["population"] = rows.codes * len(across.levels) + across.codes[:, None]
    pairs = [(row, column) for row in rows.labels for column in across.levels]
    labels = tuple(f"{row} {column}".strip() for row, column in pairs)
    totals = frozenset(
        label
        for label, (row, column) in zip(labels, pairs, strict=True)
        if row in rows.totals or (len(across.levels) > 1 and vocabulary.is_total(column))
    )
    if table.assumed_encoding and (odd := [label for label in labels if not label.isascii()]):
        notes.warn(
            f"{table.name}: is not UTF-8, and was read as Western European ({FALLBACK_ENCODING}). "
            f"If names such as {odd[0]!r} look wrong, give {option('encoding')}."
        )
    for row, numbers in zip(cells, _numbers(table, header, body, options, notes), strict=True):
        row["value"], row["suppressed"] = numbers.values, numbers.suppressed

    base = Records(table.name, table.unit, None, cells, labels, totals, _is_wonder(header, body))
    records = []
    for measure in (*MEASURES, None):
        columns = np.array([c.measure == measure for c in header.values])
        mask = np.outer(columns, rows.codes >= 0)
        if row_measures[0]:
            mask = np.broadcast_to((row_measures == measure) & (rows.codes >= 0), cells.shape)
        if mask.any():
            heading = str(header.names[header.values[mask.any(axis=1).argmax()].position])
            part = replace(base, measure=measure, cells=cells[mask])
            records.append(_scaled(part, heading, title, notes))
    if not records:
        raise DataError(f"{table.name}: no row has a population, an age and a year.")
    return Extract(records, title, header.names)


def _split_joined_keys(table: Table) -> Table:
    r"""Eurostat's TSV files join their keys in one cell: `unit,sex,age,geo\TIME_PERIOD`."""
    if table.rows and re.fullmatch(r"\w+(,\w+)+\\\w+", str(table.rows[0][0])):
        rows = [[*str(row[0]).partition("\\")[0].split(","), *row[1:]] for row in table.rows]
        return replace(table, rows=rows)
    return table


def _header(table: Table, options: Options) -> Header:
    if not table.rows:
        raise DataError(f"{table.name}: is empty.")
    header = find_header(table.rows[:HEAD_ROWS], options)
    if header is None:
        head = table.rows[:20]
        widest = max(range(len(head)), key=lambda i: len(head[i]))
        shown = (repr(str(cell)[:30]) for cell in head[widest] if cell != ROW_NUMBER)
        raise DataError(
            f"{table.name}: found no header with an age column and a year column, nor a matrix of "
            f"ages by years. {table.unit.title()} {table.lines[widest]} has "
            f"{listing(shown, limit=12)}. Name the columns with {option('age_column')} and "
            f"{option('year_column')}"
            + (f", or give {option('encoding')}." if table.assumed_encoding else ".")
        )
    if not header.values and not header.fault:
        header.fault = (
            f"no column of numbers stands beside the age and year. Name the columns with "
            f"{option('deaths_column')} and {option('exposure_column')}."
        )
    if header.fault:
        raise DataError(f"{table.place(table.lines[header.row])}: {header.fault}")
    return header


def _measure_column(
    table: Table, header: Header, body: Body, spare: list[int], notes: Notes
) -> tuple[Body, np.ndarray]:
    """Each row's measure, in a table that stacks deaths on exposures. Takes it out of `spare`."""
    for position in spare if not any(column.measure for column in header.values) else []:
        levels, codes = factor(body.columns[position])
        measures = [measure_named(level) for level in levels[:20]]
        if len(levels) <= 20 and EXPOSURE in measures and len(set(measures) - {None}) > 1:
            wanted = {EXPOSURE, DEATHS if DEATHS in measures else vocabulary.RATE}
            keep = np.array([measure in wanted for measure in measures])
            if not keep.all():
                others = listing(repr(levels[i]) for i in np.flatnonzero(~keep))
                notes.add(f"{table.name}: left out the rows of {others}.")
            spare.remove(position)
            return body.keep(keep[codes]), np.array(measures, dtype=object)[codes[keep[codes]]]
    return body, np.full(len(body.lines), "", dtype=object)


def _groups(
    table: Table, header: Header, body: Body, notes: Notes
) -> dict[str, tuple[Factor, bool]]:
    """For ages and years: the groups, and whether they run down the rows or across the columns."""
    groups = {}
    for what, parse in PARSERS.items():
        if what in header.keys:
            labels, codes = body.axes[what]
            written = body.columns[header.keys[what]]
            if header.names[header.keys[what]] == ROW_NUMBER:
                notes.warn(f"{table.name}: has no {what} column, so row numbers are read as ages.")
        else:
            written = [header.names[column.position] for column in header.values]
            labels, codes = [parse(name) for name in written], np.arange(len(written))
            for name, label in zip(written, labels, strict=True):
                if not isinstance(label, Group):
                    place = table.place(table.lines[header.row])
                    raise DataError(f"{place}: {why_unreadable(name, what)}.")
        if what == "year" and (partial := {str(w) for w in set(written) if "partial" in str(w)}):
            notes.warn(
                f"{table.name}: {listing(sorted(partial))} covers part of a year, so its rates are "
                f"too low. Leave it out with {option('years')}."
            )
        settled: list[Any] = settle_widths(labels, what)
        if changed := sorted({new for new, old in zip(settled, labels, strict=True) if new != old}):
            shown = [group_label(group.start, group.width) for group in changed]
            shown = shown if len(shown) < 5 else [*shown[:3], "...", shown[-1]]
            message = f"{table.name}: the {what}s are read as the groups {', '.join(shown)}."
            if what == "age" and changed[-1].bare and changed[-1] == max(settled):
                message += f" If the last is open, say so with {option('open_age')}."
            notes.add(message)
        merged = factor([Group(group.start, group.width) for group in settled])
        groups[what] = (Factor(merged.levels, merged.codes[codes]), what in header.keys)
    return groups


def _numbers(
    table: Table, header: Header, body: Body, options: Options, notes: Notes
) -> list[Numbers]:
    columns = [body.columns[column.position] for column in header.values]

    def only_thousands_fit(mark: str) -> bool:
        sums = dict.fromkeys((DEATHS, EXPOSURE), 0.0)
        for cells, column in zip(columns, header.values, strict=True):
            if column.measure in sums:
                numbers = parse_numbers(cells, mark, options, table.name, Notes())
                sums[column.measure] += np.nansum(numbers.values)
        return 0 < sums[EXPOSURE] < sums[DEATHS]

    mark = options.decimal or decimal_mark(
        columns, table.separator, lambda row: table.place(body.lines[row]), only_thousands_fit
    )
    parsed = [parse_numbers(cells, mark, options, table.name, notes) for cells in columns]
    for cells, column, numbers in zip(columns, header.values, parsed, strict=True):
        if numbers.unreadable.any():
            row = int(numbers.unreadable.argmax())
            remedy = f"If it marks a missing value, name it with {option('missing')}."
            if is_number(cells[row]):
                remedy = f"The decimal mark is taken to be {mark!r}; see {option('decimal')}."
            raise DataError(
                f"{table.place(body.lines[row])}, column {header.names[column.position]!r}: "
                f"{str(cells[row])[:40]!r} is not a number. {remedy}"
            )
    return parsed


def _note_unused(
    table: Table, header: Header, body: Body, unused: Sequence[int], notes: Notes
) -> None:
    names = [
        repr(header.names[i] or f"column {i + 1}")
        for i in unused
        if header.names[i] != ROW_NUMBER and any(str(cell).strip() for cell in body.columns[i])
    ]
    if names:
        notes.add(f"{table.name}: columns not used: {listing(names, limit=10)}.")


def _is_wonder(header: Header, body: Body) -> bool:
    keys = [key(name) for name in header.names]
    if "deaths" not in keys or "population" not in keys or "age" not in header.keys:
        return False
    ages = body.columns[header.keys["age"]]
    return "notes" in keys or "yearcode" in keys or "year" in str(ages[0]).lower()


def _scaled(records: Records, heading: str, title: str, notes: Notes) -> Records:
    """Apply the unit that a heading or title states."""
    scale = vocabulary.rate_scale(heading) or vocabulary.rate_scale(title)
    if records.measure == EXPOSURE and key(heading) not in vocabulary.NAMES[EXPOSURE][:12]:
        notes.add(f"{records.name}: {heading!r} is taken as the exposure, in person-years.")
    alone = records.measure is None and measure_named(title) == EXPOSURE
    if vocabulary.in_thousands(heading) or (alone and vocabulary.in_thousands(title)):
        records.cells["value"] *= 1000
        notes.warn(f"{records.name}: values stated in thousands were multiplied by 1,000.")
    return replace(records, scale=scale)

"""The rows under a header: which of them hold data, and the age and year of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, zip_longest
from typing import Any, NamedTuple

import numpy as np

from jaxlc.common.errors import DataError, Notes, counted, listing, option
from jaxlc.readers.cells.header import Header
from jaxlc.readers.cells.labels import PARSERS, Group, Other, why_unreadable
from jaxlc.readers.cells.numeric import is_number
from jaxlc.readers.cells.vocabulary import is_total, key
from jaxlc.readers.files.tables import Table


class Factor(NamedTuple):
    """A column as its distinct values, and the position among them of each row's value."""

    levels: list[Any]
    codes: np.ndarray

    def where(self, test: Any) -> np.ndarray:
        return np.array([bool(test(level)) for level in self.levels], dtype=bool)[self.codes]


def factor(cells: Sequence[Any] | np.ndarray) -> Factor:
    positions = {cell: i for i, cell in enumerate(dict.fromkeys(cells))}
    codes = np.fromiter(map(positions.__getitem__, cells), dtype=np.intp, count=len(cells))
    return Factor(list(positions), codes)


def filled_down(column: Factor, blank: np.ndarray) -> Factor | None:
    """The column with each label carried down, if it is written only where it changes."""
    if blank[0] or blank.mean() < 0.5:
        return None
    return Factor(
        column.levels, column.codes[np.maximum.accumulate(np.arange(len(blank)) * ~blank)]
    )


@dataclass
class Body:
    columns: list[Sequence[Any]]
    lines: np.ndarray
    axes: dict[str, Factor]  # for each key column, with a Group or an Other as each level

    def keep(self, rows: np.ndarray) -> "Body":
        if rows.all():
            return self
        mask = rows.tolist()
        axes = {}
        for what, (levels, codes) in self.axes.items():
            used, codes = np.unique(codes[rows], return_inverse=True)
            axes[what] = Factor([levels[i] for i in used], codes)
        return Body([list(compress(c, mask)) for c in self.columns], self.lines[rows], axes)


def read_body(table: Table, header: Header, notes: Notes) -> Body:
    """The rows that have an age and a year. Every other row is accounted for in a note."""
    rows, lines = table.rows[header.row + 1 :], np.array(table.lines[header.row + 1 :])
    if not rows:
        raise DataError(f"{table.name}: has a header, but no rows under it.")
    lengths = np.fromiter(map(len, rows), dtype=int, count=len(rows))
    columns: list[Sequence[Any]] = list(zip_longest(*rows, fillvalue=""))
    columns += [[""] * len(rows)] * (len(header.names) - len(columns))
    body = Body(columns, lines, {})
    for what, position in header.keys.items():
        cells = factor(columns[position])
        body.axes[what] = Factor([PARSERS[what](cell) for cell in cells.levels], cells.codes)

    labelled = _labelled(body)
    text = np.zeros(len(rows), dtype=bool)
    for i in np.flatnonzero(~labelled).tolist():
        text[i] = _is_text(rows[i], header) or rows[i] == table.rows[header.row]
    if text.any():
        notes.add(
            f"{table.name}: skipped {counted(text.sum(), table.unit)} without data, "
            f"from {table.unit} {lines[text][0]}."
        )
    body = body.keep(~text)
    if not len(body.lines):
        raise DataError(
            f"{table.place(lines[0])}: no row from here on has an age, a year and a number."
        )
    _check_lengths(table, header, body, lengths[~text], notes)
    body = body.keep(_usable(table, header, body, notes))
    if not len(body.lines):
        raise DataError(f"{table.name}: no row has both an age and a year.")
    return body


def _labelled(body: Body) -> np.ndarray:
    masks = [axis.where(lambda label: isinstance(label, Group)) for axis in body.axes.values()]
    return np.logical_and.reduce(masks)


def _is_text(row: Sequence[Any], header: Header) -> bool:
    """Whether a row that lacks an age or a year is a remark, and not data with a bad label."""
    cells = [row[c.position] for c in header.values if c.position < len(row)]
    if not any(map(is_number, cells)):
        return True
    labels = [PARSERS[what](row[i]) for what, i in header.keys.items() if i < len(row)]
    remark = str(row[0]).lstrip().lower().startswith(("#", "source", "note", "*", "©"))
    return remark and not any(isinstance(label, Group) for label in labels)


def _check_lengths(
    table: Table, header: Header, body: Body, lengths: np.ndarray, notes: Notes
) -> None:
    if table.separator is None:
        return
    width = len(header.names)
    while header.names[width - 1] == "":
        width -= 1
    wrong = np.zeros(len(lengths), dtype=bool)
    for column in body.columns[len(header.names) :]:
        wrong |= factor(column).where(lambda cell: str(cell).strip())
    for column in body.columns[width : len(header.names)]:
        wrong |= factor(column).where(is_number) & (lengths > len(header.names))
    short = (lengths < width) & _labelled(body)
    if table.separator == " ":  # where nothing shows which cell is the absent one
        wrong = (wrong & _labelled(body)) | short
    if wrong.any():
        row = np.flatnonzero(wrong)[0]
        raise DataError(
            f"{table.place(body.lines[row])}: has {lengths[row]} cells, but the header has "
            f"{width}. Is the line cut short, or does a cell hold the separator without quotes? "
            f"If the separator is not {table.separator!r}, give it with {option('separator')}."
        )
    short &= lengths <= max(column.position for column in header.values)
    if short.any():
        notes.warn(
            f"{table.name}: {counted(short.sum(), 'line')} with too few cells "
            f"({listing(body.lines[short])}). The cells that they lack are read as missing."
        )


def _usable(table: Table, header: Header, body: Body, notes: Notes) -> np.ndarray:
    total = np.zeros(len(body.lines), dtype=bool)
    for position, name in enumerate(header.names):
        if key(name) == "notes":  # where WONDER marks its subtotals
            total |= factor(body.columns[position]).where(is_total)
    for axis in body.axes.values():
        total |= axis.where(lambda label: label is Other.TOTAL)
    for what, axis in body.axes.items():
        blank = axis.where(lambda label: label is Other.BLANK) & ~total
        if len(body.axes) == 2 and (filled := filled_down(axis, blank)):
            body.axes[what] = filled
            notes.add(f"{table.name}: an empty {what} is read as the one above it.")
    keep = ~total
    if total.any():
        notes.add(f"{table.name}: left out {counted(total.sum(), 'row')} of totals.")
    for what, axis in body.axes.items():
        if (bad := keep & axis.where(lambda label: label is Other.UNREADABLE)).any():
            row = np.flatnonzero(bad)[0]
            cells = [column[row] for column in body.columns]
            raise DataError(
                f"{table.place(body.lines[row])}, column {header.names[header.keys[what]]!r}: "
                f"{why_unreadable(cells[header.keys[what]], what)}."
            )
        if (unknown := keep & axis.where(lambda label: label is Other.UNKNOWN)).any():
            notes.add(
                f"{table.name}: left out {counted(unknown.sum(), 'row')} whose {what} is not "
                f"stated, from {table.unit} {body.lines[unknown][0]}."
            )
        if (blank := keep & axis.where(lambda label: label is Other.BLANK)).any():
            notes.warn(
                f"{table.name}: left out {counted(blank.sum(), 'row')} with numbers but no "
                f"{what} ({table.unit} {listing(body.lines[blank])})."
            )
        keep &= ~unknown & ~blank
    return keep

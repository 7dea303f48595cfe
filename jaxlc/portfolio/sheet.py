"""A table of named columns, whose cells become numbers and whose faults are told by line."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxlc.actuarial.cash_flows import Floats
from jaxlc.common.errors import DataError, Notes, counted, listing, option
from jaxlc.readers.cells.header import HEAD_ROWS, ROW_NUMBER
from jaxlc.readers.cells.numeric import decimal_mark, is_number, parse_numbers
from jaxlc.readers.cells.vocabulary import is_total
from jaxlc.readers.files.sources import find_sources
from jaxlc.readers.files.tables import Table, load_tables
from jaxlc.readers.options import Options

Mask = NDArray[np.bool_]
Row = Sequence[Any]

CURRENCY_CODES = "gbp eur usd chf cad aud nzd jpy sek nok dkk pln czk huf zar inr brl kr".split()

_CURRENCY = re.compile(rf"(?:[a-z]{{1,2}})?\$|[£€¥￥₹₩円]|{'|'.join(CURRENCY_CODES)}|zł|kč", re.I)
_SIGNS = {"gbp": "£", "eur": "€", "jpy": "¥", "￥": "¥", "円": "¥", "usd": "$", "us$": "$"}
_EMPTY = re.compile(r"[-\u2010-\u2015]*|n/?a|nan|<na>|null|none", re.I)
_FAULTS_SHOWN = 10


class Column(NamedTuple):
    values: Floats
    """NaN where the cell is empty or at fault."""
    empty: Mask
    percent: Mask
    """Where the cell had a percent sign, which has been applied."""


def text_of(cell: object) -> str:
    """A cell as it would be shown: a whole number has no decimals, and a date no time of day."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.strip() if isinstance(cell, str) else str(cell).removesuffix(" 00:00:00")


def is_empty(cell: object) -> bool:
    return isinstance(cell, str) and bool(_EMPTY.fullmatch(cell.strip()))


def open_sheets(
    source: object, options: Options, is_header: Callable[[Row], bool], wanted: str, notes: Notes
) -> list["Sheet"]:
    """The table of a file or DataFrame, or those of the sheets that `options` names."""
    tables = [
        table
        for each in find_sources(source, None)
        for table in load_tables(each, options, is_header=is_header)
    ]
    if len(tables) > 1 and not options.sheets:
        raise DataError(
            f"There is more than one table to read: {listing(table.name for table in tables)}. "
            f"Name those to use with {option('sheet')}."
        )
    return [Sheet(table, _header_row(table, is_header, wanted), options, notes) for table in tables]


def _header_row(table: Table, is_header: Callable[[Row], bool], wanted: str) -> int:
    head = table.rows[:HEAD_ROWS]
    found = next((number for number, row in enumerate(head) if is_header(row)), None)
    if found is None:
        widest = max(head, key=len, default=())
        seen = [repr(cell) for cell in map(text_of, widest) if cell and cell != ROW_NUMBER]
        held = f" Its widest row has {listing(seen, limit=12)}." if seen else " It is empty."
        raise DataError(f"{table.name}: found no header with {wanted}.{held}")
    return found


class Sheet:
    """The rows under a header. Faults are gathered, so that one error can name many of them."""

    def __init__(self, table: Table, header: int, options: Options, notes: Notes) -> None:
        self.name, self.title, self.notes = table.name, table.sheet, notes
        self._table, self._options = table, options
        self.names = [text_of(cell) for cell in table.rows[header]]
        self.header_place = table.place(table.lines[header])
        self.above = [" ".join(map(text_of, row)) for row in table.rows[:header]]
        self.rows, self.lines = list(table.rows[header + 1 :]), list(table.lines[header + 1 :])
        self._faults: list[tuple[int, str]] = []
        self._faulty = np.zeros(len(self.rows), dtype=bool)
        if table.assumed_encoding:
            notes.add(f"{self.name} is not UTF-8, and was read as Windows-1252 text.")

    def tidy(self, keys: Collection[int], used: Collection[int]) -> None:
        """Leave out repeated headers, totals and closing remarks, and check each row's width.

        A row is only left out if none of its `keys`, the columns that place it, holds a digit.
        """
        first = min(keys)
        doubtful = [
            number
            for number, row in enumerate(self.rows)
            if len(row) <= first or (isinstance(row[first], str) and not row[first][:1].isdigit())
        ]
        dropped, end = set(), len(self.rows)
        for number in reversed(doubtful):
            cells = [text_of(cell) for cell in self.rows[number]]
            filled = [cell for cell in cells if cell]
            placed = any(re.search(r"\d", cells[i]) for i in keys if i < len(cells))
            # A word that the rows beside it have too, such as a population "Total", is a label.
            near = (i for i in (number - 1, number + 1) if 0 <= i < len(self.rows))
            beside = {cell for i in near for cell in self.rows[i]}
            totals = any(is_total(cell) and cell not in beside for cell in filled)
            prose = not any(map(is_number, filled)) and " " in filled[0] and len(filled) <= 2
            if cells == self.names:
                dropped.add(number)
            elif (totals and not placed) or (prose and number == end - 1):
                dropped.add(number)
                what = "a total" if totals else "a remark"
                self.notes.warn(f"{self.place(number)} is {what}, and is left out: {filled[0]!r}.")
            end -= number == end - 1 and number in dropped
        if dropped:
            kept = [number for number in range(len(self.rows)) if number not in dropped]
            self.rows, self.lines = [self.rows[i] for i in kept], [self.lines[i] for i in kept]
        if not self.rows:
            raise DataError(f"{self.header_place}: there are no rows under this header.")
        self._faulty = np.zeros(len(self.rows), dtype=bool)
        self._check_widths(max(used) + 1)

    def place(self, row: int) -> str:
        return self._table.place(self.lines[row])

    def cells(self, position: int) -> list[Any]:
        return [row[position] if position < len(row) else "" for row in self.rows]

    def numbers(
        self, positions: Mapping[str, int], money: Collection[str] = ()
    ) -> dict[str, Column]:
        """The named columns under one decimal mark. Those in `money` may name a currency."""
        signs: set[str] = set()
        bare = {
            name: _without_units(self.cells(position), signs if name in money else None)
            for name, position in positions.items()
        }
        if len(signs) > 1:
            raise DataError(
                f"{self.name}: has amounts in {listing(sorted(signs))}. Put them in one currency."
            )
        cells = {name: column[0] for name, column in bare.items()}

        def only_thousands_fit(mark: str) -> bool:
            others = (cell for name in cells if name not in money for cell in cells[name])
            return bool(signs) and not any(isinstance(c, str) and mark in c for c in others)

        mark = self._options.decimal or decimal_mark(
            list(cells.values()), self._table.separator, self.place, only_thousands_fit
        )
        found = {}
        for name, (column, empty, percent) in bare.items():
            values = parse_numbers(column, mark, self._options, self.name, Notes()).values
            unreadable = ~np.isfinite(values) & ~empty
            self.fault(unreadable, positions[name], "is not a number")
            values = np.where(unreadable | empty, np.nan, values)
            found[name] = Column(np.where(percent, values / 100, values), empty, percent)
        return found

    def fractions(self, position: int, column: Column, largest: float) -> Floats:
        """A column of shares. Above `largest`, a number needs % in its cell or in the header."""
        name, values, bare = self.names[position], column.values, ~column.empty & ~column.percent
        large = bare & (np.abs(values) > largest)
        if not re.search("%|percent|pct", name.casefold()):
            hint = "If it is a percentage, write % in the cell or the header"
            self.fault(large, position, f"is too large for a fraction. {hint}")
        elif large.any():
            return np.where(bare, values / 100, values)
        elif values[bare].any():  # a spreadsheet stores 3% as 0.03
            example = values[bare & (values != 0)][0]
            self.notes.warn(
                f"{self.name}: the numbers under {name!r} are too small for percentages, and are "
                f"read as fractions: {example:g} is {100 * example:g}%."
            )
        return values

    def fault(self, rows: Mask, position: int | None, cause: str | Sequence[str]) -> None:
        """Record what is wrong with a column in these rows. Only a row's first fault is kept."""
        for row in np.flatnonzero(rows & ~self._faulty)[:_FAULTS_SHOWN].tolist():
            text = cause if isinstance(cause, str) else cause[row]
            if position is not None:
                cell = text_of(self.rows[row][position]) if position < len(self.rows[row]) else ""
                text = " ".join(
                    filter(None, [self.names[position], cell and repr(cell[:40]), text])
                )
            self._faults.append((row, text))
        self._faulty |= rows

    def refuse_faults(self) -> None:
        if not self._faults:
            return
        count = int(self._faulty.sum())
        told = [f"{self.place(row)}: {text}." for row, text in sorted(self._faults)[:_FAULTS_SHOWN]]
        if count > len(told):
            told.append(f"... and {count - len(told):,} more.")
        if count > 1:
            told.insert(0, f"{counted(count, 'row')} cannot be used, so nothing was valued.")
        raise DataError("\n  ".join(told))

    def _check_widths(self, needed: int) -> None:
        width, widths = len(self.names), np.fromiter(map(len, self.rows), int)
        long = widths > width
        long[long] = [any(map(text_of, self.rows[i][width:])) for i in np.flatnonzero(long)]
        hint = "Put quotation marks around a name or a number that holds the separator"
        self.fault(long, None, f"there are more cells than the header's {width}. {hint}")
        if self._table.separator is not None:  # a sheet's empty cells are simply not stored
            self.fault(widths < needed, None, f"there are fewer cells than the header's {width}")


def _without_units(cells: list[Any], signs: set[str] | None) -> tuple[list[Any], Mask, Mask]:
    """The cells as bare numbers, with where they were empty and where in percent."""
    bare, empty, percent = {}, set(), set()
    for cell in _not_plain(cells):
        text = cell.strip()
        if is_empty(text):
            empty.add(cell)
            text = "nan"
        elif signs is None and text.endswith(("%", "\uff05")):
            percent.add(cell)
            text = text[:-1]
        elif signs is not None and (found := _CURRENCY.search(text)):
            signs.add(_SIGNS.get(found[0].lower(), found[0].upper()))
            text = text.replace(found[0], "", 1)
        bare[cell] = text.strip()
    masks = (
        np.fromiter(map(marked.__contains__, cells), bool) if marked else np.zeros(len(cells), bool)
        for marked in (empty, percent)
    )
    return [bare.get(cell, cell) for cell in cells] if bare else cells, next(masks), next(masks)


def _not_plain(cells: list[Any]) -> Iterable[str]:
    return (c for c in set(cells) if isinstance(c, str) and not (c[:1] + c[-1:]).isdigit())

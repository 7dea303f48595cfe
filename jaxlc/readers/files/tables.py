"""A source as tables of cells: from text, a workbook, a Parquet file or a DataFrame."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from jaxlc.common.errors import DataError, listing, option
from jaxlc.data import limits
from jaxlc.readers.cells.header import HEAD_ROWS, ROW_NUMBER, find_header
from jaxlc.readers.files.sources import Source, check_archive
from jaxlc.readers.files.text import SEPARATORS, decode, split_rows
from jaxlc.readers.options import Options


@dataclass
class Table:
    """Rows that are not empty. A cell is text, a number or a date; an empty one is ''."""

    name: str
    rows: Sequence[Sequence[Any]]
    lines: Sequence[int]
    unit: str = "line"
    separator: str | None = None
    sheet: str = ""
    assumed_encoding: bool = False

    def place(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line}"


def load_tables(source: Source, options: Options) -> list[Table]:
    """One table, or one for each sheet of a workbook that has one."""
    content = source.load()
    if not isinstance(content, bytes):
        return [_from_frame(content, source.name)]
    if content.startswith(b"PAR1"):
        return [_from_parquet(content, source.name)]
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(content, source.name, options)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(
            f"{source.name}: is an old-style or password-protected Excel file. "
            "Save it as xlsx or CSV, without a password."
        )
    text, assumed = decode(content, source.name, options.encoding)
    table = _from_text(text, source.name, options)
    table.assumed_encoding = assumed
    return [table]


def _from_text(text: str, name: str, options: Options) -> Table:
    separator = options.separator or _find_separator(text, name, options)
    head = [row for _, row in islice(split_rows(text[:200_000], separator, name), 1)]
    limits.check_table(text.count("\n"), max(map(len, head), default=1), name)
    return _collect(split_rows(text, separator, name), name, "line", separator)


def _find_separator(text: str, name: str, options: Options) -> str:
    """The separator under which a header appears, or else the one that splits most lines."""
    head = "\n".join(text[:2_000_000].split("\n", 3 * HEAD_ROWS)[: 3 * HEAD_ROWS])
    scores = {}
    for separator in SEPARATORS:
        rows: list[list[str]] = []
        try:
            if separator in head:
                rows.extend(row for _, row in islice(split_rows(head, separator, name), HEAD_ROWS))
        except DataError:
            pass  # the rows before the fault may still show the header
        header = find_header(rows, options)
        if header and header.confirmed:
            return separator
        split = sum(len(row) > 1 for row in rows)
        scores[separator] = (bool(header), split / 2 if separator == " " else split)
    return max(scores, key=lambda separator: scores[separator])


def _collect(
    numbered: Iterable[tuple[int, Sequence[Any]]], name: str, unit: str, separator: str | None
) -> Table:
    rows, lines, width = [], [], 0
    for line, row in numbered:
        rows.append(row)
        lines.append(line)
        if len(row) > width or not line % 1024:
            width = max(width, len(row))
            limits.check_table(len(rows), width, name)
    limits.check_table(len(rows), width, name)
    return Table(name, rows, lines, unit, separator)


def _from_frame(frame: Any, name: str) -> Table:
    import pandas as pd

    limits.check_table(frame.shape[0], frame.shape[1], name)
    index = frame.index
    names = ["" if level is None else level for level in index.names]
    if names == [""] and isinstance(index, pd.RangeIndex) and index.start == 0:
        names = [ROW_NUMBER]
    names = ["" if level in list(frame.columns) else level for level in names]
    names += [" ".join(map(str, c)) if isinstance(c, tuple) else c for c in frame.columns]
    columns = [pd.Series(index.get_level_values(i)) for i in range(index.nlevels)]
    columns += [frame.iloc[:, i] for i in range(frame.shape[1])]
    cells = [
        ["" if gap else _plain(cell) for cell, gap in zip(c.tolist(), c.isna(), strict=True)]
        for c in columns
    ]
    rows = [[_plain(cell) for cell in names], *zip(*cells, strict=True)]
    return Table(name, rows, range(len(rows)), "row")


def _plain(cell: Any) -> Any:
    if isinstance(cell, bool):
        return str(cell)
    if isinstance(cell, str | int | float) or hasattr(cell, "timetuple"):
        return cell
    if hasattr(cell, "__float__"):  # Decimal, or one of NumPy's scalars
        return float(cell)
    return "" if cell is None else str(cell)


def _from_parquet(content: bytes, name: str) -> Table:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        meta = file.metadata
        limits.check_table(meta.num_rows, meta.num_columns, name)
        sizes = (meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        limits.check_bytes(sum(sizes), name)
        return _from_frame(file.read().to_pandas(), name)
    except (pyarrow.ArrowException, OSError) as error:
        raise DataError(f"{name}: cannot be read as Parquet: {error}") from None


def _from_workbook(content: bytes, name: str, options: Options) -> list[Table]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_archive(archive, name)
            limits.check_bytes(sum(member.file_size for member in archive.infolist()), name)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it skips
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = _wanted_sheets(book.worksheets, name, options)
            tables = [_from_sheet(sheet, name, options) for sheet in sheets]
    except DataError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in the XML parser
        raise DataError(
            f"{name}: cannot be read as an xlsx workbook ({error}). Save it as xlsx or CSV."
        ) from None
    if options.sheets:
        return tables
    headers = [find_header(table.rows[:HEAD_ROWS], options) for table in tables]
    found = [t for t, header in zip(tables, headers, strict=True) if header and header.confirmed]
    return found or [max(tables, key=lambda table: len(table.rows))]


def _wanted_sheets(sheets: list[Any], name: str, options: Options) -> list[Any]:
    if not options.sheets:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    by_title = {sheet.title.strip().casefold(): sheet for sheet in sheets}
    for title in options.sheets:
        if title.strip().casefold() not in by_title:
            raise DataError(
                f"{name}: has no sheet {title!r}, which {option('sheet')} names. "
                f"It has {listing((sheet.title for sheet in sheets), limit=20)}."
            )
    return [by_title[title.strip().casefold()] for title in options.sheets]


def _from_sheet(sheet: Any, book: str, options: Options) -> Table:
    name = f"{book}, sheet {sheet.title!r}"
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong

    def rows() -> Iterable[tuple[int, list[Any]]]:
        scanned = 0
        for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
            scanned += len(cells)
            limits.check_table(line, scanned // line, name)
            row = [_plain(cell) for cell in cells]
            while row and not str(row[-1]).strip():
                row.pop()
            if row:
                yield line, row

    table = _collect(rows(), name, "row", None)
    if table.rows and all(len(row) == 1 for row in table.rows):  # text pasted into one column
        pasted = dict(zip(table.lines, table.rows, strict=True))
        lines = (str(pasted.get(line, [""])[0]) for line in range(1, table.lines[-1] + 1))
        table = _from_text("\n".join(lines), name, options)
    table.sheet = sheet.title
    return table

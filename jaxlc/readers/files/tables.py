"""A source as tables of cells, in whichever format its first bytes show."""

from jaxlc.common.errors import DataError
from jaxlc.readers.cells.header import HEAD_ROWS, find_header_of
from jaxlc.readers.files import cubes, frames, r_objects, workbooks
from jaxlc.readers.files.delimited import from_text
from jaxlc.readers.files.sources import Source
from jaxlc.readers.files.table import IsHeader, Table, from_frame
from jaxlc.readers.files.text import decode
from jaxlc.readers.options import Options

__all__ = ["Table", "load_tables"]


def load_tables(source: Source, options: Options, is_header: IsHeader | None = None) -> list[Table]:
    """One table, or one for each sheet of a workbook that has one.

    Args:
        is_header: Tells the header row of a table that is not of deaths or exposures.
    """
    content, name = source.load(), source.name
    if not isinstance(content, bytes):
        return [from_frame(content, name)]
    if content.startswith(b"PAR1"):
        return [frames.from_parquet(content, name)]
    if frames.STATA.match(content):
        return [frames.from_stata(content, name)]
    if frames.SAS.match(content):
        return [frames.from_sas(content, name, options.encoding)]
    if content.startswith(b"PK\x03\x04"):
        tables = workbooks.from_xlsx(content, name, options, is_header)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        tables = workbooks.from_xls(content, name, options, is_header)
    elif r_objects.R_FILE.match(content):
        tables = r_objects.from_r(content, name, options)
    else:
        text, assumed = decode(content, name, options.encoding or cubes.code_page(content))
        del content
        tables = _from_any_text(text, name, options, is_header)
        for table in tables:
            table.assumed_encoding = assumed
    if not tables:
        raise DataError(f"{name}: has no sheet with cells.")
    if options.sheets or len(tables) == 1:
        return tables
    found = [table for table in tables if _has_header(table, options, is_header)]
    return found or [max(tables, key=lambda table: len(table.rows))]


def _from_any_text(
    text: str, name: str, options: Options, is_header: IsHeader | None
) -> list[Table]:
    if cubes.PC_AXIS.match(text):
        return [cubes.from_pc_axis(text, name)]
    if not cubes.JSON.match(text):
        return [from_text(text, name, options, is_header)]
    tables = cubes.from_json_stat(text, name)
    if len(tables) > 1:
        titles = [table.sheet for table in tables]
        wanted = workbooks.wanted_sheets(titles, [True] * len(titles), name, options, "data set")
        return [tables[i] for i in wanted]
    return tables


def _has_header(table: Table, options: Options, is_header: IsHeader | None) -> bool:
    if is_header:
        return any(map(is_header, table.rows[:HEAD_ROWS]))
    header = find_header_of(table.rows, options)
    return bool(header and header.confirmed)

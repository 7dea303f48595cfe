"""Text with a separator between its cells, as a table."""

import re
from contextlib import suppress
from itertools import islice

from jaxlc.common.errors import DataError
from jaxlc.data import limits
from jaxlc.readers.cells.header import HEAD_ROWS, find_header_of
from jaxlc.readers.cells.numeric import is_number
from jaxlc.readers.cells.one_year import age_header
from jaxlc.readers.files.table import IsHeader, Table, from_rows
from jaxlc.readers.files.text import SEPARATORS, split_rows
from jaxlc.readers.options import Options

LONG = 4 * 2**20  # characters, above which loading Arrow is worth its time

# Eurostat's TSV files join their keys in one cell: `unit,sex,age,geo\TIME_PERIOD`.
_JOINED_KEYS = re.compile(r"\s*\w+(,\w+)+\\\w+ *\t")


def from_text(text: str, name: str, options: Options, is_header: IsHeader | None = None) -> Table:
    joined = options.separator in (None, "\t") and _JOINED_KEYS.match(text[:500])
    if joined:
        text = re.sub(r"(?m)^[^\t\n]*", lambda m: m[0].partition("\\")[0].replace(",", "\t"), text)
    separator = "\t" if joined else options.separator
    separator = separator or _find_separator(text, name, options, is_header)
    head = [row for _, row in islice(split_rows(text[:200_000], separator, name), 1)]
    limits.check_table(text.count("\n"), max(map(len, head), default=1), name)
    if len(text) > LONG:
        from jaxlc.readers.files.long_text import from_long_text

        table = from_long_text(text, separator, name)
    else:
        table = from_rows(split_rows(text, separator, name), name, "line")
    table.separator = separator
    return table


def _find_separator(text: str, name: str, options: Options, is_header: IsHeader | None) -> str:
    """The separator under which a header appears, or else the one that splits most lines."""
    head = "\n".join(text[:2_000_000].split("\n", 3 * HEAD_ROWS)[: 3 * HEAD_ROWS])
    scores = {}
    for separator in SEPARATORS:
        rows: list[list[str]] = []
        with suppress(DataError):  # the rows before a fault may still show the header
            if separator in head:
                rows.extend(row for _, row in split_rows(head, separator, name))
        header = None if is_header else find_header_of(rows, options)
        if any(map(is_header, rows)) if is_header else header and header.confirmed:
            return separator
        split = sum(len(row) > 1 for row in rows)
        numbers = sum(any(map(is_number, row[1:4])) for row in rows)
        plainly = separator != " " and 4 * numbers > len(rows)
        headed = header or (not is_header and age_header(rows, options.columns.get("age")))
        scores[separator] = (plainly, bool(headed), split / 2 if separator == " " else split)
    return max(scores, key=lambda separator: scores[separator])

"""Bytes as text, and text as rows of cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator

from jaxlc.common.errors import DataError, option

SEPARATORS = ("\t", ";", ",", "|", " ")  # a space stands for any run of white space
FALLBACK_ENCODING = "cp1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes, name: str, encoding: str | None) -> tuple[str, bool]:
    """The text, with plain line ends, and whether its encoding had to be assumed."""
    known = next((e for mark, e in _MARKS if content.startswith(mark)), encoding)
    if known == "utf-8" and encoding and not _is_utf8(content):  # the mark was wrong
        known, content = encoding, content.removeprefix(codecs.BOM_UTF8)
    head = content[:2000]
    if not known and head.count(0) > len(head) / 4:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if min(even, odd) > len(head) / 20:
            raise _not_a_table(name)
        known = "utf-16-le" if odd > even else "utf-16-be"
    assumed = False
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise DataError(f"{option('encoding')}: {encoding!r} is not a known encoding.") from None
    except UnicodeError as error:
        if known:
            line = content[: getattr(error, "start", 0)].count(b"\n") + 1
            raise DataError(
                f"{name}, line {line}: this is not {known} text. "
                f"Give its encoding with {option('encoding')}."
            ) from None
        text, assumed = content.decode(FALLBACK_ENCODING, errors="replace"), True
    text = text.rstrip("\x00\x1a").replace("\ufeff", "").replace("\u200b", "")
    if re.search(r"[\x00-\x08]", text[:2000]):
        raise _not_a_table(name)
    if re.match(r"\s*<(!doctype|html|head|\?xml)", text[:200], re.I):
        raise DataError(
            f"{name}: is a web page or XML, not a table. A download without a login gives one."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n"), assumed


def _is_utf8(content: bytes) -> bool:
    try:
        content.decode("utf-8")
    except UnicodeError:
        return False
    return True


def _not_a_table(name: str) -> DataError:
    return DataError(
        f"{name}: is not text, nor an Excel, Parquet, R, Stata or SAS file. "
        "Save the table as CSV or xlsx."
    )


def split_rows(
    text: str, separator: str, name: str, first: int = 1
) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its line number, counted from `first`."""
    if separator == " ":
        for number, line in enumerate(io.StringIO(text), first):
            row = line.split()
            if '"' in line:
                row = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
            if row:
                yield number, row
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    number, width = 1, 0
    try:
        for row in reader:
            if reader.line_num > number and _swallows_rows(row, separator, width):
                raise csv.Error
            if row and (row[0].strip() or "".join(row).strip()):
                yield number + first - 1, row
                width = len(row)
            number = reader.line_num + 1
    except csv.Error:
        raise DataError(
            f"{name}, line {number + first - 1}: a quotation mark is not closed, or a cell is far "
            "too long."
        ) from None


def _swallows_rows(row: list[str], separator: str, width: int) -> bool:
    """Whether a quoted cell runs on over lines that look like rows of the table."""
    later = (line for cell in row for line in cell.split("\n")[1:])
    return width > 2 and any(line.count(separator) >= width - 1 for line in later)

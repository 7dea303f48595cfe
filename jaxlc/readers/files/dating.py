"""Give a table of one year the year that its sheet's name, its title or its file's name states."""

import re
from dataclasses import replace

from jaxlc.common.errors import DataError, listing
from jaxlc.readers.cells.cues import without_dates_of_issue
from jaxlc.readers.cells.dates import MID_YEAR, NEW_YEAR, YEAR_END, days_in, without_other_dates
from jaxlc.readers.cells.header import find_header_of
from jaxlc.readers.cells.numeric import is_value
from jaxlc.readers.cells.one_year import age_header, years_in
from jaxlc.readers.files.table import Table
from jaxlc.readers.options import Options

BY_FILE = "its file's name"

_COUNT_DAYS = {NEW_YEAR, YEAR_END, *MID_YEAR}
_REMARK = re.compile(r"\W*(sources?|notes?|quelle|fuente|fonte|bron|copyright)\b|\s*©", re.I)
_DATE_OF_FILE = re.compile(r"\d{4}[-_.]\d\d[-_.]\d\d|\d\d[-_.]\d\d[-_.]\d{4}")


def dated(table: Table, stem: str, alone: bool, options: Options) -> Table:
    """The table with a column of years, if it has none and its surroundings name one year.

    Args:
        stem: The name of its file.
        alone: It is its file's only table, so that a year in that name must be its own.
    """
    found = (
        None if "year" in options.columns else age_header(table.rows, options.columns.get("age"))
    )
    if found is None:
        return table
    header = find_header_of(table.rows, options)
    if header and header.confirmed and (header.row < found.first or "year" in header.keys):
        return table
    above = (" ".join(map(str, row)).strip() for row in table.rows[: found.row])
    lines = [line for line in (*table.title.split("\n"), *above) if not _REMARK.match(line)]
    lines = [text for line in lines if (text := _without_date_of_issue(line))]
    if _DATE_OF_FILE.search(stem) and not re.search(r"01.01|12.31|31.12|0[67].[03][01]", stem):
        stem = ""  # the day of a download
    year, source = _year(table, lines, stem, alone)
    if year is None:
        return table
    said = [text for text in (table.sheet, *lines) if year in years_in(text)]
    days = {day for text in said for day in days_in(without_other_dates(text))}
    label = str(year)
    if len(days) == 1 and days <= _COUNT_DAYS:
        label += "-{:02}-{:02}".format(*divmod(days.pop(), 32))
    rows, at = [], found.column + 1
    for number, row in enumerate(table.rows):
        cell = "year" if number == found.row else ""
        if number >= found.first and any(map(is_value, row[1:])):
            cell = label
        rows.append([*row[:at], cell, *row[at:]] if len(row) >= at else row)
    return replace(table, rows=rows, dated_by=source)


def _without_date_of_issue(line: str) -> str:
    """A line such as 'Au 1er janvier 2019' stays, unless it says that it is a date of issue."""
    if days_in(line) & _COUNT_DAYS:
        return without_dates_of_issue(f"population {line}").removeprefix("population").strip()
    return without_dates_of_issue(line)


def _year(table: Table, lines: list[str], stem: str, alone: bool) -> tuple[int | None, str]:
    """The year, and what states it. Names and titles that disagree are refused."""
    source, named = "its sheet's name", years_in(table.sheet)
    titled = {year for line in lines for year in years_in(line)}
    if not named and (alone or not titled):
        source, named = BY_FILE, years_in(stem)
    if len(named) == 1 and named in map(years_in, lines):  # other lines may be remarks
        titled = named.union(*(years_in(line) for line in lines if days_in(line)))
    years = named | titled
    if len(years) > 1:
        said = [
            f"{where} says {listing(sorted(each))}"
            for where, each in ((source, named), ("its title", titled))
            if each
        ]
        raise DataError(
            f"{table.name}: has no column of years, and {', and '.join(said)}. Leave only the "
            "table's own year there, or add a column that gives the year."
        )
    if not titled and source == BY_FILE and re.search(r"\d{4}", " ".join([table.sheet, *lines])):
        return None, ""  # the table is of a period, whatever its file is called
    return min(years, default=None), "its title" if titled else source

"""Dates of birth as exact ages on 1 January of the year of valuation."""

import calendar
import datetime
import re
from typing import NamedTuple

import numpy as np

from jaxlc.actuarial.cash_flows import Floats
from jaxlc.common.errors import DataError, option
from jaxlc.portfolio.sheet import Mask, Sheet, is_empty, text_of
from jaxlc.readers.cells.dates import month_named

DATE_ORDERS = ("day-first", "month-first")
OLDEST = 125

_TIME = re.compile(r"[ t]\d\d?:\d\d.*")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)


class _Parts(NamedTuple):
    year: int
    first: int
    second: int
    """The day and the month, in this order unless `either`."""
    either: bool = False
    dotted: bool = False


def ages_from_dates(
    sheet: Sheet, position: int, wanted: Mask, year: int, order: str | None
) -> Floats:
    """The ages of the `wanted` rows, and NaN in other rows and where the cell is empty."""
    cells = sheet.cells(position)
    parts = {cell: _split(cell) for cell in set(cells) if not is_empty(cell)}
    if not wanted.any():
        return np.full(len(cells), np.nan)
    month_first = _month_first(sheet, position, parts, order)
    ages, causes = {}, {}
    for cell, each in parts.items():
        try:
            ages[cell] = _age(each, month_first, year)
        except ValueError as error:
            causes[cell] = str(error)
    if causes:
        told = [causes.get(cell, "") for cell in cells]
        sheet.fault(wanted & np.array([bool(cause) for cause in told]), position, told)
    _remark(sheet, position, parts)
    return np.where(wanted, [ages.get(cell, np.nan) for cell in cells], np.nan)


def years_of_birth(sheet: Sheet, position: int) -> Floats:
    """Each row's year of birth, or NaN where it is not written in full."""
    cells = sheet.cells(position)
    parts = {cell: _split(cell) for cell in set(cells)}
    return np.array([p.year if (p := parts[cell]) and p.year > 99 else np.nan for cell in cells])


def _split(cell: object) -> _Parts | None:
    if isinstance(cell, datetime.date):
        return _Parts(cell.year, cell.day, cell.month)
    text = _TIME.sub("", text_of(cell).casefold().lstrip("'"))
    if re.fullmatch(r"\d{5}", text):
        return _split(_SPREADSHEET_EPOCH + datetime.timedelta(int(text)))
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)|(\d{4})\D+(\d\d?)\D+(\d\d?)[.日]?", text):
        year, month, day = (int(part) for part in found.groups() if part)
        if not re.search("[a-z]", text):
            return _Parts(year, day, month)
    if found := re.fullmatch(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)", text):
        return _Parts(int(found[4]), int(found[1]), int(found[3]), True, found[2] == ".")
    names = re.findall(r"[^\W\d_]{3,}", text)
    months = {number for name in names if (number := month_named(name))}
    numbers = re.findall(r"\d+", text)
    if len(months) == 1 and len(numbers) == 2:
        day, year = (int(n) for n in (numbers[::-1] if len(numbers[0]) == 4 else numbers))
        return _Parts(year, day, months.pop())
    return None


def _month_first(
    sheet: Sheet, position: int, parts: dict[object, _Parts | None], order: str | None
) -> bool:
    """The order of dates such as 03/04/1950: as given, as others show, or as the header says."""
    if order is not None:
        return order == "month-first"
    either = {cell: p for cell, p in parts.items() if p and p.either and p.first != p.second}
    day_first = {cell for cell, p in either.items() if p.second <= 12 < p.first <= 31}
    month_first = {cell for cell, p in either.items() if p.first <= 12 < p.second <= 31}

    def example(among: object) -> str:
        row, cell = next((i, c) for i, c in enumerate(sheet.cells(position)) if c in among)  # type: ignore[operator]
        return f"{sheet.place(row)}: {cell!r}"

    if day_first and month_first:
        raise DataError(
            f"{example(day_first)} has the day first, but {example(month_first)} has the month "
            "first. Write the dates in one order, best as 1950-04-23."
        )
    stated = re.search(r"(dd|mm)\W(?:mm|dd)\Wyy", sheet.names[position].casefold())
    if day_first or month_first or stated:
        return bool(month_first or (not day_first and stated and stated[1] == "mm"))
    if doubtful := {c for c, p in either.items() if max(p[1:3]) <= 12 and not p.dotted}:
        raise DataError(
            f"{example(doubtful)} could have the day or the month first, and no other date settles "
            f"it. Give {' or '.join(DATE_ORDERS)} with {option('date_order')}."
        )
    return False


def _age(parts: _Parts | None, month_first: bool, year: int) -> float:
    if parts is None:
        raise ValueError("is not a date such as 1950-04-23")
    day, month = parts[2:0:-1] if parts.either and month_first else parts[1:3]
    born = parts.year
    if born < 100:
        born = year - 1 - (year - 1 - born) % 100
        if year - born + 100 <= 115:
            raise ValueError(f"could be in {born} or {born - 100}. Write the year in full")
    try:
        days = datetime.date(born, month, day).timetuple().tm_yday - 1
    except ValueError:
        raise ValueError("is not a day of the calendar") from None
    age = year - born - days / (365 + calendar.isleap(born))
    if age < 0:
        raise ValueError(f"is after the valuation date, 1 January {year}")
    return age


def _remark(sheet: Sheet, position: int, parts: dict[object, _Parts | None]) -> None:
    where = f"{sheet.name}, column {sheet.names[position]!r}"
    if any(each and each.year < 100 for each in parts.values()):
        sheet.notes.add(f"{where}: a year of two digits is taken to be within the last century.")
    if any(re.fullmatch(r"\d{5}", text_of(cell)) for cell in parts):
        sheet.notes.warn(f"{where}: numbers are read as a spreadsheet's days since 1900.")
    dates = [cell for cell in parts if isinstance(cell, datetime.date)]
    if dates and max(d.day for d in dates) <= 12 and any(p and p.either for p in parts.values()):
        raise DataError(
            f"{where}: some cells are dates and others text, as when a spreadsheet has opened "
            "dates in the wrong order and swapped the day and the month where it could. "
            "Use the original file, or make them all dates."
        )

"""Age and year labels, such as '< 1 year', '85+' or '1921-1924', as groups."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from enum import Enum
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from jaxlc.data import limits
from jaxlc.data.axes import implied_widths
from jaxlc.readers.cells.vocabulary import is_total

AFTER_LAST_AGE = -1  # the start of Eurostat's Y_OPEN, which depends on the country and year


class Group(NamedTuple):
    start: int
    width: float
    bare: bool = False  # a lone number, which may be the first age or year of a wider group


class Other(Enum):
    BLANK = "blank"
    TOTAL = "total"
    UNKNOWN = "not stated"
    UNREADABLE = "unreadable"


Label = Group | Other

_UNKNOWN = re.compile(
    r"(age )?(not (stated|specified|known|reported|available)|unk(nown)?|unspecified)( age)?"
    r"|ns|n/?a|nan|missing|\?|\.|unbekannt|inconnu|不詳"
)
_UNITS = re.compile(
    r"(?<![a-z])(years?( old| of age)?|yrs?|y|age[ds]?|ans?|jahren?|años?|anos?|anni|anno|jaar|år"
    r"|x(?=\d))(?![a-z])|歳"
)
_WHOLE = r"(\d+)(?:[.,]0+)?"
_TO = r" ?(?:-+|to|bis|à|a|t) ?"
_UNDER = r"(?:<|lt|under|less than|below|unter|moins de?'?|menos de) ?"
_OVER = (
    r"(?:\+|-|plus|(?:and|or|&) (?:over|older|above|more|up)|(?:und|oder) (?:mehr|älter)"
    r"|(?:et|ou) plus|más|e più|e oltre|以上)"
)
_YEAR_REMARK = r"(?: ?(?:\(.*\)|\[.*\]|\*+|[pre]|年))?"


def parse_age(cell: object) -> Label:
    text = _clean(cell)
    if other := _other(text):
        return other
    text = " ".join(_UNITS.sub(" ", text.replace("_", " ")).split())
    if text == "open":
        return Group(AFTER_LAST_AGE, inf)
    if match := re.fullmatch(_WHOLE, text):
        group = Group(int(match[1]), 1, bare=True)
    elif match := re.fullmatch(rf"(\d+)(?:{_TO}| )(\d+)|\[(\d+), ?(\d+)\]", text):
        first, last = (int(part) for part in match.groups() if part)
        group = Group(first, last - first + 1)
    elif match := re.fullmatch(r"\[(\d+), ?(\d+|inf)\)", text):
        group = Group(int(match[1]), float(match[2]) - int(match[1]))
    elif match := re.fullmatch(rf"{_UNDER}(\d+|one)", text):
        group = Group(0, 1 if match[1] == "one" else int(match[1]))
    elif match := re.fullmatch(rf"(\d+) ?{_OVER}|(?:>=|≥|ge) ?(\d+)", text):
        group = Group(int(match[1] or match[2]), inf)
    else:
        return Other.UNREADABLE
    last_age = group.start if group.width == inf else group.start + group.width - 1
    return group if group.start <= last_age <= limits.MAX_AGE else Other.UNREADABLE


def parse_year(cell: object) -> Label:
    if isinstance(cell, datetime.date):
        cell = cell.year
    text = _clean(cell)
    if other := _other(text):
        return other
    text = re.sub(r"^(x|y|yr|year)[ _]?", "", text)
    if match := re.fullmatch(rf"(\d)[.,' ]?(\d{{3}})(?:[.,]0+)?{_YEAR_REMARK}", text):
        group = Group(int(match[1] + match[2]), 1, bare=True)
    elif match := re.fullmatch(rf"(\d{{4}})(?:{_TO}|[/_])(\d{{4}}|\d\d)", text):
        first, last = int(match[1]), int(match[2])
        width = (last - first) % 100 + 1 if last < 100 else last - first + 1
        group = Group(first, 1 if "/" in text and width == 2 else width)  # 2000/01 is one year
    elif match := re.fullmatch(
        r"(\d{4})[-/]\d\d?[-/]\d\d?(?:[ t][\d:.+z]+)?|\d\d?[-/.]\d\d?[-/.](\d{4})", text
    ):
        group = Group(int(match[1] or match[2]), 1, bare=True)
    else:
        return Other.UNREADABLE
    inside = limits.FIRST_YEAR <= group.start <= group.start + group.width - 1 <= limits.LAST_YEAR
    return group if inside else Other.UNREADABLE


PARSERS = {"age": parse_age, "year": parse_year}


def why_unreadable(cell: object, what: str) -> str:
    text = _clean(cell)
    months = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
    if what == "year":
        return (
            f"{text[:40]!r} is not a year from {limits.FIRST_YEAR} to {limits.LAST_YEAR}, "
            "or a period such as 1990-1994"
        )
    if isinstance(cell, datetime.date) or re.search(rf"\d-({months})|({months})-\d", text):
        return (
            f"the age {text!r} is a date. A spreadsheet has probably turned a group such as 1-4 "
            "into one; format the column as text and type it again"
        )
    return (
        f"{text[:40]!r} is not a whole age from 0 to {limits.MAX_AGE}, "
        "or a group such as 1-4 or 85+"
    )


def settle_widths(labels: Sequence[Label], what: str) -> list[Label]:
    """Read each label in the light of the others on its axis."""
    groups = sorted({g for g in labels if isinstance(g, Group) and g.start != AFTER_LAST_AGE})
    ranges = [g for g in groups if 1 < g.width < inf]
    starts = sorted({g.start for g in groups})
    meant: dict[Label, Label] = {}
    if not ranges and groups:
        widths = dict(zip(starts, implied_widths(np.array(starts), what), strict=True))
        meant = {g: g._replace(width=widths[g.start]) for g in groups if g.bare}
    elif len(ranges) > 1 and all(a.start + a.width - 1 == b.start for a, b in pairwise(ranges)):
        meant = {g: g._replace(width=g.width - 1) for g in ranges}  # 0-5, 5-10: ends left out
    elif groups[:2] == [Group(1, 1, bare=True), Group(1, 4)]:
        meant = {groups[0]: Group(0, 1)}  # WONDER's code for infants is 1
    return [meant.get(label, label) for label in labels]


def _clean(cell: object) -> str:
    text = unicodedata.normalize("NFKC", str(cell)).casefold()
    text = re.sub(r"[\u2010-\u2015\u2212~]", "-", text)
    return " ".join(text.split()).lstrip("'")[:200]


def _other(text: str) -> Other | None:
    if not text:
        return Other.BLANK
    if text[0].isdigit():
        return None
    if _UNKNOWN.fullmatch(text):
        return Other.UNKNOWN
    return Other.TOTAL if is_total(text) else None

"""What a title or a column's name says about the kind of exposure that a table holds."""

import re

from jaxlc.data.words import listed, unaccented
from jaxlc.readers.cells.dates import MID_YEAR, NEW_YEAR, YEAR_END, days_in, without_other_dates
from jaxlc.readers.cells.vocabulary import key, mentions, words
from jaxlc.readers.options import END, EXPOSURE_TYPES, INITIAL, MID, PERSON_YEARS, START

_BY_DAY = {NEW_YEAR: START, YEAR_END: END} | dict.fromkeys(MID_YEAR, MID)
_IN_A_YEAR = {"months": 12, "weeks": 365.25 / 7, "days": 365.25}
_VAGUE = re.compile(
    r"\b(central|mid(?![- ](year|period|\d))|opening|closing|init|initial|mean)\b"
    r"(?! (annual |resident |total )?(expos|etr|population|lives|year ended))",
    re.I,
)

# Publishers' own names for their tables, which may stand in a file's name alone.
_TABLE_CODES = {
    r"demo_?(r_)?(pjan|d2jan)|population1january|dcis_popres|posas_": START,
    r"populationexposure": PERSON_YEARS,
    r"wpp\d*_population(1july)?by|17100005": MID,
}


def exposure_type_in(name: str) -> str | None:
    """The kind of exposure that a column's name states, by a phrase or by a date."""
    found = _types_in(name)
    # A mean of two counts may name both their dates.
    first = next((kind for kind in (INITIAL, PERSON_YEARS, MID) if kind in found), None)
    return first or (found.pop() if len(found) == 1 else None)


def end_of_year_in(name: str) -> str | None:
    """The start or the end of the row's own year, in a name such as 'lives_end'."""
    if mentions(name, "dates.other_year"):
        return None
    if kind := exposure_type_in(name):
        return kind if kind in (START, END) else None
    start, end = mentions(name, "dates.start"), mentions(name, "dates.end")
    return None if start == end else START if start else END


def exposure_type_in_title(title: str) -> str | None:
    """The same for running text, where "Central Region" or "Mid Wales" says nothing."""
    found = _types_in(_VAGUE.sub(" ", without_dates_of_issue(title)))
    found = {MID} if found == {MID, START, END} else found
    return found.pop() if len(found) == 1 else None


def _types_in(text: str) -> set[str]:
    lists = {kind: f"exposure.{kind.replace('-', '_')}" for kind in EXPOSURE_TYPES}
    found = {kind for kind, name in lists.items() if mentions(text, name)}
    if INITIAL in found:
        found.discard(PERSON_YEARS)  # "initial exposure to risk"
    return found | {_BY_DAY[day] for day in days_in(without_other_dates(text)) if day in _BY_DAY}


def publishers_type(text: str) -> tuple[str, str] | None:
    """The kind of exposure in a table that the text names by its code, and that code."""
    for pattern, kind in _TABLE_CODES.items():
        if match := re.search(pattern, text, re.I):
            return kind, match[0]
    return None


def says_exposure(text: str) -> bool:
    return mentions(text, "columns.exposure") or key(text) in ("ex", "e", "py", "exp")


def exposure_periods(heading: str, title: str) -> tuple[str, float] | None:
    """The unit of an exposure that is not in years, and how many of it make a year."""
    said, running = (" ".join(words(text)) for text in (heading, title))
    for unit, in_a_year in _IN_A_YEAR.items():
        names = "|".join(map(unaccented, listed(f"units.{unit}")))
        # Not "12 months to June", nor "by age in months".
        if (says_exposure(heading) and re.search(rf"(?<!\d )(?<!twelve )\b({names})\b", said)) or (
            re.search(rf"\b(person|life|exposures?(?: in)?) ({names})\b", running)
            and not mentions(heading, "columns.population", "columns.time")
        ):
            return unit, in_a_year
    return None


def ages_by_birth_year(text: str) -> bool:
    """Whether ages are the year less the year of birth, and not the age at the last birthday."""
    return mentions(text, "exposure.by_birth_year")


def without_dates_of_issue(text: str) -> str:
    """The text without 'Last modified: 01 Jan 2020', or a full date that is of no count."""
    marks = "|".join(re.escape(unaccented(phrase)) for phrase in listed("dates.updated"))
    lines = []
    for line in text.split("\n"):
        match = re.search(rf"\b(?:{marks})(?![a-z]).{{0,25}}\d", unaccented(line))
        line = line[: match.start()] if match else line
        of_a_count = mentions(line, "columns.population", "columns.age", "columns.time")
        if of_a_count or not (days_in(line) and re.search(r"\d{4}", line)):
            lines.append(line)
    return "\n".join(lines)

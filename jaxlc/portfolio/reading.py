"""Read a members' file, or refuse it with the line and the cause of each bad row."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxlc.actuarial.cash_flows import Benefits, Floats
from jaxlc.common.arguments import one_of
from jaxlc.common.errors import Notes, counted, listing, option
from jaxlc.data import MortalityData
from jaxlc.portfolio import births
from jaxlc.portfolio.columns import AGES, Columns, is_identifier
from jaxlc.portfolio.members import Members
from jaxlc.portfolio.populations import member_populations, other_sex
from jaxlc.portfolio.sheet import Mask, Sheet, is_empty, open_sheets, text_of
from jaxlc.readers.cells.header import ROW_NUMBER
from jaxlc.readers.cells.vocabulary import in_thousands, key
from jaxlc.readers.options import Options

_MONEY = ("amount", "sum_assured")
_PLAIN = ("age", "birth_year", "count", "start_age", "term", "spouse_age")
_SHARES = {"escalation": 0.25, "spouse_share": 1.0, "loading": 20.0}
"""The largest of each that is taken without a percent sign."""

_FREQUENCIES = {
    1: "annual annually yearly year jahrlich",
    2: "halfyearly semiannual semiannually halbjahrlich",
    4: "quarterly quarter vierteljahrlich",
    12: "monthly month monatlich",
    13: "fourweekly 4weekly",
    26: "fortnightly",
    52: "weekly week",
}
_PER_YEAR = {name: number for number, names in _FREQUENCIES.items() for name in names.split()}
_LATE = {"advance": 0, "inadvance": 0, "due": 0, "arrears": 1, "inarrears": 1}
_LIGHTEST = 0.25
"""A lower loading is more likely meant as an addition."""

_WANTED = (
    "the columns population (or sex), age (or date of birth) and amount. "
    "Give your own names for them with --columns (columns= in Python)"
)


def read_members(
    source: object,
    data: MortalityData,
    *,
    population: str | None = None,
    columns: Mapping[str, str] | None = None,
    ignore: Iterable[str] | str = (),
    date_order: str | None = None,
    sheet: Iterable[str] | str = (),
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Members:
    """The members in a file or DataFrame, at the start of the first year after `data`.

    Args:
        population: The population of members whose rows give none, or only a sex.
        columns: The file's own names, such as {"amount": "Pension in payment"}.
        ignore: Columns that play no part.
        date_order: "day-first" or "month-first", where the dates do not show it.
        sheet: The workbook's sheet, or several.
        encoding, separator, decimal: As for `jaxlc.read`.
    """
    if date_order is not None:
        one_of("date_order", date_order, births.DATE_ORDERS)
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator or "", separator)
    options = Options(sheets=_names(sheet), encoding=encoding, separator=separator, decimal=decimal)
    roles, notes = Columns(columns or {}, _names(ignore)), Notes()
    parts = [
        _Reader(each, roles.find(each), data, date_order).read(population)
        for each in open_sheets(source, options, roles.is_header, _WANTED, notes)
    ]
    labels = pd.concat([part.pop("labels") for part in parts], ignore_index=True).fillna("")
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    benefits = Benefits(*(joined.pop(name) for name in Benefits._fields))
    _warn_of_repeats(labels, notes)
    notes.issue_warnings(stacklevel=4)
    return Members(**joined, benefits=benefits, labels=labels, notes=notes.texts())


def _names(given: Iterable[str] | str | None) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(map(str, given or ()))


def _warn_of_repeats(labels: pd.DataFrame, notes: Notes) -> None:
    for name in filter(is_identifier, labels.columns):
        given = labels[name][labels[name] != ""]
        if len(repeated := given[given.duplicated()].unique()):
            notes.warn(
                f"The same {name} is on more than one row, and each row is valued as a life of "
                f"its own: {listing(repeated, len(repeated))}."
            )


class _Reader:
    """One sheet's columns, checked row by row."""

    def __init__(
        self, sheet: Sheet, found: dict[str, int], data: MortalityData, date_order: str | None
    ) -> None:
        sheet.tidy([found[role] for role in AGES if role in found], found.values())
        self._sheet, self._found, self._data, self._date_order = sheet, found, data, date_order
        self._year = int(data.future_years(1)[0])
        numeric = {role: found[role] for role in (*_MONEY, *_PLAIN, *_SHARES) if role in found}
        self._numbers = sheet.numbers(numeric, _MONEY)
        for role in self._numbers.keys() & _PLAIN:
            self._fault(self._numbers[role].percent, role, "cannot be a percentage")

    def read(self, default_population: str | None) -> dict[str, Any]:
        sheet, data = self._sheet, self._data
        population = member_populations(sheet, self._found, data, default_population)
        age = self._member_ages()
        amount, assured, count = (
            self._within(role, default, 0, np.inf, "is negative")
            for role, default in (("amount", 0), ("sum_assured", 0), ("count", 1))
        )
        if "amount" in self._found:
            self._fault(self._numbers["amount"].empty & (assured == 0), "amount", "is empty")
        start = self._within("start_age", 0, 0, births.OLDEST, "is not an age")
        term = self._within("term", np.inf, 1e-6, np.inf, "is not above 0. Leave it empty for life")
        frequency = self._from_words("frequency", _PER_YEAR, 1, "1 to 365 a year, or as monthly")
        late = self._from_words("timing", _LATE, 0, "advance or arrears")
        share = self._share("spouse_share", 0, 0, 1)
        spouse_population = np.array([other_sex(data, i) for i in range(data.shape[0])])[population]
        self._fault(
            (share > 0) & (spouse_population < 0),
            "spouse_share",
            f"needs the other sex's rates, but the forecast has {listing(data.populations)}",
        )
        found = {
            "population": population,
            "age": age,
            "count": count,
            "loading": self._loading(),
            "spouse_population": spouse_population,
            "spouse_age": self._spouse_ages(age, share > 0),
            "amount": amount,
            "deferral": np.maximum(start - age, 0) + late / frequency,
            "term": term,
            "escalation": self._share("escalation", 0, -0.25, 1),
            "frequency": frequency,
            "spouse_share": share,
            "sum_assured": assured,
        }
        sheet.refuse_faults()
        self._read_titles()
        return found | {"labels": self._labels()}

    def _fault(self, rows: Mask, role: str, cause: str) -> None:
        if rows.any():
            self._sheet.fault(rows, self._found[role], cause)

    def _values(self, role: str, default: float) -> Floats:
        if role not in self._numbers:
            return np.full(len(self._sheet.rows), float(default))
        return np.where(self._numbers[role].empty, default, self._numbers[role].values)

    def _within(self, role: str, default: float, low: float, high: float, cause: str) -> Floats:
        values = self._values(role, default)
        self._fault((values < low) | (values > high), role, cause)
        return values

    def _share(self, role: str, default: float, low: float, high: float) -> Floats:
        if role not in self._numbers:
            return self._values(role, default)
        column = self._numbers[role]
        values = self._sheet.fractions(self._found[role], column, _SHARES[role])
        values = np.where(column.empty, default, values)
        self._fault((values < low) | (values > high), role, f"is not from {low:.0%} to {high:.0%}")
        return values

    def _loading(self) -> Floats:
        meaning = "multiplies the death rates: 1 is none, and 1.1 or 110% is 10% heavier"
        self._fault(self._values("loading", 1) <= 0, "loading", f"is not above 0. It {meaning}")
        loading = self._share("loading", 1, 0, _SHARES["loading"])
        if "loading" in self._found:
            signed = [str(c).strip()[:1] == "+" for c in self._sheet.cells(self._found["loading"])]
            self._fault(np.array(signed), "loading", f"looks like an addition. It {meaning}")
        if len(light := np.flatnonzero((loading > 0) & (loading <= _LIGHTEST))):
            self._sheet.notes.warn(
                f"{self._sheet.place(light[0])}: the loading {loading[light[0]]:g} takes away most "
                f"of the mortality ({counted(len(light), 'row')} in all). A loading {meaning}."
            )
        return loading

    def _from_words(self, role: str, known: Mapping[str, int], default: int, hint: str) -> Any:
        if role not in self._found:
            return np.full(len(self._sheet.rows), default)

        def meaning(cell: object) -> int:
            number = re.fullmatch(r"(\d{1,3})([.,]0+)?", text_of(cell))
            if number and role == "frequency" and 1 <= int(number[1]) <= 365:
                return int(number[1])
            return default if is_empty(cell) else known.get(key(cell), -1)

        cells = self._sheet.cells(self._found[role])
        meant = {cell: meaning(cell) for cell in set(cells)}
        values = np.array([meant[cell] for cell in cells])
        self._fault(values < 0, role, f"is not known. Give it as {hint}")
        return values

    def _member_ages(self) -> Floats:
        sheet, found = self._sheet, self._found
        ages = self._checked_ages(self._values("age", np.nan), "age")
        born = self._values("birth_year", np.nan)
        if "birth_date" in found and not np.isnan(ages).all():
            born = births.years_of_birth(sheet, found["birth_date"])
        if len(apart := np.flatnonzero(np.abs(self._year - born - 0.5 - ages) > 1.5)):
            sheet.notes.warn(
                f"{sheet.place(apart[0])}: the age does not fit the birth on 1 January "
                f"{self._year}, the valuation date ({counted(len(apart), 'row')} in all). The ages "
                f"are used; to use the births, name the age's column in {option('ignore')}."
            )
        ages = self._or_from_dates(ages, "birth_date", np.isnan(ages))
        if "birth_year" in found:
            middle = np.where(
                np.isnan(ages), self._year - self._values("birth_year", np.nan), np.nan
            )
            if not np.isnan(middle).all():
                sheet.notes.add("A member with only a year of birth is taken as born in mid-year.")
            ages = np.fmax(ages, self._checked_ages(middle - 0.5, "birth_year"))
        self._fault(np.isnan(ages), next(role for role in AGES if role in found), "is empty")
        return ages

    def _spouse_ages(self, own: Floats, married: Mask) -> Floats:
        ages = np.where(married, self._values("spouse_age", np.nan), np.nan)
        ages = self._checked_ages(ages, "spouse_age")
        ages = self._or_from_dates(ages, "spouse_birth_date", married & np.isnan(ages))
        if self._found.keys() & {"spouse_age", "spouse_birth_date"} and not married.any():
            self._sheet.notes.warn(
                f"{self._sheet.name}: has spouses' ages but no spouse_share above 0, so no "
                "spouse's pension is valued."
            )
        return np.where(np.isnan(ages), own, ages)

    def _or_from_dates(self, ages: Floats, role: str, wanted: Mask) -> Floats:
        if role not in self._found or not wanted.any():
            return ages
        position = self._found[role]
        dated = births.ages_from_dates(self._sheet, position, wanted, self._year, self._date_order)
        self._sheet.notes.add(f"Dates of birth give exact ages on 1 January {self._year}.")
        return np.fmax(ages, self._checked_ages(dated, role))

    def _checked_ages(self, ages: Floats, role: str) -> Floats:
        first = int(self._data.ages[0])
        verb = "is" if role.endswith("age") else f"gives an age on 1 January {self._year} that is"
        self._fault(ages < 0, role, f"{verb} negative")
        self._fault(ages > births.OLDEST, role, f"{verb} over {births.OLDEST}")
        self._fault(ages < first, role, f"{verb} below the fit's first age, {first}")
        return ages

    def _read_titles(self) -> None:
        """A title may give a unit or a date that the valuation cannot follow."""
        name, titles = self._sheet.name, self._sheet.above
        for title in titles:
            if in_thousands(title) or re.search(r"(?i)[£$€]k\b|\bmonthly\b|per month", title):
                self._sheet.notes.warn(
                    f"{name}: the title says {title.strip()[:80]!r}, but each amount is read as it "
                    "stands, and as a pension for a whole year."
                )
        years = {int(year) for year in re.findall(r"\b20\d\d\b", " ".join(titles))}
        if years and not years & {self._year - 1, self._year}:
            self._sheet.notes.warn(
                f"{name}: the title speaks of {max(years)}, but the members are valued on "
                f"1 January {self._year}, the start of the forecast."
            )

    def _labels(self) -> pd.DataFrame:
        sheet = self._sheet
        labels: dict[str, Any] = {"sheet": sheet.title} if sheet.title else {}
        labels["line"] = sheet.lines
        for position, name in enumerate(sheet.names):
            if position not in self._found.values() and name != ROW_NUMBER:
                name = name or f"column {position + 1}"
                while name in labels:
                    name += " (file)"
                if any(cells := [text_of(cell) for cell in sheet.cells(position)]):
                    labels[name] = cells
        return pd.DataFrame(labels)

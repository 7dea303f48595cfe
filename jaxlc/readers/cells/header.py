"""Find a table's header row, and what each column holds.

Every layout is one shape: key columns say where a row belongs, and each value column may add a
measure, a population, an age or a year of its own. A long table has measures across, an HMD file
has sexes, and a matrix has years or ages.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jaxlc.common.errors import listing, option
from jaxlc.data.sexes import sex_of
from jaxlc.readers.cells import vocabulary
from jaxlc.readers.cells.labels import PARSERS, Group
from jaxlc.readers.cells.numeric import is_gap, is_number
from jaxlc.readers.cells.vocabulary import (
    DEATHS,
    EXPOSURE,
    MEASURES,
    RATE,
    key,
    measure_named,
    words,
)
from jaxlc.readers.options import Options

HEAD_ROWS = 150  # how far down a header is looked for
ROW_NUMBER = "(row number)"  # heads a DataFrame's default index

Rows = Sequence[Sequence[Any]]

_NOT_AN_AXIS = {"adjusted", "standardised", "standardized", "birth", "cohort", "mean", "median"}
_NOT_A_START = {"end", "to", "upper", "max", "span", "width", "interval", "code", "id"}


class ValueColumn(NamedTuple):
    position: int
    measure: str | None = None
    population: str = ""


@dataclass
class Header:
    row: int
    names: list[Any]
    keys: dict[str, int]  # the columns of "age" and "year"; a matrix has only one of them
    values: list[ValueColumn] = field(default_factory=list)
    confirmed: bool = False  # a row below has a readable age and year
    fault: str = ""  # why the table cannot be read, although this is its header

    @property
    def across(self) -> str | None:
        """The axis that runs along the header of a matrix."""
        return next((what for what in PARSERS if what not in self.keys), None)


def find_header(rows: Rows, options: Options) -> Header | None:
    """The first row that heads readable data, or else the first that looks like a header."""
    first = None
    for number, row in enumerate(rows[:HEAD_ROWS]):
        if len(row) < 2:
            continue
        below = [r for r in rows[number + 1 : number + 40] if len(r) > 1]
        names = [cell.strip() if isinstance(cell, str) else cell for cell in row]
        header = _interpret(number, names, below, options)
        if below and all(len(r) == len(row) + 1 and str(r[-1]).strip() for r in below[:20]):
            # R writes no heading over row names.
            shifted = _interpret(number, ["", *names], below, options)
            header = shifted if shifted and shifted.confirmed else header
        if header and header.confirmed:
            return header
        first = first or header
    return first


def column_named(name: str, names: Sequence[Any]) -> int | None:
    """The position of a column that the user named, in any letter case."""
    for same in (str, key):
        for position, candidate in enumerate(names):
            if same(candidate) == same(name) and same(name):
                return position
    return None


def _interpret(number: int, names: list[Any], below: Rows, options: Options) -> Header | None:
    header = Header(number, names, {})
    named = {
        role: position
        for role, name in options.columns.items()
        if (position := column_named(name, names)) is not None
    }
    for what in PARSERS:
        taken = {*named.values(), *header.keys.values()}
        position = named[what] if what in named else _axis_column(header, what, taken)
        if position is not None:
            header.keys[what] = position
    if not _as_matrix(header, below):
        if len(header.keys) < 2:
            return None
        reserved = {column_named(name, names) for name in options.population_columns or ()}
        free = [i for i in range(len(names)) if i not in {*header.keys.values(), *reserved}]
        _find_values(header, [i for i in free if _is_numeric(below, i)], named)
    header.confirmed = any(
        all(_is_group(row, position, what) for what, position in header.keys.items())
        for row in below
    )
    return header


def _is_group(row: Sequence[Any], position: int, what: str) -> bool:
    return position < len(row) and isinstance(PARSERS[what](row[position]), Group)


def _is_numeric(below: Rows, position: int) -> bool:
    cells = [row[position] for row in below if position < len(row) and not is_gap(row[position])]
    return 2 * sum(map(is_number, cells)) >= len(cells)


def _axis_column(header: Header, what: str, taken: set[int]) -> int | None:
    free = [i for i, name in enumerate(header.names) if i not in taken and not is_number(name)]
    exact = _by_name(header, what, free)
    if exact and len(key(header.names[exact[0]])) > 1:
        return _one_of(header, what, exact)
    loose = []
    for position in free:
        name = header.names[position]
        found = set(words(name))
        is_age = bool(found & {"age", "ages", "alter", "edad", "altersgruppe"})
        is_year = not is_age and "year" in found and measure_named(name) in (None, DEATHS)
        is_label = isinstance(PARSERS[what](name), Group)
        if (is_age if what == "age" else is_year) and not found & _NOT_AN_AXIS and not is_label:
            loose.append(position)
    starts = [i for i in loose if not _NOT_A_START.intersection(words(header.names[i]))]
    return _one_of(header, what, starts or loose or exact)


def _by_name(header: Header, role: str, among: Sequence[int]) -> list[int]:
    keys = {position: key(header.names[position]) for position in among}
    best = next((name for name in vocabulary.NAMES[role] if name in keys.values()), None)
    return [position for position in among if keys[position] == best]


def _one_of(header: Header, role: str, positions: list[int]) -> int | None:
    if len(positions) > 1:
        rivals = listing(f"{header.names[i]!r} (column {i + 1})" for i in positions)
        header.fault = (
            f"more than one column could hold the {role}: {rivals}. "
            f"Give each its own name, and pick one with {option(f'{role}_column')}."
        )
    return positions[0] if positions else None


def _as_matrix(header: Header, below: Rows) -> bool:
    """Fill in the header of a matrix, if years or ages run along this row."""
    names = header.names
    for across, down in (("year", "age"), ("age", "year")):
        at = [i for i in range(len(names)) if _is_group(names, i, across)]
        if not at or (len(at) < 2 and len(header.keys) == 2):
            continue
        others = [name for name in names[at[0] :] if name != ""]
        if 2 * len(at) <= len(others) or any(map(is_number, names[: at[0]])):
            continue
        # The corner may name either axis or both, so it is the cells under it that count.
        fits = [
            i
            for i in [*range(at[0]), *header.keys.values()]
            if 2 * sum(_is_group(row, i, down) for row in below[:9]) >= max(len(below[:9]) - 2, 1)
        ]
        position = header.keys.get(down, fits[-1] if fits else None)
        if position not in fits and fits:
            position = fits[-1]
        if position is not None and (len(at) > 1 or down in header.keys):
            header.keys, header.fault = {down: position}, ""
            header.values = [
                ValueColumn(i)
                for i in range(at[0], len(names))
                if i in at
                or (i != position and re.search(r"\d", str(names[i])) and _is_numeric(below, i))
            ]
            return True
    return False


def _find_values(header: Header, numeric: list[int], named: dict[str, int]) -> None:
    names = header.names
    numeric = [i for i in numeric if names[i] not in ("", ROW_NUMBER) and i not in named.values()]
    keys = {key(name) for name in names}
    life_table = "lx" in keys and bool(keys & {"qx", "tx"})
    if life_table:  # where dx and ex are not deaths and exposures
        numeric = [i for i in numeric if key(names[i]) not in ("dx", "ex") or names[i][0].isupper()]
    initials = {sex_of(str(names[i])) for i in numeric} >= {"female", "male"}
    sexes = {i: sex for i in numeric if (sex := sex_of(str(names[i]), initials))}
    by_sex = [ValueColumn(i, _measure_of(names[i]), sex.title()) for i, sex in sexes.items()]
    found = {m: named[m] for m in MEASURES if m in named}
    if not found and any(column.measure for column in by_sex):
        header.values = _enough([c for c in by_sex if c.measure])
        return
    for measure in MEASURES:
        if measure not in found and not (measure == RATE and DEATHS in found):
            if measure == DEATHS and RATE in named:
                continue
            free = [i for i in numeric if i not in found.values()]
            loose = [i for i in free if _measure_of(names[i]) == measure]
            position = _one_of(header, measure, _by_name(header, measure, free) or loose)
            if position is not None:
                found[measure] = position
    if life_table and EXPOSURE not in found:
        header.fault = "this is a life table, which holds neither observed deaths nor exposures."
    if len(found) == 1 and not named and len(key(names[min(found.values())])) == 1:
        header.values = [ValueColumn(min(found.values()))]  # a lone "n" may count anything
    elif found:
        header.values = _enough([ValueColumn(i, measure) for measure, i in found.items()])
    elif by_sex:
        totals = [i for i in numeric if vocabulary.is_total(names[i])]
        header.values = by_sex + [ValueColumn(i, None, "Total") for i in totals[:1]]
    elif value := _by_name(header, "value", numeric) or (numeric if len(numeric) == 1 else []):
        header.values = [ValueColumn(value[0])]
    else:
        header.values = [ValueColumn(i, None, str(names[i])) for i in numeric]


def _measure_of(name: Any) -> str | None:
    doubtful = {"code", "id", "name", "group", "error", "interval", "adjusted", "initial"}
    return None if "%" in str(name) or doubtful.intersection(words(name)) else measure_named(name)


def _enough(columns: list[ValueColumn]) -> list[ValueColumn]:
    """Rates are not needed beside deaths."""
    has_deaths = any(column.measure == DEATHS for column in columns)
    return [column for column in columns if not (has_deaths and column.measure == RATE)]

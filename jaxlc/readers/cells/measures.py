"""Which columns of a long table hold the deaths, the exposures or the rates."""

import re
from collections.abc import Sequence
from typing import Any

from jaxlc.data.sexes import sex_of
from jaxlc.readers.cells.cues import end_of_year_in, exposure_type_in
from jaxlc.readers.cells.headings import ROW_NUMBER, Header, Rows, ValueColumn
from jaxlc.readers.cells.numeric import is_number
from jaxlc.readers.cells.vocabulary import (
    DEATHS,
    EXPOSURE,
    MEASURES,
    POPULATION_WORDS,
    RATE,
    is_derived,
    is_total,
    key,
    measure_named,
    mentions,
    split_sex,
    tokens,
    words,
)
from jaxlc.readers.options import END, INITIAL, MID, PERSON_YEARS, START, advice


def measure_of(name: Any) -> str | None:
    """The measure that a column's name speaks of, unless it is only about that measure."""
    doubtful = {"code", "id", "name", "group"}.intersection(words(name))
    return None if doubtful or is_derived(name) else measure_named(name)


def is_amount(name: Any) -> bool:
    return mentions(name, "columns.amounts") or bool(re.search("[£$€]", str(name)))


def preferred(names: Sequence[Any], measure: str) -> list[int]:
    """The best of some names for one measure: lives before amounts, person-years before counts."""

    def rank(name: Any) -> tuple[bool, int]:
        kind = exposure_type_in(str(name)) if measure == EXPOSURE else PERSON_YEARS
        if kind is None and (mentions(name, "columns.exposure") or key(name) in ("ex", "py")):
            kind = PERSON_YEARS
        return is_amount(name), {PERSON_YEARS: 0, MID: 1, INITIAL: 3}.get(kind or "", 2)

    ranks = [rank(name) for name in names]
    return [i for i, each in enumerate(ranks) if each == min(ranks)]


def enough(columns: list[ValueColumn]) -> list[ValueColumn]:
    """Rates are not needed beside deaths."""
    has_deaths = any(column.measure == DEATHS for column in columns)
    return [column for column in columns if not (has_deaths and column.measure == RATE)]


def find_values(header: Header, numeric: list[int], named: dict[str, int], data: Rows) -> None:
    """Fill in the value columns of a header of one row. `data` are some of the rows under it."""
    names = header.names
    numeric = [i for i in numeric if names[i] not in ("", ROW_NUMBER) and i not in named.values()]
    keys = {key(name) for name in names}
    life_table = "lx" in keys and bool(keys & {"qx", "tx"})
    if life_table:  # where dx and ex are not deaths and exposures
        numeric = [i for i in numeric if key(names[i]) not in ("dx", "ex") or names[i][0].isupper()]
    numeric = [i for i in numeric if not _is_life_expectancy(header, i, data)]
    numeric = [i for i in numeric if measure_of(names[i]) or not _holds_codes(header, i, data)]
    by_sex = _by_sex(header, numeric)
    found = {m: named[m] for m in MEASURES if m in named}
    if not found and any(column.measure for column in by_sex):
        header.values = enough([c for c in by_sex if c.measure])
        return
    if len({column.parts for column in by_sex}) > 1 and not found:
        numeric = [i for i in numeric if not is_total(names[i])]  # "Total deaths" sums the sexes
    ends = [] if EXPOSURE in found else _both_ends(header, numeric, found)
    found |= {EXPOSURE: ends[0]} if ends else {}
    for measure in MEASURES:
        if measure in found or (measure == RATE and DEATHS in found):
            continue
        if measure != DEATHS or RATE not in named:
            position = _column_of(header, measure, [i for i in numeric if i not in found.values()])
            if position is not None:
                found[measure] = position
    if life_table and EXPOSURE not in found:
        header.fault = "this is a life table, which holds neither observed deaths nor exposures."
    _refuse_lives_over_amounts(header, found, named)
    if len(found) == 1 and not named and len(key(names[min(found.values())])) == 1:
        header.values = [ValueColumn(min(found.values()))]  # a lone "n" may count anything
    elif found:
        header.values = enough([ValueColumn(i, measure) for measure, i in found.items()])
        header.values += [ValueColumn(i, EXPOSURE) for i in ends[1:]]
    elif by_sex:
        header.values = by_sex
    elif value := header.by_name("value", numeric) or (numeric if len(numeric) == 1 else []):
        header.values = [ValueColumn(value[0])]
    else:
        header.values = [ValueColumn(i, None, (str(names[i]),)) for i in numeric]


def _holds_codes(header: Header, position: int, data: Rows) -> bool:
    """Whether a column of numbers holds labels, such as 1 and 2 for the sexes."""
    name = str(header.names[position])
    if key(name) == "id":  # numbers the rows, or is Idaho
        cells = [str(row[position]) for row in data[:5] if position < len(row)]
        return cells[:1] in (["0"], ["1"]) and len(set(cells)) == len(cells)
    named = mentions(name, "columns.codes", "columns.age", "columns.birth")
    return key(name) in POPULATION_WORDS or (named and not sex_of(name, initials=False))


def _both_ends(header: Header, numeric: list[int], found: dict[str, int]) -> list[int]:
    """The counts at the start and at the end of the year, if no column is better."""
    free = [i for i in numeric if i not in found.values()]
    own = [i for i in free if header.by_name(EXPOSURE, [i])]
    own += [i for i in free if i not in own and measure_of(header.names[i]) == EXPOSURE]
    own = own or [  # "1 January" and "31 December", with no noun
        i
        for i in free
        if exposure_type_in(header.heading(i)) in (START, END)
        and not (measure_named(header.names[i]) or is_derived(header.names[i]))
        and not is_amount(header.names[i])
    ]
    best = [own[i] for i in preferred([header.heading(i) for i in own], EXPOSURE)]
    ends = {end_of_year_in(header.heading(i)): i for i in best}
    return [ends[START], ends[END]] if len(best) == 2 and set(ends) == {START, END} else []


def _column_of(header: Header, measure: str, free: list[int]) -> int | None:
    exact = [i for i in free if header.by_name(measure, [i])]
    loose = [i for i in free if (measure_of(header.names[i]) or _remarked(header, i)) == measure]
    both = sorted({*exact, *loose})
    best = [both[i] for i in preferred([header.heading(i) for i in both], measure)]
    if sorted(exposure_type_in(header.heading(i)) or "" for i in best) == [END, START]:
        best = [i for i in best if exposure_type_in(header.heading(i)) == START]
    return header.one_of(measure, header.by_name(measure, best) or best)


def _remarked(header: Header, position: int) -> str | None:
    """The measure that stands over or under a name such as "Number"."""
    name = header.names[position]
    plain = header.by_name("value", [position]) or is_total(name)
    return measure_of(header.remarks.get(position, "")) if plain else None


def _is_life_expectancy(header: Header, position: int, data: Rows) -> bool:
    """`ex` is the exposure beside `dx`, and the expectation of life if it never passes 100."""
    name = str(header.names[position])
    if key(name) not in ("ex", "e"):
        return False
    if name[0].isupper() and header.by_name(DEATHS, range(len(header.names))):
        return False
    cells = [str(row[position]) for row in data if position < len(row) and is_number(row[position])]
    return all(re.fullmatch(r"\s*\d\d?([.,]\d*)?\s*", cell) for cell in cells)


def _by_sex(header: Header, numeric: list[int]) -> list[ValueColumn]:
    """The columns that are named for a sex, and for the total of the sexes."""
    names = {i: str(header.names[i]) for i in numeric if not is_derived(header.names[i])}
    initials = {sex_of(name) for name in names.values()} >= {"female", "male"}
    sexes = {i: sex.title() for i, name in names.items() if (sex := sex_of(name, initials))}
    measures = {i: measure_of(name) for i, name in names.items()}
    rest = {
        i: " ".join(
            word
            for word in tokens(split_sex(names[i])[1])
            if not measure_named(word) and not is_total(word)
        )
        for i in sexes
    }
    twice = len({(measures[i], sex) for i, sex in sexes.items()}) < len(sexes)
    ends = {end_of_year_in(names[i]) for i in sexes if measures[i] == EXPOSURE} == {START, END}
    if twice and not ends and len({(measures[i], sexes[i]) for i in sexes if not rest[i]}) > 1:
        sexes, twice = {i: sex for i, sex in sexes.items() if not rest[i]}, False  # "Married men"
    columns = [
        ValueColumn(i, measures[i], (rest[i], sex) if twice else (sex,)) for i, sex in sexes.items()
    ]
    for measure in dict.fromkeys(column.measure for column in columns) if not twice else ():
        totals = [i for i in names if i not in sexes and is_total(names[i])]
        totals = [i for i in totals if measure is None or measures[i] == measure]
        columns += [ValueColumn(i, measure, ("Total",)) for i in totals[:1]]
    return columns


def _refuse_lives_over_amounts(
    header: Header, found: dict[str, int], named: dict[str, int]
) -> None:
    if DEATHS in found and EXPOSURE in found:
        for money, lives in ((EXPOSURE, DEATHS), (DEATHS, EXPOSURE)):
            name, other = header.name(found[money]), header.name(found[lives])
            if money not in named and is_amount(name) and not is_amount(other):
                header.fault = (
                    f"{name!r} is an amount of money, but {other!r} counts lives. Both must count "
                    f"lives. If they do, say so with {advice(f'{money}_column', name)}."
                )

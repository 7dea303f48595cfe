"""Which of a forecast's populations each member, and each spouse, belongs to."""

import re
from collections.abc import Mapping

import numpy as np

from jaxlc.common.errors import DataError, listing, option
from jaxlc.data import MortalityData
from jaxlc.data.selection import population_positions
from jaxlc.data.sexes import sex_of
from jaxlc.portfolio.members import Rows
from jaxlc.portfolio.sheet import Sheet, is_empty, text_of


def other_sex(data: MortalityData, population: int) -> int:
    """The same population's other sex, or -1. A population of both sexes is its own."""
    sexes = data.sexes
    if sexes[population] is None:
        return population
    place = _without_sex(data.populations[population])
    found = [
        i
        for i, label in enumerate(data.populations)
        if sexes[i] not in (None, sexes[population]) and _without_sex(label) == place
    ]
    return found[0] if len(found) == 1 else -1


def member_populations(
    sheet: Sheet, found: Mapping[str, int], data: MortalityData, default: str | None
) -> Rows:
    """Each row's population. `default` stands in for the column `population` where it is empty."""
    roles = [role for role in ("population", "sex") if role in found]
    everyone = list(range(len(data.populations)))
    within = everyone if default is None else population_positions(data.populations, default)
    if not roles and len(within) > 1:
        raise DataError(
            f"{sheet.header_place}: needs a column population or sex, to choose among "
            f"{listing(data.populations[i] for i in within)}."
        )
    blank = [""] * len(sheet.rows)
    names, sexes = (sheet.cells(found[r]) if r in found else blank for r in ("population", "sex"))
    pairs = list(zip(names, sexes, strict=True))
    chosen, causes = {}, {}
    for name, sex in set(pairs):
        try:
            chosen[name, sex] = _choose(sheet, data, _text(name), _text(sex), within)
        except DataError as error:
            causes[name, sex] = str(error).rstrip(".")
    populations = np.array([chosen.get(pair, -1) for pair in pairs])
    if causes:
        sheet.fault(populations < 0, None, [causes.get(pair, "") for pair in pairs])
    return populations


def _text(cell: object) -> str:
    return "" if is_empty(cell) else text_of(cell)


def _without_sex(label: str) -> list[str]:
    return [word for word in re.findall(r"[^\W_]+", label.casefold()) if not sex_of(word)]


def _choose(sheet: Sheet, data: MortalityData, name: str, sex: str, within: list[int]) -> int:
    labels, sexes = data.populations, data.sexes
    if name in labels:
        within = [labels.index(name)]
    elif name and not _without_sex(name) and sex_of(name) and sex_of(sex) in (None, sex_of(name)):
        sex = sex or name  # such as "F" for "Female"
    elif name:
        within = population_positions(labels, name)
    held = listing(labels[i] for i in within)
    if sex:
        wanted = sex_of(sex)
        if wanted is None and not (named := [i for i in within if labels[i] == sex]):
            raise DataError(f"the sex {sex!r} is not known. Write F or M, or female or male")
        mixed = [i for i in within if sexes[i] is None]
        within = ([i for i in within if sexes[i] == wanted] or mixed) if wanted else named
        if not within:
            raise DataError(f"the member is {wanted}, but the rates are for {held}")
        if wanted and len(within) == 1 and within == mixed:
            sheet.notes.warn(
                f"{wanted.capitalize()} members are valued on the rates of {labels[within[0]]}, "
                "whose name gives no sex."
            )
    if len(within) > 1:
        raise DataError(
            f"the member could be in any of {listing(labels[i] for i in within)}. Give the sex "
            f"and the population, or one population for all with {option('population')}"
        )
    return within[0]

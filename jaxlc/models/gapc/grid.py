"""A model laid on a grid of ages and years, if it makes sense there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxlc.common.errors import DataError, option
from jaxlc.data import MortalityData
from jaxlc.data.axes import group_label, usual_width
from jaxlc.models.gapc.named import Choices
from jaxlc.models.gapc.spec import POLYNOMIALS, Floats, middle_ages, values_of

YOUNGEST_CURVE = 20
"""Infant and teenage mortality lie on no low polynomial in age."""
ADULT_CURVE = 40
OLDEST_OPEN = 100
"""An open group that starts here or later has nearly all its deaths in its first few ages."""


@dataclass(frozen=True, eq=False)
class Term:
    """An age function times an index. The names are those of the posterior."""

    loading: str
    index: str
    values: Floats | None
    """The age function, or None if it is estimated."""


class Grid(NamedTuple):
    """The terms of a model, and the axes on which they lie."""

    shape: tuple[int, int]
    alpha: bool
    period: tuple[Term, ...]
    cohort: Term | None

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.period if self.cohort is None else (*self.period, self.cohort)

    @property
    def free(self) -> tuple[Term, ...]:
        """The period terms whose age functions are estimated."""
        return tuple(term for term in self.period if term.values is None)

    @property
    def given(self) -> tuple[Term, ...]:
        """The period terms whose age functions are fixed."""
        return tuple(term for term in self.period if term.values is not None)

    @property
    def axes(self) -> dict[str, str]:
        """The axis of each vector of parameters."""
        axes = {"alpha": "age"} if self.alpha else {}
        axes |= {term.loading: "age" for term in self.terms if term.values is None}
        axes |= {term.index: "year" for term in self.period}
        return axes | ({"gamma": "cohort"} if self.cohort else {})


def numbered(name: str, term: int) -> str:
    """kappa, kappa_2, kappa_3 and so on."""
    return f"{name}_{term + 1}" if term else name


def diagonals(ages: int, years: int) -> NDArray[np.int64]:
    """Each cell's cohort by (age, year), counted from the oldest."""
    return np.arange(years) + np.arange(ages)[::-1, None]


def birth_years(data: MortalityData, count: int) -> NDArray[np.int64]:
    """Year less age, for the first `count` cohorts."""
    return data.years[0] - data.ages[-1] + usual_width(data.year_widths) * np.arange(count)


def lay_out(data: MortalityData, chosen: Choices) -> Grid:
    """The model's terms at the data's ages."""
    model, ages = chosen.model, middle_ages(data)
    period = tuple(
        Term(numbered("beta", j), numbered("kappa", j), values_of(function, ages))
        for j, function in enumerate(model.period)
    )
    cohort = None
    if model.cohort is not None:
        cohort = Term("beta_cohort", "gamma", values_of(model.cohort, ages))
    return Grid((len(ages), len(data.years)), model.alpha, period, cohort)


def check(data: MortalityData, chosen: Choices, grid: Grid) -> list[str]:
    """Refuse a model that makes no sense on these data. Returns warnings about one that may not."""
    title, model, first = chosen.title, chosen.model, int(data.ages[0])
    if grid.cohort:
        _check_cohorts(data, f"{title} has a cohort term, which", "a model without one")
    elif chosen.clip:
        _check_cohorts(data, "clip leaves out cohorts, and so", "clip=0")
    _check_functions(title, grid)

    curve = not grid.alpha and all(isinstance(f, str) and f in POLYNOMIALS for f in model.period)
    if curve and first < YOUNGEST_CURVE:
        raise DataError(
            f"{title} takes mortality to follow a line or a smooth curve in age, which holds "
            f"only for older adults, and the data start at age {first}. Select ages such as "
            f"55-89 with {option('ages')}, or use a model with a level for each age, such as plat."
        )
    if (grid.cohort or curve) and np.isinf(data.age_widths[-1]) and data.ages[-1] < OLDEST_OPEN:
        raise DataError(
            f"{title} needs each row's {'year of birth' if grid.cohort else 'age'}, and the open "
            f"group {data.ages[-1]}+ mixes many. Select the ages {first}-{data.ages[-1] - 1} "
            f"with {option('ages')}."
        )
    if curve and first < ADULT_CURVE:
        return [
            f"{title} is made for older adults, and the data start at age {first}. Look at the "
            "residuals by age, or select ages such as 55-89."
        ]
    return []


def _check_cohorts(data: MortalityData, subject: str, instead: str) -> None:
    step = usual_width(data.year_widths)
    odd_ages = np.flatnonzero(np.isfinite(data.age_widths) & (data.age_widths != step))
    odd_years = np.flatnonzero(data.year_widths != step)
    if not odd_ages.size and not odd_years.size:
        return
    if odd_ages.size:
        odd = f"ages {group_label(data.ages[odd_ages[0]], data.age_widths[odd_ages[0]])}"
    else:
        odd = f"years {group_label(data.years[odd_years[0]], data.year_widths[odd_years[0]])}"
    raise DataError(
        f"{subject} needs age groups as wide as the periods, so that each diagonal of the table "
        f"is one cohort. These data have {step}-year periods and a group of the {odd}. Use single "
        f"ages and years, select a part whose groups are all alike, or use {instead}."
    )


def _check_functions(title: str, grid: Grid) -> None:
    if len(grid.period) >= grid.shape[0]:
        raise DataError(
            f"{title} has {len(grid.period)} period terms, and so needs more than "
            f"{grid.shape[0]} ages."
        )
    if any(term.values is not None and not term.values.any() for term in grid.terms):
        raise DataError("An age function is zero at every age of the data. Leave its term out.")
    if grid.given:
        functions = np.array([term.values for term in grid.given])
        functions /= np.linalg.norm(functions, axis=1, keepdims=True)
        if np.linalg.matrix_rank(functions, tol=1e-6) < len(functions):
            raise DataError(
                "One period term's age function is a combination of the others, so their indices "
                "cannot be told apart. Leave one out."
            )

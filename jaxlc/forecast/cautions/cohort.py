"""Residuals that run along years of birth."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxlc.data import MortalityData
from jaxlc.forecast.cautions import levels
from jaxlc.forecast.cautions.levels import Floats
from jaxlc.models.family import Observations

SIZE = 0.025
"""The least root mean square effect on log rates, beyond chance: over a year's improvement."""
STANDARD_ERRORS = 5.0

AGES = (40, 95)
"""A cohort's effect shows little before the first, and the counts are poor from the second."""
RECENT = 30
"""Years looked at: the cohorts seen earlier take little part in a forecast."""

_FEWEST_CELLS = 5
_FEWEST_COHORTS = 10
_NO_DEATHS = 1e-3
_MISFIT = 0.03
"""A floor under a cell's error, so that the ages with most deaths do not decide alone."""


class Pattern(NamedTuple):
    """One population's mean residuals by year of birth."""

    population: int
    size: float
    standard_errors: float
    born: int
    """The cohort that stands out most."""
    effect: float
    """Its deaths over the fitted ones, less 1."""


def caution(data: MortalityData, observations: Observations, advice: str) -> str | None:
    if (data.year_widths > 1).any():
        return None
    patterns = (measure(data, observations, i) for i in range(len(data.populations)))
    clear = [p for p in patterns if p and p.size > SIZE and p.standard_errors > STANDARD_ERRORS]
    if not clear:
        return None
    worst = max(clear, key=lambda pattern: pattern.size)
    who = f" ({data.populations[worst.population]})" * (len(data.populations) > 1)
    return (
        f"Year of birth matters here, and the fit misses it. Whole generations lie typically "
        f"{worst.size:.1%} from their fitted rates{who}; those born around {worst.born} had "
        f"{abs(worst.effect):.0%} {'more' if worst.effect > 0 else 'fewer'} deaths than fitted. "
        f"{advice}"
    )


def measure(data: MortalityData, observations: Observations, population: int) -> Pattern | None:
    """The variance of the residuals' means along cohorts, less that along the other diagonals.

    Chance, and misfit in patches of ages and years, add as much to one as to the other. Only
    single ages and single years are used, since wider cells blur the cohorts.
    """
    last = data.years[data.observed[population].any(axis=0)][-1]
    ages = (data.ages >= AGES[0]) & (data.ages < AGES[1]) & (data.age_widths == 1)
    years = data.years > last - RECENT
    block = np.ix_(ages, years)
    deaths, mean = data.deaths[population][block], observations.moments(population).mean[block]
    seen = np.isfinite(deaths + mean) & (mean > _NO_DEATHS)
    if not seen.any():
        return None
    mean = np.where(seen, mean, 1)
    weights = seen * mean / (1 + mean * _MISFIT**2)
    residuals = _less_margins(np.where(seen, deaths / mean - 1, 0), weights)

    age, year = data.ages[ages][:, None], data.years[years]
    born, effects, precisions = _means(year - age, residuals, weights)
    _, others, other_precisions = _means(year + age, residuals, weights)
    if min(len(born), len(others)) < _FEWEST_COHORTS:
        return None
    along = np.average(effects**2, weights=precisions)
    across = np.average(others**2, weights=other_precisions)
    chance = len(born) / precisions.sum()
    beyond = along - max(across, chance)
    worst = int((effects**2 * precisions).argmax())
    return Pattern(
        population,
        float(np.sqrt(max(beyond, 0))),
        float(beyond / (chance * np.sqrt(2 / len(born)))),
        int(born[worst]),
        float(effects[worst]),
    )


def _less_margins(residuals: Floats, weights: Floats) -> Floats:
    """Without what whole ages and whole years share."""
    for axis in (1, 0) * 3:
        total = np.maximum(weights.sum(axis, keepdims=True), 1e-300)
        residuals = residuals - (weights * residuals).sum(axis, keepdims=True) / total
    return residuals


def _means(
    lines: NDArray[np.int64], residuals: Floats, weights: Floats
) -> tuple[NDArray[np.int64], Floats, Floats]:
    """The label, weighted mean and total weight of each line that has enough cells."""
    labels, line = np.unique(lines.ravel(), return_inverse=True)
    cells, total, weighted = (
        np.bincount(line, each.ravel()) for each in (weights > 0, weights, weights * residuals)
    )
    keep: levels.Mask = cells >= _FEWEST_CELLS
    return labels[keep], weighted[keep] / total[keep], total[keep].astype(float)

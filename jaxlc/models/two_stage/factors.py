"""The first stage of the Lee-Carter, Poisson Lee-Carter and Li-Lee models, on tables with gaps.

A factor is estimated from the ages and years that have enough data, and then spread over the whole
grid. Tables are by (age, year), or (population, age, year), with NaN for a missing cell.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import polygamma

from jaxlc.models.two_stage.solvers import Factor, Floats, crude_log_rates, least_squares

Mask = NDArray[np.bool_]

LEAST_YEARS = 3
"""An age needs deaths in this many years to have a trend of its own."""
BORROWED_SD = 0.5
"""The standard deviation given to a log rate that rests on no data of its own."""


class Term(NamedTuple):
    """A factor on the whole grid, with the ages and years from which it was estimated."""

    factor: Factor
    ages: Mask
    years: Mask


def svd(deaths: Floats, exposures: Floats) -> Factor:
    """The least-squares factor of the crude log rates."""
    return least_squares(crude_log_rates(deaths, exposures))


def main_term(
    solve: Callable[[Floats, Floats], Factor], deaths: Floats, exposures: Floats, ages: Floats
) -> Term | None:
    """A factor with sum(beta) = 1 and sum(kappa) = 0, or None if no age has enough deaths.

    Other ages take beta from their neighbours, and have NaN for alpha.
    """
    rows, columns = _usable(deaths)
    if not rows.any():
        return None
    core = np.ix_(rows, columns)
    found = solve(deaths[core], exposures[core])
    factor = _spread(found, rows, columns, ages)._replace(kappa=fill_years(found.kappa, columns))
    if abs(factor.beta.sum()) < 1e-12 * np.abs(factor.beta).max(initial=1.0):
        factor = factor._replace(beta=factor.beta + 1e-9)  # the constraint needs a sum to scale
    return Term(constrained(factor, factor.beta.sum()), rows, columns)


def specific_term(common: Factor, deaths: Floats, exposures: Floats, ages: Floats) -> Term:
    """Li and Lee's factor of what the common one leaves, with |beta| = 1 and sum(beta) >= 0.

    A population with too few deaths for one gets kappa = 0.
    """
    rows, columns = _usable(deaths)
    flat = np.full(rows.size, rows.size**-0.5)
    if not rows.any():
        return Term(Factor(np.full(rows.size, np.nan), flat, np.zeros(columns.size)), rows, columns)
    residuals = crude_log_rates(deaths, exposures) - np.outer(common.beta, common.kappa)
    factor = _spread(least_squares(residuals[np.ix_(rows, columns)]), rows, columns, ages)
    if not factor.beta.any():
        factor = factor._replace(beta=flat, kappa=np.zeros(columns.size))
    scale = np.copysign(np.linalg.norm(factor.beta), factor.beta.sum())
    return Term(constrained(factor, scale), rows, columns)


def fill_years(kappa: Floats, years: Mask) -> Floats:
    """Extend kappa from `years` to all: by lines across gaps, and by the mean drift at the ends."""
    steps, known = np.arange(years.size), np.flatnonzero(years)
    drift = (kappa[-1] - kappa[0]) / (known[-1] - known[0])
    return np.interp(steps, known, kappa) + drift * (steps - steps.clip(known[0], known[-1]))


def constrained(factor: Factor, scale: float = 1.0) -> Factor:
    """The same rates, with beta divided by `scale` and kappa centred."""
    alpha, beta, kappa, converged = factor
    mean = kappa.mean()
    return Factor(alpha + beta * mean, beta / scale, (kappa - mean) * scale, converged)


def pooled(deaths: Floats, exposures: Floats) -> tuple[Floats, Floats]:
    """Deaths and exposures summed over populations.

    Where some populations are missing, the exposure is scaled by the relative mortality of the
    rest, so that a population which enters or leaves the data does not look like a trend.
    """
    seen = ~np.isnan(deaths)
    deaths, exposures = np.nan_to_num(deaths), np.nan_to_num(exposures)
    total, exposure = deaths.sum(axis=0), exposures.sum(axis=0)
    size = exposures.sum(axis=2, keepdims=True) / seen.sum(axis=2, keepdims=True).clip(1)
    adjusted = exposure
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(1 if seen.all() else 30):
            expected = np.nansum(exposures * total / adjusted, axis=2, keepdims=True)
            risk = size * (deaths.sum(axis=2, keepdims=True) + 0.5) / (expected + 0.5)
            present = (seen * risk).sum(axis=0) / (seen * size).sum(axis=0)
            adjusted = exposure * present / (risk.sum(axis=0) / size.sum(axis=0))
    return np.where(seen.any(axis=0), total, np.nan), adjusted


def complete_levels(
    alpha: Floats, trend: Floats, deaths: Floats, exposures: Floats, ages: Floats
) -> tuple[Floats, Floats]:
    """Fill the NaN in alpha, by (population, age), given the rest of each log rate in `trend`.

    An age with a few deaths gets the level that fits their total. An age with no data borrows
    from other populations and neighbouring ages. An age with data but no deaths gets the lower of
    the borrowed level and the level that fits half a death.

    Returns:
        alpha, and its standard deviation, which is zero where alpha was given.
    """
    given, count = ~np.isnan(alpha), np.nansum(deaths, axis=2)
    exposure = np.nansum(exposures * np.exp(trend.clip(-200, 200)), axis=2)
    own = np.log(np.maximum(count, 0.5) / np.where(exposure > 0, exposure, np.nan))
    known = np.where(given, alpha, np.where(count > 0, own, np.nan))
    alpha = np.where(np.isnan(known), np.fmin(own, _borrowed(known, ages)), known)
    spread = np.where(exposure > 0, np.sqrt(polygamma(1, count + 1)), BORROWED_SD)
    return alpha, np.where(given, 0.0, spread)


def _usable(deaths: Floats) -> tuple[Mask, Mask]:
    """The ages with deaths in enough years, and the years with deaths at those ages."""
    rows = (deaths > 0).sum(axis=1) >= LEAST_YEARS
    return rows, (deaths[rows] > 0).any(axis=0)


def _spread(core: Factor, rows: Mask, columns: Mask, ages: Floats) -> Factor:
    alpha = np.full(rows.size, np.nan)
    alpha[rows] = core.alpha
    beta = np.interp(ages, ages[rows], core.beta)
    kappa = np.interp(np.arange(columns.size), np.flatnonzero(columns), core.kappa)
    return Factor(alpha, beta, kappa, core.converged)


def _borrowed(alpha: Floats, ages: Floats) -> Floats:
    """The populations' mean age curve, moved to each population's level at its nearest ages."""
    seen = ~np.isnan(alpha)
    some = seen.any(axis=0)
    level = np.zeros((len(alpha), 1))
    for _ in range(20):
        curve = np.nansum(alpha - level, axis=0) / seen.sum(axis=0).clip(1)
        level = (np.nansum(alpha - curve, axis=1) / seen.sum(axis=1).clip(1))[:, None]
    curve = np.interp(ages, ages[some], curve[some])
    oldest = ages[some][-1]
    top = (ages >= oldest - 20) & (ages <= oldest)
    if top.sum() > 1:  # above the data, carry on along a Gompertz line, up to a rate of one
        slope = max(np.polyfit(ages[top], curve[top], 1)[0], 0.0)
        curve = np.minimum(curve + slope * (ages - oldest).clip(0), curve.clip(0))
    return np.array(
        [
            curve + (np.interp(ages, ages[has], (row - curve)[has]) if has.any() else 0.0)
            for row, has in zip(alpha, seen, strict=True)
        ]
    )

"""A table and the dynamic model's priors, as the arrays that define one posterior."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxlc.models.dynamic import age_basis as ages
from jaxlc.models.dynamic import time_basis as time
from jaxlc.models.dynamic.priors import LONGEST_SHOCK, SHOCK_SCALES, SHOCK_TILT, DynamicPriors
from jaxlc.models.shared.inverse_gamma import InverseGamma

Numbers = Array | NDArray

_USUAL_SIGMA = 0.02
"""Overdispersion, which keeps the largest cells from taking all the weight."""


class State(NamedTuple):
    """One point of the posterior, with the common index's structure summed out."""

    scales: Array  # (3, 4): by source and part
    sigma: Array  # (n,)
    alpha: Array  # (n, M)
    lasting: Array  # (n, J, K): coefficients in `Problem.time_basis`
    passing: Array  # (n, N, K)
    shocks: Array  # (N,): each year's kind
    nu: Array  # (n, N, M)


class IndexPrior(NamedTuple):
    """The G candidate structures of the common index, each in the basis that makes it diagonal."""

    log_weight: Numbers  # (G,), with the log-determinant of `change`
    change: Numbers  # (G, J, J): from the index's coefficients to the candidate's
    variance: Numbers  # (2, G, J)
    line: Numbers  # (G, J): the coefficients of a line whose slope is one prior s.d. of the drift
    drift: Numbers


class Problem(NamedTuple):
    """Everything that the posterior depends on. A missing cell has no deaths and no exposure."""

    deaths: Numbers  # (n, N, M)
    exposures: Numbers  # (n, N, M)
    population_basis: Numbers  # (n, n)
    age_basis: Numbers  # (M, K)
    time_basis: Numbers  # (n, N, J)
    time_inverse: Numbers  # (n, J, N)
    time_variance: Numbers  # (2, n, J)
    indices: IndexPrior
    curve_mean: Numbers  # (M,)
    curve_precision: Numbers  # (M, M): of the populations' mean alpha
    alpha_precision: Numbers  # (M, M): of their departures from it
    log_scale_mean: Numbers  # (3, 4)
    log_scale_spread: Numbers
    sigma_variance: InverseGamma
    shock_log_probability: Numbers  # (3,)
    shock_variance: Numbers  # (3, n, K): by kind and series
    recent: Numbers  # (N,), bool
    """The last years with data, at least one of which is ordinary."""


def make_problem(
    deaths: NDArray,
    exposures: NDArray,
    age: NDArray,
    years: NDArray,
    priors: DynamicPriors,
    sigma_variance: tuple[float, float],
) -> Problem:
    """Resolve the priors against a table.

    Args:
        deaths: By (population, age, year). NaN marks a missing cell.
        exposures: The same shape.
        age: The middle of each age group.
        years: The middle year of each period.
        priors: The hyperparameters.
        sigma_variance: The inverse gamma prior on each sigma_i^2.
    """
    n = len(deaths)
    observed = np.isfinite(deaths) & (exposures > 0)
    deaths, exposures = (np.where(observed, each, 0.0) for each in (deaths, exposures))
    weight = np.mean(deaths / (1 + _USUAL_SIGMA**2 * deaths), axis=2) + 1e-3
    populations = np.column_stack([np.ones(n), time.contrasts(n)])
    shape = time.spectrum(time.SHAPE, years)
    spectra = [shape, *[time.spectrum(time.POPULATION, years)] * (n - 1)]
    curve_mean, curve_covariance = ages.curve_prior(age)
    covariance = ages.alpha_covariance(age)
    shocks = priors.shock_probabilities
    seen = np.flatnonzero(observed.any(axis=(0, 1)))
    longest = max(LONGEST_SHOCK // int(np.median(np.diff(years))), 1)
    age_basis = _orthogonal(ages.age_basis(age), weight.sum(0))
    return Problem(
        deaths=deaths.swapaxes(1, 2).copy(),
        exposures=exposures.swapaxes(1, 2).copy(),
        population_basis=_orthogonal(populations, weight.sum(1)),
        age_basis=age_basis,
        time_basis=np.stack([each.basis for each in spectra]),
        time_inverse=np.stack([each.inverse for each in spectra]),
        time_variance=np.stack([each.variance for each in spectra], axis=1),
        indices=index_prior(years, shape.basis, priors),
        curve_mean=curve_mean,
        curve_precision=np.linalg.inv(curve_covariance + covariance / n),
        alpha_precision=np.linalg.inv(covariance),
        log_scale_mean=np.log([priors.level_scale, priors.slope_scale, priors.passing_scale]),
        log_scale_spread=np.array(priors.scale_spread),
        sigma_variance=InverseGamma._make(map(np.array, sigma_variance)),
        shock_log_probability=_log([1 - sum(shocks), *shocks]),
        shock_variance=_shock_variance(n, age_basis.shape[1]),
        recent=np.isin(np.arange(len(years)), seen[-1 - longest :]),
    )


def _shock_variance(n: int, patterns: int) -> NDArray:
    parts = 2 * (np.arange(n)[:, None] > 0) + (np.arange(patterns) > 0)
    variance = SHOCK_SCALES[:, parts] ** 2
    variance[1, 0, 1:][-1:] += SHOCK_TILT**2
    return variance


def _orthogonal(basis: NDArray, weight: NDArray) -> NDArray:
    """Give the first column all of the weighted mean, and make the others orthogonal too.

    The weights are roughly the deaths, so the common index follows the death rate of the whole.
    The other columns are turned among themselves, and the last is the broadest.
    """
    first, rest = basis[:, 0], basis[:, 1:]
    rest = rest - np.outer(first, (weight * first) @ rest) / (weight @ first**2)
    return np.column_stack([first, rest @ np.linalg.eigh(rest.T * weight @ rest)[1]])


def by_series(values: Numbers, problem: Problem) -> Array:
    """Spread values by (..., part) over the series, to (..., n, K)."""
    parts = by_part(values, problem)
    return jnp.where(np.arange(problem.age_basis.shape[1]) == 0, parts[..., :1], parts[..., 1:])


def lasting_variance(scales: Array, problem: Problem) -> Array:
    """The prior variances of the lasting coefficients, by (n, J, K).

    The common index has a mixture for a prior, so its entries here are only of the right size.
    """
    level, slope = by_series(scales[:2] ** 2, problem)[:, :, None]
    of_level, of_slope = problem.time_variance[..., None]
    return level * of_level + slope * of_slope


def passing_variance(scales: Array, shocks: Array, problem: Problem) -> Array:
    """The prior variances of the passing terms, by (n, N, K), given each year's kind of shock."""
    extra = jnp.asarray(problem.shock_variance)[shocks].swapaxes(0, 1)
    return by_series(scales[2] ** 2, problem)[:, None] + extra


def surface(series: Array, problem: Problem) -> Array:
    """What series by (n, N, K) add to the log rates, by (n, N, M)."""
    return jnp.tensordot(problem.population_basis, series, 1) @ problem.age_basis.T


def series_of(state: State, problem: Problem) -> Array:
    """Lasting plus passing, by (n, N, K)."""
    return problem.time_basis @ state.lasting + state.passing


def mean_log_rates(state: State, problem: Problem) -> Array:
    """log mu without nu, by (n, N, M)."""
    return state.alpha[:, None] + surface(series_of(state, problem), problem)


def by_part(values: Numbers, problem: Problem) -> Array:
    """Spread values by (..., part) to (..., n, 2): for each p, its index and its shapes."""
    common = np.arange(len(problem.population_basis))[:, None] == 0
    return jnp.where(common, values[..., None, :2], values[..., None, 2:])


def index_prior(years: NDArray, basis: NDArray, priors: DynamicPriors) -> IndexPrior:
    """The candidates, for an index whose coefficients are in `basis`."""
    spectra = [time.spectrum(process, years) for process in time.INDEX]
    inverse = np.stack([each.inverse for each in spectra])
    weights = np.array(priors.structure_weights) / np.bincount(time.STRUCTURE_OF)
    return IndexPrior(
        log_weight=_log(weights[time.STRUCTURE_OF]) + np.linalg.slogdet(inverse @ basis)[1],
        change=inverse @ basis,
        variance=np.stack([each.variance for each in spectra], axis=1),
        line=priors.drift_scale * inverse @ (years - years[-1]),
        drift=np.array(priors.drift_scale),
    )


def _log(probabilities: NDArray | list[float]) -> NDArray:
    with np.errstate(divide="ignore"):
        return np.log(probabilities)

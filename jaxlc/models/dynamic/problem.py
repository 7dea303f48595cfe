"""A table and the dynamic model's priors, as the arrays that define one posterior."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxlc.models.dynamic import age_basis, cohort, population_basis, time_basis
from jaxlc.models.dynamic.cohort import CohortPrior, Cohorts
from jaxlc.models.dynamic.form import Form
from jaxlc.models.dynamic.priors import COHORT_SHARES, LONGEST_SHOCK, SHOCK_SCALES, DynamicPriors
from jaxlc.models.dynamic.products import Numbers, flipped, on_columns, on_populations, on_rows
from jaxlc.models.shared.inverse_gamma import InverseGamma

_USUAL_SIGMA = 0.02
"""Overdispersion, which keeps the largest cells from taking all the weight."""
_USUAL_SHAPE = 0.02
"""Roughly how far a shape moves in a year or two."""


class Table(NamedTuple):
    """The cells to fit, and what the model must know of their labels."""

    deaths: NDArray  # (n, M, N): NaN marks a missing cell
    exposures: NDArray
    ages: NDArray  # the middle of each age group
    years: NDArray  # the middle year of each period
    sexes: Sequence[object]
    places: Sequence[object]
    cohorts: cohort.Grid | None


class State(NamedTuple):
    """One point of the posterior, with the common index's structure summed out."""

    scales: Array  # (3, G, 2 or 3): by source and group, for the index, the shapes and the cohorts
    sigma: Array  # (n,)
    alpha: Array  # (n, M)
    lasting: Array  # (n, J, K): coefficients in `Problem.time_basis`
    passing: Array  # (n, N, K): with any shock in it
    volatility: Array  # (n, N): the log of the factor on a year's passing scales
    shocks: Array  # (N,): each year's kind
    cohort: Cohorts | None
    nu: Array  # (n, N, M)


class IndexPrior(NamedTuple):
    """The candidate structures of the common index, each in the basis that makes it diagonal."""

    log_weight: Numbers  # (candidates,), with the log-determinant of `change`
    change: Numbers  # (candidates, J, J): from the index's coefficients to the candidate's
    variance: Numbers  # (2, candidates, J)
    spare: Numbers  # (J,): 1 for a coefficient that only pads the table
    line: Numbers  # (candidates, J): a line whose slope is one prior deviation of the drift


class Problem(NamedTuple):
    """Everything that the posterior depends on. A missing cell has no deaths and no exposure.

    Spare years at the end let tables of several lengths share one compiled program. They have no
    data and zeros in every basis, so what belongs to them keeps its prior and touches nothing else.
    """

    deaths: Numbers  # (n, N, M)
    exposures: Numbers  # (n, N, M)
    year_weight: Numbers  # (N,): takes a mean over the years that are not spare
    population_basis: Numbers  # (n, n)
    groups: Numbers  # (n, G): 1 for each contrast's group
    age_basis: Numbers  # (M, K)
    time_basis: Numbers  # (n, N, J)
    time_inverse: Numbers  # (n, J, N)
    time_variance: Numbers  # (2, n, J)
    indices: IndexPrior
    line: Numbers  # (J,): the line of `IndexPrior`, in the common index's own basis
    cohorts: CohortPrior | None
    curve_mean: Numbers  # (M,)
    curve_precision: Numbers  # (M, M): of the populations' mean alpha
    alpha_precision: Numbers  # (M, M): of their departures from it
    log_scale_mean: Numbers  # as `State.scales`
    log_scale_spread: Numbers
    sigma_variance: InverseGamma
    tail_degrees: Numbers
    shock_log_probability: Numbers  # (3,), by kind of year
    shock_mean: Numbers  # (3,)
    shock_variance: Numbers  # (3,)
    recent: Numbers  # (N,), bool
    """The last years with data, at least one of which is ordinary."""


def contrasts_of(table: Table) -> population_basis.Contrasts:
    """The table's populations as a common part and groups of contrasts."""
    return population_basis.contrasts(table.sexes, table.places, _weights(table).sum(1))


def make_problem(
    table: Table, priors: DynamicPriors, sigma_variance: tuple[float, float], spare: int = 0
) -> Problem:
    """Resolve the priors against a table.

    Args:
        sigma_variance: The inverse gamma prior on each sigma_i^2.
        spare: How many years to pad the table with.
    """
    n, years, form = len(table.deaths), table.years, priors.form(table.cohorts is not None)
    observed = np.isfinite(table.deaths) & (table.exposures > 0)
    deaths, exposures = (
        np.pad(np.where(observed, each, 0.0).swapaxes(1, 2), ((0, 0), (0, spare), (0, 0)))
        for each in (table.deaths, table.exposures)
    )
    contrasts, age_weight = contrasts_of(table), _weights(table).sum(0)
    patterns = _orthogonal(age_basis.age_basis(table.ages), age_weight)
    precision = _cell_weights(table).sum(0) * _USUAL_SHAPE**2
    patterns[:, 1:] = age_basis.told_apart(patterns[:, 1:], precision)
    common, own = (
        time_basis.padded(time_basis.spectrum(process, years), spare)
        for process in (form.shape, form.population)
    )
    spectra = [common, *[own] * (n - 1)]
    cohorts = None
    if table.cohorts is not None and form.cohort is not None:
        cohorts = cohort.cohort_prior(table.cohorts, form.cohort, patterns, age_weight, spare)
    curve_mean, curve_covariance = age_basis.curve_prior(table.ages)
    covariance = age_basis.alpha_covariance(table.ages)
    seen = np.flatnonzero(observed.any(axis=(0, 1)))
    longest = max(LONGEST_SHOCK // int(np.median(np.diff(years))), 1)
    return Problem(
        deaths=np.ascontiguousarray(deaths),
        exposures=np.ascontiguousarray(exposures),
        year_weight=np.pad(np.full(len(years), 1 / len(years)), (0, spare)),
        population_basis=contrasts.basis,
        groups=np.eye(len(contrasts.names))[contrasts.group],
        age_basis=patterns,
        time_basis=np.stack([each.basis for each in spectra]),
        time_inverse=np.stack([each.inverse for each in spectra]),
        time_variance=np.stack([each.variance for each in spectra], axis=1),
        indices=index_prior(years, common.basis, form),
        line=form.drift_scale * common.inverse @ np.pad(years - years[-1], (0, spare)),
        cohorts=cohorts,
        curve_mean=curve_mean,
        curve_precision=np.linalg.inv(curve_covariance + covariance / n),
        alpha_precision=np.linalg.inv(covariance),
        log_scale_mean=np.log(_scale_medians(priors, contrasts.names)[..., : 3 if cohorts else 2]),
        log_scale_spread=np.array(priors.scale_spread),
        sigma_variance=InverseGamma._make(map(np.array, sigma_variance)),
        tail_degrees=np.array(form.tail_degrees),
        shock_log_probability=log_of(form.shock_probabilities),
        shock_mean=np.array(form.shock_means),
        shock_variance=np.array(SHOCK_SCALES) ** 2,
        recent=np.isin(np.arange(len(years) + spare), seen[-1 - longest :]),
    )


def index_prior(years: NDArray, basis: NDArray, form: Form) -> IndexPrior:
    """The candidates, for an index whose coefficients are in `basis`, which may be padded."""
    spare = len(basis) - len(years)
    spectra = [
        time_basis.padded(time_basis.spectrum(each, years), spare) for each in form.candidates
    ]
    inverse = np.stack([each.inverse for each in spectra])
    is_spare = (np.arange(basis.shape[1]) < spare).astype(float)
    change = inverse @ basis + np.diag(is_spare)
    return IndexPrior(
        log_weight=log_of(form.candidate_weights) + np.linalg.slogdet(change)[1],
        change=change,
        variance=np.stack([each.variance for each in spectra], axis=1),
        spare=is_spare,
        line=form.drift_scale * inverse @ np.pad(years - years[-1], (0, spare)),
    )


def log_of(probabilities: Sequence[float]) -> NDArray:
    with np.errstate(divide="ignore"):
        return np.log(probabilities)


def _weights(table: Table) -> NDArray:
    """Roughly the mean deaths, by (population, age)."""
    return _cell_weights(table).mean(2) + 1e-3


def _cell_weights(table: Table) -> NDArray:
    """Roughly the precision of each cell's log rate."""
    deaths = np.where(np.isfinite(table.deaths) & (table.exposures > 0), table.deaths, 0.0)
    return deaths / (1 + _USUAL_SIGMA**2 * deaths)


def _orthogonal(basis: NDArray, weight: NDArray) -> NDArray:
    """Give the first column all of the weighted mean, and make the others orthogonal too."""
    first, rest = basis[:, 0], basis[:, 1:]
    rest = rest - np.outer(first, (weight * first) @ rest) / (weight @ first**2)
    return np.column_stack([first, population_basis.turned(rest, weight)])


def _scale_medians(priors: DynamicPriors, groups: Sequence[str]) -> NDArray:
    series = np.array([priors.level_scale, priors.slope_scale, priors.passing_scale])
    series = series.reshape(3, 2, 2)[:, np.minimum(np.arange(len(groups)), 1)]
    cohorts = np.outer(priors.cohort_scale, [COHORT_SHARES[name] for name in groups])
    return np.dstack([series, cohorts])


def by_contrast(scales: Array, problem: Problem) -> Array:
    """Spread values by (..., G, part) to (..., n, part)."""
    return jnp.sum(problem.groups[..., None] * scales[..., None, :, :], -2)


def by_series(parts: Array, problem: Problem) -> Array:
    """Spread values by (..., index or shapes) over the K age patterns."""
    return jnp.where(np.arange(problem.age_basis.shape[1]) == 0, parts[..., :1], parts[..., 1:2])


def lasting_variance(scales: Array, problem: Problem) -> Array:
    """The prior variances of the lasting coefficients, by (n, J, index or shapes).

    The common index has a mixture for a prior, so its entries here are only of the right size.
    """
    level, slope = by_contrast(scales[:2, :, :2] ** 2, problem)[:, :, None]
    of_level, of_slope = problem.time_variance[..., None]
    return level * of_level + slope * of_slope + problem.indices.spare[:, None]


def passing_law(state: State, problem: Problem) -> tuple[Array, Array]:
    """The passing terms' prior mean and variance, each by (n, N, index or shapes)."""
    shocked = (np.arange(len(state.volatility))[:, None, None] == 0) & (np.arange(2) == 0)
    mean, extra = (
        shocked * jnp.asarray(by_kind)[state.shocks][:, None]
        for by_kind in (problem.shock_mean, problem.shock_variance)
    )
    usual = by_contrast(state.scales[2, :, :2] ** 2, problem)[:, None]
    return mean, usual * jnp.exp(2 * state.volatility)[..., None] + extra


def cohort_cells(state: State, problem: Problem) -> Array | None:
    """What the cohort effects add to each contrast's log rates, by (n, N, M)."""
    if problem.cohorts is None or state.cohort is None:
        return None
    effects = cohort.each_times(problem.cohorts.basis, state.cohort.effects.sum(0))
    return cohort.by_cell(effects, cohort.loading_of(state.cohort.bends, problem.cohorts))


def surface(series: Array, cohorts: Array | None, problem: Problem) -> Array:
    """What series by (n, N, K) and `cohort_cells` add to the populations' log rates."""
    cells = on_rows(flipped(problem.age_basis), series)
    return on_populations(problem.population_basis, cells if cohorts is None else cells + cohorts)


def series_of(state: State, problem: Problem) -> Array:
    """Lasting plus passing, by (n, N, K)."""
    return on_columns(problem.time_basis, state.lasting) + state.passing


def mean_log_rates(state: State, problem: Problem) -> Array:
    """log mu without nu, by (n, N, M)."""
    moving = surface(series_of(state, problem), cohort_cells(state, problem), problem)
    return state.alpha[:, None] + moving

"""The cohort effects: which grids have them, their prior, and how they reach the cells.

Each contrast's effects are a lasting series over the years of birth, plus an independent passing
term for each cohort. Both sum to zero over the fitted cohorts, and are held as coefficients in the
basis that makes the lasting part's prior diagonal.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxlc.models.dynamic import age_basis, time_basis
from jaxlc.models.dynamic.form import Process
from jaxlc.models.dynamic.products import Numbers, column_sums, flipped, on_rows, unfused


class Cohorts(NamedTuple):
    """The parameters."""

    effects: Array  # (2, n, C - 1): lasting and passing coefficients in `CohortPrior.basis`
    bends: Array  # (F,): of the loading


class Grid(NamedTuple):
    """The cohorts of a table: cell (t, x) belongs to the cohort number t - x + M - 1."""

    births: NDArray[np.int64]  # (C,): a period's first year less an age group's first age
    ages: NDArray[np.float64]  # (M,): the middle of each age group
    closed: NDArray[np.bool_]  # (M,): an open age group mixes many cohorts, and feels none


class CohortPrior(NamedTuple):
    """The arrays that define the cohort effects of one posterior."""

    basis: Numbers  # (C, C - 1)
    gram: Numbers  # (C - 1, C - 1): the passing terms' precision, times their scale squared
    variance: Numbers  # (2, C - 1): of the lasting coefficients, over a^2 and over b^2
    spare: Numbers  # (C - 1,): 1 for a coefficient that only pads the table
    usual_loading: Numbers  # (M,)
    bends: Numbers  # (M, F): the ways in which its logarithm may bend
    projection: (
        Numbers  # (M, K): from one year's effects by age, to the age patterns that they mimic
    )


def has_cohorts(age_widths: NDArray, year_widths: NDArray) -> bool:
    """Whether age groups are as wide as periods, so that each diagonal is one cohort.

    The first and the last period may be shorter, and the last age group may be open.
    """
    closed = age_widths[np.isfinite(age_widths)]
    width = closed[0]
    return bool((closed == width).all() and (year_widths[1:-1] == width).all())


def cohort_prior(
    grid: Grid, process: Process, patterns: NDArray, age_weight: NDArray, spare: int
) -> CohortPrior:
    """Resolve the process on the grid's cohorts, with `spare` inert ones after them."""
    spectrum = time_basis.padded(time_basis.spectrum(process, grid.births), spare)
    is_spare = (np.arange(spectrum.basis.shape[1]) < spare).astype(float)
    weighted = age_weight[:, None] * patterns
    return CohortPrior(
        basis=spectrum.basis,
        gram=spectrum.basis.T @ spectrum.basis + np.diag(is_spare),
        variance=spectrum.variance,
        spare=is_spare,
        usual_loading=age_basis.cohort_loading(grid.ages) * grid.closed,
        bends=age_basis.cohort_bends(grid.ages, age_weight),
        projection=weighted @ np.linalg.pinv(patterns.T @ weighted, rtol=1e-12, hermitian=True),
    )


def each_times(matrix: Numbers, vectors: Array) -> Array:
    """`matrix` times each row of `vectors`. XLA multiplies a few rows far faster one by one."""
    if len(vectors) > 4:
        return on_rows(flipped(matrix), vectors)
    return jnp.stack([jnp.dot(matrix, vector) for vector in vectors])


def loading_of(bends: Array, prior: CohortPrior) -> Array:
    """L, by age."""
    return prior.usual_loading * jnp.exp(prior.bends @ bends)


@jax.custom_vjp
def by_cell(effects: Numbers, loading: Numbers) -> Array:
    """Effects by (..., C) as their share of the log rates, by (..., N, M)."""
    return _diagonals(effects, len(loading)) * loading


def _diagonals(effects: Numbers, ages: int) -> Array:
    """Rows of length C - 1, cut from copies laid end to end, each start one cohort later."""
    *front, count = effects.shape
    years = count - ages + 1
    copies = jnp.broadcast_to(unfused(effects[..., None, ::-1]), (*front, years, count))
    rows = unfused(unfused(copies).reshape(*front, -1)[..., years - 1 : -1])
    return rows.reshape(*front, years, count - 1)[..., :ages]


def _by_cell_forward(effects: Numbers, loading: Numbers) -> tuple[Array, tuple[Array, Numbers]]:
    diagonals = _diagonals(effects, len(loading))
    return diagonals * loading, (diagonals, loading)


def _by_cell_gradient(given: tuple[Array, Array], cells: Array) -> tuple[Array, Array]:
    """The same steps backwards. XLA would fuse the automatic ones into one slow loop."""
    (diagonals, loading), (*front, years, ages) = given, cells.shape
    cells, ends = unfused(cells), [(0, 0)] * len(front)
    rows = unfused(jnp.pad(unfused(cells * loading), [*ends, (0, 0), (0, years - 2)]))
    copies = jnp.pad(rows.reshape(*front, -1), [*ends, (years - 1, 1)])
    effects = column_sums(unfused(copies).reshape(*front, years, -1))[..., 0, ::-1]
    return effects, column_sums((cells * diagonals).reshape(-1, ages))[0]


by_cell.defvjp(_by_cell_forward, _by_cell_gradient)


def cohort_variance(scales: Array, prior: CohortPrior) -> Array:
    """Of the lasting coefficients by (n, C - 1), from each contrast's scales by (3, n)."""
    return scales[:2].T ** 2 @ prior.variance + prior.spare


def cohort_log_prior(cohorts: Cohorts, scales: Array, prior: CohortPrior) -> Array:
    """The log density given each contrast's scales by (3, n), up to a constant."""
    (lasting, passing), variance = cohorts.effects, cohort_variance(scales, prior)
    squares = jnp.sum(each_times(prior.gram, passing) * passing, 1)
    misfit = jnp.sum(lasting**2 / variance + jnp.log(variance))
    misfit += jnp.sum(squares / scales[2] ** 2 + 2 * passing.shape[1] * jnp.log(scales[2]))
    return -0.5 * (misfit + cohorts.bends @ cohorts.bends)

"""Build the `Anchor` of the coordinates at a typical state. It sets only the sampler's speed."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.models.dynamic.cohort import CohortPrior, by_cell, cohort_variance, loading_of
from jaxlc.models.dynamic.density import alpha_log_prior
from jaxlc.models.dynamic.problem import (
    Problem,
    State,
    by_contrast,
    by_series,
    cohort_cells,
    lasting_variance,
    mean_log_rates,
    passing_law,
)
from jaxlc.models.dynamic.products import flipped
from jaxlc.models.dynamic.sampler.cohort_coordinates import CohortAnchor
from jaxlc.models.dynamic.sampler.coordinates import (
    Anchor,
    Correlation,
    mimicry,
    prior_pull,
    series_law,
    typical_information,
)
from jaxlc.models.dynamic.sampler.scale_coordinates import ScaleAnchor
from jaxlc.models.shared.poisson_standin import CellExpansion, weights

_LEAST_INFORMATION = 1e-6
"""Keeps a series without data from dividing by zero."""
_TRUST = 0.5
"""The share of Fisher's information on the scales that is believed. The rough law overstates it."""


def series_anchor(state: State, cells: CellExpansion, problem: Problem) -> tuple[Anchor, Array]:
    """Linearise the stand-in at `state`, but for the cohort effects and the scales' spread.

    Returns:
        The anchor, and the gradient of the log likelihood in each contrast's cells.
    """
    mean = mean_log_rates(state, problem)
    _, precision, linear = weights(cells, state.sigma)
    residual = linear - precision * mean

    n = len(precision)
    prior = problem.curve_precision / n**2 + problem.alpha_precision * (1 - 1 / n)
    roots = jax.lax.map(lambda own: _root(prior + jnp.diag(own)), precision.sum(1))
    gradient = residual.sum(1) + jax.grad(alpha_log_prior)(state.alpha, problem)
    taken_over = jnp.sum(precision * (mean - state.alpha[:, None]), 1)
    steps = roots @ (roots.mT @ jnp.stack([gradient, taken_over], -1))
    residual = jnp.tensordot(
        problem.population_basis.T, residual - precision * steps[:, None, :, 0], 1
    )

    information = _contrast_precision(precision, problem) @ problem.age_basis**2
    information += _LEAST_INFORMATION
    variance = by_series(passing_law(state, problem)[1], problem)
    seen = information / (1 + variance * information)
    known = _passing_information(state, information, problem)
    usual = 2 * problem.tail_degrees - 1.5  # the precision of a volatility's prior
    unset = jnp.zeros_like(state.scales[0])
    anchor = Anchor(
        scales=ScaleAnchor(jnp.log(state.scales), jnp.zeros((*unset.shape, 3, 3)), unset, unset),
        volatility=state.volatility,
        volatility_deviation=jax.lax.rsqrt(usual + known),
        volatility_shear=known / (usual + known),
        cohort=None,
        apparent=state.lasting + mimicry(cohort_cells(state, problem), problem),
        correlation=_correlation(state, seen, problem),
        information=information,
        score=residual @ problem.age_basis + information * state.passing,
        alpha=state.alpha + steps.sum(-1),
        alpha_root=roots,
        cell_precision=precision,
    )
    return anchor, residual


def cohort_anchor(
    state: State, anchor: Anchor, residual: Array, prior: CohortPrior, problem: Problem
) -> CohortAnchor:
    """The data's score and information for the cohort effects, with the series following them.

    Each coefficient is seen in two ways: directly, in the part of its cells that no age pattern can
    mimic, and through the series' prior, which resists taking over the other part.
    """
    assert state.cohort is not None
    each = by_cell(prior.basis.T, loading_of(state.cohort.bends, prior))
    count, now = len(each), cohort_cells(state, problem)

    mimicked = mimicry(now, problem)
    law = series_law(state, mimicked, anchor, problem)
    variance = by_series(lasting_variance(state.scales, problem), problem)
    pull = prior_pull(
        state.lasting + law.lasting_deviation**2 * law.gradient, 1 / variance, problem
    )
    typical = typical_information(law.seen.sum(1, keepdims=True), problem)
    resistance = typical / (1 + variance.at[0, :, 0].add(problem.line**2) * typical)
    own = by_contrast(state.scales, problem)[..., 2]
    precision = 1 / (cohort_variance(own, prior) + own[2, :, None] ** 2)

    def one(given: tuple[Array, ...]) -> tuple[Array, ...]:
        now, weight, residual, inverse, pull, resistance, precision = given
        cells = jnp.concatenate([each, now * prior.bends.T[:, None]])
        patterns = cells @ prior.projection
        rest, series = cells - patterns @ flipped(problem.age_basis), inverse @ patterns
        level = jnp.sum(weight * rest, 1, keepdims=True) / (weight.sum(0) + _LEAST_INFORMATION)
        direct = (jnp.sqrt(weight) * (rest - level)).reshape(len(rest), -1)
        through = (jnp.sqrt(resistance) * series).reshape(len(rest), -1)
        curvature = direct @ flipped(direct) + through @ flipped(through)
        score = jnp.tensordot(rest, residual, 2) + jnp.tensordot(series, pull, 2)

        own, cross = curvature[:count, :count] + jnp.diag(precision), curvature[:count, count:]
        size = jnp.sqrt(jnp.diag(own))[:, None]
        root, inverse = _roots(own / (size * size.T))
        shear = root @ (root.T @ (cross / size)) / size
        of_bends = curvature[count:, count:] - cross.T @ shear
        return of_bends, shear, score[:count], jnp.diag(curvature)[:count], root, inverse

    weight = _contrast_precision(anchor.cell_precision, problem)
    given = now, weight, residual, problem.time_inverse, pull, resistance, precision
    of_bends, shear, *rest = jax.lax.map(one, given)
    bend_root = _root(of_bends.sum(0) + jnp.eye(len(state.cohort.bends)))
    return CohortAnchor(state.cohort.bends, bend_root, shear, state.cohort.effects.sum(0), *rest)


def scale_anchor(state: State, anchor: Anchor, problem: Problem) -> ScaleAnchor:
    """From the prior's precision of the log scales, and Fisher's information on them."""
    own = by_contrast(state.scales**2, problem)
    sources = jnp.concatenate([problem.time_variance, jnp.ones_like(problem.time_variance[:1])])
    information = typical_information(anchor.information.sum(1, keepdims=True), problem)
    each = _fisher(by_series(own, problem)[:, :, None] * sources[..., None], information)
    parts = [each[:, 0], each[:, 1:].sum(1)]
    # The volatilities take over most of what the data say of the shapes' passing scale.
    left = jnp.sqrt(1 - anchor.volatility_shear @ problem.year_weight)
    damping = jnp.stack([jnp.ones_like(left), jnp.ones_like(left), left], 1)
    parts[1] *= damping[:, :, None] * damping[:, None]
    if problem.cohorts is not None and anchor.cohort is not None:
        sources = jnp.vstack([problem.cohorts.variance, 1 - problem.cohorts.spare])
        variances = own[..., 2, None] * sources[:, None]
        parts.append(_fisher(variances[..., None], anchor.cohort.information[..., None])[:, 0])
    fisher = jnp.einsum("ng,qnab->gqab", problem.groups, jnp.stack(parts))
    precision = _TRUST * fisher + jnp.eye(3) / problem.log_scale_spread**2
    root = jax.lax.map(_root, precision.reshape(-1, 3, 3)).reshape(precision.shape)
    short_run = fisher[..., ::2, ::2].sum(-1) + _LEAST_INFORMATION
    total = short_run.sum(-1)
    ridge = total / (total + 2 / problem.log_scale_spread**2)
    return ScaleAnchor(anchor.scales.centre, root, short_run[..., 0] / total, ridge)


def passing_shares(state: State, information: Array, problem: Problem) -> Array:
    """The share of each observation's surprise that its passing term takes, by (n, N, K)."""
    variance = by_series(passing_law(state, problem)[1], problem)
    level, slope = by_series(by_contrast(state.scales[:2], problem), problem)[:, :, None]
    doubt = level**2 / 2 + slope**2 / 10  # roughly, of a lasting series given the other years
    return variance * information / (1 + (variance + doubt) * information)


def _passing_information(state: State, information: Array, problem: Problem) -> Array:
    """Fisher's information on each volatility, by (n, N)."""
    return 2 * jnp.sum(passing_shares(state, information, problem) ** 2, 2)


def _fisher(variances: Array, information: Array) -> Array:
    """On three log scales by (n, K, 3, 3), from the variances that they give, by (3, n, J, K)."""
    shares = variances * information / (1 + variances.sum(0) * information)
    return 2 * jnp.einsum("anjk,bnjk->nkab", shares, shares)


def _contrast_precision(precision: Array, problem: Problem) -> Array:
    return jnp.tensordot(problem.population_basis.T**2, precision, 1)


def _correlation(state: State, seen: Array, problem: Problem) -> Correlation:
    """Among each series' smoothest coefficients. Years that say little, such as wars, bind them."""
    count = problem.time_basis.shape[2]
    count = min(count, max(16, count // 2))
    basis, line = problem.time_basis[..., -count:], problem.line[-count:]
    prior = 1 / by_series(lasting_variance(state.scales, problem), problem)
    size = jnp.sqrt(prior + typical_information(seen.sum(1, keepdims=True), problem))
    n, _, patterns = seen.shape

    def one(number: Array) -> tuple[Array, Array]:
        p, k = jnp.divmod(number, patterns)
        weight, own, scale = seen[p, :, k], prior[p, -count:, k], size[p, -count:, k]
        centred = basis[p] - weight @ basis[p] / weight.sum()
        drift = (number == 0) * own * line / jnp.sqrt(1 + own @ line**2)
        precision = flipped(centred) * weight @ centred + jnp.diag(own) - jnp.outer(drift, drift)
        return _roots(precision / jnp.outer(scale, scale))

    found = jax.lax.map(one, jnp.arange(n * patterns))
    root, inverse = (x.reshape(n, patterns, count, count).mT for x in found)
    return Correlation((root, root.mT), inverse)


def _roots(precision: Array) -> tuple[Array, Array]:
    """An upper triangular R with R R' the inverse of `precision`, and the inverse of R."""
    factor = jnp.linalg.cholesky(precision)
    return jax.scipy.linalg.solve_triangular(factor, jnp.eye(len(factor)), lower=True).T, factor.T


def _root(precision: Array) -> Array:
    return _roots(precision)[0]

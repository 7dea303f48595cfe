"""Coordinates in which the dynamic model's posterior is nearly a standard normal.

Near an anchor, the data say about the same as one independent Gaussian observation of each series
in each year. That gives each block a rough Gaussian law given the blocks before it, in the order

    scales, volatilities, cohort effects, lasting series, passing terms, alpha.

A coordinate is a parameter standardised by its rough law, so a move of the scales carries all the
rest along. The map is triangular and is exact however rough the laws are: they set only the speed.

A smooth cohort effect looks much like a movement of the age patterns, and the data see only the sum
of the two. So it is that sum, the apparent series, which has the lasting series' coordinates.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.models.dynamic.cohort import Cohorts
from jaxlc.models.dynamic.problem import (
    Problem,
    State,
    by_contrast,
    by_series,
    cohort_cells,
    lasting_variance,
    passing_law,
    surface,
)
from jaxlc.models.dynamic.products import column_sums, flipped, on_columns, on_rows, on_series
from jaxlc.models.dynamic.sampler.cohort_coordinates import (
    CohortAnchor,
    colour_cohorts,
    times,
    whiten_cohorts,
)
from jaxlc.models.dynamic.sampler.scale_coordinates import ScaleAnchor, colour_scales, whiten_scales


class Correlation(NamedTuple):
    """Roots R of the correlations R R' among the last S values along axis 1, and their inverses."""

    root: tuple[Array, Array]  # as `products.on_series` takes them
    inverse: Array


class Anchor(NamedTuple):
    """What the data say near one point."""

    scales: ScaleAnchor
    volatility: Array  # (n, N)
    volatility_deviation: Array  # (n, N)
    volatility_shear: Array  # (n, N): how far a volatility falls as its shapes' passing scale rises
    cohort: CohortAnchor | None
    apparent: Array  # (n, J, K): the lasting series, and what the cohort effects mimic of them
    correlation: Correlation
    information: Array  # (n, N, K): the precision of each series in each year
    score: Array  # (n, N, K): information times (observation - the apparent series)
    alpha: Array  # (n, M): the mean of alpha if nothing else were added to the log rates
    alpha_root: Array  # (n, M, M)
    cell_precision: Array  # (n, N, M)


class Position(NamedTuple):
    """The standardised parameters."""

    scales: Array
    volatility: Array
    cohort: Cohorts | None
    lasting: Array
    passing: Array
    alpha: Array


class Point(NamedTuple):
    """The parameters that a position stands for."""

    state: State
    mean_log_rates: Array
    log_jacobian: Array


class SeriesLaw(NamedTuple):
    """The rough law of the series, given the scales, volatilities, shocks and cohort effects."""

    gradient: Array  # (n, J, K): of the log density in the apparent series, at the anchor
    lasting_deviation: Array  # (n, J, K)
    prior_mean: Array  # (n, N, K): of the passing terms
    passing_deviation: Array  # (n, N, K)
    seen: Array  # (n, N, K): the information that the passing terms leave for the lasting series
    level_stretch: Array  # (n, 1, K)
    """Widens the passing terms' mean over time, which the data cannot tell from alpha."""


def colour(position: Position, state: State, anchor: Anchor, problem: Problem) -> Point:
    """`state` with the parameters that `position` stands for."""
    scales = colour_scales(position.scales, anchor.scales)
    volatility = _volatility_centre(scales, anchor, problem)
    volatility += anchor.volatility_deviation * position.volatility
    state, jacobian = state._replace(scales=scales, volatility=volatility), jnp.asarray(0.0)

    if problem.cohorts is not None and anchor.cohort is not None and position.cohort is not None:
        own = by_contrast(scales, problem)[..., 2]
        found, jacobian = colour_cohorts(position.cohort, own, anchor.cohort, problem.cohorts)
        state = state._replace(cohort=found)

    cohorts = cohort_cells(state, problem)
    mimicked = mimicry(cohorts, problem)
    law = series_law(state, mimicked, anchor, problem)
    root = anchor.correlation.root
    moved = law.lasting_deviation * on_series(root, _lasting_shift(law, root) + position.lasting)
    moved_series = on_columns(problem.time_basis, moved)
    noise = law.passing_deviation * position.passing
    noise += _level_part(noise, law.level_stretch - 1, law, anchor)
    passing = _passing_mean(moved_series, law, anchor) + noise
    lasting = anchor.apparent + moved - mimicked
    moving = surface(on_columns(problem.time_basis, lasting) + passing, cohorts, problem)
    alpha = anchor.alpha + times(anchor.alpha_root, position.alpha - _alpha_shift(moving, anchor))
    state = state._replace(alpha=alpha, lasting=lasting, passing=passing)
    return Point(state, alpha[:, None] + moving, jacobian + _log_jacobian(law))


def whiten(state: State, anchor: Anchor, problem: Problem) -> tuple[Position, Point]:
    """The inverse of `colour`, and what `colour` gives there."""
    volatility = state.volatility - _volatility_centre(state.scales, anchor, problem)

    cohort, jacobian = None, jnp.asarray(0.0)
    if problem.cohorts is not None and anchor.cohort is not None and state.cohort is not None:
        own = by_contrast(state.scales, problem)[..., 2]
        cohort, jacobian = whiten_cohorts(state.cohort, own, anchor.cohort, problem.cohorts)

    cohorts = cohort_cells(state, problem)
    mimicked = mimicry(cohorts, problem)
    law = series_law(state, mimicked, anchor, problem)
    moved = state.lasting + mimicked - anchor.apparent
    lasting = on_series((anchor.correlation.inverse,), moved / law.lasting_deviation)
    noise = state.passing - _passing_mean(problem.time_basis @ moved, law, anchor)
    noise += _level_part(noise, 1 / law.level_stretch - 1, law, anchor)
    moving = surface(problem.time_basis @ state.lasting + state.passing, cohorts, problem)
    position = Position(
        scales=whiten_scales(state.scales, anchor.scales),
        volatility=volatility / anchor.volatility_deviation,
        cohort=cohort,
        lasting=lasting - _lasting_shift(law, anchor.correlation.root),
        passing=noise / law.passing_deviation,
        alpha=_solve(anchor.alpha_root, state.alpha - anchor.alpha) + _alpha_shift(moving, anchor),
    )
    return position, Point(state, state.alpha[:, None] + moving, jacobian + _log_jacobian(law))


def mimicry(cohorts: Array | None, problem: Problem) -> Array:
    """The lasting coefficients whose surface is nearest to that of `cohort_cells`."""
    if cohorts is None or problem.cohorts is None:
        return jnp.zeros((), problem.line.dtype)
    return on_columns(problem.time_inverse, on_rows(problem.cohorts.projection, cohorts))


def series_law(state: State, mimicked: Array, anchor: Anchor, problem: Problem) -> SeriesLaw:
    """The rough law of the series, with their level, which alpha holds, integrated out."""
    mean, variance = (by_series(each, problem) for each in passing_law(state, problem))
    shrink = 1 / (1 + variance * anchor.information)
    seen = shrink * anchor.information
    total = seen.sum(1, keepdims=True)
    score = shrink * anchor.score - seen * mean
    score -= seen * score.sum(1, keepdims=True) / total
    prior = 1 / by_series(lasting_variance(state.scales, problem), problem)
    pull = prior_pull(anchor.apparent - mimicked, prior, problem)
    return SeriesLaw(
        gradient=on_columns(flipped(problem.time_basis), score) - pull,
        lasting_deviation=jax.lax.rsqrt(prior + typical_information(total, problem)),
        prior_mean=mean,
        passing_deviation=jnp.sqrt(variance * shrink),
        seen=seen,
        level_stretch=jnp.sqrt(anchor.information.sum(1, keepdims=True) / total),
    )


def typical_information(total: Array, problem: Problem) -> Array:
    """What each lasting coefficient gets of a series' total information: a year's worth."""
    return total * problem.year_weight[0] * (1 - problem.indices.spare[:, None])


def prior_pull(lasting: Array, precision: Array, problem: Problem) -> Array:
    """The prior's precision times `lasting`. The common index is free to have a drift."""
    weighted = precision[0, :, 0] * problem.line
    drift = weighted @ lasting[0, :, 0] / (1 + weighted @ problem.line)
    is_index = jnp.zeros_like(lasting[:, :1]).at[0, 0, 0].set(1.0)
    return precision * (lasting - is_index * (drift * problem.line)[:, None])


def _log_jacobian(law: SeriesLaw) -> Array:
    parts = law.lasting_deviation, law.passing_deviation, law.level_stretch
    return jnp.stack([_log_product(each) for each in parts]).sum()


def _volatility_centre(scales: Array, anchor: Anchor, problem: Problem) -> Array:
    rise = by_contrast(jnp.log(scales[2]) - anchor.scales.centre[2], problem)[:, 1:2]
    return anchor.volatility - anchor.volatility_shear * rise


def _lasting_shift(law: SeriesLaw, root: tuple[Array, Array]) -> Array:
    """A Newton step from the anchor, standardised."""
    return on_series(root[::-1], law.lasting_deviation * law.gradient)


def _passing_mean(moved: Array, law: SeriesLaw, anchor: Anchor) -> Array:
    """Given how far the apparent series have moved from the anchor, by (n, N, K)."""
    gap = anchor.score / anchor.information - moved - law.prior_mean
    gap -= jnp.sum(law.seen * gap, 1, keepdims=True) / law.seen.sum(1, keepdims=True)
    return law.prior_mean + law.passing_deviation**2 * anchor.information * gap


def _level_part(noise: Array, factor: Array, law: SeriesLaw, anchor: Anchor) -> Array:
    """`factor` times the part of the passing terms' noise that the data take for a level."""
    direction = law.passing_deviation**2 * anchor.information
    along = jnp.sum(anchor.information * noise, 1, keepdims=True)
    return direction * (factor * along / jnp.sum(anchor.information * direction, 1, keepdims=True))


def _alpha_shift(moving: Array, anchor: Anchor) -> Array:
    """How much of alpha the other terms of the log rates take over, standardised."""
    return times(anchor.alpha_root.mT, column_sums(anchor.cell_precision * moving)[:, 0])


def _solve(roots: Array, vectors: Array) -> Array:
    def one(pair: tuple[Array, Array]) -> Array:
        return jax.scipy.linalg.solve_triangular(*pair)

    return jax.lax.map(one, (roots, vectors))


@jax.custom_jvp
def _log_product(values: Array) -> Array:
    """Products over the patterns spare most of the logarithms."""
    return jnp.log(jnp.prod(values, 2)).sum()


_log_product.defjvps(lambda tangent, _, values: jnp.sum(tangent / values))

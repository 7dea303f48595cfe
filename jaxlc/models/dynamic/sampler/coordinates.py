"""Coordinates in which the dynamic model's posterior is nearly a standard normal.

Around a reference point the data say about the same as one independent Gaussian observation of
each series in each year. That gives every coefficient a rough conditional mean and deviation for
any scales and shocks. A coordinate is a coefficient standardised by these, so a move of the scales
carries the coefficients along. The map is exact however rough they are.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.models.dynamic.density import alpha_log_prior
from jaxlc.models.dynamic.problem import (
    Problem,
    State,
    by_series,
    lasting_variance,
    mean_log_rates,
    passing_variance,
    surface,
)
from jaxlc.models.shared.poisson_standin import CellExpansion, weights

_SMOOTH = 12


class Reference(NamedTuple):
    """What the data say near one point."""

    log_scales: Array  # (3, 4)
    scale_root: Array  # (12, 12)
    alpha: Array  # (n, M): with the passing terms' mean over time in it
    alpha_root: Array  # (n, M, M)
    lasting: Array  # (n, J, K)
    lasting_root: Array  # (n, S, S, K): how the S smoothest coefficients of a series correlate
    lasting_whitener: Array  # its inverse
    pull: Array  # (n, J, K): `lasting`, less the common index's line, on which no scale pulls
    information: Array  # (n, N, K): the precision of each series in each year
    score: Array  # (n, N, K): information times (observation - the reference's lasting series)


class Position(NamedTuple):
    """The standardised parameters."""

    scales: Array  # (12,)
    alpha: Array
    lasting: Array
    passing: Array


class RoughLaw(NamedTuple):
    """The rough conditional law of the series."""

    lasting_mean: Array
    lasting_deviation: Array
    passing_deviation: Array
    level_stretch: Array  # (n, 1, K)
    """Widens the passing terms' mean over time, which the data cannot tell from alpha."""
    level_weights: Array  # (n, N, K)


def reference_at(state: State, cells: CellExpansion, problem: Problem) -> Reference:
    """Linearise the stand-in at `state`."""
    _, precision, linear = weights(cells, state.sigma)
    residual = linear - precision * mean_log_rates(state, problem)
    populations, ages = problem.population_basis, problem.age_basis
    information = jnp.tensordot(populations.T**2, precision, 1) @ ages**2
    score = jnp.tensordot(populations.T, residual, 1) @ ages
    level = state.passing.mean(1, keepdims=True)

    n = len(populations)
    prior = problem.curve_precision / n**2 + problem.alpha_precision * (1 - 1 / n)
    roots = jax.lax.map(lambda own: _root(prior + jnp.diag(own)), precision.sum(1))
    gradient = residual.sum(1) + jax.grad(alpha_log_prior)(state.alpha, problem)
    newton = (roots @ (roots.mT @ gradient[..., None]))[..., 0]

    lasting_roots = _lasting_roots(state, information, problem)
    index, line = state.lasting[0, :, 0], problem.indices.line[-1]
    weighted = line / problem.time_variance[0, 0]
    return Reference(
        log_scales=jnp.log(state.scales),
        scale_root=_root(_scale_precision(state.scales, information, problem)),
        alpha=state.alpha + surface(level, problem)[:, 0] + newton / 2,
        alpha_root=roots,
        lasting=state.lasting,
        lasting_root=lasting_roots[0],
        lasting_whitener=lasting_roots[1],
        pull=state.lasting.at[0, :, 0].add(-line * (weighted @ index) / (weighted @ line)),
        information=information,
        score=score + information * (state.passing - level),
    )


def colour(
    position: Position, state: State, reference: Reference, problem: Problem
) -> tuple[State, Array]:
    """`state` with the parameters that `position` stands for, and the log Jacobian."""
    scales = jnp.exp(reference.log_scales + (reference.scale_root @ position.scales).reshape(3, 4))
    law = rough_law(scales, state.shocks, reference, problem)
    lasting = _mixed(reference.lasting_root, position.lasting)
    lasting = law.lasting_mean + law.lasting_deviation * lasting
    noise = law.passing_deviation * position.passing
    passing = law.passing_deviation**2 * passing_score(lasting, reference, problem) + noise
    passing += (law.level_stretch - 1) * jnp.sum(law.level_weights * noise, 1, keepdims=True)
    alpha = reference.alpha + (reference.alpha_root @ position.alpha[..., None])[..., 0]
    alpha -= surface(passing.mean(1, keepdims=True), problem)[:, 0]
    jacobian = jnp.array([_log_product(each) for each in law[1:4]]).sum()
    return state._replace(scales=scales, alpha=alpha, lasting=lasting, passing=passing), jacobian


def whiten(state: State, reference: Reference, problem: Problem) -> Position:
    """The inverse of `colour`."""
    law = rough_law(state.scales, state.shocks, reference, problem)
    noise = state.passing
    noise -= law.passing_deviation**2 * passing_score(state.lasting, reference, problem)
    noise += (1 / law.level_stretch - 1) * jnp.sum(law.level_weights * noise, 1, keepdims=True)
    alpha = state.alpha + surface(state.passing.mean(1, keepdims=True), problem)[:, 0]
    return Position(
        _solve(reference.scale_root, (jnp.log(state.scales) - reference.log_scales).ravel()),
        _solve(reference.alpha_root, alpha - reference.alpha),
        _mixed(
            reference.lasting_whitener, (state.lasting - law.lasting_mean) / law.lasting_deviation
        ),
        noise / law.passing_deviation,
    )


def passing_score(lasting: Array, reference: Reference, problem: Problem) -> Array:
    """Information times what the lasting series leave unexplained, by (n, N, K)."""
    moved = problem.time_basis @ (lasting - reference.lasting)
    return reference.score - reference.information * moved


def rough_law(scales: Array, shocks: Array, reference: Reference, problem: Problem) -> RoughLaw:
    """The law of the series for given scales and shocks."""
    basis, passing = problem.time_basis, passing_variance(scales, shocks, problem)
    shrink = 1 / (1 + passing * reference.information)
    prior = 1 / lasting_variance(scales, problem)
    deviation = jax.lax.rsqrt(prior + (basis**2).mT @ (shrink * reference.information))
    gradient = basis.mT @ (shrink * reference.score) - prior * reference.pull
    prior_weight = 1 / passing
    weight = prior_weight + reference.information
    total = weight.sum(1, keepdims=True)
    return RoughLaw(
        reference.lasting + deviation**2 * gradient,
        deviation,
        jax.lax.rsqrt(weight),
        jnp.sqrt(total / prior_weight.sum(1, keepdims=True)),
        weight / total,
    )


def _lasting_roots(state: State, information: Array, problem: Problem) -> tuple[Array, Array]:
    basis = problem.time_basis[..., -_SMOOTH:]
    seen = information / (1 + passing_variance(state.scales, state.shocks, problem) * information)
    prior = 1 / lasting_variance(state.scales, problem)[:, -_SMOOTH:].mT
    precision = jnp.einsum("nti,ntk,ntj->nkij", basis, seen, basis)
    precision += prior[..., None] * jnp.eye(prior.shape[-1])
    size = jnp.sqrt(jnp.diagonal(precision, axis1=2, axis2=3))
    precision /= size[..., None] * size[..., None, :]

    def both(matrix: Array) -> tuple[Array, Array]:
        root = _root(matrix)
        return root, root.T @ matrix

    root, inverse = jax.lax.map(both, precision.reshape(-1, *precision.shape[2:]))
    return jnp.moveaxis(root.reshape(precision.shape), 1, 3), jnp.moveaxis(
        inverse.reshape(precision.shape), 1, 3
    )


def _mixed(matrices: Array, values: Array) -> Array:
    rough = values.shape[1] - matrices.shape[1]
    return jnp.concatenate([values[:, :rough], jnp.sum(matrices * values[:, None, rough:], 2)], 1)


def _scale_precision(scales: Array, information: Array, problem: Problem) -> Array:
    """The prior's precision of the log scales, and a third of Fisher's information on them.

    The rough law overstates that information, since it takes the series to be independent.
    """
    sources = jnp.concatenate([problem.time_variance, jnp.ones_like(problem.time_variance[:1])])
    variances = by_series(scales**2, problem)[:, :, None] * sources[..., None]
    seen = information.mean(1, keepdims=True)
    shares = variances * seen / (1 + variances.sum(0) * seen)
    parts = by_series(jnp.eye(4), problem)
    fisher = 2 * jnp.einsum("anjk,bnjk,pnk->pab", shares, shares, parts)
    fisher = jnp.einsum("pab,pq->apbq", fisher, jnp.eye(4)).reshape(12, 12)
    return fisher / 3 + jnp.eye(12) / problem.log_scale_spread**2


@jax.custom_jvp
def _log_product(values: Array) -> Array:
    """Products over the patterns spare most of the logarithms."""
    return jnp.log(jnp.prod(values, 2)).sum()


_log_product.defjvps(lambda tangent, _, values: jnp.sum(tangent / values))


def _root(precision: Array) -> Array:
    """An upper triangular R with R R' the inverse of `precision`."""
    factor = jnp.linalg.cholesky(precision)
    return jax.scipy.linalg.solve_triangular(factor, jnp.eye(len(factor)), lower=True).T


def _solve(root: Array, vector: Array) -> Array:
    return jax.scipy.linalg.solve_triangular(root, vector[..., None])[..., 0]

"""Rough guesses at which years are shocks. They steer the sampler, and never its target."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.models.dynamic.problem import Problem, State, lasting_variance, passing_variance
from jaxlc.models.dynamic.sampler.coordinates import Reference


def shock_odds(state: State, reference: Reference, problem: Problem) -> Array:
    """Each year's log odds of being a shock, from how far it lies from what the others predict.

    The evidence is that of the common index and the broadest common shape.
    """
    basis = problem.time_basis[0]
    free = jnp.column_stack([basis, jnp.ones(len(basis))])  # alpha can move too
    variance = passing_variance(state.scales, state.shocks, problem)[0]
    kinds = passing_variance(state.scales, jnp.arange(2), problem)[0]
    prior = 1 / lasting_variance(state.scales, problem)[0]

    def fit(pattern: Array) -> Array:
        information = reference.information[0, :, pattern]
        shrink = 1 / (1 + variance[:, pattern] * information)
        seen = shrink * information
        precision = jnp.diag(jnp.append(prior[:, pattern], 1.0)) + free.T * seen @ free
        smoother = free @ jnp.linalg.solve(precision, free.T * seen)
        linear = seen * (basis @ reference.pull[0, :, pattern])
        linear += shrink * reference.score[0, :, pattern]
        linear, own = linear - linear @ smoother, seen * (1 - jnp.diag(smoother))
        wider = kinds[:, pattern, None] - variance[:, pattern]
        return wider * linear**2 / (1 + wider * own) - jnp.log1p(wider * own)

    fits = jax.lax.map(fit, jnp.array([0, -1][: variance.shape[1]])).sum(0)
    ordinary, shock = problem.shock_log_probability[:2, None] + fits / 2
    return shock - ordinary


def likely_shocks(odds: Array, problem: Problem) -> Array:
    """A start. A chain that began with no shocks could blame a shock's neighbours, and stay so."""
    calmest = jnp.argmin(jnp.where(problem.recent, odds, jnp.inf))
    return (odds > 0).astype(int).at[calmest].set(0)


def attention(reference: Reference, problem: Problem) -> Array:
    """Log weights that favour the years with the oddest age patterns."""
    ordinary = jnp.zeros(len(problem.recent), int)
    variance = passing_variance(jnp.exp(reference.log_scales), ordinary, problem)
    spread = reference.information * (1 + variance * reference.information) + 1e-9
    surprise = jnp.sum(reference.score**2 / spread, (0, 2))
    return -1.5 * jnp.log(jnp.sum(surprise >= surprise[:, None], 1))

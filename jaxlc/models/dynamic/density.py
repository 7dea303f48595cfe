"""The prior density of the dynamic model."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import logsumexp

from jaxlc.models.dynamic.problem import IndexPrior, Problem, State, by_part, passing_variance


def index_terms(index: Array, scales: Array, prior: IndexPrior) -> Array:
    """Each candidate's log weight times density at the common index's coefficients.

    The covariance is a diagonal matrix plus the line's outer product.
    """
    value = prior.change @ index
    variance = scales[0, 0] ** 2 * prior.variance[0] + scales[1, 0] ** 2 * prior.variance[1]
    precision = 1 + jnp.sum(prior.line**2 / variance, axis=1)
    drift = jnp.sum(prior.line * value / variance, axis=1) / precision
    residual = value - drift[:, None] * prior.line
    misfit = jnp.sum(residual**2 / variance + jnp.log(variance), axis=1) + drift**2
    return prior.log_weight - 0.5 * (misfit + jnp.log(precision))


def alpha_log_prior(alpha: Array, problem: Problem) -> Array:
    """The populations' curves lie around one that they share, which is integrated out."""
    shared, own = alpha.mean(0) - problem.curve_mean, alpha - alpha.mean(0)
    misfit = shared @ problem.curve_precision @ shared + jnp.vdot(
        own @ problem.alpha_precision, own
    )
    return -0.5 * misfit


def log_prior(state: State, problem: Problem) -> Array:
    """The log density of log scales, alpha and the series given the shocks, up to a constant."""
    scales = state.scales
    misfit = jnp.sum(((jnp.log(scales) - problem.log_scale_mean) / problem.log_scale_spread) ** 2)
    # The series of one part share their variances, so each takes one logarithm.
    level, slope = by_part(scales[:2] ** 2, problem)[:, :, None]
    variance = (
        level * problem.time_variance[0][..., None] + slope * problem.time_variance[1][..., None]
    )
    misfit += _misfit(state.lasting, variance).at[0, 0].set(0.0).sum()
    # So do the years of one kind.
    kinds = state.shocks == jnp.arange(len(problem.shock_variance))[:, None]
    variance = passing_variance(scales, jnp.arange(len(kinds)), problem)
    counts = kinds.sum(1, keepdims=True)
    misfit += jnp.sum(kinds @ state.passing**2 / variance + counts * jnp.log(variance))
    index = logsumexp(index_terms(state.lasting[0, :, 0], scales, problem.indices))
    return index + alpha_log_prior(state.alpha, problem) - 0.5 * misfit


def _misfit(values: Array, variance: Array) -> Array:
    """-2 log density of values by (n, ., K) with variances by (n, ., 2), summed to (n, 2)."""
    squares = jnp.stack([values[..., 0] ** 2, jnp.sum(values[..., 1:] ** 2, -1)], -1)
    counts = np.array([1, values.shape[-1] - 1])
    return jnp.sum(squares / variance + counts * jnp.log(variance), 1)

"""The prior density of the dynamic model."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import logsumexp

from jaxlc.models.dynamic.cohort import cohort_log_prior
from jaxlc.models.dynamic.problem import (
    IndexPrior,
    Problem,
    State,
    by_contrast,
    by_series,
    lasting_variance,
    passing_law,
)
from jaxlc.models.dynamic.products import on_rows


def log_prior(state: State, problem: Problem) -> Array:
    """The log density of all but sigma, nu and the shocks, given the shocks, up to a constant.

    It is a density in the logarithm of each scale.
    """
    scales = state.scales
    misfit = jnp.sum(((jnp.log(scales) - problem.log_scale_mean) / problem.log_scale_spread) ** 2)
    misfit += _misfit(state.lasting, lasting_variance(scales, problem)).at[0, 0].set(0.0).sum()
    mean, variance = passing_law(state, problem)
    misfit += _misfit(state.passing - by_series(mean, problem), variance).sum()
    # exp(-2 volatility) is chi-squared over its degrees of freedom, which makes a Student t.
    misfit += problem.tail_degrees * jnp.sum(2 * state.volatility + jnp.exp(-2 * state.volatility))
    total = logsumexp(index_terms(state.lasting[0, :, 0], scales[:, 0, 0], problem.indices))
    if problem.cohorts is not None and state.cohort is not None:
        own = by_contrast(scales, problem)[..., 2]
        total += cohort_log_prior(state.cohort, own, problem.cohorts)
    return total + alpha_log_prior(state.alpha, problem) - 0.5 * misfit


def index_terms(index: Array, scales: Array, prior: IndexPrior) -> Array:
    """Each candidate's log weight times density, at the common index's coefficients and scales.

    The covariance is a diagonal matrix plus the line's outer product.
    """
    value = prior.change @ index
    variance = scales[0] ** 2 * prior.variance[0] + scales[1] ** 2 * prior.variance[1] + prior.spare
    precision = 1 + jnp.sum(prior.line**2 / variance, axis=1)
    drift = jnp.sum(prior.line * value / variance, axis=1) / precision
    residual = value - drift[:, None] * prior.line
    misfit = jnp.sum(residual**2 / variance + jnp.log(variance), axis=1) + drift**2
    return prior.log_weight - 0.5 * (misfit + jnp.log(precision))


def alpha_log_prior(alpha: Array, problem: Problem) -> Array:
    """The populations' curves lie around one that they share, which is integrated out."""
    shared, own = alpha.mean(0) - problem.curve_mean, alpha - alpha.mean(0)
    misfit = shared @ problem.curve_precision @ shared
    return -0.5 * (misfit + jnp.vdot(on_rows(problem.alpha_precision, own), own))


def _misfit(values: Array, variance: Array) -> Array:
    """-2 log density of values by (n, ., K) with variances by (n, ., 2), summed to (n, 2).

    A contrast's shapes share their variances, so they take one logarithm together.
    """
    squares = jnp.stack([values[..., 0] ** 2, jnp.sum(values[..., 1:] ** 2, -1)], -1)
    counts = np.array([1, values.shape[-1] - 1])
    return jnp.sum(squares / variance + counts * jnp.log(variance), 1)

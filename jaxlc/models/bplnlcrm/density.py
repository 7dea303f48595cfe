"""The log posterior density of a whole state."""

import jax.numpy as jnp
from jax import Array

from jaxlc.mcmc.sweep import require_x64
from jaxlc.models.bplnlcrm import index_prior
from jaxlc.models.bplnlcrm.problem import Problem, pattern_log_density, trend_log_density
from jaxlc.models.bplnlcrm.state import State, mean_log_rates


def log_density(state: State, problem: Problem) -> Array:
    """The log posterior up to a constant, with p_i integrated out.

    It is a density on the constraint surface, and in the logarithm of every variance and scale.
    """
    require_x64()
    ages = len(state.beta)
    log_mu = mean_log_rates(state) + state.nu
    total = jnp.sum(problem.deaths * log_mu - problem.exposures * jnp.exp(log_mu))
    total += problem.alpha.log_density(state.alpha).sum()
    total += _normal(state.beta - 1 / ages, state.beta_variance, problem.beta_dimension)
    total += problem.beta_variance.log_density(state.beta_variance)
    total += pattern_log_density(state.beta, problem)
    if problem.structure.specific:
        centred = state.sign[:, None] * state.beta_pop - problem.beta_pop_centre
        total += _normal(centred, state.beta_pop_variance, ages).sum()
        total += problem.beta_pop_variance.log_density(state.beta_pop_variance).sum()
    if problem.structure.overdispersed:
        nu = (state.nu * problem.indices.present[None, None]).reshape(len(state.sigma), -1)
        total += _normal(nu, state.sigma**2, ages * problem.indices.steps).sum()
        total += problem.sigma_variance.log_density(state.sigma**2).sum()
    return total + _indices(state, problem).sum() + trend_log_density(state.kappa[0], problem)


def _indices(state: State, problem: Problem) -> Array:
    (phi, included, rho, scale), prior = state.dynamics, problem.indices
    steps = prior.steps
    deviation = state.kappa - phi @ prior.design
    total = _normal(index_prior.innovations(deviation, rho), scale**2, steps)
    constraint = _normal(
        deviation.sum(1, keepdims=True), scale**2 * index_prior.sum_variance(rho, steps), 1
    )
    precision = prior.line_precision + (prior.slab_precision / scale**2)[:, None]
    proper = included & (precision > 0)
    line = (
        _normal(phi[..., None], 1 / jnp.where(proper, precision, 1.0), 1) - jnp.log(2 * jnp.pi) / 2
    )
    total += jnp.where(proper, line, 0.0).sum(1) - prior.renormalised * constraint
    return total + index_prior.hyper_log_density(rho, scale, included, prior)


def _normal(values: Array, variance: Array, dimension: Array | int) -> Array:
    return -0.5 * (jnp.sum(values**2, -1) / variance + dimension * jnp.log(variance))

"""Redraw the cells' nu and their standard deviations sigma_i."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.model.parameters import State, mean_log_rates
from jaxlc.model.problem import Problem
from jaxlc.sampler.noise import accepts, normals, uniform
from jaxlc.sampler.standin import THIN, StandIn, log_ratio
from jaxlc.sampler.tuning import Info, Tuning

_BANDS = 4


def update_nu(key: Array, state: State, problem: Problem, tuning: Tuning) -> tuple[State, Info]:
    """Redraw z cell by cell, in one of four bands of ages picked at random.

    The other updates feel z only through r, so it need not be fresh in every sweep, and normals
    are the dearest thing in one. Thin cells often take a random-walk step instead, which can leave
    the tail where r is unbounded.
    """
    if not problem.structure.noise:
        return state, {}
    n, ages, steps = state.nu.shape
    width = -(-ages // _BANDS)
    normal_key, uniform_key = jax.random.split(key)
    fresh, band, choice = normals(normal_key, (n, width, steps), (2,), (2,))
    first = width * jnp.floor(_BANDS * uniform(band)).astype(int)
    mean, nu, h, tau, g = (
        jax.lax.dynamic_slice_in_dim(values, first, width, 1)
        for values in (mean_log_rates(state), state.nu, *tuning.standin[:3])
    )
    centre, deviation = _conditional(state.sigma, tau, g - tau * mean)
    z = (nu - centre) / deviation
    walks = uniform(choice) < jnp.where(tau < THIN, 0.3, 0.02)
    proposed = jnp.where(walks, z + 1.5 * fresh, fresh)
    new = centre + deviation * proposed
    log_odds = log_ratio(mean + nu, mean + new, h, tau) + walks * 0.5 * (z**2 - proposed**2)
    accepted = jax.random.uniform(uniform_key, z.shape, float) < jnp.exp(log_odds)
    nu = jax.lax.dynamic_update_slice_in_dim(state.nu, jnp.where(accepted, new, nu), first, 1)
    return state._replace(nu=nu), {}


def update_sigma(key: Array, state: State, problem: Problem, tuning: Tuning) -> tuple[State, Info]:
    """Move each log sigma_i with z fixed, on its stand-in marginal and r.

    The proposal is the normal approximation that Fisher scoring gives, damped by a random amount.
    """
    if not problem.structure.noise:
        return state, {}
    standin, old = tuning.standin, state.sigma
    fresh, damping, decision = normals(key, old.shape, (*old.shape, 2), (*old.shape, 2))
    mean = mean_log_rates(state)
    residual = standin.g - standin.tau * mean
    keep = uniform(damping) ** 5
    spread = 1 - keep**2

    value, step, precision = scoring(old, residual, standin, problem)
    move = (1 - keep) * step + jnp.sqrt(spread / precision) * fresh
    new = old * jnp.exp(move)
    new_value, back, back_precision = scoring(new, residual, standin, problem)
    proposal = jnp.log(back_precision / precision) + fresh**2
    proposal -= back_precision * (move + (1 - keep) * back) ** 2 / spread

    centre, deviation = _conditional(old, standin.tau, residual)
    new_centre, new_deviation = _conditional(new, standin.tau, residual)
    nu = new_centre + new_deviation / deviation * (state.nu - centre)
    # A product over years spares a logarithm for each cell. It overflows only for absurd moves.
    ratio = new_deviation * old[:, None, None] / (deviation * new[:, None, None])
    determinant = jnp.log(jnp.prod(ratio, 2)).sum(1)
    log_r = log_ratio(mean + state.nu, mean + nu, standin.h, standin.tau).sum((1, 2))
    log_odds = new_value - value + determinant + 0.5 * proposal + log_r
    accepted = accepts(decision, log_odds) & jnp.isfinite(determinant)
    state = state._replace(
        sigma=jnp.where(accepted, new, old), nu=jnp.where(accepted[:, None, None], nu, state.nu)
    )
    return state, {"sigma_accepted": accepted.mean(dtype=float)}


def scoring(
    sigma: Array, residual: Array, standin: StandIn, problem: Problem
) -> tuple[Array, Array, Array]:
    """For log sigma: its stand-in marginal less the determinant, a scoring step, and its precision.

    `residual` is g - tau m for each cell.
    """
    prior, variance = problem.sigma_variance, sigma**2
    _, deviation = _conditional(sigma, standin.tau, residual)
    share = standin.tau * deviation**2
    squares = (deviation * residual) ** 2
    value = 0.5 * squares.sum((1, 2)) + prior.log_density(variance)
    gradient = jnp.sum(squares * (1 - share) - share, (1, 2))
    gradient += 2 * (prior.rate / variance - prior.shape)
    precision = 2 * jnp.sum(share**2, (1, 2)) + 4 * prior.rate / variance + 1
    return value, jnp.clip(gradient / precision, -1.5, 1.5), precision


def _conditional(sigma: Array, tau: Array, residual: Array) -> tuple[Array, Array]:
    """Mean and standard deviation of nu under the stand-in."""
    deviation = jax.lax.rsqrt(tau + sigma[:, None, None] ** -2)
    return deviation**2 * residual, deviation

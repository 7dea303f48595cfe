"""Moves of the cells' noise nu and of its standard deviations, for any log-normal model."""

from functools import reduce

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.mcmc.variates import accepts, normals, uniform
from jaxlc.models.shared.inverse_gamma import InverseGamma
from jaxlc.models.shared.poisson_standin import THIN, CellExpansion, log_ratio

_BANDS = 4


def refresh_nu(key: Array, means: Array, old: Array, sigma: Array, cells: CellExpansion) -> Array:
    """Redraw z cell by cell, in one of four bands of rows picked at random.

    The other updates feel z only through r, so it need not be fresh in every sweep, and normals
    are the dearest thing in one. Thin cells often take a random-walk step instead, which can leave
    the tail where r is unbounded.
    """
    n, ages, steps = old.shape
    width = -(-ages // _BANDS)
    normal_key, uniform_key = jax.random.split(key)
    fresh, band, choice = normals(normal_key, (n, width, steps), (2,), (2,))
    # A mask picks the band, because XLA does not vectorise a loop that has a traced index in it.
    chosen = (jnp.arange(_BANDS) == jnp.floor(_BANDS * uniform(band)))[:, None, None]

    def banded(values: Array) -> Array:
        padded = jnp.pad(values, ((0, 0), (0, _BANDS * width - ages), (0, 0)))
        return padded.reshape(n, _BANDS, width, steps)

    mean, nu, h, tau, g = (
        reduce(jnp.add, (jnp.where(chosen[k], banded(values)[:, k], 0.0) for k in range(_BANDS)))
        for values in (means, old, *cells)
    )
    centre, deviation = _conditional(sigma, tau, g - tau * mean)
    z = (nu - centre) / deviation
    walks = uniform(choice) < jnp.where(tau < THIN, 0.3, 0.02)
    proposed = jnp.where(walks, z + 1.5 * fresh, fresh)
    new = centre + deviation * proposed
    log_odds = log_ratio(mean + nu, mean + new, h, tau) + walks * 0.5 * (z**2 - proposed**2)
    accepted = jax.random.uniform(uniform_key, z.shape, float) < jnp.exp(log_odds)
    nu = jnp.where(chosen & accepted[:, None], new[:, None], banded(old))
    return nu.reshape(n, -1, steps)[:, :ages]


def move_sigma(
    key: Array, mean: Array, old_nu: Array, old: Array, cells: CellExpansion, prior: InverseGamma
) -> tuple[Array, Array]:
    """Move each log sigma_i with z fixed, on its stand-in marginal and r.

    The proposal is the normal approximation that a Newton step gives, damped by a random amount.
    """
    h, tau, g = cells
    fresh, damping, decision = normals(key, old.shape, (*old.shape, 2), (*old.shape, 2))
    residual = g - tau * mean
    keep = 1 - (1 - uniform(damping) ** 5) ** 3  # mostly near 0, and now and then near 1
    spread = 1 - keep**2

    value, step, precision = scoring(old, residual, tau, prior)
    move = (1 - keep) * step + jnp.sqrt(spread / precision) * fresh
    new = old * jnp.exp(move)
    new_value, back, back_precision = scoring(new, residual, tau, prior)
    proposal = jnp.log(back_precision / precision) + fresh**2
    proposal -= back_precision * (move + (1 - keep) * back) ** 2 / spread

    centre, deviation = _conditional(old, tau, residual)
    new_centre, new_deviation = _conditional(new, tau, residual)
    nu = new_centre + new_deviation / deviation * (old_nu - centre)
    # A product along each row spares a logarithm for each cell. It overflows only for absurd moves.
    ratio = new_deviation * old[:, None, None] / (deviation * new[:, None, None])
    determinant = jnp.log(jnp.prod(ratio, 2)).sum(1)
    log_r = log_ratio(mean + old_nu, mean + nu, h, tau).sum((1, 2))
    log_odds = new_value - value + determinant + 0.5 * proposal + log_r
    accepted = accepts(decision, log_odds) & jnp.isfinite(determinant)
    return jnp.where(accepted, new, old), jnp.where(accepted[:, None, None], nu, old_nu)


def scoring(
    sigma: Array, residual: Array, tau: Array, prior: InverseGamma
) -> tuple[Array, Array, Array]:
    """For log sigma: its stand-in marginal less the determinant, a Newton step, and its precision.

    `residual` is g - tau m for each cell.
    """
    variance = sigma**2
    _, deviation = _conditional(sigma, tau, residual)
    share = tau * deviation**2
    squares = (deviation * residual) ** 2
    value = 0.5 * squares.sum((1, 2)) + prior.log_density(variance)
    gradient = jnp.sum(squares * (1 - share) - share, (1, 2))
    gradient += 2 * (prior.rate / variance - prior.shape)
    observed = 2 * jnp.sum((1 - share) * (share - squares * (1 - 2 * share)), (1, 2))
    expected = 2 * jnp.sum(share**2, (1, 2))
    precision = jnp.maximum(observed, expected / 2) + 4 * prior.rate / variance + 1
    return value, jnp.clip(gradient / precision, -1.5, 1.5), precision


def _conditional(sigma: Array, tau: Array, residual: Array) -> tuple[Array, Array]:
    """Mean and standard deviation of nu under the stand-in."""
    deviation = jax.lax.rsqrt(tau + sigma[:, None, None] ** -2)
    return deviation**2 * residual, deviation

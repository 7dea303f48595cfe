"""A rough Lee-Carter fit to all populations together. The default priors take their scale from it.

It has to give a finite answer on any table, so every step is shrunk or clipped.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_ITERATIONS = 25
_NOISE = 0.05
"""Overdispersion, which keeps the largest cells from taking all the weight."""
_BEND = 0.3
"""Standard deviation of the age curve's second differences: only thin ages feel it."""
_STEP = 0.1
"""Standard deviation of a step in the mean log rate: it fills years without data."""


class PooledFit(NamedTuple):
    """log mu[i, x, t] = alpha[i, x] + beta[x] kappa[t], with the usual constraints."""

    curve: Array  # (n, M): a smooth age curve that all share, at each population's level
    alpha: Array  # (n, M)
    beta: Array  # (M,)
    kappa: Array  # (N,)
    slope: Array
    """The least-squares slope of kappa, per step."""
    slope_error: Array


def centred_time(present: Array) -> Array:
    """Steps from the middle year. `present` is 0 for the padding in front, and then 1."""
    steps = len(present)
    return present * (jnp.arange(steps) - steps + (present.sum() + 1) / 2)


def centred(series: Array, present: Array) -> Array:
    """Series along the last axis, less their means, and zero in the padding."""
    present = jnp.broadcast_to(present, series.shape)
    mean = jnp.sum(present * series, -1, keepdims=True) / present.sum(-1, keepdims=True)
    return present * (series - mean)


def slope_weights(present: Array) -> Array:
    """The vector whose product with a series is its least-squares slope."""
    steps = present.sum()
    return centred_time(present) * (12 / (steps**3 - steps))


def pooled_fit(deaths: Array, exposures: Array, present: Array) -> PooledFit:
    """Fit by iterated weighted least squares. Missing cells have no deaths and no exposure."""
    _, ages, steps = deaths.shape
    curve = _age_curve(deaths.sum(2), exposures.sum(2))
    difference = present[:-1, None] * np.diff(np.eye(steps), axis=0)
    smoothing = difference.T @ difference / _STEP**2 + 1e-6 * jnp.eye(steps)

    # Within the loop beta has a root mean square of 1, which is safe when it sums to near 0.
    def iterate(_: int, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        alpha, beta, kappa = carry[:3]
        mean = alpha[..., None] + beta[None, :, None] * kappa[None, None]
        expected = exposures * jnp.exp(mean)
        weight = expected / (1 + _NOISE**2 * expected)
        working = mean + jnp.minimum(deaths / (expected + 1e-12) - 1, 3.0)

        common = beta[None, :, None] * kappa[None, None]
        alpha = ((weight * (working - common)).sum(2) + 4 * curve) / (weight.sum(2) + 4)
        pulled = (weight * (working - alpha[..., None])).sum(0)
        total = weight.sum(0)
        kappa_precision = beta**2 @ total
        kappa = jnp.linalg.solve(jnp.diag(kappa_precision) + smoothing, beta @ pulled)
        beta_precision = total @ kappa**2 + 2
        beta = (pulled @ kappa + 2 * beta.mean()) / beta_precision
        size = jnp.sqrt(jnp.mean(beta**2)) + 1e-12
        alpha += beta[None] * kappa.sum() / present.sum()
        kappa = centred(kappa, present) * size
        return alpha, beta / size, kappa, beta_precision * size**2, kappa_precision / size**2

    start = (curve, jnp.ones(ages), jnp.zeros(steps), jnp.ones(ages), jnp.ones(steps))
    alpha, beta, kappa, beta_precision, kappa_precision = jax.lax.fori_loop(
        0, _ITERATIONS, iterate, start
    )
    weights, total = slope_weights(present), beta.sum()
    total = jnp.where(jnp.abs(total) < 1e-6, 1.0, total)
    variance = (weights @ kappa) ** 2 * jnp.sum(1 / beta_precision)
    variance += total**2 * weights**2 @ (1 / (kappa_precision + _STEP**-2))
    kappa *= total
    return PooledFit(curve, alpha, beta / total, kappa, weights @ kappa, jnp.sqrt(variance))


def _age_curve(deaths: Array, exposures: Array) -> Array:
    """Log rates by (population, age) as a level plus a Whittaker-smoothed curve."""
    ages = deaths.shape[1]
    pooled = (deaths.sum(0) + 0.5) / (exposures.sum(0) + 0.5)
    level = jnp.log((deaths.sum(1) + 1) / (exposures @ pooled + 1))
    exposure = jnp.exp(level) @ exposures
    total = deaths.sum(0)
    crude = jnp.log((total + 0.5) / jnp.where(exposure > 0, exposure, 1.0))
    overall = jnp.log((total.sum() + 0.5) / (exposure.sum() + 0.5))
    # An age without deaths says little about its rate, and one without exposure says nothing.
    weight = total + 0.1 * (exposure > 0)
    bend = jnp.diff(jnp.eye(ages), n=2, axis=0)
    precision = jnp.diag(weight + 1e-4) + bend.T @ bend / _BEND**2
    curve = jnp.linalg.solve(precision, weight * crude + 1e-4 * overall)
    return level[:, None] + curve[None]

"""A Gaussian stand-in for the Poisson likelihood, and the ratio r that corrects it.

A cell's Poisson log-likelihood, expanded at the log rate h, is g l - tau l^2 / 2 with
tau = E exp(h) and g = tau h + D - tau. Under it, and given the mean m, the cell's log rate is

    l = shrink (m + sigma^2 g) + sigma sqrt(shrink) z,      shrink = 1 / (1 + tau sigma^2),

with z standard normal. The posterior is exactly the stand-in posterior, times N(z; 0, 1), times r.
So an update holds z fixed, makes one move that is reversible under the stand-in, and accepts it
on the change in r. Where the stand-in is expanded affects the speed, and never the target.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

THIN = 20.0
"""With fewer expected deaths than this, the stand-in's left tail is noticeably too light."""


class CellExpansion(NamedTuple):
    """The expansion of each cell's likelihood."""

    h: Array
    tau: Array
    g: Array


class Weights(NamedTuple):
    """The stand-in with nu integrated out: linear m - precision m^2 / 2 for each cell's mean m."""

    shrink: Array
    precision: Array
    linear: Array


def expand_cells(h: Array, deaths: Array, exposures: Array) -> CellExpansion:
    """Expand each cell's likelihood at the log rate `h`."""
    tau = exposures * jnp.exp(h)
    return CellExpansion(h, tau, tau * h + deaths - tau)


def cell_mode(h: Array, mean: Array, sigma: Array, deaths: Array, exposures: Array) -> Array:
    """One Newton step from `h` towards each cell's most probable log rate, given its mean."""
    variance = sigma[:, None, None] ** 2
    tau = exposures * jnp.exp(h)
    step = (mean - h + variance * (deaths - tau)) / (1 + tau * variance)
    return h + jnp.where(tau > 0, jnp.minimum(step, 1.5), step)


def weights(cells: CellExpansion, sigma: Array) -> Weights:
    """Integrate nu out."""
    shrink = 1 / (1 + cells.tau * sigma[:, None, None] ** 2)
    return Weights(shrink, cells.tau * shrink, cells.g * shrink)


def row_sums(terms: Array) -> Array:
    """Sums along the last axis, as a product with ones.

    XLA would fuse a plain sum with the work on its terms, and then do them one at a time.
    """
    length = terms.shape[-1]
    return (terms.reshape(-1, length) @ jnp.ones(length, terms.dtype)).reshape(terms.shape[:-1])


def log_ratio(old: Array, new: Array, centre: Array, tau: Array) -> Array:
    """The change in log r, term by term, where log r = -tau (e^d - 1 - d - d^2/2), d = l - h."""
    a, b = old - centre, new - centre
    change = tau * ((b - a) * (1 + 0.5 * (a + b)) - (jnp.exp(b) - jnp.exp(a)))
    return jnp.where(tau > 0, change, 0.0)

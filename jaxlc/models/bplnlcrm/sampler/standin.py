"""A Gaussian stand-in for the terms that are not Gaussian, and the ratio r that corrects it.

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

from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.bplnlcrm.state import State, mean_log_rates

THIN = 20.0
"""With fewer expected deaths than this, the stand-in's left tail is noticeably too light."""


class Cells(NamedTuple):
    """The expansion of each cell's likelihood."""

    h: Array
    tau: Array
    g: Array


class StandIn(NamedTuple):
    """The expansions of the cells, each (n, M, N), and of the prior of alpha, each (n, M)."""

    cells: Cells
    alpha: Array
    alpha_tau: Array
    """rate exp(alpha): the prior's log-gamma term has the same form as a cell's likelihood."""
    loading_sum: Array  # (n,): where the prior of beta_i is expanded; see `expansion`


class Weights(NamedTuple):
    """The stand-in with nu integrated out: linear m - precision m^2 / 2 for each cell's mean m."""

    shrink: Array
    precision: Array
    linear: Array


def expand_cells(h: Array, deaths: Array, exposures: Array) -> Cells:
    """Expand each cell's likelihood at the log rate `h`."""
    tau = exposures * jnp.exp(h)
    return Cells(h, tau, tau * h + deaths - tau)


def expand_at(h: Array, state: State, problem: Problem) -> StandIn:
    """The stand-in at the log rates `h` and the age parameters of `state`."""
    cells = expand_cells(h, problem.deaths, problem.exposures)
    alpha_tau = problem.alpha.rate * jnp.exp(state.alpha)
    return StandIn(cells, state.alpha, alpha_tau, state.beta_pop.sum(1))


def cell_mode(h: Array, mean: Array, sigma: Array, deaths: Array, exposures: Array) -> Array:
    """One Newton step from `h` towards each cell's most probable log rate, given its mean."""
    variance = sigma[:, None, None] ** 2
    tau = exposures * jnp.exp(h)
    step = (mean - h + variance * (deaths - tau)) / (1 + tau * variance)
    return h + jnp.where(tau > 0, jnp.minimum(step, 1.5), step)


def weights(cells: Cells, sigma: Array) -> Weights:
    """Integrate nu out."""
    shrink = 1 / (1 + cells.tau * sigma[:, None, None] ** 2)
    return Weights(shrink, cells.tau * shrink, cells.g * shrink)


def alpha_terms(standin: StandIn, problem: Problem) -> tuple[Array, Array]:
    """(precision, linear term) of the stand-in for the prior of alpha."""
    prior, tau = problem.alpha, standin.alpha_tau
    linear = prior.precision * prior.mean + tau * standin.alpha + prior.shape - tau
    return prior.precision + tau, linear


def log_ratio(old: Array, new: Array, centre: Array, tau: Array) -> Array:
    """The change in log r, term by term, where log r = -tau (e^d - 1 - d - d^2/2), d = l - h."""
    a, b = old - centre, new - centre
    change = tau * ((b - a) * (1 + 0.5 * (a + b)) - (jnp.exp(b) - jnp.exp(a)))
    return jnp.where(tau > 0, change, 0.0)


def follow(old: State, new: State, standin: StandIn, shrink: Array) -> tuple[Array, Array]:
    """Carry nu along, with z fixed, as the mean moves from `old` to `new`.

    Returns:
        The change in nu by cell, and the change in log r by (population, age).
    """
    before = mean_log_rates(old)
    step = mean_log_rates(new) - before
    log_rate = before + old.nu
    cells = log_ratio(log_rate, log_rate + shrink * step, *standin.cells[:2]).sum(2)
    prior = log_ratio(old.alpha, new.alpha, standin.alpha, standin.alpha_tau)
    return (shrink - 1) * step, cells + prior

"""BPLNLCrm's stand-in: that of `poisson_standin` for the cells, and the same for alpha's prior."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.bplnlcrm.state import State, mean_log_rates
from jaxlc.models.shared.poisson_standin import (
    CellExpansion,
    expand_cells,
    log_ratio,
)


class StandIn(NamedTuple):
    """The expansions of the cells, each (n, M, N), and of the prior of alpha, each (n, M)."""

    cells: CellExpansion
    alpha: Array
    alpha_tau: Array
    """rate exp(alpha): the prior's log-gamma term has the same form as a cell's likelihood."""
    loading_sum: Array  # (n,): where the prior of beta_i is expanded; see `expansion`


def expand_at(h: Array, state: State, problem: Problem) -> StandIn:
    """The stand-in at the log rates `h` and the age parameters of `state`."""
    cells = expand_cells(h, problem.deaths, problem.exposures)
    alpha_tau = problem.alpha.rate * jnp.exp(state.alpha)
    return StandIn(cells, state.alpha, alpha_tau, state.beta_pop.sum(1))


def alpha_terms(standin: StandIn, problem: Problem) -> tuple[Array, Array]:
    """(precision, linear term) of the stand-in for the prior of alpha."""
    prior, tau = problem.alpha, standin.alpha_tau
    linear = prior.precision * prior.mean + tau * standin.alpha + prior.shape - tau
    return prior.precision + tau, linear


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

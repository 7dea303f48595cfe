"""Redraw the cells' nu and their standard deviations sigma_i."""

import jax.numpy as jnp
from jax import Array

from jaxlc.mcmc.sweep import Info
from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.bplnlcrm.sampler.tuning import Tuning
from jaxlc.models.bplnlcrm.state import State, mean_log_rates
from jaxlc.models.shared.overdispersion import move_sigma, refresh_nu


def update_nu(key: Array, state: State, problem: Problem, tuning: Tuning) -> tuple[State, Info]:
    """Redraw some of the cells' nu. `refresh_nu` has the target, proposal and acceptance."""
    if not problem.structure.overdispersed:
        return state, {}
    nu = refresh_nu(key, mean_log_rates(state), state.nu, state.sigma, tuning.standin.cells)
    return state._replace(nu=nu), {}


def update_sigma(key: Array, state: State, problem: Problem, tuning: Tuning) -> tuple[State, Info]:
    """Move each sigma_i, and nu with it. `move_sigma` has the target, proposal and acceptance."""
    if not problem.structure.overdispersed:
        return state, {}
    mean, cells = mean_log_rates(state), tuning.standin.cells
    prior, nearly_normal = problem.sigma_variance, jnp.less(tuning.schedule.sigma, 1)
    sigma, nu = move_sigma(key, mean, state.nu, state.sigma, cells, prior, nearly_normal)
    return state._replace(sigma=sigma, nu=nu), {}

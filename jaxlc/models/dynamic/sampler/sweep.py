"""The dynamic model's sweep. Each update is pure, and leaves the posterior invariant by itself."""

import jax
from jax import Array

from jaxlc.mcmc.sweep import Info
from jaxlc.models.dynamic.problem import Problem, State, mean_log_rates
from jaxlc.models.dynamic.sampler.shocks import update_shocks
from jaxlc.models.dynamic.sampler.surface import update_surface
from jaxlc.models.dynamic.sampler.tuning import Tuning
from jaxlc.models.shared.overdispersion import move_sigma, refresh_nu

_SIGMA_MOVES = 2
"""The shapes leave so little noise that sigma has a long lower tail, where one move sticks."""


def update_overdispersion(
    key: Array, state: State, problem: Problem, tuning: Tuning
) -> tuple[State, Info]:
    """Move sigma and refresh nu, given the mean log rates.

    `move_sigma` and `refresh_nu` state their targets, proposals and acceptance ratios.
    """
    sigma_key, nu_key = jax.random.split(key)
    mean, cells = mean_log_rates(state, problem), tuning.cells

    def attempt(number: Array, old: tuple[Array, Array]) -> tuple[Array, Array]:
        own_key = jax.random.fold_in(sigma_key, number)
        return move_sigma(own_key, mean, old[1], old[0], cells, problem.sigma_variance)

    sigma, nu = jax.lax.fori_loop(0, _SIGMA_MOVES, attempt, (state.sigma, state.nu))
    return state._replace(sigma=sigma, nu=refresh_nu(nu_key, mean, nu, sigma, cells)), {}


UPDATES = (update_surface, update_shocks, update_overdispersion)

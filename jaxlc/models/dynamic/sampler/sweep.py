"""The dynamic model's updates. Each is pure, and leaves the posterior invariant by itself."""

import jax
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxlc.mcmc import hmc
from jaxlc.mcmc.sweep import Info
from jaxlc.mcmc.variates import normals
from jaxlc.models.dynamic.density import log_prior
from jaxlc.models.dynamic.problem import Problem, State, mean_log_rates
from jaxlc.models.dynamic.sampler.coordinates import colour, whiten
from jaxlc.models.dynamic.sampler.shocks import update_odd_year, update_shocks
from jaxlc.models.dynamic.sampler.split import update_split
from jaxlc.models.dynamic.sampler.tuning import Tuning, cells_at
from jaxlc.models.shared.overdispersion import move_sigma, refresh_nu

_SIGMA_MOVES = 3
"""The shapes leave so little noise that sigma has a long lower tail, where one move sticks."""


def update_surface(
    key: Array, state: State, problem: Problem, tuning: Tuning
) -> tuple[State, Info]:
    """HMC on the scales, alpha and every series together, with each cell's z held fixed."""
    key, jitter_key = jax.random.split(key)
    reference, before = tuning.reference, mean_log_rates(state, problem)
    start, unravel = ravel_pytree(whiten(state, reference, problem))

    cells = cells_at(before, state, problem, tuning)

    def at(position: Array) -> tuple[State, Array]:
        new, jacobian = colour(unravel(position), state, reference, problem)
        change = mean_log_rates(new, problem) - before
        log_density = cells.gain(change).sum() + log_prior(new, problem) + jacobian
        return new._replace(nu=cells.nu(state, change)), log_density

    (jitter,) = normals(jitter_key, (2, 2))
    moved, path = hmc.transition(key, jitter, start, lambda x: at(x)[1], tuning.step_size)
    info = {"hmc_acceptance": path.acceptance_rate, "leapfrog_steps": path.num_integration_steps}
    return at(moved.position)[0], info


def update_overdispersion(
    key: Array, state: State, problem: Problem, tuning: Tuning
) -> tuple[State, Info]:
    """Move sigma and refresh nu, as the Lee-Carter sampler does."""
    sigma_key, nu_key = jax.random.split(key)
    mean, cells = mean_log_rates(state, problem), tuning.cells

    def attempt(number: Array, old: tuple[Array, Array]) -> tuple[Array, Array]:
        own_key = jax.random.fold_in(sigma_key, number)
        return move_sigma(own_key, mean, old[1], old[0], cells, problem.sigma_variance)

    sigma, nu = jax.lax.fori_loop(0, _SIGMA_MOVES, attempt, (state.sigma, state.nu))
    return state._replace(sigma=sigma, nu=refresh_nu(nu_key, mean, nu, sigma, cells)), {}


UPDATES = (update_surface, update_shocks, update_split, update_odd_year, update_overdispersion)

"""The dynamic model's start and tuning. Given the scales and shocks it has one mode."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.mcmc import hmc
from jaxlc.mcmc.sweep import Info, compose
from jaxlc.models.dynamic.problem import Problem, State, mean_log_rates
from jaxlc.models.dynamic.sampler.coordinates import colour, reference_at, whiten
from jaxlc.models.dynamic.sampler.shock_odds import attention, likely_shocks, shock_odds
from jaxlc.models.dynamic.sampler.sweep import UPDATES
from jaxlc.models.dynamic.sampler.tuning import Tuning
from jaxlc.models.shared.overdispersion import scoring
from jaxlc.models.shared.poisson_standin import cell_mode, expand_cells

GAINS = (0.5, 0.5, 0.3, 0.3, 0.3, 0.1, 0.0)
"""How fast the step size adapts in each window, and after the last."""
_CLIMBS = 60


class Chain(NamedTuple):
    """A state with the tuning that moves it."""

    state: State
    tuning: Tuning
    gain: Array


def start(key: Array, problem: Problem) -> Chain:
    """Climb to the mode under random scales, by damped steps towards the rough means."""
    n, steps, _ = problem.deaths.shape
    patterns = problem.age_basis.shape[1]
    deaths, exposures = problem.deaths, problem.exposures
    pooled = (deaths.sum((0, 1)) + jnp.exp(problem.curve_mean)) / (exposures.sum((0, 1)) + 1)
    alpha = jnp.log((deaths.sum(1) + 1) / (exposures.sum(1) + 1 / pooled))
    state = State(
        scales=jnp.exp(problem.log_scale_mean + 0.3 * jax.random.normal(key, (3, 4))),
        sigma=jnp.full(n, 0.05, float),
        alpha=alpha,
        lasting=jnp.zeros((n, steps - 1, patterns)),
        passing=jnp.zeros((n, steps, patterns)),
        shocks=jnp.zeros(steps, int),
        nu=jnp.zeros(deaths.shape),
    )

    def climb(state: State) -> tuple[State, Tuning]:
        h = mean_log_rates(state, problem) + state.nu
        tuning = _tuning(state, h, jnp.full((), 0.1, float), problem)
        blank = jax.tree.map(jnp.zeros_like, whiten(state, tuning.reference, problem))
        target, _ = colour(blank, state, tuning.reference, problem)
        far = jnp.abs(mean_log_rates(target, problem) - mean_log_rates(state, problem)).max()
        share = jnp.minimum(0.3, 0.5 / far)
        names = ("alpha", "lasting", "passing")
        moved = {n: (1 - share) * getattr(state, n) + share * getattr(target, n) for n in names}
        shocks = likely_shocks(shock_odds(state, tuning.reference, problem), problem)
        state = state._replace(shocks=shocks, **moved)
        mean, (h, tau, g) = mean_log_rates(state, problem), tuning.cells
        _, newton, _ = scoring(state.sigma, g - tau * mean, tau, problem.sigma_variance)
        sigma = state.sigma * jnp.exp(jnp.clip(newton, -0.1, 0.1))
        return state._replace(sigma=sigma, nu=h - mean), tuning

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(climb, state)[1])
    state, tuning = jax.lax.fori_loop(0, _CLIMBS, lambda _, c: climb(c[0]), (state, blank))
    return Chain(state, tuning, jnp.zeros(()))


def step(key: Array, chain: Chain, problem: Problem) -> tuple[Chain, tuple[State, Info]]:
    """One sweep. Its record has no nu."""
    state, info = compose(key, UPDATES, chain.state, problem, chain.tuning)
    step_size = hmc.adapted(chain.tuning.step_size, info["hmc_acceptance"], chain.gain)
    chain = Chain(state, chain.tuning._replace(step_size=step_size), chain.gain)
    return chain, (state._replace(nu=jnp.zeros(0)), info)


def retune(chain: Chain, typical: State, problem: Problem, finished: Array) -> Chain:
    """Take the mean state of the last of `finished` windows as the reference."""
    tuning = _tuning(typical, chain.tuning.cells.h, chain.tuning.step_size, problem)
    return Chain(chain.state, tuning, jnp.array(GAINS)[finished])


def _tuning(state: State, h: Array, step_size: Array, problem: Problem) -> Tuning:
    counts = jnp.asarray(problem.deaths), jnp.asarray(problem.exposures)
    mean = mean_log_rates(state, problem)
    h = jax.lax.fori_loop(0, 3, lambda _, h: cell_mode(h, mean, state.sigma, *counts), h)
    cells = expand_cells(h, *counts)
    reference = reference_at(state, cells, problem)
    return Tuning(cells, reference, step_size, attention(reference, problem))

"""Warm-up: short windows of sweeps, with the tuning revised between them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.mcmc import hmc
from jaxlc.mcmc.sweep import Info, require_x64
from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.bplnlcrm.sampler.metric import blank_metric, build_metric
from jaxlc.models.bplnlcrm.sampler.schedule import due, plain_schedule, revised
from jaxlc.models.bplnlcrm.sampler.standin import expand_at
from jaxlc.models.bplnlcrm.sampler.sweep import sweep
from jaxlc.models.bplnlcrm.sampler.tuning import Tuning
from jaxlc.models.bplnlcrm.state import State, mean_log_rates
from jaxlc.models.shared.poisson_standin import cell_mode

WINDOW = 25
"""Sweeps in a window."""
WINDOWS = 5
_REBUILT = 2
"""The metric is built afresh before this many windows after the first, and then only rescaled."""
_GAINS = (0.5, 0.3, 0.3, 0.3, 0.1, 0.0)
"""How fast step sizes adapt in each window, and after the last."""
_HMC_ACCEPTANCE = 0.92
"""Higher than usual, since a step of HMC is a small part of the cost of a sweep."""

Record = tuple[State, Info]
"""What is kept of a sweep. The state has no nu."""


class Chain(NamedTuple):
    """A state with the tuning that moves it."""

    state: State
    tuning: Tuning
    gain: Array
    """Zero once warm-up is over."""
    sweeps: Array
    """How many it has made."""


def step(key: Array, chain: Chain, problem: Problem) -> tuple[Chain, Record]:
    """The updates that are due, and a Robbins-Monro step towards the best acceptance rates."""
    tuning = chain.tuning
    state, info = sweep(key, chain.state, problem, tuning, due(tuning.schedule, chain.sweeps))
    step_size = hmc.adapted(tuning.step_size, info["hmc_acceptance"], chain.gain, _HMC_ACCEPTANCE)
    refresh = tuning.beta_refresh * jnp.exp(chain.gain * (info["beta_accepted"] - 0.4))
    tuning = tuning._replace(step_size=step_size, beta_refresh=jnp.clip(refresh, 0.01, 1.0))
    if "own_acceptance" in info:
        sizes = hmc.adapted(tuning.own_step_sizes, info.pop("own_acceptance"), chain.gain)
        tuning = tuning._replace(own_step_sizes=jnp.minimum(sizes, hmc.LONGEST_SHARED_STEP))
    record = state._replace(nu=jnp.zeros(0)), info
    return Chain(state, tuning, chain.gain, chain.sweeps + 1), record


def untuned(state: State, problem: Problem) -> Chain:
    """A chain at `state`, ready for its first `retune`."""
    standin = expand_at(mean_log_rates(state) + state.nu, state, problem)
    one, metric = jnp.ones(()), blank_metric(*state.kappa.shape)
    own = jnp.full(len(state.alpha), 0.3, float)
    tuning = Tuning(standin, metric, 0.3 * one, one, plain_schedule(state), own)
    return Chain(state, tuning, jnp.zeros(()), jnp.zeros(()))


def typical(chain: Chain, records: Record | None) -> tuple[State, Array]:
    """The mean state and stiffness over a window, or the chain's own before the first.

    It works on NumPy arrays too, and with an axis of chains in front.
    """
    state = chain.state._replace(nu=chain.state.nu[..., 0, 0, :0])
    if records is None:
        return state, chain.tuning.metric.stretch
    states, info = records
    axis = chain.gain.ndim
    means = jax.tree.map(lambda values: values.mean(axis, dtype=float), states)
    dynamics = means.dynamics._replace(included=state.dynamics.included)
    return means._replace(dynamics=dynamics), info["stiffness"].mean(axis)


def retune(chain: Chain, window: tuple[State, Array], problem: Problem, finished: Array) -> Chain:
    """Revise the tuning from what was `typical` of the last of `finished` windows."""
    state, stiffness = window
    mean, tuning = mean_log_rates(state), chain.tuning
    h = jax.lax.fori_loop(
        0,
        3,
        lambda _, h: cell_mode(h, mean, state.sigma, problem.deaths, problem.exposures),
        tuning.standin.cells.h,
    )
    standin = expand_at(h, state, problem)
    # Shorten the directions that proved stiff: a standard normal's gradient has variance one.
    stretch = tuning.metric.stretch * jax.lax.rsqrt(jnp.fmax(stiffness / 1.5, 1.0))
    metric = jax.lax.cond(
        finished <= _REBUILT,
        lambda: build_metric(state, standin, problem),
        lambda: tuning.metric._replace(
            stretch=jnp.where(finished < WINDOWS, stretch, tuning.metric.stretch)
        ),
    )
    tuning = tuning._replace(
        standin=standin, metric=metric, schedule=revised(tuning.schedule, state, standin, metric)
    )
    return chain._replace(tuning=tuning, gain=jnp.array(_GAINS)[finished])


def warm_up(key: Array, state: State, problem: Problem) -> tuple[State, Tuning]:
    """Run one chain from `state` until it has forgotten its start, and tune its updates."""
    require_x64()

    def window(carry: tuple, inputs: tuple[Array, Array]) -> tuple[tuple, None]:
        keys, finished = inputs
        tuned = retune(carry[0], carry[1], problem, finished)
        chain, records = jax.lax.scan(lambda chain, key: step(key, chain, problem), tuned, keys)
        return (chain, typical(chain, records)), None

    chain = untuned(state, problem)
    inputs = jax.random.split(key, (WINDOWS, WINDOW)), jnp.arange(WINDOWS)
    (chain, _), _ = jax.lax.scan(window, (chain, typical(chain, None)), inputs)
    return chain.state, chain.tuning

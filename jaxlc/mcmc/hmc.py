"""One transition of blackjax's HMC, in coordinates where the target is near a standard normal."""

from __future__ import annotations

from collections.abc import Callable
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.mcmc.many_chains import in_lockstep
from jaxlc.mcmc.variates import uniform

if TYPE_CHECKING:
    from blackjax.mcmc import hmc
    from blackjax.mcmc.integrators import IntegratorState

_LENGTH = 2.0
"""A little over a quarter turn of a standard normal, which makes draws nearly independent."""
_MAX_STEPS = 24
TARGET_ACCEPTANCE = 0.85


def transition(
    key: Array, jitter: Array, position: Array, log_density: Callable, step_size: Array
) -> tuple[hmc.HMCState, hmc.HMCInfo]:
    """Move `position`. `jitter` is (2, 2) standard normals, which vary the step and the length."""
    from blackjax.mcmc import hmc  # slow to import, and a cached program does without it

    step_size, length = jnp.array([step_size, _LENGTH]) * (0.8 + 0.4 * uniform(jitter))
    steps = in_lockstep(jnp.clip(jnp.round(length / step_size), 1, _MAX_STEPS))
    kernel = hmc.build_kernel(_split_integrator)

    def run(state: hmc.HMCState, plan: tuple[Array, Array]) -> tuple[hmc.HMCState, hmc.HMCInfo]:
        return kernel(key, state, log_density, plan[0], jnp.ones(position.size), plan[1])

    # A first step of length zero stands in for `hmc.init`, so that one gradient is compiled.
    unknown = hmc.HMCState(position, jnp.array(-1e300), jnp.zeros_like(position))
    state, infos = jax.lax.scan(run, unknown, (jnp.array([0.0, step_size]), jnp.array([1, steps])))
    return state, jax.tree.map(itemgetter(1), infos)


def adapted(step_size: Array, acceptance: Array, gain: Array) -> Array:
    """One Robbins-Monro step towards the target acceptance."""
    return jnp.clip(step_size * jnp.exp(gain * (acceptance - TARGET_ACCEPTANCE)), 1e-3, 1.0)


def _split_integrator(log_density: Callable, kinetic_energy: Any) -> Callable:
    """Follow a standard normal's orbit exactly, and kick with the rest of the force.

    Unlike the leapfrog, it makes no error in the many directions that really are standard normal.
    """
    value_and_gradient = jax.value_and_grad(log_density)

    def step(state: IntegratorState, size: Array) -> IntegratorState:
        position, momentum, _, gradient = state
        momentum += size / 2 * (gradient + position)
        cos, sin = jnp.cos(size), jnp.sin(size)
        position, momentum = cos * position + sin * momentum, cos * momentum - sin * position
        value, gradient = value_and_gradient(position)
        value = jnp.where(jnp.isfinite(value), value, -jnp.inf)
        return state._make((position, momentum + size / 2 * (gradient + position), value, gradient))

    return step

"""What the dynamic model's updates share."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxlc.model.dynamic.problem import Problem, State
from jaxlc.sampler.dynamic.coordinates import Reference
from jaxlc.sampler.standin import Cells, weights


class Tuning(NamedTuple):
    """What warm-up learns. It sets the sampler's speed, and never its target."""

    cells: Cells
    reference: Reference
    step_size: Array
    attention: Array  # (N,)
    """The log weights with which `update_one_shock` picks its year."""


def follow(
    change: Array, mean: Array, state: State, problem: Problem, tuning: Tuning
) -> tuple[Array, Array]:
    """nu after the mean changes with z fixed, and the exact change in each cell's log density."""
    shrink = weights(tuning.cells, state.sigma).shrink
    expected = problem.exposures * jnp.exp(mean + state.nu)
    step, nu = shrink * change, state.nu + (shrink - 1) * change
    noise = (nu**2 - state.nu**2) / (2 * state.sigma[:, None, None] ** 2)
    return nu, problem.deaths * step - expected * (jnp.exp(step) - 1) - noise

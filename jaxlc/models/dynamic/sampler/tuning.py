"""What the dynamic model's updates share."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxlc.models.dynamic.problem import Problem, State
from jaxlc.models.dynamic.sampler.coordinates import Reference
from jaxlc.models.shared.poisson_standin import CellExpansion, weights


class Tuning(NamedTuple):
    """What warm-up learns. It sets the sampler's speed, and never its target."""

    cells: CellExpansion
    reference: Reference
    step_size: Array
    attention: Array  # (N,)
    """The log weights with which `update_odd_year` picks its year."""


class CellDensity(NamedTuple):
    """Each cell's exact log density as its mean moves by d with z fixed, up to a constant:

    linear d - quadratic d^2 - expected exp(shrink d)
    """

    shrink: Array
    linear: Array
    quadratic: Array
    expected: Array

    def gain(self, change: Array) -> Array:
        """The change in log density, by cell."""
        poisson = self.expected * (jnp.exp(self.shrink * change) - 1)
        return change * (self.linear - self.quadratic * change) - poisson

    def nu(self, state: State, change: Array) -> Array:
        """Where nu ends up."""
        return state.nu + (self.shrink - 1) * change


def cells_at(mean: Array, state: State, problem: Problem, tuning: Tuning) -> CellDensity:
    """The cells of `state`, whose mean log rates are `mean`."""
    shrink = weights(tuning.cells, state.sigma).shrink
    pull = (1 - shrink) / state.sigma[:, None, None] ** 2
    linear = shrink * problem.deaths + pull * state.nu
    return CellDensity(
        shrink, linear, pull * (1 - shrink) / 2, problem.exposures * jnp.exp(mean + state.nu)
    )

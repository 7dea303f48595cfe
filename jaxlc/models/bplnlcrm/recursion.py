"""The forecast of the Bayesian Lee-Carter models, as a scanned recursion."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.mcmc.sweep import require_x64
from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.bplnlcrm.state import Dynamics, State, surface


def continue_indices(shocks: Array, last: Array, dynamics: Dynamics, time: Array) -> Array:
    """Run each AR(1) around its line forward: e[t] = rho e[t-1] + s shock[t].

    Args:
        shocks: Standard normals, by (step, ...).
        last: The indices in the last fitted year, by (...).
        dynamics: With the same axes as `last`.
        time: The fitted years' t. The future goes on at their usual spacing.

    Returns:
        The indices by (..., step).
    """
    intercept, slope = dynamics.phi[..., 0], dynamics.phi[..., 1]
    spacing = jnp.median(jnp.diff(time))

    def step(carry: tuple[Array, Array], shock: Array) -> tuple[tuple[Array, Array], Array]:
        t, deviation = carry[0] + spacing, dynamics.rho * carry[1] + dynamics.scale * shock
        return (t, deviation), intercept + slope * t + deviation

    _, future = jax.lax.scan(step, (time[-1], last - intercept - slope * time[-1]), shocks)
    return jnp.moveaxis(future, 0, -1)


def forecast(key: Array, state: State, problem: Problem, horizon: int) -> Array:
    """One future of log rates from one state, with fresh nu, by (population, age, step)."""
    require_x64()
    index_key, cell_key = jax.random.split(key)
    shocks = jax.random.normal(index_key, (horizon, len(state.kappa)))
    kappa = continue_indices(shocks, state.kappa[:, -1], state.dynamics, problem.indices.design[1])
    mean = surface(state.alpha, state.beta, state.beta_pop, kappa)
    return mean + state.sigma[:, None, None] * jax.random.normal(cell_key, mean.shape)

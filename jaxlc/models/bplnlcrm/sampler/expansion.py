"""Free the unit norm of each beta_i by parameter expansion (Liu and Wu, 1999), exactly.

Draw a radius R, and put b = R beta_i, with kappa_i, phi_i and s_i divided by R. The rates do not
change. The change of variables has the Jacobian R^-(M-1) for b. Those for kappa_i and phi_i cancel
against their own densities, which are scale families in s_i, and leave R^-(2a + t). Here a is the
shape of the prior on s_i^2, and t is 0 if the index's density is renormalised and 1 if not.

So let lambda R^2 be chi-squared with lambda = M + 2a + t degrees of freedom. Every power of R then
cancels, and b has the prior N(0, I / lambda), which is independent across ages. The stand-in also
takes the prior of beta_i, a multiple of sum(b) / R, expanded about R = 1. What remains of the
target is `log_coupling`, which varies little and joins r.
"""

import jax.numpy as jnp
from jax import Array

from jaxlc.mcmc.variates import gamma
from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.bplnlcrm.sampler.standin import StandIn
from jaxlc.models.bplnlcrm.state import State


def loading_precision(problem: Problem) -> Array:
    """lambda, by population."""
    n, ages, _ = problem.deaths.shape
    if not problem.structure.specific:
        return jnp.ones(n)
    return ages + 2 * problem.indices.variance.shape[1:] + 1 - problem.indices.renormalised[1:]


def loading_pull(state: State, problem: Problem) -> Array:
    """On the sphere, the log prior of beta_i is this times its sum. By population."""
    return (
        problem.structure.specific * state.sign * problem.beta_pop_centre / state.beta_pop_variance
    )


def loading_bend(state: State, standin: StandIn, problem: Problem) -> Array:
    """What that prior adds to the precision of b, since 1 / R is near (3 - R^2) / 2."""
    bend = loading_pull(state, problem) * standin.loading_sum
    return jnp.maximum(bend, -loading_precision(problem) / 2)


def expand(normals: Array, state: State, problem: Problem) -> State:
    """Give each beta_i a random norm. `normals` are those of n gamma variates."""
    if not problem.structure.specific:
        return state
    half = loading_precision(problem) / 2
    return rescale(state, jnp.sqrt(gamma(normals, half) / half))


def normalise(state: State, problem: Problem) -> State:
    """Return to |beta_i| = 1."""
    if not problem.structure.specific:
        return state
    return rescale(state, 1 / jnp.linalg.norm(state.beta_pop, axis=1))


def log_coupling(state: State, standin: StandIn, problem: Problem) -> Array:
    """The terms of the expanded target that involve the norm of b, by population."""
    if not problem.structure.specific:
        return jnp.zeros(len(state.alpha))
    radius = jnp.linalg.norm(state.beta_pop, axis=1)
    return (
        loading_pull(state, problem) * state.beta_pop.sum(1) * (1 / radius - 1)
        + loading_bend(state, standin, problem) * radius**2 / 2
        - problem.indices.variance.rate[1:] / (state.dynamics.scale[1:] * radius) ** 2
    )


def rescale(state: State, factor: Array) -> State:
    """Multiply each beta_i by a factor, and divide its index, line and s_i by it."""
    divisor = jnp.append(1.0, factor)
    dynamics = state.dynamics
    return state._replace(
        beta_pop=state.beta_pop * factor[:, None],
        kappa=state.kappa / divisor[:, None],
        dynamics=dynamics._replace(
            phi=dynamics.phi / divisor[:, None], scale=dynamics.scale / divisor
        ),
    )

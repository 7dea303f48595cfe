"""The parameters of the Bayesian Lee-Carter models. The axes are those of `problem`."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array


class Dynamics(NamedTuple):
    """Each index is an AR(1) around a line: e = kappa - phi_1 - phi_2 t, e[t] ~ N(rho e[t-1], s^2).

    The first e is N(0, s^2).
    """

    phi: Array  # (K, 2)
    included: Array  # (K, 2), bool
    rho: Array  # (K,)
    scale: Array  # (K,): s


class State(NamedTuple):
    """One point of the posterior.

    log mu[i, x, t] = alpha[i, x] + beta[x] kappa[0, t] + beta_pop[i, x] kappa[1 + i, t]
    + nu[i, x, t]. A part that the model lacks is zero.
    """

    alpha: Array  # (n, M)
    beta: Array  # (M,): sums to 1
    beta_pop: Array  # (n, M): each row has norm 1
    kappa: Array  # (K, N): each row sums to 0
    dynamics: Dynamics
    nu: Array  # (n, M, N)
    sigma: Array  # (n,)
    beta_variance: Array
    beta_pop_variance: Array  # (n,)
    sign: Array  # (n,): +1 or -1
    """The model's (beta_i, kappa_i, phi_i) are this times the stored ones.

    Only the prior of beta_i can tell the two apart. Keeping the sign aside lets it flip without
    turning the stored values away from the sampler's tuning.
    """


def specific_indices(kappa: Array, populations: int) -> Array:
    """kappa_i by (population, year); zero in a model without the specific factor."""
    return kappa[1:] if len(kappa) > 1 else jnp.zeros((populations, kappa.shape[1]))


def surface(alpha: Array, beta: Array, beta_pop: Array, kappa: Array) -> Array:
    """log mu without nu, by (population, age, year)."""
    mean = alpha[..., None] + beta[None, :, None] * kappa[0][None, None]
    return mean + beta_pop[..., None] * kappa[1:, None] if len(kappa) > 1 else mean


def mean_log_rates(state: State) -> Array:
    """The state's log mu without nu, by (population, age, year)."""
    return surface(state.alpha, state.beta, state.beta_pop, state.kappa)

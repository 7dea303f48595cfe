"""The age parameters given the period indices, under the stand-in.

They are Gaussian. Each age is an arrow: a 2 x 2 block (alpha, beta_i) for each population, joined
through beta. The ages are independent but for sum(beta) = 1, which is a rank-one correction. The
norm of beta_i is free here; see `expansion`.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.bplnlcrm.sampler.expansion import loading_bend, loading_precision, loading_pull
from jaxlc.models.bplnlcrm.sampler.standin import StandIn, alpha_terms
from jaxlc.models.bplnlcrm.state import State, specific_indices
from jaxlc.models.shared.poisson_standin import Weights


class Rows(NamedTuple):
    """(alpha, beta_i) = L'^-1 (linear - cross beta + a standard normal pair). Each is (n, M)."""

    l00: Array
    l10: Array
    l11: Array
    linear: tuple[Array, Array]
    cross: tuple[Array, Array]


class AgeSystem(NamedTuple):
    """The rows, and what they say of beta once they are integrated out."""

    rows: Rows
    beta_precision: Array  # (M,), without the prior
    beta_linear: Array  # (M,)


class BetaGaussian(NamedTuple):
    """beta before its constraint: independent normals."""

    mean: Array
    variance: Array

    def constrain(self, free: Array) -> Array:
        """Turn a draw before the constraint into one given sum(beta) = 1."""
        return free - self.variance * (free.sum() - 1) / self.variance.sum()


def age_system(state: State, cells: Weights, standin: StandIn, problem: Problem) -> AgeSystem:
    """Factorise the system, in O(nMN). Its statistics are two matrix products."""
    kappa = state.kappa
    own = specific_indices(kappa, len(cells.precision))
    common = jnp.broadcast_to(kappa[0], own.shape)
    terms = jnp.stack([jnp.ones_like(own), common, own, common**2, common * own, own**2])
    q, qc, qo, qcc, qco, qoo = _sums_over_years(terms, cells.precision)
    y, yc, yo = _sums_over_years(terms[:3], cells.linear)
    alpha_precision, alpha_linear = alpha_terms(standin, problem)

    l00 = jnp.sqrt(q + alpha_precision)
    l10 = qo / l00
    loading = loading_precision(problem) + loading_bend(state, standin, problem)
    l11 = jnp.sqrt(qoo + loading[:, None] - l10**2)

    def solve(first: Array, second: Array) -> tuple[Array, Array]:
        return first / l00, (second - l10 * first / l00) / l11

    linear = solve(y + alpha_linear, yo + loading_pull(state, problem)[:, None])
    cross = solve(qc, qco)
    return AgeSystem(
        Rows(l00, l10, l11, linear, cross),
        beta_precision=jnp.sum(qcc - cross[0] ** 2 - cross[1] ** 2, 0),
        beta_linear=jnp.sum(yc - cross[0] * linear[0] - cross[1] * linear[1], 0),
    )


def _sums_over_years(terms: Array, values: Array) -> Array:
    """By (term, n, M), in the order of axes whose gradient XLA multiplies fastest."""
    return (terms.swapaxes(0, 1) @ values.mT).swapaxes(0, 1)


def beta_gaussian(system: AgeSystem, prior_variance: Array) -> BetaGaussian:
    """Add the prior N(1/M, v)."""
    variance = 1 / (system.beta_precision + 1 / prior_variance)
    return BetaGaussian(
        variance * (system.beta_linear + 1 / (len(variance) * prior_variance)), variance
    )


def beta_log_marginal(system: AgeSystem, prior_variance: Array, problem: Problem) -> Array:
    """The integral over beta, with all its dependence on the prior variance v."""
    mean, variance = beta_gaussian(system, prior_variance)
    free = jnp.sum(mean**2 / variance + jnp.log(variance))
    constraint = (mean.sum() - 1) ** 2 / variance.sum() + jnp.log(variance.sum())
    prior = problem.beta_dimension * jnp.log(prior_variance) + 1 / (len(mean) * prior_variance)
    return 0.5 * (free - constraint - prior)


def log_marginal(system: AgeSystem, prior_variance: Array, problem: Problem) -> Array:
    """The stand-in likelihood of the indices, with every age parameter integrated out."""
    rows = system.rows
    each = 0.5 * (rows.linear[0] ** 2 + rows.linear[1] ** 2) - jnp.log(rows.l00 * rows.l11)
    return each.sum() + beta_log_marginal(system, prior_variance, problem)


def beta_residuals(beta: Array, gaussian: BetaGaussian, spare: Array) -> Array:
    """M standard normals that give `beta`. The constraint discards one direction: `spare`."""
    deviation = jnp.sqrt(gaussian.variance)
    direction = deviation / jnp.sqrt(gaussian.variance.sum())
    return (beta - gaussian.constrain(gaussian.mean)) / deviation + spare * direction


def beta_from(residuals: Array, gaussian: BetaGaussian) -> Array:
    """The inverse of `beta_residuals`."""
    return gaussian.constrain(gaussian.mean + jnp.sqrt(gaussian.variance) * residuals)


def row_residuals(state: State, rows: Rows) -> Array:
    """The standard normals that give (alpha, beta_i) given beta, by (2, n, M)."""
    first = rows.l00 * state.alpha + rows.l10 * state.beta_pop
    return jnp.stack(
        [
            first - rows.linear[0] + rows.cross[0] * state.beta,
            rows.l11 * state.beta_pop - rows.linear[1] + rows.cross[1] * state.beta,
        ]
    )


def with_rows(state: State, residuals: Array, rows: Rows) -> State:
    """The inverse of `row_residuals`, at the state's beta."""
    beta_pop = (rows.linear[1] - rows.cross[1] * state.beta + residuals[1]) / rows.l11
    first = rows.linear[0] - rows.cross[0] * state.beta + residuals[0]
    if len(state.kappa) == 1:
        beta_pop = jnp.zeros_like(beta_pop)
    return state._replace(alpha=(first - rows.l10 * beta_pop) / rows.l00, beta_pop=beta_pop)


def with_mean_ages(state: State, system: AgeSystem) -> State:
    """Put every age parameter at its conditional mean."""
    gaussian = beta_gaussian(system, state.beta_variance)
    state = state._replace(beta=gaussian.constrain(gaussian.mean))
    return with_rows(state, jnp.zeros(2), system.rows)

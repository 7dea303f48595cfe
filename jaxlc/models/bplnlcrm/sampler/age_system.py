"""The age parameters given the period indices, under the stand-in.

They are Gaussian. Each age is an arrow: a 2 x 2 block (alpha, beta_i) for each population, joined
through beta. The ages are independent but for sum(beta) = 1 and the factor on beta's pattern, each
a correction of rank one. The norm of beta_i is free here; see `expansion`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.bplnlcrm.sampler.expansion import loading_bend, loading_precision, loading_pull
from jaxlc.models.bplnlcrm.sampler.standin import PatternFactor, StandIn, alpha_terms
from jaxlc.models.bplnlcrm.state import State, specific_indices
from jaxlc.models.shared.poisson_standin import Weights


class Rows(NamedTuple):
    """(alpha, beta_i) = L'^-1 (linear - cross beta + a standard normal pair). Each is (n, M).

    L is the lower Cholesky factor of the pair's precision, with the entries l00, l10 and l11.
    """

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
    """beta: independent normals, given sum(beta) = 1, times the stand-in for its pattern."""

    mean: Array
    variance: Array
    """Of each beta before the constraint and the pattern."""
    pattern: Array
    along: Array
    """beta's covariance with pattern . beta under the constraint, times the factor's precision."""
    narrowing: Array
    """The factor divides the standard deviation of pattern . beta by this."""
    log_integral: Array
    """Over beta, of everything that depends on beta or on its prior variance v."""


class CellTerms(NamedTuple):
    """The stand-in's two terms, each by (n, M, N) and again by (n, N, M)."""

    precision: tuple[Array, Array]
    linear: tuple[Array, Array]


def cell_terms(cells: Weights) -> CellTerms:
    """Transpose once, outside whatever loop needs the age system and its gradient."""
    return CellTerms((cells.precision, cells.precision.mT), (cells.linear, cells.linear.mT))


def age_system(state: State, cells: CellTerms, standin: StandIn, problem: Problem) -> AgeSystem:
    """Factorise the system, in O(nMN).

    Each row is a weighted regression over the years, on 1, the common index and the population's
    own. A sum is named by its two regressors, or by its regressor and the data.
    """
    own = specific_indices(state.kappa, len(state.alpha))
    common = jnp.broadcast_to(state.kappa[0], own.shape)
    products = jnp.stack([jnp.ones_like(own), common, own, common**2, common * own, own**2], 1)
    one_one, one_common, one_own, common_common, common_own, own_own = jnp.unstack(
        _sums_over_years(products, cells.precision), axis=1
    )
    one_data, common_data, own_data = jnp.unstack(
        _sums_over_years(products[:, :3], cells.linear), axis=1
    )
    alpha_precision, alpha_linear = alpha_terms(standin, problem)

    l00 = jnp.sqrt(one_one + alpha_precision)
    l10 = one_own / l00
    loading = loading_precision(problem) + loading_bend(state, standin, problem)
    l11 = jnp.sqrt(own_own + loading[:, None] - l10**2)

    def solve(first: Array, second: Array) -> tuple[Array, Array]:
        first = first / l00
        return first, (second - l10 * first) / l11

    linear = solve(one_data + alpha_linear, own_data + loading_pull(state, problem)[:, None])
    cross = solve(one_common, common_own)
    return AgeSystem(
        Rows(l00, l10, l11, linear, cross),
        beta_precision=jnp.sum(common_common - cross[0] ** 2 - cross[1] ** 2, 0),
        beta_linear=jnp.sum(common_data - cross[0] * linear[0] - cross[1] * linear[1], 0),
    )


@jax.custom_vjp
def _sums_over_years(products: Array, values: tuple[Array, Array]) -> Array:
    """By (n, product, M). It is differentiated in `products` only.

    XLA's CPU product is ten times slower when its right side is transposed, as it would be in the
    automatic gradient.
    """
    return products @ values[1]


_sums_over_years.defvjp(
    lambda products, values: (products @ values[1], values[0]),
    lambda by_age, cotangent: (cotangent @ by_age, None),
)


def beta_gaussian(
    system: AgeSystem, prior_variance: Array, standin: StandIn, problem: Problem
) -> BetaGaussian:
    """Add the prior N(1/M, v), condition on sum(beta) = 1, and add the pattern's factor."""
    ages, pattern = len(system.beta_linear), problem.pattern
    variance = 1 / (system.beta_precision + 1 / prior_variance)
    linear = system.beta_linear + 1 / (ages * prior_variance)
    free = variance * linear
    log_integral = jnp.sum(free * linear + jnp.log(variance)) - 1 / (ages * prior_variance)
    log_integral -= problem.beta_dimension * jnp.log(prior_variance)

    total, excess = variance.sum(), free.sum() - 1
    mean = free - variance * excess / total
    log_integral -= excess**2 / total + jnp.log(total)

    factor: PatternFactor = standin.pattern
    covariance = variance * (pattern - jnp.sum(variance * pattern) / total)
    centre, spread = jnp.sum(pattern * mean), jnp.sum(pattern * covariance)
    pull, ratio = factor.linear - factor.precision * centre, 1 + factor.precision * spread
    log_integral += 2 * factor.log_density(centre) + pull**2 * spread / ratio - jnp.log(ratio)
    mean += covariance * pull / ratio
    along = factor.precision * covariance
    return BetaGaussian(mean, variance, pattern, along, jnp.sqrt(ratio), log_integral / 2)


def log_marginal(system: AgeSystem, beta: BetaGaussian) -> Array:
    """The stand-in likelihood of the indices, with every age parameter integrated out."""
    rows = system.rows
    each = 0.5 * (rows.linear[0] ** 2 + rows.linear[1] ** 2) - jnp.log(rows.l00 * rows.l11)
    return each.sum() + beta.log_integral


def log_marginal_given(beta: Array, rows: Rows) -> Array:
    """Each population's stand-in likelihood of its own index, with its rows integrated out."""
    first, second = (a - b * beta[None] for a, b in zip(rows.linear, rows.cross, strict=True))
    return jnp.sum(0.5 * (first**2 + second**2) - jnp.log(rows.l00 * rows.l11), 1)


def beta_residuals(beta: Array, gaussian: BetaGaussian, spare: Array) -> Array:
    """M standard normals that give `beta`. The constraint discards one direction: `spare`."""
    mean, variance, pattern, along, narrowing, _ = gaussian
    offset = beta - mean
    offset += along * jnp.sum(pattern * offset) / (1 + narrowing)
    deviation = jnp.sqrt(variance)
    return offset / deviation + spare * deviation / jnp.sqrt(variance.sum())


def beta_from(residuals: Array, gaussian: BetaGaussian) -> Array:
    """The inverse of `beta_residuals`."""
    mean, variance, pattern, along, narrowing, _ = gaussian
    offset = jnp.sqrt(variance) * residuals
    offset -= variance * offset.sum() / variance.sum()
    return mean + offset - along * jnp.sum(pattern * offset) / (narrowing * (1 + narrowing))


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


def with_mean_ages(state: State, rows: Rows, beta: BetaGaussian) -> State:
    """Put every age parameter at its conditional mean."""
    return with_rows(state._replace(beta=beta.mean), jnp.zeros(2), rows)

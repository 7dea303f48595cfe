"""BPLNLCrm's stand-in: `poisson_standin` for the cells, and the same idea for two priors."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.models.bplnlcrm.problem import LEAST_PATTERN, Problem, pattern_log_density
from jaxlc.models.bplnlcrm.state import State, mean_log_rates
from jaxlc.models.shared.poisson_standin import CellExpansion, expand_cells, log_ratio, row_sums


class PatternFactor(NamedTuple):
    """A Gaussian factor in q = pattern . beta, which stands in for the one-sided prior on q.

    Where a table's trend is weak, its posterior presses far into that prior. A stand-in without
    this factor would propose a beta many standard deviations from where it can be.
    """

    precision: Array
    linear: Array

    def log_density(self, coefficient: Array) -> Array:
        return coefficient * (self.linear - self.precision * coefficient / 2)


class StandIn(NamedTuple):
    """The expansions of the cells, each (n, M, N), and of the prior of alpha, each (n, M)."""

    cells: CellExpansion
    alpha: Array
    alpha_tau: Array
    """rate exp(alpha): the prior's log-gamma term has the same form as a cell's likelihood."""
    loading_sum: Array  # (n,): where the prior of beta_i is expanded; see `expansion`
    pattern: PatternFactor


def expand_at(h: Array, state: State, problem: Problem) -> StandIn:
    """The stand-in at the log rates `h` and the age parameters of `state`."""
    cells = expand_cells(h, problem.deaths, problem.exposures)
    alpha_tau = problem.alpha.rate * jnp.exp(state.alpha)
    pattern = _expand_pattern(jnp.sum(problem.pattern * state.beta), problem.pattern_precision)
    return StandIn(cells, state.alpha, alpha_tau, state.beta_pop.sum(1), pattern)


def _expand_pattern(coefficient: Array, precision: Array) -> PatternFactor:
    """Match the prior's slope and curvature, with its corner rounded over its own width."""
    root = jnp.sqrt(precision)
    depth = 2 * root * (LEAST_PATTERN - coefficient)
    curvature, slope = precision * jax.nn.sigmoid(depth), root * jax.nn.softplus(depth) / 2
    return PatternFactor(curvature, slope + curvature * coefficient)


def pattern_remainder(beta: Array, standin: StandIn, problem: Problem) -> Array:
    """What the stand-in leaves of the log prior on beta's pattern. It is a term of log r."""
    coefficient = jnp.sum(problem.pattern * beta)
    return pattern_log_density(beta, problem) - standin.pattern.log_density(coefficient)


def pattern_log_ratio(old: Array, new: Array, standin: StandIn, problem: Problem) -> Array:
    """The change in that term between two values of beta."""
    return pattern_remainder(new, standin, problem) - pattern_remainder(old, standin, problem)


def alpha_terms(standin: StandIn, problem: Problem) -> tuple[Array, Array]:
    """(precision, linear term) of the stand-in for the prior of alpha."""
    prior, tau = problem.alpha, standin.alpha_tau
    linear = prior.precision * prior.mean + tau * standin.alpha + prior.shape - tau
    return prior.precision + tau, linear


def follow(old: State, new: State, standin: StandIn, shrink: Array) -> tuple[Array, Array]:
    """Carry nu along, with z fixed, as the mean moves from `old` to `new`.

    Returns:
        The change in nu by cell, and the change in log r by (population, age).
    """
    before = mean_log_rates(old)
    step = mean_log_rates(new) - before
    log_rate = before + old.nu
    cells = row_sums(log_ratio(log_rate, log_rate + shrink * step, *standin.cells[:2]))
    prior = log_ratio(old.alpha, new.alpha, standin.alpha, standin.alpha_tau)
    return (shrink - 1) * step, cells + prior

"""The density of the period indices, with the age parameters, nu and the lines integrated out."""

from collections.abc import Callable

from jax import Array

from jaxlc.models.bplnlcrm.index_prior import Line, index_log_density, line
from jaxlc.models.bplnlcrm.problem import Problem, pattern_log_density, trend_log_density
from jaxlc.models.bplnlcrm.sampler.age_system import (
    AgeSystem,
    age_system,
    beta_gaussian,
    log_marginal,
)
from jaxlc.models.bplnlcrm.sampler.standin import StandIn
from jaxlc.models.bplnlcrm.state import State
from jaxlc.models.shared.poisson_standin import Weights


def current_line(state: State, problem: Problem) -> Line:
    """The lines at the state's rho, s and time structures."""
    _, included, rho, scale = state.dynamics
    return line(rho, scale, included, problem.indices)


def pattern_at_mean(system: AgeSystem, beta_variance: Array, problem: Problem) -> Array:
    """The stand-in for the factor on beta's pattern: its value at beta's conditional mean."""
    gaussian = beta_gaussian(system, beta_variance)
    return pattern_log_density(gaussian.constrain(gaussian.mean), problem)


def index_marginal(
    state: State, cells: Weights, standin: StandIn, problem: Problem
) -> Callable[[Array], tuple[Array, AgeSystem]]:
    """kappa -> (its stand-in log density at the state's hyperparameters, the age system)."""
    lines = current_line(state, problem)

    def log_density(kappa: Array) -> tuple[Array, AgeSystem]:
        system = age_system(state._replace(kappa=kappa), cells, standin, problem)
        prior = index_log_density(kappa, lines).sum() + trend_log_density(kappa[0], problem)
        prior += pattern_at_mean(system, state.beta_variance, problem)
        return log_marginal(system, state.beta_variance, problem) + prior, system

    return log_density

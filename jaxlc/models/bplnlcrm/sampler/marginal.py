"""The density of the period indices, with the age parameters, nu and the lines integrated out."""

from collections.abc import Callable

from jax import Array

from jaxlc.models.bplnlcrm.index_prior import Line, index_log_density, line
from jaxlc.models.bplnlcrm.problem import Problem, trend_log_density
from jaxlc.models.bplnlcrm.sampler import age_system as ages
from jaxlc.models.bplnlcrm.sampler.standin import StandIn
from jaxlc.models.bplnlcrm.state import State
from jaxlc.models.shared.poisson_standin import Weights

Conditional = tuple[ages.Rows, ages.BetaGaussian]
"""The age parameters' distribution, given the indices."""


def current_line(state: State, problem: Problem) -> Line:
    """The lines at the state's rho, s and time structures."""
    _, included, rho, scale = state.dynamics
    return line(rho, scale, included, problem.indices)


def index_marginal(
    state: State, cells: Weights, standin: StandIn, problem: Problem
) -> Callable[[Array], tuple[Array, Conditional]]:
    """kappa -> (its stand-in log density at the state's hyperparameters, the ages given it)."""
    lines, terms = current_line(state, problem), ages.cell_terms(cells)

    def log_density(kappa: Array) -> tuple[Array, Conditional]:
        system = ages.age_system(state._replace(kappa=kappa), terms, standin, problem)
        beta = ages.beta_gaussian(system, state.beta_variance, standin, problem)
        prior = index_log_density(kappa, lines).sum() + trend_log_density(kappa[0], problem)
        return ages.log_marginal(system, beta) + prior, (system.rows, beta)

    return log_density

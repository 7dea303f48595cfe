"""One sweep of the sampler: the updates, in order."""

from collections.abc import Sequence

from jax import Array

from jaxlc.mcmc.sweep import Info, compose
from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.bplnlcrm.sampler.tuning import Tuning, Update
from jaxlc.models.bplnlcrm.sampler.updates.ages import update_ages, update_loading_priors
from jaxlc.models.bplnlcrm.sampler.updates.funnel import update_funnel
from jaxlc.models.bplnlcrm.sampler.updates.overdispersion import update_nu, update_sigma
from jaxlc.models.bplnlcrm.sampler.updates.periods import update_periods
from jaxlc.models.bplnlcrm.sampler.updates.time_structure import update_rho, update_time_structure
from jaxlc.models.bplnlcrm.state import State

UPDATES: tuple[Update, ...] = (
    update_periods,
    update_ages,
    update_funnel,
    update_loading_priors,
    update_rho,
    update_time_structure,
    update_sigma,
    update_nu,
)


def sweep(
    key: Array, state: State, problem: Problem, tuning: Tuning, updates: Sequence[Update] = UPDATES
) -> tuple[State, Info]:
    """Apply each update once, and gather what they report."""
    return compose(key, updates, state, problem, tuning)

"""What warm-up learns. It sets the sampler's speed, and never its target."""

from collections.abc import Callable
from typing import NamedTuple

from jax import Array
from jax.typing import ArrayLike

from jaxlc.mcmc.sweep import Info
from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.bplnlcrm.sampler.metric import Metric
from jaxlc.models.bplnlcrm.sampler.standin import StandIn
from jaxlc.models.bplnlcrm.state import State


class Schedule(NamedTuple):
    """How many times in a sweep, on average, `fit` runs each update that not all tables need."""

    funnel: ArrayLike = 1.0
    sigma: ArrayLike = 1.0
    """This and the next may be given for each population."""
    nu: ArrayLike = 1.0


class Tuning(NamedTuple):
    """One chain's tuning."""

    standin: StandIn
    metric: Metric
    step_size: Array
    """Of HMC's integrator."""
    beta_refresh: Array
    """The share of beta's residual variance that one proposal redraws."""
    schedule: Schedule = Schedule()
    own_step_sizes: ArrayLike = 0.3
    """Of each population's HMC, where there are so many that each moves apart."""


Update = Callable[[Array, State, Problem, Tuning], tuple[State, Info]]
"""(key, state, problem, tuning) -> (state, info), leaving the posterior invariant."""

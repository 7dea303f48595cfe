"""What warm-up learns. It sets the sampler's speed, and never its target."""

from collections.abc import Callable
from typing import NamedTuple

from jax import Array

from jaxlc.mcmc.sweep import Info
from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.bplnlcrm.sampler.metric import Metric
from jaxlc.models.bplnlcrm.sampler.standin import StandIn
from jaxlc.models.bplnlcrm.state import State


class Tuning(NamedTuple):
    """One chain's tuning."""

    standin: StandIn
    metric: Metric
    step_size: Array
    """Of the leapfrog integrator."""
    beta_refresh: Array
    """The share of beta's residual variance that one proposal redraws."""


Update = Callable[[Array, State, Problem, Tuning], tuple[State, Info]]
"""(key, state, problem, tuning) -> (state, info), leaving the posterior invariant."""

"""What warm-up learns. It sets the sampler's speed, and never its target."""

from collections.abc import Callable
from typing import NamedTuple

from jax import Array

from jaxlc.model.parameters import State
from jaxlc.model.problem import Problem
from jaxlc.sampler.metric import Metric
from jaxlc.sampler.standin import StandIn


class Tuning(NamedTuple):
    """One chain's tuning."""

    standin: StandIn
    metric: Metric
    step_size: Array
    """Of the leapfrog integrator."""
    beta_refresh: Array
    """The share of beta's residual variance that one proposal redraws."""


Info = dict[str, Array]
"""What an update reports, such as whether it accepted."""

Update = Callable[[Array, State, Problem, Tuning], tuple[State, Info]]
"""(key, state, problem, tuning) -> (state, info), leaving the posterior invariant."""

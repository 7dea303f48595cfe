"""The sampler as a blackjax `SamplingAlgorithm`."""

from collections.abc import Sequence

from blackjax.base import SamplingAlgorithm
from jax import Array

from jaxlc.mcmc.sweep import Info
from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.bplnlcrm.sampler.sweep import UPDATES, sweep
from jaxlc.models.bplnlcrm.sampler.tuning import Tuning, Update
from jaxlc.models.bplnlcrm.state import State


def sampling_algorithm(
    problem: Problem, tuning: Tuning, updates: Sequence[Update] = UPDATES
) -> SamplingAlgorithm:
    """One step is one sweep. A position is a `State`, which is also the algorithm's state."""

    def init(position: State, rng_key: Array | None = None) -> State:
        return position

    def step(rng_key: Array, state: State) -> tuple[State, Info]:
        return sweep(rng_key, state, problem, tuning, updates)

    return SamplingAlgorithm(init, step)  # type: ignore[arg-type]

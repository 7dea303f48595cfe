"""Where the chains of a Bayesian Lee-Carter fit begin: the heaviest modes that a search finds."""

from operator import itemgetter

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxlc.data import DataError
from jaxlc.fitting.chains import as_key, key_data, map_chains
from jaxlc.model.problem import Problem
from jaxlc.sampler import search
from jaxlc.sampler.warmup import Chain, untuned

COMPARABLE = 5.0
"""A climb whose log mass is within this of the best may start a chain."""


def climb(key: Array, problem: Problem) -> tuple[Chain, Array]:
    """A chain at the mode above a random start, and that mode's log mass."""
    mode = search.climb(search.random_start(as_key(key), problem), problem)
    return untuned(mode.state, problem), mode.log_mass


def keys(seed: int, stream: int) -> NDArray[np.uint32]:
    """A key for each climb, and enough more to give every device the same number."""
    devices = jax.device_count()
    return key_data(seed, devices * -(-search.STARTS // devices), stream)


def find_starts(problem: Problem, chains: int, seed: int, stream: int) -> Chain:
    """The start of each chain.

    Of the climbs that ended near the top, the best comes first, and then each time the one farthest
    from all that are taken. So a rival mode gets a chain, and R-hat tells if the chains stay apart.
    """
    found, log_mass = map_chains(climb, (keys(seed, stream),), (problem,))
    log_mass = log_mass[: search.STARTS]
    if not np.isfinite(log_mass.max()):
        raise DataError(
            "The model cannot be fitted to these data: its density is not finite at any start. "
            "Check that the exposures are person-years, and that the priors are of a usual size."
        )
    order = np.argsort(-log_mass, kind="stable")
    near = order[log_mass[order] > log_mass.max() - COMPARABLE]
    state = found.state
    common = state.beta[near, :, None] * state.kappa[near, :1]
    taken = near[_farthest_first(common.reshape(len(near), -1))]
    return jax.tree.map(itemgetter(np.resize(taken, chains)), found)


def _farthest_first(points: NDArray) -> list[int]:
    order, distance = [0], np.full(len(points), np.inf)
    while len(order) < len(points):
        distance = np.minimum(distance, np.linalg.norm(points - points[order[-1]], axis=1))
        distance[order] = -1
        order.append(int(distance.argmax()))
    return order

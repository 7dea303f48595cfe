"""Many short chains, which is how an accelerator is kept busy.

They run in lockstep under `vmap`, and are judged by nested R-hat: Margossian, Hoffman, Sountsov,
Riou-Durand, Vehtari and Gelman, "Nested R-hat: assessing the convergence of Markov chain Monte
Carlo when running many short chains", arXiv:2110.13017. That needs superchains: groups of chains
that share a start.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from jax import Array

MANY = 32
"""From this number of chains on, they are grouped into superchains."""
SUPERCHAINS = 4
AXIS = "chains_in_lockstep"
"""The name of the `vmap` axis over chains that take the same number of turns in every loop."""


def start_of(chains: int) -> NDArray[np.intp]:
    """Which start each chain has: its own, or among many that of its superchain."""
    numbers = np.arange(chains)
    return numbers * SUPERCHAINS // chains if chains >= MANY else numbers


def in_lockstep(turns: "Array") -> "Array":
    """The number of turns for a loop: the chain's own, or under `AXIS` the mean of all chains'.

    Under `vmap` a loop runs until the last chain has finished, so each might as well use every
    turn. `turns` may depend on the tuning and on random numbers, but never on the state.
    """
    import jax

    try:
        return jax.lax.pmean(turns.astype(float), AXIS).round().astype(int)
    except NameError:  # how JAX says that no enclosing map has this name
        return turns.astype(int)

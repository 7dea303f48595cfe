"""The prior of a variance."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array


class InverseGamma(NamedTuple):
    """A prior on a variance v, with density proportional to v**(-shape - 1) exp(-rate / v)."""

    shape: Array
    rate: Array

    def log_density(self, variance: Array) -> Array:
        """The log density of log v, up to a constant."""
        return -self.shape * jnp.log(variance) - self.rate / variance

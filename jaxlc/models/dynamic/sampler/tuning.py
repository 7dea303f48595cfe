"""What warm-up learns."""

from typing import NamedTuple

from jax import Array

from jaxlc.models.dynamic.sampler.coordinates import Anchor
from jaxlc.models.shared.poisson_standin import CellExpansion


class Tuning(NamedTuple):
    """One chain's tuning. It sets the sampler's speed, and never its target."""

    cells: CellExpansion
    anchor: Anchor
    step_size: Array
    stretch: Array
    """Rescales the first coordinates, those of the scales and volatilities, whose laws are the
    roughest. Otherwise the stiffest of them would set the step size."""

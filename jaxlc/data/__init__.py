"""Deaths and exposures on one grid. This layer knows no JAX."""

from jaxlc.data.embedded import example, example_path
from jaxlc.data.mortality_data import MortalityData

__all__ = ["MortalityData", "example", "example_path"]

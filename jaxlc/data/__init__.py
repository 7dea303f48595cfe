"""From users' files to deaths and exposures on one grid. This layer knows no JAX."""

from jaxlc.data.embedded import example, example_path
from jaxlc.data.errors import DataError, DataWarning
from jaxlc.data.mortality_data import MortalityData
from jaxlc.data.reading import read

__all__ = ["DataError", "DataWarning", "MortalityData", "example", "example_path", "read"]

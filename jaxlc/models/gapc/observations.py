"""How the deaths of an age-period-cohort fit vary about its rates."""

import numpy as np
import xarray as xr

from jaxlc.data import MortalityData
from jaxlc.models.family import Moments
from jaxlc.models.gapc.links import Floats, Log
from jaxlc.models.gapc.paths import GAPCPaths


class WeightedCells:
    """Poisson or binomial deaths, and NaN in the cells that were given no weight."""

    def __init__(
        self, data: MortalityData, link: Log, paths: GAPCPaths, extras: xr.Dataset
    ) -> None:
        self._link, self._paths, self._extras = link, paths, extras
        self._weights = extras["weights"].values
        self._deaths = np.where(self._weights > 0, data.deaths, np.nan)
        self._size = link.size(self._deaths, np.where(self._weights > 0, data.exposures, np.nan))
        self._years = range(len(data.years))

    def moments(self, population: int) -> Moments:
        size, eta = self._size[population], self._extras["predictor"].values[population]
        return Moments(size * self._link.rate(eta), self._link.excess(size))

    def replicate(self, rng: np.random.Generator, population: int) -> Floats:
        size = self._size[population]
        rates = self._link.rate(self._paths.predictor(population, self._years))
        return np.where(np.isnan(size), np.nan, self._link.draw(rng, np.nan_to_num(size), rates))

    def log_likelihood(self, population: int) -> Floats:
        eta = self._paths.predictor(population, self._years)
        each = self._link.log_likelihood(self._deaths[population], self._size[population], eta)
        return self._weights[population] * each

    def degrees_of_freedom(self, population: int) -> float:
        return float(self._extras["parameter_count"].values[population])

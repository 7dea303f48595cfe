"""The observation model of the families whose deaths are Poisson, with or without cell noise."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from jaxlc.common.intervals import interval
from jaxlc.data import MortalityData
from jaxlc.models.family import Moments, Paths

Floats = NDArray[np.float64]

_LARGEST_MEAN = 1e15  # NumPy refuses a Poisson mean much above this
_NODES = 9
_NEWTON_STEPS = 8


def simulate_deaths(rng: np.random.Generator, log_rates: Floats, exposures: Floats) -> Floats:
    """Poisson deaths for each draw of the log rates, NaN where the exposure is."""
    with np.errstate(over="ignore"):
        means = np.minimum(np.exp(log_rates) * exposures, _LARGEST_MEAN)
    missing = np.isnan(means)
    return np.where(missing, np.nan, rng.poisson(np.where(missing, 0, means)))


def log_likelihood(deaths: Floats, log_means: Floats, sigma: Floats | float = 0.0) -> Floats:
    """log p(D) for D ~ Poisson(exp(log mean + nu)), with nu ~ N(0, sigma^2) integrated out.

    The integral is by Gauss-Hermite quadrature around each cell's own mode (Liu and Pierce 1994),
    since many deaths make the integrand far narrower than the prior of nu.
    """
    constant = -gammaln(deaths + 1)
    if not np.any(sigma):
        return deaths * log_means - np.exp(log_means) + constant
    precision = np.asarray(sigma) ** -2.0
    mode = deaths * (np.log(deaths + 0.5) - log_means) / (deaths + precision)
    for _ in range(_NEWTON_STEPS):
        expected = np.exp(log_means + mode)
        mode += np.minimum((deaths - expected - precision * mode) / (expected + precision), 1)
    expected = np.exp(log_means + mode)
    width = (expected + precision) ** -0.5
    slope, total = deaths - precision * mode, np.zeros_like(mode)
    for node, weight in zip(*np.polynomial.hermite_e.hermegauss(_NODES), strict=True):
        step = node * width
        gain = step * (slope - precision * step / 2) - expected * np.expm1(step)
        total += weight * np.exp(gain + node**2 / 2)
    peak = deaths * (log_means + mode) - expected - precision * mode**2 / 2
    return peak + constant + np.log(total * width * np.sqrt(precision / (2 * np.pi)))


class PoissonCells:
    """D ~ Poisson(E exp(m + nu)), where m is `paths.fitted` and nu ~ N(0, sigma^2) is fresh.

    Args:
        sigma: By (draw, population), in step with the paths. None for a model without nu.
        parameters: A point estimate's count for a population. A posterior's is worked out.
    """

    def __init__(
        self,
        data: MortalityData,
        paths: Paths,
        sigma: Floats | None = None,
        parameters: Callable[[int], float] | None = None,
    ) -> None:
        self._data, self._paths, self._parameters = data, paths, parameters
        self._sigma = np.zeros((1, data.shape[0])) if sigma is None else sigma
        self._known_moments = cache(self._find_moments)

    def moments(self, population: int) -> Moments:
        return self._known_moments(population)

    def replicate(self, rng: np.random.Generator, population: int) -> Floats:
        log_rates = self._paths.fitted(population)
        if (sigma := self._sigma[:, population, None, None]).any():
            log_rates = log_rates + sigma * rng.standard_normal(log_rates.shape)
        return simulate_deaths(rng, log_rates, self._data.exposures[population])

    def log_likelihood(self, population: int) -> Floats:
        log_means = self._paths.fitted(population) + np.log(self._data.exposures[population])
        sigma = self._sigma[:, population, None, None]
        return log_likelihood(self._data.deaths[population], log_means, sigma)

    def degrees_of_freedom(self, population: int) -> float:
        """For a posterior, the sum of the leverages: each cell's variance over its data's."""
        if self._parameters is not None:
            return self._parameters(population)
        mean, excess = self.moments(population)
        spread = self._paths.fitted(population).var(axis=0)
        return float(np.nansum(np.minimum(spread / (1 / mean + excess), 1)))

    def _find_moments(self, population: int) -> Moments:
        variance = float(np.median(self._sigma[:, population])) ** 2
        log_rates = interval(self._paths.fitted(population)).median
        mean = self._data.exposures[population] * np.exp(log_rates + variance / 2)
        return Moments(mean, np.expm1(variance))

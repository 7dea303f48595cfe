"""The two laws of the deaths, each with its canonical link. `eta` is the linear predictor.

Deaths have the mean size * rate(eta), and the log-likelihood D eta - size * cumulant(eta) + const.
`likelihood.py` has the same two cumulants in JAX.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, gammaln, log_expit, xlogy

from jaxlc.actuarial.life_table import infant_separation

Floats = NDArray[np.float64]

_LARGEST_ETA = 200.0


class Log:
    """Poisson deaths on central exposures. The rate is m."""

    binomial = False

    def size(self, deaths: Floats, exposures: Floats) -> Floats:
        return exposures

    def rate(self, eta: Floats) -> Floats:
        return np.exp(np.minimum(eta, _LARGEST_ETA))

    def base(self, deaths: Floats, size: Floats) -> Floats:
        """What divides the deaths to give the crude exp(eta)."""
        return size

    def excess(self, size: Floats) -> Floats | float:
        """The variance is mean + excess mean^2."""
        return 0.0

    def log_likelihood(self, deaths: Floats, size: Floats, eta: Floats) -> Floats:
        return deaths * (np.log(size) + eta) - size * self.rate(eta) - gammaln(deaths + 1)

    def deviance(self, deaths: Floats, size: Floats, mean: Floats) -> Floats:
        return 2 * (xlogy(deaths, deaths / mean) - deaths + mean)

    def draw(self, rng: np.random.Generator, size: Floats, rates: Floats) -> Floats:
        return rng.poisson(np.minimum(size * rates, 1e15)).astype(float)

    def log_central_rates(self, eta: Floats, infants: bool, sex: str | None) -> Floats:
        """log m by (..., age, year). `infants` says that the first row is the single age 0."""
        return eta


class Logit(Log):
    """Binomial deaths out of the initial exposure E + D / 2. The rate is q."""

    binomial = True

    def size(self, deaths: Floats, exposures: Floats) -> Floats:
        return exposures + deaths / 2

    def rate(self, eta: Floats) -> Floats:
        return expit(eta)

    def base(self, deaths: Floats, size: Floats) -> Floats:
        return size - deaths

    def excess(self, size: Floats) -> Floats:
        return -1 / size

    def log_likelihood(self, deaths: Floats, size: Floats, eta: Floats) -> Floats:
        """With the binomial coefficient of the rounded counts, as StMoMo has it."""
        n, d = np.round(size), np.round(deaths)
        ways = gammaln(n + 1) - gammaln(d + 1) - gammaln(n - d + 1)
        return deaths * eta + size * log_expit(-eta) + ways

    def deviance(self, deaths: Floats, size: Floats, mean: Floats) -> Floats:
        alive = size - deaths
        return 2 * (xlogy(deaths, deaths / mean) + xlogy(alive, alive / (size - mean)))

    def draw(self, rng: np.random.Generator, size: Floats, rates: Floats) -> Floats:
        """The part of a life that is left over from the whole ones dies in that part."""
        whole = np.floor(size)
        deaths = rng.binomial(whole.astype(np.int64), rates)
        return deaths + (size - whole) * (rng.random(deaths.shape) < rates)

    def log_central_rates(self, eta: Floats, infants: bool, sex: str | None) -> Floats:
        """The inverse of the life table's q = m / (1 + (1 - a) m)."""
        log_rates = -np.logaddexp(-eta, np.log(0.5))
        if infants:
            q, m = expit(eta[..., 0, :]), np.exp(log_rates[..., 0, :])
            for _ in range(8):  # a depends on m, and so weakly that each round gains two digits
                m = q / (1 - (1 - infant_separation(m, sex)) * q)
            log_rates[..., 0, :] = np.log(m)
        return log_rates


LINKS = {"log": Log(), "logit": Logit()}

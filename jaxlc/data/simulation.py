"""The simulator behind the embedded example. No real population is described here.

Rewrite the file with `python -m jaxlc.data.simulation > data/simulated.csv`.
"""

import sys

import numpy as np

AGES = np.arange(100)
YEARS = np.arange(1980, 2020)
POPULATIONS = ("Female", "Male")
TITLE = "# Simulated data, not a real population. Written by: python -m jaxlc.data.simulation"


def simulate(seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Deaths and exposures (population, age, year) of a made-up country of about 35 million.

    log mu = alpha + beta kappa + beta_pop kappa_pop + nu, and deaths are Poisson(exposure mu).
    """
    # Unlike default_rng, RandomState gives the same stream in every version of NumPy.
    rng = np.random.RandomState(seed)
    time = YEARS - YEARS.mean()
    alpha = np.log([_age_curve(1.0, 1.0e-4, 1.0e-5, 0.105), _age_curve(1.25, 6.5e-4, 4e-5, 0.094)])
    beta = 0.15 + 1.3 * np.exp(-AGES / 14) + 0.75 * _bump(62, 24)
    kappa = -1.7 * time + _autoregression(rng, 0.8, 1.3)
    beta_pop = np.array([0.1 + _bump(84, 11), 0.1 + _bump(26, 9) + 0.4 * _bump(55, 10)])
    kappa_pop = np.array(
        [_autoregression(rng, 0.8, 1.0), -0.25 * time + _autoregression(rng, 0.8, 1.6)]
    )
    common = np.outer(beta / beta.sum(), kappa)
    specific = (beta_pop / beta_pop.sum(axis=1, keepdims=True))[..., None] * kappa_pop[:, None]
    nu = np.array([0.02, 0.025])[:, None, None] * rng.standard_normal(specific.shape)
    rates = np.exp(alpha[..., None] + common + specific + nu)
    exposures = _exposures(rates)
    return rng.poisson(exposures * rates), exposures


def as_csv(deaths: np.ndarray, exposures: np.ndarray) -> str:
    lines = [TITLE, "population,age,year,deaths,exposure"]
    lines += [
        f"{POPULATIONS[p]},{AGES[a]},{YEARS[t]},{deaths[p, a, t]},{exposures[p, a, t]:.0f}"
        for p, a, t in np.ndindex(deaths.shape)
    ]
    return "\n".join(lines) + "\n"


def _bump(centre: float, spread: float) -> np.ndarray:
    return np.exp(-0.5 * ((AGES - centre) / spread) ** 2)


def _age_curve(childhood: float, accidents: float, level: float, slope: float) -> np.ndarray:
    """Rates that fall through childhood, rise in a hump near 22, and then grow as Gompertz's."""
    young = 5e-3 * (AGES == 0) + 4e-4 * np.exp(-AGES / 3) + 6e-5
    hump = np.exp(-0.5 * (np.log((AGES + 0.5) / 24) / 0.3) ** 2)
    old = level * np.exp(slope * AGES) * (1 - np.exp(-((AGES / 20) ** 3)))
    return childhood * young + accidents * hump + old


def _autoregression(rng: np.random.RandomState, rho: float, sigma: float) -> np.ndarray:
    path = sigma * rng.standard_normal(len(YEARS))
    path[0] /= np.sqrt(1 - rho**2)
    for t in range(1, len(path)):
        path[t] += rho * path[t - 1]
    return path - path.mean()


def _exposures(rates: np.ndarray) -> np.ndarray:
    """Person-years of cohorts whose size swings slowly, thinned by the rates they live through."""
    cohort = YEARS - AGES[:, None]
    births = np.array([220e3, 231e3])[:, None, None] * (1 + 0.12 * np.cos((cohort - 1960) / 5))
    hazard = np.cumsum(rates, axis=1) - rates  # the first year's rates stand for earlier ones
    for t in range(1, len(YEARS)):
        hazard[:, 1:, t] = hazard[:, :-1, t - 1] + rates[:, :-1, t - 1]
    return np.round(births * np.exp(-hazard - rates / 2))


if __name__ == "__main__":
    sys.stdout.write(as_csv(*simulate()))

"""One small simulated table with a cohort effect, so that tests share their compilations."""

from functools import cache

import numpy as np

import jaxlc

AGES, YEARS = np.arange(60, 76), np.arange(1990, 2014)


def _simulated():
    rng = np.random.default_rng(16)
    steps = rng.multivariate_normal([-0.02, -0.02], [[4e-4, 3e-4], [3e-4, 4e-4]], len(YEARS))
    gamma = 0.06 * np.sin((YEARS - AGES[:, None]) / 2.5)
    beta = np.linspace(1.5, 0.5, len(AGES))[:, None]
    log_rates = -4.5 + 0.1 * (AGES[:, None] - 60) + beta * steps.cumsum(0).T[:, None] + gamma
    exposures = rng.uniform(5e4, 1e5, log_rates.shape)
    deaths = rng.poisson(exposures * np.exp(log_rates))
    return jaxlc.MortalityData(
        deaths, exposures, ages=AGES, years=YEARS, populations=["Female", "Male"]
    )


DATA = _simulated()
ONE = DATA.select(populations="Female")


@cache
def fitted(model, **options):
    return jaxlc.fit(DATA, model, progress=False, **options)

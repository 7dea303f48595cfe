"""A simulated table with so few deaths that the stand-in is poor, and proper priors for it."""

import numpy as np

import jaxlc

POPULATIONS, AGES, YEARS = 2, 5, 6

_SHARED = {
    "beta_variance": (4.0, 0.15),
    "phi_variance": (0.5, 0.1),
    "kappa_variance": (4.0, 2.0),
    "kappa_pop_variance": (4.0, 0.6),
    "sigma_variance": (4.0, 0.6),
    "inclusion": (2.0, 1.5),
    "slab": 0.3,
}
PRIORS = {
    "paper": jaxlc.Priors.paper(
        alpha_gamma=(2.0, 20.0), beta_pop_variance=(4.0, 0.4), rho_pop_variance=0.3, **_SHARED
    ),
    "renormalised": jaxlc.Priors(alpha_mean=-2.5, alpha_sd=0.7, trend=(-0.2, 0.3), **_SHARED),
}


def exposures():
    """One missing cell, and an age at which deaths are unlikely."""
    values = np.full((POPULATIONS, AGES, YEARS), 20.0)
    values[0, 1] = 1.0
    values[1, 2, 3] = 0.0
    return values


def data():
    rng = np.random.default_rng(0)
    trend = np.outer(np.linspace(0.1, 0.3, AGES), np.linspace(2, -2, YEARS))
    deaths = rng.poisson(exposures() * np.exp(-2.5 + trend + rng.normal(0, 0.4, exposures().shape)))
    deaths[0, 1] = 0
    return jaxlc.MortalityData(
        deaths, exposures(), ages=range(60, 60 + AGES), years=range(2000, 2000 + YEARS)
    )

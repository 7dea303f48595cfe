"""Draws from the constrained prior, by dense algebra and resampling, with no sampler code."""

import numpy as np
from scipy import stats

from jaxlc.functional import Dynamics, State
from tests.support.tiny import AGES, POPULATIONS, YEARS

_POOL = 40  # candidates for each draw that is kept


def draw_states(rng, priors, count, pattern=0.0, pattern_precision=0.0):
    """`count` independent states. Every hyperparameter in `priors` must be stated."""
    shape = (count, POPULATIONS, AGES)
    if priors.alpha_gamma:
        alpha = np.log(rng.gamma(priors.alpha_gamma[0], 1 / priors.alpha_gamma[1], shape))
    else:
        alpha = rng.normal(priors.alpha_mean, priors.alpha_sd, shape)
    # Without renormalising, the density of sum(beta) at 1 is a further factor v^(-1/2).
    a, b = priors.beta_variance
    variance = b / rng.gamma(a + 0.5 * (not priors.renormalise), size=_POOL * count)
    free = rng.normal(size=(_POOL * count, AGES)) * variance[:, None] ** 0.5
    beta = free - free.mean(1, keepdims=True) + 1 / AGES
    shortfall = np.maximum(0.5**0.5 - np.sum(pattern * beta, 1), 0)
    kept = _resample(rng, -pattern_precision * shortfall**2 / 2, count)
    loadings = _stacked([_loading(rng, priors, count) for _ in range(POPULATIONS)])
    kappa, *dynamics = _stacked([_index(rng, priors, count, k) for k in range(1 + POPULATIONS)])
    sigma = _deviation(rng, priors.sigma_variance, shape[:2])
    return State(
        alpha=alpha,
        beta=beta[kept],
        beta_pop=loadings[0],
        kappa=kappa,
        dynamics=Dynamics(*dynamics),
        nu=sigma[..., None, None] * rng.normal(size=(*shape, YEARS)),
        sigma=sigma,
        beta_variance=variance[kept],
        beta_pop_variance=loadings[1],
        sign=np.ones(shape[:2]),
    )


def _stacked(parts):
    return [np.stack(each, 1) for each in zip(*parts, strict=True)]


def _deviation(rng, prior, shape):
    return (prior[1] / rng.gamma(prior[0], size=shape)) ** 0.5


def _resample(rng, log_weights, count):
    weights = np.exp(log_weights - log_weights.max())
    return rng.choice(len(weights), count, p=weights / weights.sum())


def _loading(rng, priors, count):
    direction = rng.normal(size=(_POOL * count, AGES))
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    centre = 1 / AGES if priors.beta_pop_variance else 0.0
    a, b = priors.beta_pop_variance or (1.0, 1.0)
    rate = b + np.sum((direction - centre) ** 2, 1) / 2
    kept = _resample(rng, -(a + AGES / 2) * np.log(rate), count)
    return direction[kept], rate[kept] / rng.gamma(a + AGES / 2, size=count)


def _index(rng, priors, count, number):
    pool, common = _POOL * count, number == 0
    time = np.arange(1.0, YEARS + 1) - (priors.time == "centred") * (YEARS + 1) / 2
    spread = (priors.rho_variance if common else priors.rho_pop_variance) ** 0.5
    rho = spread * stats.norm.ppf(rng.uniform(*stats.norm.cdf([-1 / spread, 1 / spread]), pool))
    scale = _deviation(rng, priors.kappa_variance if common else priors.kappa_pop_variance, pool)
    included = common | (rng.random((pool, 2)) < rng.beta(*priors.inclusion, (pool, 1)))
    deviation = np.sqrt(priors.phi_variance) if common else priors.slab**0.5 * scale[:, None]
    phi = included * deviation * rng.normal(size=(pool, 2))

    lags = np.subtract.outer(np.arange(YEARS), np.arange(YEARS))
    root = scale[:, None, None] * np.tril(np.vander(rho, YEARS, increasing=True)[:, np.abs(lags)])
    mean = phi[:, :1] + phi[:, 1:] * time
    free = mean + np.einsum("pts,ps->pt", root, rng.normal(size=(pool, YEARS)))
    with_sum = np.einsum("pts,ps->pt", root, root.sum(1))
    kappa = free - with_sum * (free.sum(1) / with_sum.sum(1))[:, None]

    log_weights = np.zeros(pool)
    if not priors.renormalise:
        log_weights += stats.norm.logpdf(0, mean.sum(1), with_sum.sum(1) ** 0.5)
    if common and priors.trend:
        log_weights += stats.norm.logpdf(np.polyfit(time, kappa.T, 1)[0], *priors.trend)
    kept = _resample(rng, log_weights, count)
    return kappa[kept], phi[kept], included[kept], rho[kept], scale[kept]

"""The same posterior as a NumPyro model: the sampler's oracle, and a base for users' own models.

It shares the resolved priors with the sampler and none of its algebra, so that a slip in one shows
against the other.
"""

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import constraints

from jaxlc.mcmc.sweep import require_x64
from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.shared.inverse_gamma import InverseGamma

_STRUCTURES = ((0.0, 0.0), (1.0, 0.0), (0.0, 1.0), (1.0, 1.0))


def numpyro_model(problem: Problem, offset: ArrayLike = 0.0, centred: bool = True) -> None:
    """The posterior of `problem`, with the populations' lines and indicators summed out.

    The sites are named as in `Fit.posterior`. `inclusion` holds the conditional probabilities.

    Args:
        problem: From `make_problem`.
        offset: Added to the mean of every log rate: the place for a covariate.
        centred: Sample log mu, which suits many deaths, and not nu / sigma, which suits few.
    """
    require_x64()
    n, ages, steps = problem.deaths.shape
    prior = problem.alpha
    alpha = _flat("alpha", constraints.real, (n, ages))
    levels = prior.shape * alpha - prior.rate * jnp.exp(alpha)
    numpyro.factor("alpha_prior", jnp.sum(levels - prior.precision * (alpha - prior.mean) ** 2 / 2))
    mean = alpha[:, :, None] + _common_factor(problem)[None] + offset
    if problem.structure.specific:
        mean += _specific_factors(problem)
    log_mu = mean
    if problem.structure.overdispersed:
        sigma = _deviation("sigma", problem.sigma_variance, (n,))[:, None, None]
        if centred:
            log_mu = numpyro.sample("log_mu", dist.Normal(mean, sigma).to_event(3))
        else:
            z = numpyro.sample("z", dist.Normal().expand((n, ages, steps)).to_event(3))
            log_mu = mean + sigma * z
    numpyro.factor("deaths", jnp.sum(problem.deaths * log_mu - problem.exposures * jnp.exp(log_mu)))


def _common_factor(problem: Problem) -> Array:
    _, ages, steps = problem.deaths.shape
    prior = problem.indices
    deviation = _deviation("sigma_beta", problem.beta_variance, ())
    free = _flat("beta_free", constraints.zero_sum(1), (ages,))
    beta = numpyro.deterministic("beta", free + 1 / ages)
    power = problem.beta_dimension
    numpyro.factor("beta_prior", -free @ free / (2 * deviation**2) - power * jnp.log(deviation))
    shortfall = jax.nn.relu(jnp.sqrt(0.5) - jnp.sum(problem.pattern * beta))
    numpyro.factor("pattern", -problem.pattern_precision * shortfall**2 / 2)

    kappa = _flat("kappa", constraints.zero_sum(1), (steps,))
    phi = _flat("phi", constraints.real, (2,))
    rho = _correlation("rho", prior.rho_variance[0])
    scale = _deviation("sigma_kappa", InverseGamma(*(each[0] for each in prior.variance)), ())
    line = phi @ prior.design
    density = dist.Normal(0.0, scale).log_prob(_shocks(kappa - line, rho)).sum()
    total = dist.Normal(line.sum(), scale * jnp.linalg.norm(_reach(rho, steps))).log_prob(0.0)
    time = jnp.arange(steps) - (steps - 1) / 2
    slope = time @ kappa / (time @ time)
    numpyro.factor(
        "kappa_prior",
        density
        - prior.renormalised[0] * total
        - prior.line_precision[0] @ phi**2 / 2
        - problem.trend_precision * (slope - problem.trend_mean) ** 2 / 2,
    )
    return jnp.outer(beta, kappa)


def _specific_factors(problem: Problem) -> Array:
    n, ages, steps = problem.deaths.shape
    prior = problem.indices
    # Any density of the radius alone leaves the direction uniform on the sphere.
    free = _flat("beta_pop_free", constraints.real, (n, ages))
    radius = jnp.linalg.norm(free, axis=1, keepdims=True)
    numpyro.factor("radius", jnp.sum(-ages * jnp.log(radius) - 4 * ages * jnp.log(radius) ** 2))
    beta = numpyro.deterministic("beta_pop", free / radius)
    deviation = _deviation("sigma_beta_pop", problem.beta_pop_variance, (n,))
    loading = dist.Normal(problem.beta_pop_centre, deviation[:, None])
    numpyro.factor("beta_pop_prior", loading.log_prob(beta).sum())

    kappa = _flat("kappa_pop", constraints.zero_sum(1), (n, steps))
    rho = _correlation("rho_pop", prior.rho_variance[1:])
    variance = InverseGamma(*(each[1:] for each in prior.variance))
    scale = _deviation("sigma_kappa_pop", variance, (n,))
    terms = jax.vmap(_structure_terms, (0, 0, 0, None))(kappa, rho, scale, problem)
    if problem.structure.selection:
        numpyro.factor("kappa_pop_prior", jax.nn.logsumexp(terms, 1).sum())
        numpyro.deterministic("inclusion", jax.nn.softmax(terms, 1) @ jnp.array(_STRUCTURES))
    else:
        numpyro.factor("kappa_pop_prior", terms[:, 0].sum())
    return beta[:, :, None] * kappa[:, None]


def _structure_terms(kappa: Array, rho: Array, scale: Array, problem: Problem) -> Array:
    """log p(kappa_i, w_i) for the four w_i, as a regression of the shocks on the line."""
    prior, steps = problem.indices, len(kappa)
    slab, renormalised = 1 / prior.slab_precision[1], prior.renormalised[1]
    reach = _reach(rho, steps)
    length = jnp.linalg.norm(reach)
    shocks, columns = _shocks(kappa, rho), _shocks(prior.design, rho)
    columns -= renormalised * jnp.outer(columns @ reach, reach) / length**2
    w = jnp.array(_STRUCTURES)
    gram = jnp.eye(2) + slab * w[:, :, None] * (columns @ columns.T) * w[:, None]
    first, second = (w * (columns @ shocks)).T
    determinant = gram[:, 0, 0] * gram[:, 1, 1] - gram[:, 0, 1] ** 2
    fitted = gram[:, 1, 1] * first**2 - 2 * gram[:, 0, 1] * first * second
    fitted = slab * (fitted + gram[:, 0, 0] * second**2) / determinant
    a, b = prior.inclusion
    return (
        jax.scipy.special.betaln(a + w.sum(1), b + 2 - w.sum(1))
        - (shocks @ shocks - fitted) / (2 * scale**2)
        - jnp.log(determinant) / 2
        - steps * jnp.log(scale)
        + renormalised * jnp.log(scale * length)
    )


def _shocks(series: Array, rho: Array) -> Array:
    return series.at[..., 1:].add(-rho * series[..., :-1])


def _reach(rho: Array, steps: int) -> Array:
    """What each shock adds to the sum of an AR(1)."""
    return jnp.cumsum(jnp.cumprod(jnp.full(steps, rho).at[0].set(1.0)))[::-1]


def _flat(name: str, support: constraints.Constraint, shape: tuple[int, ...]) -> Array:
    return numpyro.sample(name, dist.ImproperUniform(support, (), shape))


def _correlation(name: str, variance: Array) -> Array:
    rho = _flat(name, constraints.interval(-1.0, 1.0), variance.shape)
    numpyro.factor(f"{name}_prior", -jnp.sum(rho**2 / variance) / 2)
    return rho


def _deviation(name: str, prior: InverseGamma, shape: tuple[int, ...]) -> Array:
    """A standard deviation whose square is inverse gamma."""
    value = _flat(name, constraints.positive, shape)
    density = -(2 * prior.shape + 1) * jnp.log(value) - prior.rate / value**2
    numpyro.factor(f"{name}_prior", density.sum())
    return value

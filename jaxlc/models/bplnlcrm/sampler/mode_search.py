"""Find the posterior's modes, and weigh them.

Real tables have several, and chains that start together can agree on a minor one. So warm-up climbs
the indices' marginal density from many random starts.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.mcmc.sweep import require_x64
from jaxlc.mcmc.variates import normals
from jaxlc.models.bplnlcrm import index_prior
from jaxlc.models.bplnlcrm.pooled import slope_weights
from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.bplnlcrm.sampler import age_system as ages
from jaxlc.models.bplnlcrm.sampler.expansion import loading_bend, loading_pull, rescale
from jaxlc.models.bplnlcrm.sampler.marginal import index_marginal
from jaxlc.models.bplnlcrm.sampler.standin import StandIn, alpha_terms, expand_at
from jaxlc.models.bplnlcrm.state import Dynamics, State, mean_log_rates
from jaxlc.models.shared.overdispersion import scoring
from jaxlc.models.shared.poisson_standin import cell_mode, weights

STARTS = 48
_PATTERNS = 4
_ROUNDS = 20
_STEPS = 25
"""Gradient steps between two revisions of the stand-in and the hyperparameters."""


class Mode(NamedTuple):
    """Where a climb ended."""

    state: State
    """nu is at its conditional mode."""
    log_mass: Array
    """A Laplace estimate, up to a constant that all modes of one posterior share."""


def init(key: Array, problem: Problem) -> State:
    """The heaviest mode that climbs from many random starts find."""
    require_x64()
    keys = jax.random.split(key, STARTS)
    modes = jax.vmap(lambda key: climb(random_start(key, problem), problem))(keys)
    return jax.tree.map(lambda leaf: leaf[jnp.argmax(modes.log_mass)], modes.state)


def random_start(key: Array, problem: Problem) -> State:
    """The pooled fit, with every index a random mixture of the data's leading patterns in time.

    Modes differ in which factor takes which pattern. The common index keeps the pooled slope.
    """
    n, m, steps = problem.deaths.shape
    count, pooled = len(problem.indices.rho_variance), problem.pooled
    fitted = pooled.alpha[..., None] + pooled.beta[:, None] * pooled.kappa
    patterns = _time_patterns(fitted, problem)
    mixture, walks, size = normals(key, (count, len(patterns)), (count, steps), (2,))
    series = (mixture * 0.7 ** jnp.arange(len(patterns))) @ patterns
    series += 0.2 * jnp.cumsum(walks, 1) / steps**0.5
    series -= series.mean(1, keepdims=True)
    time = jnp.arange(steps) - (steps - 1) / 2
    common = (size[0] > 0) * pooled.kappa + size[1] * pooled.kappa.std() * series[0]
    common += (pooled.slope - slope_weights(steps) @ common) * time
    own = 0.1 * m**0.5 * series[1:]
    included = jnp.full((count, 2), problem.structure.selection).at[0].set(True)
    scale = jnp.full(count, 0.05 * m**0.5).at[0].set(0.05 * m)
    state = State(
        alpha=pooled.alpha,
        beta=pooled.beta,
        beta_pop=jnp.zeros((n, m)),
        kappa=jnp.concatenate([common[None], own]),
        dynamics=Dynamics(jnp.zeros((count, 2)), included, jnp.full(count, 0.8, float), scale),
        nu=jnp.zeros((n, m, steps)),
        sigma=jnp.full(n, 0.05 * problem.structure.overdispersed, float),
        beta_variance=jnp.mean(pooled.beta**2),
        beta_pop_variance=jnp.full(n, 1 / m, float),
        sign=jnp.ones(n),
    )
    # nu holds the difference, so that the first stand-in is expanded at the pooled fit.
    return state._replace(nu=fitted - mean_log_rates(state))


def _time_patterns(fitted: Array, problem: Problem) -> Array:
    """The leading singular vectors of the weighted log rates, each with a mean square of one."""
    expected = problem.exposures * jnp.exp(fitted)
    rates = fitted + jnp.log((problem.deaths + 0.5) / (expected + 0.5))
    weight = jnp.mean(expected / (1 + 0.05**2 * expected), 2, keepdims=True)
    rows = jnp.concatenate(jnp.sqrt(weight) * (rates - rates.mean(2, keepdims=True)))
    return jnp.linalg.eigh(rows.T @ rows)[1].T[::-1][:_PATTERNS] * rows.shape[1] ** 0.5


def climb(state: State, problem: Problem) -> Mode:
    """Alternate gradient steps on the indices with revisions of everything else."""

    def revise(_: Array, mode: Mode) -> Mode:
        state = mode.state
        standin = expand_at(mean_log_rates(state) + state.nu, state, problem)
        kappa, value, system, precision = _ascend(state, standin, problem)
        state = ages.with_mean_ages(state._replace(kappa=kappa), system)
        log_mass = value + _other_terms(state, standin, problem) - 0.5 * jnp.log(precision).sum()
        state = _revise_hyperparameters(state, system, precision, standin, problem)
        mean = mean_log_rates(state)
        h = cell_mode(standin.cells.h, mean, state.sigma, problem.deaths, problem.exposures)
        return Mode(state._replace(nu=h - mean), jnp.where(jnp.isnan(log_mass), -jnp.inf, log_mass))

    return jax.lax.fori_loop(0, _ROUNDS, revise, Mode(state, jnp.zeros(())))


def _ascend(
    state: State, standin: StandIn, problem: Problem
) -> tuple[Array, Array, ages.AgeSystem, Array]:
    """Nesterov's method with restarts, scaled by a bound on the curvature.

    Returns:
        The last indices evaluated, their log density and age system, and each one's precision.
    """
    cells = weights(standin.cells, state.sigma)
    gradient_of = jax.value_and_grad(index_marginal(state, cells, standin, problem), has_aux=True)
    count, steps = state.kappa.shape
    trend = jnp.zeros((count, steps)).at[0].set(slope_weights(steps))
    prior = (1 + state.dynamics.rho[:, None] ** 2) / state.dynamics.scale[:, None] ** 2

    def step(_: Array, carry: tuple) -> tuple:
        ahead, last, age, _ = carry
        (value, system), gradient = gradient_of(ahead)
        beta, beta_pop = _squared_loadings(ages.with_mean_ages(state, system), system)
        loadings = jnp.stack([jnp.broadcast_to(beta, beta_pop.shape), beta_pop])
        common, own = jnp.einsum("fnx,nxt->fnt", loadings, cells.precision)
        precision = jnp.concatenate([common.sum(0, keepdims=True), own])[:count] + prior

        def solve(vector: Array) -> Array:
            free = vector / precision
            level = free.sum(1, keepdims=True) / jnp.sum(1 / precision, 1, keepdims=True)
            return (free - level / precision) / 2

        move, along = solve(gradient), solve(trend)
        stiffness = problem.trend_precision / (1 + problem.trend_precision * jnp.vdot(trend, along))
        new = ahead + move - along * stiffness * jnp.vdot(trend, move)
        age = jnp.where(jnp.vdot(gradient, new - last) < 0, 0.0, age + 1)
        return new + age / (age + 3) * (new - last), new, age, (ahead, value, system, precision)

    start = (state.kappa, state.kappa, jnp.zeros(()))
    shapes = jax.eval_shape(lambda: step(jnp.zeros(()), (*start, None))[3])
    blank = jax.tree.map(jnp.zeros_like, shapes)
    return jax.lax.fori_loop(0, _STEPS, step, (*start, blank))[3]


def _squared_loadings(state: State, system: ages.AgeSystem) -> tuple[Array, Array]:
    """The conditional means of beta^2 and beta_i^2, for a state at the conditional mean."""
    variance = ages.beta_gaussian(system, state.beta_variance).variance
    return state.beta**2 + variance, state.beta_pop**2 + system.rows.l11**-2


def _revise_hyperparameters(
    state: State, system: ages.AgeSystem, precision: Array, standin: StandIn, problem: Problem
) -> State:
    """One step of approximate EM. It counts each index's uncertainty, so s cannot collapse."""
    prior, (_, included, _, scale) = problem.indices, state.dynamics
    steps, m = state.kappa.shape[1], len(state.beta)
    rho = jnp.array([-0.5, 0.0, 0.3, 0.5, 0.7, 0.8, 0.87, 0.92, 0.95, 0.98])[:, None]
    lines = index_prior.line(rho, scale, included, prior)
    squares = index_prior.roughness(state.kappa, lines) + (1 + rho**2) * jnp.sum(1 / precision, 1)
    variance = (2 * prior.variance.rate + squares) / (2 * prior.variance.shape + steps)
    profile = lines.log_normaliser - (prior.variance.shape + steps / 2) * jnp.log(variance)
    best = jnp.argmax(profile - 0.5 * rho**2 / prior.rho_variance, 0)
    scale = jnp.sqrt(variance[best, jnp.arange(len(best))])

    beta, beta_pop = _squared_loadings(state, system)
    shape, rate = problem.beta_variance
    state = state._replace(
        dynamics=state.dynamics._replace(rho=rho[best, 0], scale=scale),
        beta_variance=(2 * rate + beta.sum() - 1 / m) / (2 * shape + m),
    )
    if problem.structure.overdispersed:
        residual = standin.cells.g - standin.cells.tau * mean_log_rates(state)
        _, step, _ = scoring(state.sigma, residual, standin.cells.tau, problem.sigma_variance)
        state = state._replace(sigma=state.sigma * jnp.exp(jnp.clip(step, -0.5, 0.5)))
    return rescale(state, beta_pop.sum(1) ** -0.5) if problem.structure.specific else state


def _other_terms(state: State, standin: StandIn, problem: Problem) -> Array:
    """The terms of the log posterior that the indices' marginal leaves out as constant."""
    (h, tau, g), alpha, *_ = standin
    shrink = weights(standin.cells, state.sigma).shrink
    variance = state.sigma[:, None, None] ** 2
    cells = tau * (h - 1 - h**2 / 2) + 0.5 * (jnp.log(shrink) + variance * shrink * g**2)
    precision, linear = alpha_terms(standin, problem)
    levels = problem.alpha.log_density(alpha) - alpha * (linear - precision * alpha / 2)
    _, included, rho, scale = state.dynamics
    total = cells.sum() + levels.sum() + problem.beta_variance.log_density(state.beta_variance)
    total += index_prior.hyper_log_density(rho, scale, included, problem.indices).sum()
    if problem.structure.overdispersed:
        total += problem.sigma_variance.log_density(state.sigma**2).sum()
    total += 0.5 * loading_bend(state, standin, problem).sum()
    other_sign = -2 * loading_pull(state, problem) * state.beta_pop.sum(1)
    return total + jax.nn.softplus(other_sign).sum()

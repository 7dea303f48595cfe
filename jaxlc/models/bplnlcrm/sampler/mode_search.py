"""Find the posterior's modes, and weigh them.

Real tables have several, and chains that start together can agree on a minor one. So warm-up climbs
the indices' marginal density from many random starts.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.mcmc.sweep import require_x64
from jaxlc.mcmc.variates import named_normals
from jaxlc.models.bplnlcrm import index_prior
from jaxlc.models.bplnlcrm.pooled import centred, centred_time, slope_weights
from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.bplnlcrm.sampler import age_system as ages
from jaxlc.models.bplnlcrm.sampler.expansion import loading_bend, loading_pull, rescale
from jaxlc.models.bplnlcrm.sampler.marginal import Conditional, index_marginal
from jaxlc.models.bplnlcrm.sampler.standin import StandIn, alpha_terms, expand_at, pattern_remainder
from jaxlc.models.bplnlcrm.state import Dynamics, State, mean_log_rates
from jaxlc.models.shared.overdispersion import scoring
from jaxlc.models.shared.poisson_standin import cell_mode, weights

STARTS = 48
_PATTERNS = 4
_ROUNDS = 20
_STEPS = 25
"""Gradient steps between two revisions of the stand-in and the hyperparameters."""
_SETTLED = 0.05
"""A climb ends early when two revisions in a row change its log mass by less than this."""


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
    present, years = problem.indices.present, problem.indices.steps
    fitted = pooled.alpha[..., None] + pooled.beta[:, None] * pooled.kappa
    patterns = _time_patterns(fitted, problem)
    drawn = named_normals(
        key, mixture=(count, len(patterns)), walks=(count, steps), coin=(), size=()
    )
    series = (drawn.mixture * 0.7 ** jnp.arange(len(patterns))) @ patterns
    series = centred(series + 0.2 * jnp.cumsum(drawn.walks, 1) / years**0.5, present)
    spread = jnp.sqrt(jnp.sum(pooled.kappa**2) / years)
    common = (drawn.coin > 0) * pooled.kappa + drawn.size * spread * series[0]
    common += (pooled.slope - slope_weights(present) @ common) * centred_time(present)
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
    weight = jnp.sum(expected / (1 + 0.05**2 * expected), 2, keepdims=True)
    rows = jnp.concatenate(jnp.sqrt(weight) * centred(rates, problem.indices.present))
    return jnp.linalg.eigh(rows.T @ rows)[1].T[::-1][:_PATTERNS] * problem.indices.steps**0.5


def climb(state: State, problem: Problem) -> Mode:
    """Alternate gradient steps on the indices with revisions of everything else."""

    def revise(state: State) -> Mode:
        standin = expand_at(mean_log_rates(state) + state.nu, state, problem)
        kappa, value, given, precision = _ascend(state, standin, problem)
        state = ages.with_mean_ages(state._replace(kappa=kappa), *given)
        volume = -0.5 * jnp.sum(problem.indices.present[None] * jnp.log(precision))
        log_mass = value + _other_terms(state, standin, problem) + volume
        state = _revise_hyperparameters(state, given, precision, standin, problem)
        mean = mean_log_rates(state)
        h = cell_mode(standin.cells.h, mean, state.sigma, problem.deaths, problem.exposures)
        return Mode(state._replace(nu=h - mean), jnp.where(jnp.isnan(log_mass), -jnp.inf, log_mass))

    def go_on(carry: tuple[Mode, Array, Array]) -> tuple[Mode, Array, Array]:
        old, rounds, quiet = carry
        new = revise(old.state)
        return new, rounds + 1, (jnp.abs(new.log_mass - old.log_mass) < _SETTLED) * (quiet + 1)

    start = Mode(state, jnp.full((), -jnp.inf, float)), jnp.zeros((), int), jnp.zeros((), int)
    return jax.lax.while_loop(lambda c: (c[1] < _ROUNDS) & (c[2] < 2), go_on, start)[0]


def _ascend(
    state: State, standin: StandIn, problem: Problem
) -> tuple[Array, Array, Conditional, Array]:
    """Nesterov's method with restarts, scaled by a bound on the curvature.

    Returns:
        The last indices tried, their log density, the ages given them, and their precisions.
    """
    cells = weights(standin.cells, state.sigma)
    gradient_of = jax.value_and_grad(index_marginal(state, cells, standin, problem), has_aux=True)
    count, steps = state.kappa.shape
    present = problem.indices.present[None]
    trend = jnp.zeros((count, steps)).at[0].set(slope_weights(present[0]))
    prior = (1 + state.dynamics.rho[:, None] ** 2) / state.dynamics.scale[:, None] ** 2

    @jax.jit  # so that it is traced once, for its shapes and for the loop
    def step(carry: tuple) -> tuple:
        ahead, last, age = carry
        (value, given), gradient = gradient_of(ahead)
        beta, beta_pop = _squared_loadings(ages.with_mean_ages(state, *given), given)
        loadings = jnp.stack([jnp.broadcast_to(beta, beta_pop.shape), beta_pop])
        common, own = jnp.einsum("fnx,nxt->fnt", loadings, cells.precision)
        precision = jnp.concatenate([common.sum(0, keepdims=True), own])[:count] + prior

        def solve(vector: Array) -> Array:
            variance = present / precision
            level = jnp.sum(variance * vector, 1, keepdims=True) / variance.sum(1, keepdims=True)
            return variance * (vector - level) / 2

        move, along = solve(gradient), solve(trend)
        stiffness = problem.trend_precision / (1 + problem.trend_precision * jnp.vdot(trend, along))
        new = ahead + move - along * stiffness * jnp.vdot(trend, move)
        age = jnp.where(jnp.vdot(gradient, new - last) < 0, 0.0, age + 1)
        further = new + age / (age + 3) * (new - last)
        return (further, new, age), (ahead, value, given, precision)

    start = (state.kappa, state.kappa, jnp.zeros(()))
    blank = jax.tree.map(jnp.zeros_like, step.eval_shape(start)[1])
    return jax.lax.fori_loop(0, _STEPS, lambda _, carry: step(carry[0]), (start, blank))[1]


def _squared_loadings(state: State, given: Conditional) -> tuple[Array, Array]:
    """The conditional means of beta^2 and beta_i^2, for a state at the conditional mean."""
    rows, beta = given
    return state.beta**2 + beta.variance, state.beta_pop**2 + rows.l11**-2


def _revise_hyperparameters(
    state: State, given: Conditional, precision: Array, standin: StandIn, problem: Problem
) -> State:
    """One step of approximate EM. It counts each index's uncertainty, so s cannot collapse."""
    prior, (_, included, _, scale) = problem.indices, state.dynamics
    steps, m = prior.steps, len(state.beta)
    rho = jnp.array([-0.5, 0.0, 0.3, 0.5, 0.7, 0.8, 0.87, 0.92, 0.95, 0.98])[:, None]
    lines = index_prior.line(rho, scale, included, prior)
    uncertainty = jnp.sum(prior.present[None] / precision, 1)
    squares = index_prior.roughness(state.kappa, lines) + (1 + rho**2) * uncertainty
    variance = (2 * prior.variance.rate + squares) / (2 * prior.variance.shape + steps)
    profile = lines.log_normaliser - (prior.variance.shape + steps / 2) * jnp.log(variance)
    best = jnp.argmax(profile - 0.5 * rho**2 / prior.rho_variance, 0)
    scale = jnp.sqrt(variance[best, jnp.arange(len(best))])

    beta, beta_pop = _squared_loadings(state, given)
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
    total += pattern_remainder(state.beta, standin, problem)
    other_sign = -2 * loading_pull(state, problem) * state.beta_pop.sum(1)
    return total + jax.nn.softplus(other_sign).sum()

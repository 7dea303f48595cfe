"""Redraw the age parameters, given the period indices."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.mcmc.sweep import Info
from jaxlc.mcmc.variates import GAMMA, accepts, decided, gamma, normals, uniform
from jaxlc.models.bplnlcrm.problem import Problem, pattern_log_density
from jaxlc.models.bplnlcrm.sampler import age_system as ages
from jaxlc.models.bplnlcrm.sampler.expansion import expand, log_coupling, normalise
from jaxlc.models.bplnlcrm.sampler.standin import follow
from jaxlc.models.bplnlcrm.sampler.tuning import Tuning
from jaxlc.models.bplnlcrm.state import State
from jaxlc.models.shared.poisson_standin import THIN, weights


def update_ages(key: Array, state: State, problem: Problem, tuning: Tuning) -> tuple[State, Info]:
    """Move beta, and then each (alpha, beta_i), in the space where beta_i's norm is free."""
    n, m = state.alpha.shape
    radii, *noise = normals(key, (n, *GAMMA), (m,), (), (), (2, 2), (2, n, m), (2, n, m, 2), (n, 2))
    state = expand(radii, state, problem)
    cells = weights(tuning.standin.cells, state.sigma)
    system = ages.age_system(state, cells, tuning.standin, problem)
    state, beta_accepted = _move_beta(noise[:4], state, system, cells.shrink, problem, tuning)
    state, rows_accepted = _move_rows(noise[4:], state, system, cells.shrink, problem, tuning)
    info = {"beta_accepted": beta_accepted, "ages_accepted": rows_accepted.mean(dtype=float)}
    return normalise(state, problem), info


def _move_beta(
    noise: list[Array],
    old: State,
    system: ages.AgeSystem,
    shrink: Array,
    problem: Problem,
    tuning: Tuning,
) -> tuple[State, Array]:
    """Move beta's residuals and its variance v, with the rows following.

    The two are independent under the stand-in, so a reversible move of each is one of both.
    """
    fresh, spare, step, decisions = noise

    def log_density(variance: Array) -> Array:
        prior = problem.beta_variance.log_density(variance)
        return prior + ages.beta_log_marginal(system, variance, problem)

    variance = old.beta_variance * jnp.exp(0.7 * step)
    log_odds = log_density(variance) - log_density(old.beta_variance)
    variance = jnp.where(accepts(decisions[0], log_odds), variance, old.beta_variance)

    residuals = ages.beta_residuals(old.beta, ages.beta_gaussian(system, old.beta_variance), spare)
    share = tuning.beta_refresh
    residuals = jnp.sqrt(1 - share) * residuals + jnp.sqrt(share) * fresh
    beta = ages.beta_from(residuals, ages.beta_gaussian(system, variance))
    new = old._replace(beta=beta, beta_variance=variance)
    new = ages.with_rows(new, ages.row_residuals(old, system.rows), system.rows)

    shift, log_r = follow(old, new, tuning.standin, shrink)
    coupling = log_coupling(new, tuning.standin, problem) - log_coupling(
        old, tuning.standin, problem
    )
    pattern = pattern_log_density(beta, problem) - pattern_log_density(old.beta, problem)
    accepted = accepts(decisions[1], log_r.sum() + coupling.sum() + pattern)
    new = new._replace(nu=old.nu + shift)
    return decided(accepted, new, old), accepted


def _move_rows(
    noise: list[Array],
    old: State,
    system: ages.AgeSystem,
    shrink: Array,
    problem: Problem,
    tuning: Tuning,
) -> tuple[State, Array]:
    """Move each population's each age, given beta.

    Without the coupling the target factorises, so every row is accepted alone. Together those
    steps are one reversible move, which each population then accepts on its coupling. A row with
    few deaths often takes a random-walk step, which can leave the tail where r is unbounded.
    """
    fresh, (choice, decisions), coupled = noise
    fresh = fresh.at[1].multiply(problem.structure.specific)  # without beta_i, a row is alpha alone
    residuals = ages.row_residuals(old, system.rows)
    walks = uniform(choice) < jnp.where(tuning.standin.cells.tau.sum(2) < THIN, 0.4, 0.02)
    proposed = jnp.where(walks, residuals + 1.3 * fresh, fresh)
    new = ages.with_rows(old, proposed, system.rows)
    shift, log_r = follow(old, new, tuning.standin, shrink)
    accepted = accepts(decisions, log_r + walks * 0.5 * jnp.sum(residuals**2 - proposed**2, 0))

    mixed = old._replace(beta_pop=jnp.where(accepted, new.beta_pop, old.beta_pop))
    coupling = log_coupling(mixed, tuning.standin, problem) - log_coupling(
        old, tuning.standin, problem
    )
    accepted &= accepts(coupled, coupling)[:, None]
    state = old._replace(
        alpha=jnp.where(accepted, new.alpha, old.alpha),
        beta_pop=jnp.where(accepted, new.beta_pop, old.beta_pop),
        nu=old.nu + jnp.where(accepted[..., None], shift, 0.0),
    )
    return state, accepted


def update_loading_priors(
    key: Array, state: State, problem: Problem, tuning: Tuning
) -> tuple[State, Info]:
    """Draw the variances v and v_i of beta and beta_i, and each specific factor's sign."""
    n, m = state.alpha.shape
    blocks, flips = normals(key, (1 + n, *GAMMA), (n, 2))
    common, own = problem.beta_variance, problem.beta_pop_variance
    shapes = jnp.append(common.shape + problem.beta_dimension / 2, jnp.full(n, own.shape + m / 2))
    gammas = gamma(blocks, shapes)
    variance = (common.rate + 0.5 * jnp.sum((state.beta - 1 / m) ** 2)) / gammas[0]
    state = state._replace(beta_variance=variance)
    if not problem.structure.specific:
        return state, {}

    centre = problem.beta_pop_centre
    log_odds = 2 * centre * state.beta_pop.sum(1) / state.beta_pop_variance
    sign = jnp.where(uniform(flips) < jax.nn.sigmoid(log_odds), 1.0, -1.0)
    squares = jnp.sum((sign[:, None] * state.beta_pop - centre) ** 2, 1)
    return state._replace(sign=sign, beta_pop_variance=(own.rate + squares / 2) / gammas[1:]), {}

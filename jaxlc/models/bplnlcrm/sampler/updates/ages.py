"""Redraw the age parameters, given the period indices."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.mcmc.sweep import Info
from jaxlc.mcmc.variates import GAMMA, UNIFORM, accepts, decided, gamma, named_normals, uniform
from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.bplnlcrm.sampler import age_system as ages
from jaxlc.models.bplnlcrm.sampler.expansion import expand, log_coupling, normalise
from jaxlc.models.bplnlcrm.sampler.standin import follow, pattern_log_ratio
from jaxlc.models.bplnlcrm.sampler.tuning import Tuning
from jaxlc.models.bplnlcrm.state import State
from jaxlc.models.shared.poisson_standin import THIN, row_sums, weights

_VARIANCE_STEP = 0.7
"""Standard deviation of a step in log v."""
_ROW_STEP = 1.3
"""Standard deviation of a step in a row's residuals."""
_WALK_CHANCE = (0.4, 0.02)
"""That a row takes such a step and not a fresh draw: with few deaths, and with many."""


def update_ages(key: Array, state: State, problem: Problem, tuning: Tuning) -> tuple[State, Info]:
    """Move beta, and then each (alpha, beta_i), in the space where beta_i's norm is free.

    Both moves hold z fixed. Each states its target, proposal and acceptance ratio.
    """
    n, m = state.alpha.shape
    drawn = named_normals(
        key,
        radii=(n, *GAMMA),
        variance_step=(),
        variance_decision=UNIFORM,
        spare_residual=(),
        beta_residuals=(m,),
        beta_decision=UNIFORM,
        row_residuals=(2, n, m),
        row_walks=(n, m, *UNIFORM),
        row_decisions=(n, m, *UNIFORM),
        coupling_decisions=(n, *UNIFORM),
    )
    state = expand(drawn.radii, state, problem)
    cells = weights(tuning.standin.cells, state.sigma)
    system = ages.age_system(state, ages.cell_terms(cells), tuning.standin, problem)
    state, beta_accepted = _move_beta(drawn, state, system, cells.shrink, problem, tuning)
    state, rows_accepted = _move_rows(drawn, state, system.rows, cells.shrink, problem, tuning)
    info = {"beta_accepted": beta_accepted, "ages_accepted": rows_accepted.mean(dtype=float)}
    return normalise(state, problem), info


def _move_beta(
    drawn: SimpleNamespace,
    old: State,
    system: ages.AgeSystem,
    shrink: Array,
    problem: Problem,
    tuning: Tuning,
) -> tuple[State, Array]:
    """Move beta and its prior variance v, with the rows following.

    Target: p(v, e | kappa, sigma, the rows' residuals, z, D), where e is beta's standardised
    residuals. It is the stand-in marginal of v, times N(e; 0, I), times r.

    Proposal: log v takes one random-walk Metropolis step on its stand-in marginal, and
    e' = sqrt(1 - c) e + sqrt(c) N(0, I), the preconditioned Crank-Nicolson step (Cotter, Roberts,
    Stuart and White, 2013). Under the stand-in v and e are independent, so the pair is reversible.

    Acceptance: min(1, r(new) / r(old)), with the norms' coupling and beta's pattern in r.
    """
    standin = tuning.standin
    variances = old.beta_variance * jnp.exp(jnp.array([0.0, _VARIANCE_STEP]) * drawn.variance_step)
    both = jax.vmap(lambda v: ages.beta_gaussian(system, v, standin, problem))(variances)
    log_density = problem.beta_variance.log_density(variances) + both.log_integral
    moves = accepts(drawn.variance_decision, log_density[1] - log_density[0])
    before = jax.tree.map(lambda x: x[0], both)
    variance, after = jax.tree.map(lambda x: jnp.where(moves, x[1], x[0]), (variances, both))

    residuals = ages.beta_residuals(old.beta, before, drawn.spare_residual)
    share = tuning.beta_refresh
    residuals = jnp.sqrt(1 - share) * residuals + jnp.sqrt(share) * drawn.beta_residuals
    new = old._replace(beta=ages.beta_from(residuals, after), beta_variance=variance)
    new = ages.with_rows(new, ages.row_residuals(old, system.rows), system.rows)

    shift, log_r = follow(old, new, standin, shrink)
    coupling = log_coupling(new, standin, problem) - log_coupling(old, standin, problem)
    pattern = pattern_log_ratio(old.beta, new.beta, standin, problem)
    accepted = accepts(drawn.beta_decision, log_r.sum() + coupling.sum() + pattern)
    new = new._replace(nu=old.nu + shift)
    return decided(accepted, new, old), accepted


def _move_rows(
    drawn: SimpleNamespace,
    old: State,
    rows: ages.Rows,
    shrink: Array,
    problem: Problem,
    tuning: Tuning,
) -> tuple[State, Array]:
    """Move (alpha, beta_i) at each population's each age, given beta.

    Target: for each population, the product over its rows of N(u; 0, I) r(u), times the coupling of
    its norm. Here u is a row's two standardised residuals.

    Proposal: a fresh u ~ N(0, I), or else a random-walk step from u. A row with few deaths often
    walks, which can leave the tail where r is unbounded.

    Acceptance, in two stages (Christen and Fox, 2005): each row alone, on r(new) / r(old), times
    N(u') / N(u) if it walked. Together those are one move that is reversible without the coupling,
    so each population then accepts all of its rows on the ratio of the couplings.
    """
    standin = tuning.standin
    # Without beta_i, a row is alpha alone.
    fresh = drawn.row_residuals * jnp.array([1.0, problem.structure.specific])[:, None, None]
    residuals = ages.row_residuals(old, rows)
    walks = uniform(drawn.row_walks) < jnp.where(row_sums(standin.cells.tau) < THIN, *_WALK_CHANCE)
    proposed = jnp.where(walks[None], residuals + _ROW_STEP * fresh, fresh)
    new = ages.with_rows(old, proposed, rows)
    shift, log_r = follow(old, new, standin, shrink)
    log_normal_ratio = 0.5 * jnp.sum(residuals**2 - proposed**2, 0)
    accepted = accepts(drawn.row_decisions, log_r + walks * log_normal_ratio)

    mixed = old._replace(beta_pop=jnp.where(accepted, new.beta_pop, old.beta_pop))
    coupling = log_coupling(mixed, standin, problem) - log_coupling(old, standin, problem)
    accepted &= accepts(drawn.coupling_decisions, coupling)[:, None]
    state = old._replace(
        alpha=jnp.where(accepted, new.alpha, old.alpha),
        beta_pop=jnp.where(accepted, new.beta_pop, old.beta_pop),
        nu=old.nu + jnp.where(accepted[..., None], shift, 0.0),
    )
    return state, accepted


def update_loading_priors(
    key: Array, state: State, problem: Problem, tuning: Tuning
) -> tuple[State, Info]:
    """Draw the variances v and v_i of beta and beta_i, and each specific factor's sign.

    Each is a Gibbs step: the proposal is the target, and is always accepted. With (a, b) the shape
    and rate of each variance's prior, d the dimension of beta, and m the centre of beta_i's prior:

        v | beta ~ InvGamma(a + d / 2, b + |beta - 1/M|^2 / 2)
        P(sign_i = 1 | beta_i, v_i) = logistic(2 m sum(beta_i) / v_i)
        v_i | beta_i, sign_i ~ InvGamma(a + M / 2, b + |sign_i beta_i - m|^2 / 2)
    """
    n, m = state.alpha.shape
    drawn = named_normals(key, variances=(1 + n, *GAMMA), signs=(n, *UNIFORM))
    common, own = problem.beta_variance, problem.beta_pop_variance
    shapes = jnp.append(common.shape + problem.beta_dimension / 2, jnp.full(n, own.shape + m / 2))
    gammas = gamma(drawn.variances, shapes)
    variance = (common.rate + 0.5 * jnp.sum((state.beta - 1 / m) ** 2)) / gammas[0]
    state = state._replace(beta_variance=variance)
    if not problem.structure.specific:
        return state, {}

    centre = problem.beta_pop_centre
    log_odds = 2 * centre * state.beta_pop.sum(1) / state.beta_pop_variance
    sign = jnp.where(uniform(drawn.signs) < jax.nn.sigmoid(log_odds), 1.0, -1.0)
    squares = jnp.sum((sign[:, None] * state.beta_pop - centre) ** 2, 1)
    return state._replace(sign=sign, beta_pop_variance=(own.rate + squares / 2) / gammas[1:]), {}

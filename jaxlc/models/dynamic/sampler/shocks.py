"""Find the years that were passing shocks."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.sparse.linalg import cg

from jaxlc.mcmc.sweep import Info
from jaxlc.mcmc.variates import accepts, categorical, decided, normals
from jaxlc.models.dynamic.density import log_prior
from jaxlc.models.dynamic.problem import (
    Problem,
    State,
    lasting_variance,
    mean_log_rates,
    passing_variance,
    surface,
)
from jaxlc.models.dynamic.sampler.coordinates import Reference, passing_score
from jaxlc.models.dynamic.sampler.tuning import Tuning, cells_at

_ITERATIONS = 5


def update_shocks(key: Array, state: State, problem: Problem, tuning: Tuning) -> tuple[State, Info]:
    """Redraw each year's kind of shock, with its passing terms following.

    Given the lasting series the years are independent, so each is accepted alone. The recent years
    are then put back together if all of them have become shocks.
    """
    steps, kinds = len(state.shocks), len(problem.shock_log_probability)
    choice, decision, pause = normals(key, (kinds, steps, 2), (steps, 2), (steps,))
    information = tuning.reference.information
    score = passing_score(state.lasting, tuning.reference, problem)

    def given(shocks: Array) -> tuple[Array, Array, Array]:
        """The passing terms' prior variance, and their rough posterior mean and deviation."""
        variance = passing_variance(state.scales, shocks, problem)
        deviation = jax.lax.rsqrt(1 / variance + information)
        return variance, deviation**2 * score, deviation

    variance, mean, deviation = jax.vmap(given)(jnp.arange(kinds)[:, None])
    fit = jnp.sum(mean * score, (1, 3)) + jnp.log(jnp.prod(deviation**2 / variance, 3)).sum(1)
    shocks = categorical(choice, problem.shock_log_probability[:, None] + fit / 2)
    shocks = jnp.where(problem.recent & (pause > 0), state.shocks, shocks)

    _, mean, deviation = given(state.shocks)
    _, new_mean, new_deviation = given(shocks)
    passing = new_mean + new_deviation / deviation * (state.passing - mean)
    cells = cells_at(mean_log_rates(state, problem), state, problem, tuning)
    change = surface(passing - state.passing, problem)
    rough = (passing - state.passing) * (score - information * (passing + state.passing) / 2)
    accepted = accepts(decision, jnp.sum(cells.gain(change), (0, 2)) - rough.sum((0, 2)))
    ordinary = problem.recent & (jnp.where(accepted, shocks, state.shocks) == 0)
    accepted &= ~problem.recent | ordinary.any()
    return state._replace(
        shocks=jnp.where(accepted, shocks, state.shocks),
        passing=jnp.where(accepted[:, None], passing, state.passing),
        nu=cells.nu(state, accepted[:, None] * change),
    ), {}


def update_odd_year(
    key: Array, state: State, problem: Problem, tuning: Tuning
) -> tuple[State, Info]:
    """Change one year's kind of shock, with every lasting series bending to match.

    This is how a chain finds a catastrophe that its shapes have absorbed. Each series moves along
    the one direction in which that year pulls it. Under the rough law the distance is Gaussian and
    integrates out.

    The proposal is always another kind. A draw from the rough law would be accepted on that law's
    error alone, which can hold a year in a kind that the data plainly reject.
    """
    steps, kinds = len(state.shocks), len(problem.shock_log_probability)
    pick, choice, decision = normals(key, (steps, 2), (kinds, 2), (2,))
    reference = tuning.reference
    year = categorical(pick, tuning.attention)
    here = jnp.arange(steps) == year
    direction, level, bend = _influence(here, state.scales, reference, problem)

    # The log density along the direction is gradient a - curvature a^2 / 2, for each kind.
    information, score = reference.information, passing_score(state.lasting, reference, problem)
    variance = passing_variance(state.scales, state.shocks, problem)
    others = ~here[:, None] / (1 + variance * information)
    prior = direction / lasting_variance(state.scales, problem)
    pull = state.lasting - reference.lasting + reference.pull
    own = passing_variance(state.scales, jnp.arange(kinds), problem)
    own_bend, own_score, own_information = ((here @ x)[:, None] for x in (bend, score, information))
    shrink = 1 / (1 + own * own_information)
    gradient = (jnp.sum(others * bend * score, 1) - jnp.sum(prior * pull, 1))[:, None]
    gradient += shrink * own_bend * own_score
    curvature = jnp.sum(others * bend**2 * information, 1) + jnp.sum(prior * direction, 1)
    curvature = curvature[:, None] + shrink * own_bend**2 * own_information
    fit = gradient**2 / curvature + own * shrink * own_score**2 + jnp.log(shrink / curvature)
    fit = fit.sum((0, 2)) / 2

    old = state.shocks[year]
    offers = jnp.where(jnp.eye(kinds, dtype=bool), -jnp.inf, problem.shock_log_probability + fit)
    kind, totals = categorical(choice, offers[old]), jax.nn.logsumexp(offers, 1)
    shocks, centre = jnp.where(here, kind, state.shocks), gradient / curvature
    widen = jnp.sqrt(curvature[:, old] / curvature[:, kind])
    distance = (centre[:, kind] - widen * centre[:, old])[:, None]
    spread = 1 / (1 / variance + information)
    new_variance = passing_variance(state.scales, shocks, problem)
    new_spread = 1 / (1 / new_variance + information)
    stretch = jnp.sqrt(new_spread / spread)
    passing = new_spread * (score - information * bend * distance)
    passing += stretch * (state.passing - spread * score)
    new = state._replace(
        shocks=shocks,
        alpha=state.alpha + surface(distance * level, problem)[:, 0],
        lasting=state.lasting + distance * direction,
        passing=passing,
    )

    change = surface(bend * distance + passing - state.passing, problem)
    cells = cells_at(mean_log_rates(state, problem), state, problem, tuning)
    both = jax.vmap(log_prior, (0, None))(
        jax.tree.map(lambda *x: jnp.stack(x), new, state), problem
    )
    log_odds = (
        cells.gain(change).sum() + both[0] - both[1] + jnp.log(widen * (here @ stretch)).sum()
    )
    accepted = accepts(decision, log_odds + fit[old] - fit[kind] + totals[old] - totals[kind])
    accepted &= jnp.any(problem.recent & (shocks == 0))
    new = new._replace(nu=cells.nu(state, change))
    return decided(accepted, new, state), {}


def _influence(
    here: Array, scales: Array, reference: Reference, problem: Problem
) -> tuple[Array, Array, Array]:
    """How an ordinary year pulls each series, from a few steps of conjugate gradients.

    Returns:
        The change in the coefficients, in the level that alpha holds, and in the two together.
    """
    basis, information = problem.time_basis, reference.information
    variance = passing_variance(scales, jnp.zeros(len(here), int), problem)
    seen, prior = information / (1 + variance * information), 1 / lasting_variance(scales, problem)
    mean = basis.mT @ seen / seen.sum(1, keepdims=True)
    diagonal = prior + (basis**2).mT @ seen

    def precision(change: Array) -> Array:
        bend = basis @ change - jnp.sum(mean * change, 1, keepdims=True)
        return prior * change + basis.mT @ (seen * bend)

    pull = (here @ basis)[..., None] - mean
    direction, _ = cg(precision, pull, maxiter=_ITERATIONS, M=lambda change: change / diagonal)
    level = -jnp.sum(mean * direction, 1, keepdims=True)
    return direction, level, basis @ direction + level

"""Move an index together with its own hyperparameters.

Where the data say little, an index and its (rho, s, w) pin each other down, and drawing them in
turn crawls. Here the index's coefficients shrink and grow with their prior.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.mcmc.many_chains import in_lockstep
from jaxlc.mcmc.sweep import Info
from jaxlc.mcmc.variates import UNIFORM, accepts, named_normals, uniform
from jaxlc.models.bplnlcrm import index_prior
from jaxlc.models.bplnlcrm.problem import Problem, trend_log_density
from jaxlc.models.bplnlcrm.sampler.standin import follow
from jaxlc.models.bplnlcrm.sampler.tuning import Tuning
from jaxlc.models.bplnlcrm.sampler.updates.time_structure import with_fresh_lines
from jaxlc.models.bplnlcrm.state import State, mean_log_rates
from jaxlc.models.shared.poisson_standin import Weights, weights

_TRIES = 16


class _Point(NamedTuple):
    kappa: Array
    rho: Array
    scale: Array
    included: Array


def update_funnel(key: Array, state: State, problem: Problem, tuning: Tuning) -> tuple[State, Info]:
    """Repeat one random-walk step under the stand-in, more often for thin data. Accept on r.

    A coin picks the common index or all the specific ones. Given the rest, the specific ones are
    independent, so each is accepted alone.

    Target: p(rho, log s, w | c, the age parameters, z, D), with the line integrated out. Here c is
    the index's coefficients, each divided by its deviation d(rho, s, w) in `metric`: a partly
    non-centred form (Papaspiliopoulos, Roberts and Skold, 2007). It is the stand-in density of the
    index and its hyperparameters, times the Jacobian prod(d), times r.

    Proposal: Metropolis steps on that product without r. Each is symmetric: it moves rho, log s or
    w, or two of them, by a normal of random size or a flip.

    Acceptance: min(1, r(new) / r(old)) for the end of the walk, a surrogate transition (Liu, 2001).
    """
    count = len(state.kappa)
    each_try = (1 + _TRIES, count)
    drawn = named_normals(
        key,
        coin=(),
        sizes=(*each_try, *UNIFORM),
        parts=(*each_try, *UNIFORM),
        rho_steps=each_try,
        scale_steps=each_try,
        flips=(*each_try, 2),
        step_decisions=(*each_try, *UNIFORM),
        decision=(count, *UNIFORM),
        lines=(count, 2),
    )
    is_common = jnp.arange(count) == 0
    active = is_common == ((drawn.coin > 0.5) | (count == 1))
    cells, metric = weights(tuning.standin.cells, state.sigma), tuning.metric
    score, information = _likelihood(state, cells)
    tries = in_lockstep(jnp.clip(jnp.ceil(_TRIES * metric.prior_share().max() ** 2), 1, _TRIES))
    coefficients = metric.coefficients(state.kappa)
    selectable = (~is_common & problem.structure.selection)[:, None]
    start = _Point(state.kappa, state.dynamics.rho, state.dynamics.scale, state.dynamics.included)

    size, part = jnp.exp(0.6 - 2.0 * uniform(drawn.sizes)), uniform(drawn.parts)
    rho_steps = (part < 0.45) * 0.7 * size * drawn.rho_steps
    scale_factors = jnp.exp(((part > 0.3) & (part < 0.85)) * size * drawn.scale_steps)
    flips = selectable[None] & (part > 0.7)[..., None] & (drawn.flips > 0)

    def step(number: Array, carry: tuple) -> tuple:
        point, log_target, standardised = carry
        moving = number > 0
        rho = point.rho + moving * rho_steps[number]
        scale = point.scale * jnp.where(moving, scale_factors[number], 1.0)
        included = point.included ^ (moving & flips[number])
        lines = index_prior.line(rho, scale, included, problem.indices)
        deviations = metric.deviations(lines)
        standardised = jnp.where(moving, standardised, coefficients / deviations)
        kappa = metric.series(standardised * deviations)
        change = kappa - state.kappa
        proposed = (
            jnp.sum(change * (score - 0.5 * information * change), 1)
            + is_common * trend_log_density(kappa[0], problem)
            + index_prior.index_log_density(kappa, lines)
            + index_prior.hyper_log_density(rho, scale, included, problem.indices)
            + jnp.log(deviations).sum(1)
        )
        accepted = accepts(drawn.step_decisions[number], proposed - log_target)
        accepted &= (jnp.abs(rho) < 1) & active
        point = _choose(accepted, _Point(kappa, rho, scale, included), point)
        return point, jnp.where(accepted, proposed, log_target), standardised

    # The first pass does not move: it evaluates the start without a second copy of the code.
    carry = (start, jnp.full(count, -jnp.inf), coefficients)
    end, *_ = jax.lax.fori_loop(0, 1 + tries, step, carry)

    shift, log_r = follow(state, state._replace(kappa=end.kappa), tuning.standin, cells.shrink)
    by_index = jnp.append(log_r.sum(), log_r.sum(1))[:count]
    accepted = accepts(drawn.decision, by_index) & active
    kappa, rho, scale, included = _choose(accepted, end, start)
    changed = accepted[0] | accepted[-len(state.alpha) :]
    state = state._replace(
        kappa=kappa,
        dynamics=state.dynamics._replace(rho=rho, scale=scale, included=included),
        nu=state.nu + jnp.where(changed[:, None, None], shift, 0.0),
    )
    return with_fresh_lines(drawn.lines, state, problem), {}


def _likelihood(state: State, cells: Weights) -> tuple[Array, Array]:
    """Gradient and precision of the stand-in in each index, with all else fixed; each (K, N)."""
    residual = cells.linear - cells.precision * mean_log_rates(state)
    loadings = jnp.stack([jnp.broadcast_to(state.beta, state.alpha.shape), state.beta_pop])

    def by_index(loadings: Array, values: Array) -> Array:
        common, own = jnp.einsum("fnx,nxt->fnt", loadings, values)
        return jnp.concatenate([common.sum(0, keepdims=True), own])[: len(state.kappa)]

    return by_index(loadings, residual), by_index(loadings**2, cells.precision)


def _choose(mask: Array, new: _Point, old: _Point) -> _Point:
    return jax.tree.map(lambda a, b: jnp.where(mask, a.T, b.T).T, new, old)

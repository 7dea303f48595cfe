"""Move an index together with its own hyperparameters.

Where the data say little, an index and its (rho, s, w) pin each other down, and drawing them in
turn crawls. Here the index's coefficients shrink and grow with their prior.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.mcmc.sweep import Info
from jaxlc.mcmc.variates import accepts, normals, uniform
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
    """
    count = len(state.kappa)
    coin, noises, decision, phi_noise = normals(
        key, (), (1 + _TRIES, 5, count, 2), (count, 2), (count, 2)
    )
    is_common = jnp.arange(count) == 0
    active = is_common == ((coin > 0.5) | (count == 1))
    cells, metric = weights(tuning.standin.cells, state.sigma), tuning.metric
    score, information = _likelihood(state, cells)
    prior_share = jnp.mean(1 - metric.information * metric.reference**2, 1).max()
    tries = jnp.clip(jnp.ceil(_TRIES * prior_share**2), 1, _TRIES).astype(int)
    coefficients = metric.coefficients(state.kappa)
    selectable = (~is_common & problem.structure.selection)[:, None]
    start = _Point(state.kappa, state.dynamics.rho, state.dynamics.scale, state.dynamics.included)

    def step(number: Array, carry: tuple) -> tuple:
        point, log_target, standardised = carry
        noise, moving = noises[number], number > 0
        size, which = jnp.exp(0.6 - 2.0 * uniform(noise[0])), uniform(noise[1])
        rho = point.rho + (moving & (which < 0.45)) * 0.7 * size * noise[2, :, 0]
        scale = point.scale * jnp.exp(
            (moving & (which > 0.3)) * (which < 0.85) * size * noise[2, :, 1]
        )
        included = point.included ^ (moving & selectable & (which > 0.7)[:, None] & (noise[3] > 0))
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
        accepted = accepts(noise[4], proposed - log_target) & (jnp.abs(rho) < 1) & active
        point = _choose(accepted, _Point(kappa, rho, scale, included), point)
        return point, jnp.where(accepted, proposed, log_target), standardised

    # The first pass does not move: it evaluates the start without a second copy of the code.
    carry = (start, jnp.full(count, -jnp.inf), coefficients)
    end, *_ = jax.lax.fori_loop(0, 1 + tries, step, carry)

    shift, log_r = follow(state, state._replace(kappa=end.kappa), tuning.standin, cells.shrink)
    by_index = jnp.append(log_r.sum(), log_r.sum(1))[:count]
    accepted = accepts(decision, by_index) & active
    kappa, rho, scale, included = _choose(accepted, end, start)
    changed = accepted[0] | accepted[-len(state.alpha) :]
    state = state._replace(
        kappa=kappa,
        dynamics=state.dynamics._replace(rho=rho, scale=scale, included=included),
        nu=state.nu + jnp.where(changed[:, None, None], shift, 0.0),
    )
    return with_fresh_lines(phi_noise, state, problem), {}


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

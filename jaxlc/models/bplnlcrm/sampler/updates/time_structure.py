"""Redraw each index's AR(1) and line, given the index: rho, and the spike and slab."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.mcmc.sweep import Info
from jaxlc.mcmc.variates import GAMMA, UNIFORM, categorical, gamma, named_normals, uniform
from jaxlc.models.bplnlcrm import index_prior
from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.bplnlcrm.sampler.marginal import current_line
from jaxlc.models.bplnlcrm.sampler.tuning import Tuning
from jaxlc.models.bplnlcrm.state import State

_CANDIDATES = 24


def update_rho(key: Array, state: State, problem: Problem, tuning: Tuning) -> tuple[State, Info]:
    """Resample each rho from itself and independent candidates, with phi integrated out.

    Target: p(rho | kappa, s, w), for each index alone.

    Proposal: candidates 1 - 2 U^2, whose density q is proportional to (1 - rho)^(-1/2).

    Acceptance: one of the candidates or the current value is chosen, with a probability
    proportional to p / q. This is iterated sampling importance resampling (Tjelmeland, 2004). The
    lines are then drawn from their conditional.
    """
    _, included, rho, scale = state.dynamics
    count = len(rho)
    drawn = named_normals(
        key,
        candidates=(_CANDIDATES, count, *UNIFORM),
        choice=(1 + _CANDIDATES, count, *UNIFORM),
        lines=(count, 2),
    )
    candidates = jnp.concatenate([rho[None], 1 - 2 * uniform(drawn.candidates) ** 2])
    lines = index_prior.line(candidates, scale, included, problem.indices)
    log_weights = (
        index_prior.index_log_density(state.kappa, lines)
        + index_prior.hyper_log_density(candidates, scale, included, problem.indices)
        + 0.5 * jnp.log1p(-candidates)
    )
    rho = candidates[categorical(drawn.choice, log_weights), jnp.arange(count)]
    state = state._replace(dynamics=state.dynamics._replace(rho=rho))
    return with_fresh_lines(drawn.lines, state, problem), {}


def update_time_structure(
    key: Array, state: State, problem: Problem, tuning: Tuning
) -> tuple[State, Info]:
    """The spike-and-slab step: draw the pair w_i, then s_i, then phi_i.

    Target: p(w_i, s_i, phi_i | kappa_i, rho_i), with p_i integrated out. It is drawn from exactly,
    so nothing is rejected. With (a, b) the shape and rate of the prior on s_i^2, S(w) the
    `roughness` and Z(w) the line's normaliser at s = 1, and d = N - 1 if renormalised or else N:

        P(w) is proportional to p(w) Z(w) (b + S(w) / 2)^-(a + d / 2)
        s_i^2 | w ~ InvGamma(a + d / 2, b + S(w) / 2)
        phi_i | w, s_i ~ the normal of `index_prior.Line`

    The common line has no spike and its prior does not scale with s, so its s is drawn given phi.
    `inclusion` reports the conditional probabilities, whose mean is a better estimate than that of
    the draws of w.
    """
    prior = problem.indices
    count, steps = len(state.kappa), prior.steps
    drawn = named_normals(
        key, choice=(4, count, *UNIFORM), scales=(count, *GAMMA), lines=(count, 2)
    )
    structures = jnp.array(index_prior.LINE_TERMS)
    lines = index_prior.line(state.dynamics.rho, jnp.ones(count), structures[:, None], prior)
    shape = prior.variance.shape + (steps - prior.renormalised) / 2
    rates = prior.variance.rate + index_prior.roughness(state.kappa, lines) / 2
    log_weights = (
        lines.log_normaliser
        - shape * jnp.log(rates)
        + index_prior.structure_log_prior(structures, prior)[:, None]
    )
    # The common index always has its whole line. Without selection, no other index has one.
    allowed = jnp.array([True, *[problem.structure.selection] * 3])[:, None]
    allowed = jnp.where(jnp.arange(count) == 0, structures.all(1)[:, None], allowed)
    log_weights = jnp.where(allowed, log_weights, -jnp.inf)

    chosen = categorical(drawn.choice, log_weights)
    rate = rates[chosen, jnp.arange(count)].at[0].set(_common_rate(state, problem))
    scale = jnp.sqrt(rate / gamma(drawn.scales, shape))
    state = state._replace(
        dynamics=state.dynamics._replace(included=structures[chosen], scale=scale)
    )
    inclusion = jax.nn.softmax(log_weights, 0).T @ structures.astype(float)
    return with_fresh_lines(drawn.lines, state, problem), {"inclusion": inclusion[1:]}


def with_fresh_lines(normals: Array, state: State, problem: Problem) -> State:
    """Draw every phi from its Gaussian conditional. `normals` are standard, by (K, 2).

    Each update that integrates phi out ends with this. In a sweep, XLA drops the draws that are
    overwritten unread.
    """
    lines = current_line(state, problem)
    first, cross, second = lines.factor
    target = index_prior.explained(state.kappa, lines) + lines.scale[:, None] * normals
    slope = target[:, 1] / second
    phi = jnp.stack([(target[:, 0] - cross * slope) / first, slope], 1)
    phi = jnp.where(state.dynamics.included, phi, 0.0)
    return state._replace(dynamics=state.dynamics._replace(phi=phi))


def _common_rate(state: State, problem: Problem) -> Array:
    """The rate of the common s^2, given phi."""
    prior, rho = problem.indices, state.dynamics.rho[0]
    residual = state.kappa[0] - state.dynamics.phi[0] @ prior.design
    constraint = residual.sum() ** 2 / index_prior.sum_variance(rho, prior.steps)
    squares = (
        jnp.sum(index_prior.innovations(residual, rho) ** 2) - prior.renormalised[0] * constraint
    )
    return prior.variance.rate[0] + squares / 2

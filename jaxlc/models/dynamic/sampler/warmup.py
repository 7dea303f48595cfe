"""The dynamic model's start and tuning. Given its scales and volatilities it has one mode."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxlc.mcmc import hmc
from jaxlc.mcmc.sweep import Info, compose
from jaxlc.mcmc.variates import decided
from jaxlc.models.dynamic.cohort import Cohorts
from jaxlc.models.dynamic.problem import Problem, State, by_contrast, by_series, mean_log_rates
from jaxlc.models.dynamic.sampler.anchor import (
    cohort_anchor,
    passing_shares,
    scale_anchor,
    series_anchor,
)
from jaxlc.models.dynamic.sampler.cohort_coordinates import CohortAnchor
from jaxlc.models.dynamic.sampler.coordinates import Anchor, Position, colour
from jaxlc.models.dynamic.sampler.sweep import UPDATES
from jaxlc.models.dynamic.sampler.tuning import Tuning
from jaxlc.models.shared.overdispersion import scoring
from jaxlc.models.shared.poisson_standin import CellExpansion, cell_mode, expand_cells

GAINS = (0.5, 0.5, 0.3, 0.3, 0.3, 0.1, 0.0)
"""How fast the step size adapts in each window, and after the last."""
CLIMBS = 40
_COHORT_EVERY = 10
"""Climbs between two looks at the cohort effects, which cost more than all the rest."""
_STIFFEST = 3.0
"""The curvature to which `Tuning.stretch` brings a stiffer coordinate."""
_FIRST_VOLATILITY = 1.5
"""A climb starts with every year odd, so that the lasting series cannot take in a war."""


class Chain(NamedTuple):
    """A state with the tuning that moves it."""

    state: State
    tuning: Tuning
    gain: Array


def step(key: Array, chain: Chain, problem: Problem) -> tuple[Chain, tuple[State, Info]]:
    """One sweep. Its record has no nu."""
    state, info = compose(key, UPDATES, chain.state, problem, chain.tuning)
    step_size = hmc.adapted(chain.tuning.step_size, info["hmc_acceptance"], chain.gain)
    chain = Chain(state, chain.tuning._replace(step_size=step_size), chain.gain)
    return chain, (state._replace(nu=jnp.zeros(0)), info)


def flat_start(rng: np.random.Generator, problem: Problem) -> State:
    """Random scales, and rates that do not change with time, as NumPy arrays. It has no nu."""
    deaths, exposures = problem.deaths, problem.exposures
    n, steps, _ = deaths.shape
    patterns, means = problem.age_basis.shape[1], problem.log_scale_mean
    pooled = (deaths.sum((0, 1)) + np.exp(problem.curve_mean)) / (exposures.sum((0, 1)) + 1)
    cohorts = None
    if (prior := problem.cohorts) is not None:
        cohorts = Cohorts._make(
            (np.zeros((2, n, len(prior.spare))), np.zeros(prior.bends.shape[1]))
        )
    state = (
        np.exp(means + 0.3 * rng.standard_normal(means.shape)),
        np.full(n, 0.05),
        np.log((deaths.sum(1) + 1) / (exposures.sum(1) + 1 / pooled)),
        np.zeros((n, steps - 1, patterns)),
        np.zeros((n, steps, patterns)),
        np.full((n, steps), _FIRST_VOLATILITY),
        np.zeros(steps, np.int64),
        cohorts,
        np.zeros(0),
    )
    return State._make(state)


def tune(
    state: State, log_rates: Array, problem: Problem, climbs: Array
) -> tuple[State, CellExpansion, Anchor]:
    """Take `climbs` damped steps towards the mode, and expand the cells and the anchor there.

    `log_rates` is a guess at the cells' most probable ones, which stands in for `state.nu`. One
    program serves the start and every retuning.
    """
    counts, prior = (jnp.asarray(problem.deaths), jnp.asarray(problem.exposures)), problem.cohorts

    @jax.jit
    def climb(
        number: Array, state: State, h: Array, last: CohortAnchor | None
    ) -> tuple[State, CellExpansion, Anchor]:
        mean = mean_log_rates(state, problem)
        h = jax.lax.fori_loop(0, 3, lambda _, h: cell_mode(h, mean, state.sigma, *counts), h)
        state, cells = state._replace(nu=h - mean), expand_cells(h, *counts)
        anchor, residual = series_anchor(state, cells, problem)
        if prior is not None:
            due = (number == climbs) | ((number > 0) & (number % _COHORT_EVERY == 0))
            last = jax.lax.cond(
                due, lambda: cohort_anchor(state, anchor, residual, prior, problem), lambda: last
            )
        anchor = anchor._replace(cohort=last)
        climbed = _climbed(state, mean, cells, anchor, problem)
        return decided(number < climbs, climbed, state), cells, anchor

    blank, state = None, state._replace(nu=log_rates)
    if state.cohort is not None:
        (n, count), bends = state.cohort.effects.shape[1:], len(state.cohort.bends)
        shapes = (
            bends,
            (bends, bends),
            (n, count, bends),
            *[(n, count)] * 3,
            *[(n, count, count)] * 2,
        )
        blank = CohortAnchor._make(map(jnp.zeros, shapes))
    _, cells, anchor = jax.tree.map(
        jnp.zeros_like, climb.eval_shape(climbs, state, log_rates, blank)
    )
    state, cells, anchor = jax.lax.fori_loop(
        0,
        climbs + 1,
        lambda number, last: climb(number, last[0], last[1].h, last[2].cohort),
        (state, cells._replace(h=log_rates), anchor),
    )
    return state, cells, anchor._replace(scales=scale_anchor(state, anchor, problem))


def restretched(stretch: Any, gradients: NDArray) -> Any:
    """By (chain, coordinate), from a window's gradients by (chain, sweep, coordinate).

    The variance of a coordinate's gradient is its mean curvature, which is one for a standard
    normal. A window is short, so each goes only part of the way.
    """
    curvature = np.maximum(gradients.var(axis=1), 0.1) / _STIFFEST
    return np.clip(stretch * curvature**-0.4, 0.05, 1.0)


def _climbed(
    state: State, mean: Array, cells: CellExpansion, anchor: Anchor, problem: Problem
) -> State:
    """A damped step towards the rough means, and a step of each volatility and sigma."""
    parts = state.scales, state.volatility, state.cohort, state.lasting, state.passing, state.alpha
    target, target_mean, _ = colour(
        jax.tree.map(jnp.zeros_like, Position(*parts)), state, anchor, problem
    )
    share = jnp.minimum(0.4, 0.7 / jnp.abs(target_mean - mean).max())
    state = jax.tree.map(lambda a, b: a + share * (b - a), state, target)._replace(
        shocks=state.shocks
    )

    # MacKay's fixed point: the squares over the number of terms that the data determine.
    usual = by_series(by_contrast(state.scales[2], problem), problem)[:, None]
    squares = problem.tail_degrees + jnp.sum((target.passing / usual) ** 2, 2)
    counts = problem.tail_degrees + passing_shares(state, anchor.information, problem).sum(2)
    volatility = state.volatility + jnp.maximum(
        jnp.log(squares / counts) / 2 - state.volatility, -0.15
    )

    mean = mean + share * (target_mean - mean)
    _, newton, _ = scoring(
        state.sigma, cells.g - cells.tau * mean, cells.tau, problem.sigma_variance
    )
    sigma = state.sigma * jnp.exp(jnp.clip(newton, -0.15, 0.15))
    return state._replace(volatility=volatility, sigma=sigma, nu=cells.h - mean)

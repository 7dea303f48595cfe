"""Split the series that a shock touches afresh into lasting and passing parts.

A lasting series leans towards an ordinary year and ignores a shock, and its scales follow. With
it held fixed a doubtful year keeps its kind. Here only each series' sum of the two parts is held,
so no log rate changes and the data drop out. The parts integrate out of the Gaussian prior. A short
chain moves the shocks and the common index's scales under that marginal, and then the parts are
drawn again. Alpha takes up the change in their mean, and its prior decides on the whole move.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import logsumexp

from jaxlc.mcmc.sweep import Info
from jaxlc.mcmc.variates import accepts, categorical, decided, normals
from jaxlc.models.dynamic.density import alpha_log_prior, index_terms
from jaxlc.models.dynamic.problem import (
    Problem,
    State,
    lasting_variance,
    passing_variance,
    series_of,
    surface,
)
from jaxlc.models.dynamic.sampler.tuning import Tuning

_STEPS = 10
_STRIDE = 0.4
"""The standard deviation of a step in each log scale."""


class Marginal(NamedTuple):
    """The law of S sums, apart from their means over time. The first is the common index."""

    scales: Array  # (3,): the common index's
    shocks: Array  # (N,)
    precision: Array  # (S, N, N)
    log_density: Array  # (S,)


def update_split(key: Array, state: State, problem: Problem, _: Tuning) -> tuple[State, Info]:
    """Move the shocks and the common index's scales, with every log rate fixed."""
    touched, steps = _touched(state), len(state.shocks)
    sums, prior = series_of(state, problem).mT[touched], problem.indices
    of_steps = (_STEPS, 3), (_STEPS, steps + 1, 2), (_STEPS, 2)
    choice, fresh, last, *noise = normals(key, (len(prior.line), 2), sums.shape, (2,), *of_steps)
    candidate = categorical(choice, index_terms(state.lasting[0, :, 0], state.scales, prior))
    inverse = jnp.asarray(prior.change)[candidate] @ problem.time_inverse[0]
    line, own = jnp.asarray(prior.line)[candidate], jnp.asarray(prior.variance)[:, candidate]
    extra = jnp.asarray(problem.shock_variance)[:, *touched]

    def rescaled(marginal: Marginal, scales: Array) -> Marginal:
        lasting = jnp.diag(scales[:2] ** 2 @ own) + jnp.outer(line, line)
        passing = scales[2] ** 2 + extra[marginal.shocks, 0]
        precision, log_density = _collapsed(sums[0], inverse, lasting, passing)
        misfit = (jnp.log(scales) - problem.log_scale_mean[:, 0]) / problem.log_scale_spread
        return marginal._replace(
            scales=scales,
            precision=marginal.precision.at[0].set(precision),
            log_density=marginal.log_density.at[0].set(log_density - misfit @ misfit / 2),
        )

    def step(marginal: Marginal, noise: list[Array]) -> tuple[Marginal, None]:
        """New scales, then at most one year's change, chosen in proportion to its density."""
        stride, pick, decision = noise
        trial = rescaled(marginal, marginal.scales * jnp.exp(_STRIDE * stride))
        forward = _neighbours(trial, sums, extra[1], problem)
        here = jnp.arange(steps) == categorical(pick, forward)
        back = _neighbours(_flipped(marginal, here, sums, extra[1]), sums, extra[1], problem)
        accepted = accepts(decision, logsumexp(forward) - logsumexp(back))
        return decided(accepted, _flipped(trial, here, sums, extra[1]), marginal), None

    def passing_variances(state: State) -> Array:
        return passing_variance(state.scales, state.shocks, problem).mT[touched]

    lasting = jax.vmap(jnp.diag)(lasting_variance(state.scales, problem).mT[touched])
    parts = sums, jnp.asarray(problem.time_inverse)[touched[0]], lasting, passing_variances(state)
    laws = jax.lax.map(lambda each: _collapsed(*each), parts)
    marginal = rescaled(Marginal(state.scales[:, 0], state.shocks, *laws), state.scales[:, 0])
    marginal = jax.lax.scan(step, marginal, noise)[0]

    new = state._replace(scales=state.scales.at[:, 0].set(marginal.scales), shocks=marginal.shocks)
    parts = sums, marginal.precision, passing_variances(new), fresh
    passing = state.passing.mT.at[touched].set(jax.lax.map(lambda each: _passing(*each), parts)).mT
    freed = state.passing - passing
    new = new._replace(
        alpha=state.alpha + surface(freed.mean(1, keepdims=True), problem)[:, 0],
        lasting=state.lasting + problem.time_inverse @ freed,
        passing=passing,
    )
    log_ratio = alpha_log_prior(new.alpha, problem) - alpha_log_prior(state.alpha, problem)
    return decided(accepts(last, log_ratio), new, state), {}


def _touched(state: State) -> tuple[np.ndarray, np.ndarray]:
    """The (p, k) of each series that a shock widens: every index, and the last common shape."""
    n, _, patterns = state.passing.shape
    pairs = {(p, 0) for p in range(n)} | {(0, patterns - 1)}
    p, k = np.array(sorted(pairs)).T
    return p, k


def _collapsed(total: Array, inverse: Array, lasting: Array, passing: Array) -> tuple[Array, Array]:
    """A sum's precision and log density, given its lasting covariance and passing variances."""
    root = jnp.linalg.cholesky(lasting + inverse * passing @ inverse.T)
    whiten = jax.scipy.linalg.solve_triangular(root, inverse, lower=True)
    return whiten.T @ whiten, -jnp.sum((whiten @ total) ** 2) / 2 - jnp.log(jnp.diag(root)).sum()


def _gains(marginal: Marginal, sums: Array, extra: Array) -> tuple[Array, Array]:
    """By (S, N), for a change of each year: the gain in log density, and the precision's loss."""
    wider = extra[:, None] * (1 - 2 * (marginal.shocks == 1))
    growth = 1 + wider * jnp.diagonal(marginal.precision, axis1=1, axis2=2)
    score = jnp.sum(marginal.precision * sums[:, None], 2)
    return (wider / growth * score**2 - jnp.log(growth)) / 2, wider / growth


def _neighbours(marginal: Marginal, sums: Array, extra: Array, problem: Problem) -> Array:
    """The log density after each year's change between ordinary and shock, and last after none."""
    shocks, log_probability = marginal.shocks, jnp.asarray(problem.shock_log_probability)
    calm = problem.recent & (shocks == 0)
    barred = (shocks == 2) | (calm & (calm.sum() == 1))
    gain = _gains(marginal, sums, extra)[0].sum(0)
    gain += log_probability[1 - jnp.minimum(shocks, 1)] - log_probability[shocks]
    now = marginal.log_density.sum() + log_probability[shocks].sum()
    return now + jnp.append(jnp.where(barred, -jnp.inf, gain), 0.0)


def _flipped(marginal: Marginal, here: Array, sums: Array, extra: Array) -> Marginal:
    """After the change of the year that `here` marks, if any, by Sherman and Morrison's formula."""
    gain, loss = (jnp.where(here, each, 0.0).sum(1) for each in _gains(marginal, sums, extra))
    column = jnp.sum(marginal.precision * here, 2)
    return marginal._replace(
        shocks=jnp.where(here, 1 - marginal.shocks, marginal.shocks),
        precision=marginal.precision - loss[:, None, None] * column[:, :, None] * column[:, None],
        log_density=marginal.log_density + gain,
    )


def _passing(total: Array, precision: Array, variance: Array, noise: Array) -> Array:
    """A draw of the passing part given the sum."""
    covariance = jnp.diag(variance) - variance[:, None] * precision * variance
    return variance * (precision @ total) + jnp.linalg.cholesky(covariance) @ noise

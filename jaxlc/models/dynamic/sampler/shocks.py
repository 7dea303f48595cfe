"""Find the years that were shocks, and split the common index afresh into its two parts."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.nn import logsumexp

from jaxlc.mcmc.sweep import Info
from jaxlc.mcmc.variates import accepts, categorical, decided, normals
from jaxlc.models.dynamic.density import alpha_log_prior, index_terms
from jaxlc.models.dynamic.problem import Problem, State
from jaxlc.models.dynamic.products import flipped
from jaxlc.models.dynamic.sampler.tuning import Tuning

_STEPS = 4
_STRIDE = 0.4
"""The standard deviation of a step in each log scale."""


class Marginal(NamedTuple):
    """The law of the common index's total, apart from its mean over time."""

    scales: Array  # (3,)
    shocks: Array  # (N,)
    precision: Array  # (N, N)
    log_density: Array
    """Of the total and the log scales, given the shocks."""


def update_shocks(key: Array, state: State, problem: Problem, _: Tuning) -> tuple[State, Info]:
    """Move the shocks and the common index's scales, with every log rate fixed.

    A lasting series leans towards an ordinary year and ignores a shock, so with it held fixed a
    doubtful year would keep its kind. Here only the total of the lasting and passing parts is held.
    No log rate changes, and the data drop out.

    Target: p(shocks, scales | total, structure), with the two parts integrated out of their
    Gaussian prior, and alpha flat. The structure is first drawn from its conditional.

    Proposal: a few Metropolis-Hastings steps. Each takes a random step in the log scales, and then
    picks among all changes of one year's kind, or none, in proportion to the target (Zanella 2020).
    It is accepted with the ratio Z(new scales, old shocks) / Z(old scales, new shocks), where Z
    sums the target over those choices. The two parts are then drawn from their conditional.

    Acceptance ratio: alpha takes up the change in the passing part's mean, so the whole move is
    accepted on the ratio of alpha's prior densities, new over old.
    """
    prior, steps, kinds = problem.indices, len(state.shocks), len(problem.shock_mean)
    structure_choice, passing_noise, decision, strides, choices, decisions = normals(
        key,
        (len(prior.line), 2),
        (steps,),
        (2,),
        (_STEPS, 3),
        (_STEPS, kinds * steps + 1, 2),
        (_STEPS, 2),
    )
    index, old_passing = state.lasting[0, :, 0], state.passing[0, :, 0]
    total = problem.time_basis[0] @ index + old_passing
    candidate = categorical(structure_choice, index_terms(index, state.scales[:, 0, 0], prior))
    inverse = jnp.asarray(prior.change)[candidate] @ problem.time_inverse[0]
    line, own = jnp.asarray(prior.line)[candidate], jnp.asarray(prior.variance)[:, candidate]
    shock_mean, shock_variance = (
        jnp.asarray(problem.shock_mean),
        jnp.asarray(problem.shock_variance),
    )

    def passing_variance(scales: Array, shocks: Array) -> Array:
        return scales[2] ** 2 * jnp.exp(2 * state.volatility[0]) + shock_variance[shocks]

    def marginal_at(scales: Array, shocks: Array) -> Marginal:
        covariance = jnp.diag(scales[:2] ** 2 @ own + prior.spare) + jnp.outer(line, line)
        root = jnp.linalg.cholesky(
            covariance + inverse * passing_variance(scales, shocks) @ flipped(inverse)
        )
        whitener = jax.scipy.linalg.solve_triangular(root, inverse, lower=True)
        misfit = jnp.sum((whitener @ (total - shock_mean[shocks])) ** 2)
        misfit += jnp.sum(
            ((jnp.log(scales) - problem.log_scale_mean[:, 0, 0]) / problem.log_scale_spread) ** 2
        )
        return Marginal(
            scales,
            shocks,
            flipped(whitener) @ whitener,
            -misfit / 2 - jnp.log(jnp.diag(root)).sum(),
        )

    def step(old: Marginal, variates: tuple[Array, Array, Array]) -> tuple[Marginal, None]:
        stride, choice, decision = variates
        trial = marginal_at(old.scales * jnp.exp(_STRIDE * stride), old.shocks)
        forward = _neighbours(trial, total, problem)
        change = (jnp.arange(kinds * steps) == categorical(choice, forward)).reshape(kinds, steps)
        back = _neighbours(_changed(old, change, total, problem), total, problem)
        accepted = accepts(decision, logsumexp(forward) - logsumexp(back))
        return decided(accepted, _changed(trial, change, total, problem), old), None

    start = marginal_at(state.scales[:, 0, 0], state.shocks)
    scales, shocks, precision = jax.lax.scan(step, start, (strides, choices, decisions))[0][:3]

    mean, variance = shock_mean[shocks], passing_variance(scales, shocks)
    covariance = jnp.diag(variance) - variance[:, None] * precision * variance
    passing = mean + variance * (precision @ (total - mean))
    passing += jnp.linalg.cholesky(covariance) @ passing_noise
    freed = old_passing - passing
    new = state._replace(
        scales=state.scales.at[:, 0, 0].set(scales),
        shocks=shocks,
        alpha=state.alpha + problem.year_weight @ freed * problem.age_basis[:, 0],
        lasting=state.lasting.at[0, :, 0].add(problem.time_inverse[0] @ freed),
        passing=state.passing.at[0, :, 0].set(passing),
    )
    log_ratio = alpha_log_prior(new.alpha, problem) - alpha_log_prior(state.alpha, problem)
    return decided(accepts(decision, log_ratio), new, state), {}


def _gains(marginal: Marginal, total: Array, problem: Problem) -> tuple[Array, Array]:
    """By (kind, year), were the year of that kind: the gain in log density, and in its precision.

    The year's mean rises by `shift`, and its variance by `wider` (Sherman and Morrison's formula).
    """
    mean, variance = jnp.asarray(problem.shock_mean), jnp.asarray(problem.shock_variance)
    shift, wider = (each[:, None] - each[marginal.shocks] for each in (mean, variance))
    score, own = marginal.precision @ (total - mean[marginal.shocks]), jnp.diag(marginal.precision)
    growth = 1 + wider * own
    gain = shift * (score - shift * own / 2)
    gain += (wider / growth * (score - shift * own) ** 2 - jnp.log(growth)) / 2
    return gain, -wider / growth


def _neighbours(marginal: Marginal, total: Array, problem: Problem) -> Array:
    """The log target after each change of one year's kind, and last after none."""
    shocks, log_probability = marginal.shocks, jnp.asarray(problem.shock_log_probability)
    calm = problem.recent & (shocks == 0)
    barred = (jnp.arange(len(log_probability))[:, None] == shocks) | (calm & (calm.sum() == 1))
    gain = _gains(marginal, total, problem)[0] + log_probability[:, None] - log_probability[shocks]
    now = marginal.log_density + log_probability[shocks].sum()
    return now + jnp.append(jnp.where(barred, -jnp.inf, gain), 0.0)


def _changed(marginal: Marginal, change: Array, total: Array, problem: Problem) -> Marginal:
    """After the change that `change` marks by (kind, year), if any."""
    gain, factor = (jnp.where(change, x, 0.0).sum() for x in _gains(marginal, total, problem))
    year = change.any(0)
    column = marginal.precision @ year
    return marginal._replace(
        shocks=jnp.where(year, change.argmax(0), marginal.shocks),
        precision=marginal.precision + factor * jnp.outer(column, column),
        log_density=marginal.log_density + gain,
    )

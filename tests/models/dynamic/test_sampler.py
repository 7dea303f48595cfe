"""The dynamic model's sweep, by the joint-distribution test of `test_joint_distribution`.

The prior is drawn by running the stated recursions, with none of the sampler's bases. The table
has a missing cell, cohort effects and a spare year, so every part of every update is covered.
"""

from functools import cache
from operator import itemgetter
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxlc.mcmc.driver.devices import compiler_options
from jaxlc.models.dynamic import age_basis, priors
from jaxlc.models.dynamic.cohort import Cohorts
from jaxlc.models.dynamic.problem import State, make_problem, mean_log_rates
from jaxlc.models.dynamic.sampler import cohort_coordinates, coordinates, shocks, warmup
from jaxlc.models.dynamic.sampler.surface import CellDensity
from jaxlc.models.dynamic.sampler.tuning import Tuning
from tests.support.dynamic import run_process, small_table
from tests.support.nuts import LIMIT

pytestmark = [pytest.mark.usefixtures("float64"), pytest.mark.slow]

REPLICATES, BATCH, SWEEPS, SPARE = 5000, 500, 5, 1
SIGMA = (4.0, 0.3)
PRIORS = priors.DynamicPriors(
    level_scale=(0.1, 0.1, 0.07, 0.07),
    slope_scale=(0.04, 0.04, 0.04, 0.04),
    passing_scale=(0.07, 0.07, 0.07, 0.07),
    cohort_scale=(0.06, 0.03, 0.1),
    scale_spread=0.4,
    drift_scale=0.1,
    structure_weights=(1, 1, 1),
    shock_probabilities=(0.3, 0.3),
)


def lasting_series(rng, process, scales, length):
    """By (replicate, year, ...), from level and slope scales by (replicate, 2, ...)."""
    return run_process(rng, process, scales[:, 0], scales[:, 1], length)[:2].sum(0).swapaxes(0, 1)


def coefficients(rng, basis, series, spare_scale=1.0):
    """Those of the real years, and a draw from the prior for the spare ones."""
    found = np.linalg.pinv(basis[..., :-SPARE, :]) @ series
    found[..., :SPARE, :] = spare_scale * rng.normal(size=found[..., :SPARE, :].shape)
    return found


@cache
def joint_draws():
    rng, count, table = np.random.default_rng(0), REPLICATES, small_table()
    problem = make_problem(table, PRIORS, SIGMA, SPARE)
    ages, years, steps = table.ages, len(table.years), len(table.years) + SPARE
    tight = 0.3**2 * np.eye(len(ages))  # the real prior on the curve is too vague to simulate
    covariance = age_basis.alpha_covariance(ages)
    problem = problem._replace(curve_precision=np.linalg.inv(tight + covariance / 2))
    patterns = problem.age_basis.shape[1]

    scales = np.exp(
        problem.log_scale_mean + PRIORS.scale_spread * rng.normal(size=(count, 3, 2, 3))
    )
    by_series = scales[..., np.minimum(np.arange(patterns), 1)]
    series = np.stack(
        [
            lasting_series(rng, process, by_series[:, :, p], years)
            for p, process in enumerate((priors.SHAPE, priors.POPULATION))
        ],
        axis=1,
    )
    each = np.array([lasting_series(rng, c, scales[:, :, 0, 0], years) for c in priors.INDEX])
    chosen = rng.choice(5, count, p=[1 / 9, 1 / 9, 1 / 9, 1 / 3, 1 / 3])
    line = PRIORS.drift_scale * np.outer(rng.normal(size=count), np.arange(years))
    series[:, 0, :, 0] = each[chosen, np.arange(count)] + line

    kinds = rng.choice(3, (3 * count, steps), p=[0.4, *PRIORS.shock_probabilities])
    kinds = kinds[(kinds[:, years - 4 : years] == 0).any(1)][:count]
    factor = (priors.TAIL_DEGREES / rng.chisquare(priors.TAIL_DEGREES, (count, 2, steps))) ** 0.5
    passing = (
        by_series[:, 2, :, None] * factor[..., None] * rng.normal(size=(count, 2, steps, patterns))
    )
    passing[:, 0, :, 0] += rng.normal(
        np.take(priors.SHOCK_MEANS, kinds), np.take(priors.SHOCK_SCALES, kinds)
    )

    births, basis, own = len(table.cohorts.births), problem.cohorts.basis, scales[:, 2, None, :, 2]
    parts = (
        coefficients(rng, basis, lasting_series(rng, priors.COHORT, scales[..., 2], births)),
        coefficients(rng, basis, own * rng.normal(size=(count, births, 2)), own),
    )
    bends = rng.normal(size=(count, problem.cohorts.bends.shape[1]))

    curve = rng.multivariate_normal(problem.curve_mean, tight, (count, 1))
    sigma = (SIGMA[1] / rng.gamma(SIGMA[0], size=(count, 2))) ** 0.5
    states = State(
        scales=scales,
        sigma=sigma,
        alpha=curve + rng.multivariate_normal(0 * ages, covariance, (count, 2)),
        lasting=coefficients(rng, problem.time_basis, series),
        passing=passing,
        volatility=np.log(factor),
        shocks=kinds,
        cohort=Cohorts(np.stack(parts, axis=1).swapaxes(2, 3), bends),
        nu=sigma[..., None, None] * rng.normal(size=(count, *problem.deaths.shape)),
    )
    log_mu = jax.vmap(mean_log_rates, (0, None))(states, problem) + states.nu
    return problem, states, rng.poisson(problem.exposures * np.exp(log_mu)).astype(float)


def statistics(state, problem):
    log_mu = mean_log_rates(state, problem) + state.nu
    parts = [
        jnp.log(state.scales),
        jnp.log(state.sigma),
        state.alpha,
        jax.nn.one_hot(state.shocks, 3),
        state.lasting[..., 0],
        state.passing[0, :, 0],
        state.volatility,
        state.cohort.bends,
        state.cohort.bends**2,
        jnp.log(state.cohort.effects**2).sum(2),
        *(jnp.log(jnp.sum(each**2, 1)) for each in (state.lasting, state.passing, state.nu)),
        jnp.sum(problem.deaths * log_mu - problem.exposures * jnp.exp(log_mu), (1, 2)),
    ]
    return jnp.concatenate([each.ravel() for each in parts])


def changes(key, kept, problem, start, states, deaths):
    product, gain = coordinates._log_product, CellDensity.gain
    cohort_jacobian = cohort_coordinates._Law.log_jacobian

    def one(inputs):
        key, state, deaths = inputs
        own = problem._replace(deaths=deaths)
        log_rates = jnp.broadcast_to(start.alpha[:, None], deaths.shape)
        _, cells, anchor = warmup.tune(start, log_rates, own, jnp.array(2))
        chain = warmup.Chain(
            state, Tuning(cells, anchor, jnp.array(0.3), jnp.array([0.5, 0.8, 0.6])), jnp.zeros(())
        )
        keys = jax.random.split(key, SWEEPS)
        chain, _ = jax.lax.scan(lambda chain, key: warmup.step(key, chain, own), chain, keys)
        return statistics(chain.state, own) - statistics(state, own)

    def partial_gain(cell, change):
        return gain(cell._replace(quadratic=kept[1] * cell.quadratic), change)

    def partial_jacobian(law):
        return kept[2] * cohort_jacobian(law)

    with (
        patch.object(coordinates, "_log_product", lambda values: kept[0] * product(values)),
        patch.object(CellDensity, "gain", partial_gain),
        patch.object(cohort_coordinates._Law, "log_jacobian", partial_jacobian),
    ):
        return jax.lax.map(one, (jax.random.split(key, len(deaths)), states, deaths))


@cache
def compiled():
    return jax.jit(changes, compiler_options=compiler_options())


def z_scores(*kept):
    """The worst z-score so far, after each further batch of replicates."""
    problem, states, deaths = joint_draws()
    start = warmup.flat_start(np.random.default_rng(0), problem)
    start = start._replace(volatility=0 * start.volatility)
    batches = []
    for first in range(0, REPLICATES, BATCH):
        batch = jax.tree.map(itemgetter(slice(first, first + BATCH)), (states, deaths))
        batches.append(compiled()(jax.random.key(first), np.float32(kept), problem, start, *batch))
        found = np.concatenate(batches)
        assert (found != 0).mean(0).min() > 0.02, "a parameter hardly moved"
        yield np.abs(found.mean(0) / found.std(0) * len(found) ** 0.5).max()


def test_sweeps_keep_the_joint_distribution():
    assert list(z_scores(1, 1, 1))[-1] < LIMIT


@pytest.mark.parametrize(
    "kept",
    [(0.9, 1, 1), (1, 0, 1), (1, 1, 0.9)],
    ids=["the series' Jacobian", "density of nu", "the cohorts' Jacobian"],
)
def test_a_dropped_correction_is_caught(kept):
    assert any(z > 1.5 * LIMIT for z in z_scores(*kept))


def test_moving_the_shocks_keeps_the_log_rates_and_the_prior():
    problem, states, _ = joint_draws()

    def one(inputs):
        key, old = inputs

        def step(state, key):
            return shocks.update_shocks(key, state, problem, None)

        new, _ = jax.lax.scan(step, old, jax.random.split(key, SWEEPS))
        moved = mean_log_rates(new, problem) - mean_log_rates(old, problem)
        return statistics(new, problem) - statistics(old, problem), moved[:, :-SPARE]

    found, moved = jax.lax.map(one, (jax.random.split(jax.random.key(0), REPLICATES), states))
    np.testing.assert_allclose(moved, 0, atol=1e-10)
    found = found[:, found.std(0) > 1e-8]
    assert found.shape[1] > 20
    assert np.abs(found.mean(0) / found.std(0) * REPLICATES**0.5).max() < LIMIT

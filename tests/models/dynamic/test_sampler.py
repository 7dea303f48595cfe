"""The dynamic model's sweep, by the joint-distribution test of `test_joint_distribution`.

The prior is drawn by running the stated recursions, with none of the sampler's bases.
"""

from functools import cache
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxlc.mcmc.driver.devices import compiler_options
from jaxlc.models.dynamic import age_basis as ages
from jaxlc.models.dynamic import time_basis as time
from jaxlc.models.dynamic.priors import SHOCK_SCALES, SHOCK_TILT, DynamicPriors
from jaxlc.models.dynamic.problem import State, make_problem, mean_log_rates
from jaxlc.models.dynamic.sampler import coordinates, split, warmup
from jaxlc.models.dynamic.sampler.tuning import CellDensity
from tests.support.nuts import LIMIT

pytestmark = pytest.mark.usefixtures("float64")

REPLICATES, SWEEPS = 5000, 6
AGES, YEARS = np.arange(60.0, 80.0, 5), np.arange(2000, 2006)
SIGMA = (4.0, 0.3)
PRIORS = DynamicPriors(
    level_scale=(0.15, 0.15, 0.1, 0.1),
    slope_scale=(0.08, 0.08, 0.05, 0.05),
    passing_scale=(0.1, 0.1, 0.1, 0.1),
    scale_spread=0.4,
    drift_scale=0.1,
    structure_weights=(1, 1, 1),
    shock_probabilities=(0.3, 0.3),
)


def run_process(rng, process, level, slope, years, burn_in=300):
    """(line, deviation, slope, drift) by (4, year, ...), from a long run."""
    drift = process.drift**0.5 * slope * rng.normal(size=level.shape)
    deviation, local, path = 0.0, 0.0, []
    for t in range(-burn_in, years):
        push = process.moving * slope * (1 - time.RHO**2) ** 0.5
        local = time.RHO * local + push * rng.normal(size=level.shape)
        deviation = process.phi * deviation + local + level * rng.normal(size=level.shape)
        path.append([drift * t, deviation, local, drift])
    return np.array(path[burn_in:]).swapaxes(0, 1)


@cache
def joint_draws():
    rng, count, steps = np.random.default_rng(0), REPLICATES, len(YEARS)
    exposures = np.full((2, len(AGES), steps), 600.0)
    exposures[0, 0], exposures[1, 2, 3] = 10.0, 0.0
    problem = make_problem(exposures / 100, exposures, AGES, YEARS, PRIORS, SIGMA)
    tight = 0.3**2 * np.eye(len(AGES))  # the real prior on the curve is too vague to simulate
    problem = problem._replace(
        curve_precision=np.linalg.inv(tight + ages.alpha_covariance(AGES) / 2)
    )
    patterns = problem.age_basis.shape[1]

    scales = np.exp(problem.log_scale_mean + PRIORS.scale_spread * rng.normal(size=(count, 3, 4)))
    part = np.array([[0] + [1] * (patterns - 1), [2] + [3] * (patterns - 1)])
    level, slope, passing = scales[:, :, part].swapaxes(0, 1)
    series = np.empty((count, 2, steps, patterns))
    for p, process in enumerate((time.SHAPE, time.POPULATION)):
        series[:, p] = (
            run_process(rng, process, level[:, p], slope[:, p], steps)[:2].sum(0).swapaxes(0, 1)
        )
    each = [run_process(rng, c, level[:, 0, 0], slope[:, 0, 0], steps)[1] for c in time.INDEX]
    chosen = rng.choice(5, count, p=[1 / 9, 1 / 9, 1 / 9, 1 / 3, 1 / 3])
    line = PRIORS.drift_scale * np.outer(rng.normal(size=count), np.arange(steps))
    series[:, 0, :, 0] = np.array(each)[chosen, :, np.arange(count)] + line

    shocks = rng.choice(3, (3 * count, steps), p=[0.4, *PRIORS.shock_probabilities])
    shocks = shocks[(shocks[:, -4:] == 0).any(1)][:count]
    spread = np.hypot(passing[:, :, None], SHOCK_SCALES[shocks][:, :, part].swapaxes(1, 2))
    spread[:, 0, :, -1] = np.hypot(spread[:, 0, :, -1], SHOCK_TILT * (shocks == 1))
    curve = rng.multivariate_normal(problem.curve_mean, tight, (count, 1))
    sigma = (SIGMA[1] / rng.gamma(SIGMA[0], size=(count, 2))) ** 0.5
    states = State(
        scales=scales,
        sigma=sigma,
        alpha=curve + rng.multivariate_normal(0 * AGES, ages.alpha_covariance(AGES), (count, 2)),
        lasting=np.linalg.pinv(problem.time_basis) @ series,
        passing=spread * rng.normal(size=spread.shape),
        shocks=shocks,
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
        *(jnp.log(jnp.sum(each**2, 1)) for each in (state.lasting, state.passing, state.nu)),
        jnp.sum(problem.deaths * log_mu - problem.exposures * jnp.exp(log_mu), (1, 2)),
    ]
    return jnp.concatenate([each.ravel() for each in parts])


def changes(kept, problem, states, deaths):
    product, gain = coordinates._log_product, CellDensity.gain

    def one(inputs):
        key, state, deaths = inputs
        own, keys = problem._replace(deaths=deaths), jax.random.split(key, 1 + SWEEPS)
        with patch.object(warmup, "_CLIMBS", 6):
            tuning = warmup.start(keys[0], own).tuning._replace(step_size=jnp.array(0.3))
        chain = warmup.Chain(state, tuning, jnp.zeros(()))
        chain, _ = jax.lax.scan(lambda chain, key: warmup.step(key, chain, own), chain, keys[1:])
        return statistics(chain.state, own) - statistics(state, own)

    def partial_gain(cell, change):
        return gain(cell._replace(quadratic=kept[1] * cell.quadratic), change)

    with (
        patch.object(coordinates, "_log_product", lambda values: kept[0] * product(values)),
        patch.object(CellDensity, "gain", partial_gain),
    ):
        return jax.lax.map(one, (jax.random.split(jax.random.key(0), REPLICATES), states, deaths))


@cache
def compiled():
    return jax.jit(changes, compiler_options=compiler_options())


def worst_z(*kept):
    found = np.asarray(compiled()(np.array(kept, float), *joint_draws()))
    assert (found != 0).mean(0).min() > 0.02, "a parameter hardly moved"
    return np.abs(found.mean(0) / found.std(0) * REPLICATES**0.5).max()


@pytest.mark.slow
def test_sweeps_keep_the_joint_distribution():
    assert worst_z(1, 1) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("kept", [(0.9, 1), (1, 0)], ids=["Jacobian", "density of nu"])
def test_a_dropped_correction_is_caught(kept):
    assert worst_z(*kept) > 1.5 * LIMIT


@pytest.mark.slow
def test_a_fresh_split_keeps_the_log_rates_and_the_prior():
    problem, states, _ = joint_draws()

    def one(inputs):
        key, old = inputs

        def step(state, key):
            return split.update_split(key, state, problem, None)

        new, _ = jax.lax.scan(step, old, jax.random.split(key, SWEEPS))
        moved = mean_log_rates(new, problem) - mean_log_rates(old, problem)
        return statistics(new, problem) - statistics(old, problem), moved

    found, moved = jax.lax.map(one, (jax.random.split(jax.random.key(0), REPLICATES), states))
    np.testing.assert_allclose(moved, 0, atol=1e-10)
    found = found[:, found.std(0) > 1e-8]
    assert found.shape[1] > 20
    assert np.abs(found.mean(0) / found.std(0) * REPLICATES**0.5).max() < LIMIT


@pytest.mark.parametrize("process", [time.SHAPE, time.POPULATION, *time.INDEX[2:]])
def test_the_last_state_has_the_recursions_law_given_the_series(process):
    rng, count, drift = np.random.default_rng(0), 20_000, 0.05
    scales = np.tile([0.1, 0.07], (count, 1))
    path = run_process(rng, process, *scales.T, len(YEARS))
    rate = drift * rng.normal(size=count)
    series = (path[:2].sum(0) + np.outer(YEARS - YEARS[0], rate)).T
    drawn = time.last_state(
        rng, time.spectrum(process, YEARS), scales, series[..., None], drift, YEARS
    )

    def moments(deviation, slope, drift):
        values = np.column_stack([(1 - process.phi) * deviation, slope, drift, np.diff(series)])
        return values[:, :3, None] * values[:, None]

    gap = moments(*drawn[:, 1:, 0].T) - moments(path[1, -1], path[2, -1], path[3, -1] + rate)
    assert np.all(np.abs(gap.mean(0)) <= LIMIT * gap.std(0) / count**0.5 + 1e-12)

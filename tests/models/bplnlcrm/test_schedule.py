"""The schedule on which `fit` moves sigma and nu, where each population has its own rates."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxlc.functional import Tuning, make_problem, mean_log_rates
from jaxlc.models.bplnlcrm.sampler import schedule, standin
from jaxlc.models.bplnlcrm.sampler.tuning import Schedule
from jaxlc.models.bplnlcrm.sampler.updates.overdispersion import update_nu, update_sigma
from tests.support import prior, tiny
from tests.support.nuts import LIMIT

pytestmark = pytest.mark.usefixtures("float64")

REPLICATES = 4000
PRIORS = tiny.PRIORS["paper"]


def test_each_population_gets_its_own_number_of_turns():
    def count(key, state, problem, tuning):
        return state._replace(sigma=state.sigma + 1), {}

    state = jax.tree.map(lambda x: x[0], prior.draw_states(np.random.default_rng(0), PRIORS, 10))
    tuning = Tuning(standin.StandIn(*[None] * 5), None, None, None, Schedule(sigma=np.ones(2)))
    for turns in ([0, 2], [3, 1], [1, 0]):
        moved, _ = schedule._repeated(count, jnp.array(turns))(
            jax.random.key(0), state, None, tuning
        )
        np.testing.assert_allclose(moved.sigma - state.sigma, turns)


@pytest.mark.slow
def test_moving_one_population_at_a_time_keeps_the_joint_distribution():
    rng, exposures = np.random.default_rng(0), tiny.exposures()
    states = prior.draw_states(rng, PRIORS, REPLICATES)
    deaths = rng.poisson(exposures * np.exp(jax.vmap(mean_log_rates)(states) + states.nu))
    problem = make_problem(tiny.data().deaths, exposures, PRIORS)

    def statistics(state, own):
        log_mu = mean_log_rates(state) + state.nu
        fit = jnp.sum(own.deaths * log_mu - exposures * jnp.exp(log_mu), (1, 2))
        return jnp.stack([jnp.log(state.sigma), jnp.log(jnp.mean(state.nu**2, (1, 2))), fit])

    def change(key, state, deaths):
        own, moved = problem._replace(deaths=deaths), state
        expanded = standin.expand_at(jnp.log((deaths + 1) / (exposures + 12)), state, own)
        tuning = Tuning(expanded, None, None, None, Schedule(sigma=jnp.array([0.5, 2.0])))
        for update, each in zip((update_sigma, update_nu), jax.random.split(key), strict=True):
            moved, _ = schedule._repeated(update, jnp.array([6, 8]))(each, moved, own, tuning)
        return statistics(moved, own) - statistics(state, own)

    keys = jax.random.split(jax.random.key(0), REPLICATES)
    found = jax.jit(jax.vmap(change))(keys, states, deaths.astype(float))
    assert (found != 0).mean(0).min() > 0.5
    assert np.abs(found.mean(0) / found.std(0) * REPLICATES**0.5).max() < LIMIT

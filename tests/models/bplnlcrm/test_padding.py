"""Padding the years changes nothing of the posterior.

`test_against_nuts` shows the same of the draws: `fit` pads six years to twelve, and NUTS does not.
"""

import jax
import numpy as np
import pytest

import jaxlc
from jaxlc.functional import log_density, make_problem
from jaxlc.mcmc.driver import devices
from jaxlc.models.bplnlcrm.index_prior import prior_inclusion, sum_variance
from jaxlc.models.bplnlcrm.problem import padded_problem
from tests.support import prior, tiny
from tests.support.example import DATA, fitted

PADDING = 3
PRIORS = tiny.PRIORS | {"default": jaxlc.Priors(), "calendar": jaxlc.Priors.paper(time="calendar")}


def padded(values, fill=0.0):
    return np.pad(values, [*[(0, 0)] * (np.ndim(values) - 1), (PADDING, 0)], constant_values=fill)


@pytest.mark.slow
@pytest.mark.parametrize("name", PRIORS)
def test_the_density_is_the_same_at_every_state(name, float64):
    data, priors = tiny.data(), PRIORS[name]
    plain = make_problem(data.deaths, data.exposures, priors, years=data.years)
    deaths, exposures, years = (padded(x, 7) for x in (data.deaths, data.exposures, data.years))
    longer = padded_problem(deaths, exposures, priors, "bplnlcrm", years, PADDING)
    states = prior.draw_states(np.random.default_rng(0), tiny.PRIORS["paper"], 20)
    more = states._replace(kappa=padded(states.kappa), nu=padded(states.nu, 0.3))
    density = jax.jit(jax.vmap(log_density, (0, None)))
    np.testing.assert_allclose(density(more, longer), density(states, plain), rtol=1e-9)
    inclusion = jax.jit(prior_inclusion)
    np.testing.assert_allclose(inclusion(longer.indices), inclusion(plain.indices))


@pytest.mark.parametrize("steps", [5, 50, 271])
def test_the_variance_of_a_sum_has_its_closed_form(steps, float64):
    rho = np.array([-1 + 1e-9, -0.7, 0.0, 0.5, *(1 - 10.0 ** -np.arange(1, 13)), 1.0])
    sums = np.cumsum(rho[:, None] ** np.arange(steps), axis=1)
    np.testing.assert_allclose(jax.jit(sum_variance)(rho, steps), np.sum(sums**2, 1), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxlc.ConvergenceWarning")
def test_one_year_fewer_needs_no_new_program(monkeypatch):
    fitted()
    monkeypatch.setattr(devices, "_vectorised", None)  # tracing would now fail
    fit = jaxlc.fit(DATA.select(years=(2000, 2018)), draws=25, progress=False)
    assert fit.posterior.sizes["year"] == 19
    np.testing.assert_allclose(fit.posterior["kappa"].sum("year"), 0, atol=1e-9)

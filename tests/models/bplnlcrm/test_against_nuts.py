"""Each Bayesian Lee-Carter model, through `fit`, against NUTS on the separate NumPyro model."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import jaxlc
from jaxlc.functional import make_problem, numpyro_model
from tests.support import tiny
from tests.support.nuts import LIMIT, nuts, z_scores

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxlc.ConvergenceWarning")]

PRIORS = tiny.PRIORS | {
    "default lines": replace(tiny.PRIORS["renormalised"], phi_variance=(None, 0.1)),
}


def oracle(problem):
    numpyro_model(problem, centred=False)


def sign_free(draws):
    names = ("alpha", "beta", "kappa", "phi", "rho", "sigma_kappa", "sigma")
    found = {n: draws[n] for n in (*names, "rho_pop", "sigma_kappa_pop") if n in draws}
    if "beta_pop" in draws:
        found["own"] = draws["beta_pop"][..., None] * draws["kappa_pop"][..., None, :]
        found["own size"] = np.abs(draws["kappa_pop"])
        found["loading sum"] = np.abs(draws["beta_pop"].sum(-1))
    return found


@pytest.mark.parametrize(
    ("model", "priors"),
    [
        *(("bplnlcrm", name) for name in PRIORS),
        ("antonio", "paper"),
        ("plnlc", "paper"),
        ("czado", "renormalised"),
    ],
)
def test_the_posterior_is_the_oracles(model, priors):
    data, priors = tiny.data(), PRIORS[priors]
    if model in ("plnlc", "czado"):
        data = data.select(populations=data.populations[:1])
    fit = jaxlc.fit(data, model, priors=priors, draws=8000, progress=False)
    with jax.enable_x64(True):
        problem = make_problem(data.deaths, data.exposures, priors, model=model)
    reference = nuts(oracle, problem)

    ours = sign_free({name: values.values for name, values in fit.posterior.items()})
    theirs = sign_free(reference)
    assert ours.keys() == theirs.keys()
    worst = {name: np.abs(z_scores(ours[name], theirs[name])).max() for name in ours}
    if model == "bplnlcrm":
        scores = z_scores(fit.posterior["included"].values * 1.0, reference["inclusion"])
        worst["included"] = np.abs(scores[:4]).max()
        np.testing.assert_allclose(
            fit.inclusion()[["intercept", "slope"]], reference["inclusion"].mean((0, 1)), atol=0.015
        )
    assert max(worst.values()) < LIMIT, worst

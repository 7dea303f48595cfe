from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import jaxlc
from jaxlc.models.gapc import bootstrap
from jaxlc.models.gapc.links import LINKS
from tests.support.cohorts import DATA, ONE, fitted


@pytest.mark.parametrize("chord_steps", [30, 1])
def test_a_replicate_is_the_fit_to_its_own_deaths(monkeypatch, chord_steps):
    drawn, resample = [], bootstrap.resample
    monkeypatch.setattr(bootstrap, "_CHORD_STEPS", chord_steps)
    monkeypatch.setattr(bootstrap, "resample", lambda *a: drawn.append(resample(*a)) or drawn[-1])
    fit = jaxlc.fit(ONE, "renshaw-haberman", bootstrap=3)
    deaths = ONE.deaths.copy()
    deaths[fit.weights > 0] = drawn[0][2]
    alone = jaxlc.fit(replace(ONE, deaths=deaths), "renshaw-haberman").point_estimate
    xr.testing.assert_allclose(fit.posterior.isel(chain=0, draw=2, drop=True), alone, atol=1e-4)


def test_the_spread_is_poisson_or_that_of_the_residuals():
    """CBD's years are separate regressions, so kappa's standard error is known."""
    x = DATA.ages - DATA.ages.mean()
    design = np.column_stack([np.ones_like(x), x])
    information = np.einsum("xt,xi,xj->tij", DATA.deaths[0], design, design)
    error = np.linalg.inv(information)[:, 0, 0] ** 0.5
    dispersion = jaxlc.Checks(fitted("cbd"), 5).residuals[0].std().item()
    assert dispersion > 1.5
    for method, factor in (("semiparametric", 1), ("residual", dispersion)):
        kappa = fitted("cbd", bootstrap=400, bootstrap_method=method).posterior["kappa"][0, :, 0]
        assert (kappa.std("draw") / error).mean() == pytest.approx(factor, rel=0.04)


@pytest.mark.parametrize("link", LINKS.values())
def test_residuals_turn_back_into_deaths(link):
    size, mean = np.array([50.0, 50, 9e4, 9e4, 8]), np.array([0.7, 0.7, 5e3, 5e3, 5])
    deaths = np.array([0.01, 6, 4700, 5000, 7.5])
    residuals = np.sign(deaths - mean) * link.deviance(deaths, size, mean) ** 0.5
    np.testing.assert_allclose(bootstrap.deaths_with(link, residuals, size, mean), deaths, 1e-4)
    assert bootstrap.deaths_with(link, np.array([-9.0]), size[:1], mean[:1]) == 0


def test_replicates_are_not_taken_for_a_chain(tmp_path):
    fitted("poisson-lc", bootstrap=20).save(tmp_path / "fit.nc")
    fit, plain = jaxlc.load(tmp_path / "fit.nc"), fitted("poisson-lc")
    assert fit.replicates == 20 and plain.replicates == 0 and "20 bootstrap" in repr(fit)
    assert fit.converged and fit.diagnostics().empty
    summary = fit.summary()
    assert summary["rhat"].isna().all() and (summary["upper"] > summary["lower"]).all()
    xr.testing.assert_allclose(fit.point_estimate, plain.point_estimate, atol=1e-6)
    assert fit.aic == pytest.approx(plain.aic)
    assert (fit.paths(20).fitted(0).std(axis=0) > 1e-3).all()


def test_the_seed_decides_the_replicates():
    first, other = (fitted("poisson-lc", bootstrap=20, seed=seed).posterior for seed in (0, 1))
    assert first.equals(fitted("poisson-lc", bootstrap=20).posterior) and not first.equals(other)

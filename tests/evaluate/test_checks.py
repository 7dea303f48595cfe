from dataclasses import replace

import numpy as np
import pytest

import jaxlc
from jaxlc.models.shared.poisson_cells import PoissonCells

AGES, YEARS = np.arange(50, 90), np.arange(1980, 2020)
LOG_RATES = -10 + 0.09 * AGES[:, None] - 0.02 * (YEARS - 2000)


def fit_to(extra=0.0, **options):
    """A Poisson Lee-Carter fit to deaths simulated from it, with `extra` on the log rates."""
    exposures = np.full((2, 40, 40), 2e5)
    deaths = np.random.default_rng(0).poisson(exposures * np.exp(LOG_RATES + extra))
    data = jaxlc.MortalityData(deaths, exposures, ages=AGES, years=YEARS, populations=["b", "a"])
    return jaxlc.fit(data, "poisson-lc", **options)


def test_a_true_model_passes():
    checks = jaxlc.Checks(fit_to())
    table = checks.dispersion()
    np.testing.assert_allclose(table["dispersion"], 1, atol=4 * np.sqrt(2 / 1482))
    np.testing.assert_allclose(table["coverage_95"], 0.955, atol=0.025)
    np.testing.assert_allclose((checks.residuals**2).sum(["age", "year"]), table["deviance"])
    assert checks.residuals_by("cohort")["z"].abs().max() < 4


def test_cell_noise_fails_a_model_without_it_and_passes_one_with_it(monkeypatch):
    fit = fit_to(0.05 * np.random.default_rng(1).normal(size=(2, 40, 40)))
    without = jaxlc.Checks(fit).dispersion()
    assert (without["dispersion"] > 5).all() and (without["coverage_95"] < 0.7).all()
    noisy = PoissonCells(fit.data, fit.paths(400), np.full((400, 2), 0.05), lambda _: 118)
    monkeypatch.setattr(fit, "observations", lambda _: noisy)
    checks = jaxlc.Checks(fit)
    table = checks.dispersion()
    assert (table["poisson_dispersion"] > 5).all()
    np.testing.assert_allclose(table["dispersion"], 1, atol=0.2)
    np.testing.assert_allclose(table["coverage_95"], 0.95, atol=0.03)
    assert checks.residuals.std() == pytest.approx(1, abs=0.1)


def test_a_cohort_effect_shows_by_cohort_and_not_by_age():
    checks = jaxlc.Checks(fit_to(0.1 * (YEARS - AGES[:, None] == 1930)), draws=10)
    assert checks.residuals_by("cohort").loc["a", "z"].idxmax() == 1930
    assert checks.residuals_by("age")["z"].abs().max() < 1
    assert checks.residuals_by("year").index[0] == ("b", 1980)


def test_predicted_deaths_are_those_of_the_fitted_rates():
    fit = fit_to(exclude_years=[1990])
    checks = jaxlc.Checks(fit, draws=100)
    part = checks.predicted_deaths(populations="a", years=(1990, 1991))
    assert part.dims == ("draw", "population", "age", "year")
    assert part.equals(checks.predicted_deaths().sel(population=["a"], year=[1990, 1991]))
    assert part.sel(year=1990).isnull().all() and checks.residuals.sel(year=1990).isnull().all()
    expected = 2e5 * np.exp(fit.fitted()["median"].sel(population="a", year=1991))
    assert abs((part.sel(year=1991).mean("draw") - expected) / np.sqrt(expected / 100)).max() < 4.5


def test_a_cell_without_deaths_has_a_finite_residual():
    data = fit_to().data
    deaths = data.deaths.copy()
    deaths[0, 0, 0] = 0
    checks = jaxlc.Checks(jaxlc.fit(replace(data, deaths=deaths), "poisson-lc"), draws=10)
    assert -np.inf < checks.residuals[0, 0, 0] < -10

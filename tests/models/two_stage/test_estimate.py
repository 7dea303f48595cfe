import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxlc

DATA = jaxlc.example().select(ages=(40, 69), years=(1995, 2019))
every_model = pytest.mark.parametrize("model", ["lee-carter", "poisson-lc", "li-lee"])


def point(fit):
    return fit.posterior.isel(chain=0, draw=0, drop=True)


def changed(cells, value):
    deaths = DATA.deaths.copy()
    deaths[cells] = value
    return replace(DATA, deaths=deaths)


def rank_one(table):
    left, values, right = np.linalg.svd(table - table.mean(axis=1, keepdims=True))
    return values[0] * np.outer(left[:, 0], right[0])


def test_lee_carter_is_the_svd_even_with_a_cell_without_deaths():
    data = changed((1, 0, 3), 0)
    fit = jaxlc.fit(data, "lee-carter")
    male, crude = point(fit).sel(population="Male"), np.log((data.deaths + 0.5) / data.exposures)[1]
    np.testing.assert_allclose(male.alpha, crude.mean(axis=1))
    np.testing.assert_allclose(np.outer(male.beta, male.kappa), rank_one(crude), atol=1e-10)
    assert "1 cell with no deaths" in fit.notes[0]


def test_li_lee_is_two_svds():
    found = point(jaxlc.fit(DATA, "li-lee"))
    common = rank_one(np.log((DATA.deaths.sum(axis=0) + 0.5) / DATA.exposures.sum(axis=0)))
    own = rank_one(np.log((DATA.deaths + 0.5) / DATA.exposures)[0] - common)
    np.testing.assert_allclose(np.outer(found.beta, found.kappa), common, atol=1e-10)
    np.testing.assert_allclose(np.outer(found.beta_pop[0], found.kappa_pop[0]), own, atol=1e-10)
    np.testing.assert_allclose((found.beta_pop**2).sum("age"), 1)


def test_the_second_stage_matches_each_years_deaths():
    data = changed((0, 4, 7), np.nan)
    rates = np.exp(jaxlc.fit(data, "lee-carter", match_deaths=True).fitted()["median"].values)
    totals = np.nansum(rates * data.exposures, axis=1)
    np.testing.assert_allclose(totals, np.nansum(data.deaths, axis=1), rtol=1e-8)


def test_poisson_lc_solves_the_likelihood_equations():
    from scipy.stats import poisson

    data = changed((0, 4, [7, 8]), [np.nan, 0])
    data = replace(data, deaths=data.deaths.round())
    fit = jaxlc.fit(data, "poisson-lc")
    expected = np.exp(fit.fitted()["median"]) * data.exposures
    gap, found = data.deaths - expected, point(fit)
    for score in (gap.sum("year"), (gap * found.kappa).sum("year"), (gap * found.beta).sum("age")):
        np.testing.assert_allclose(score, 0, atol=1e-3)
    assert fit.log_likelihood == pytest.approx(np.nansum(poisson.logpmf(data.deaths, expected)))


@pytest.mark.parametrize(
    ("ages", "log_likelihood", "deviance", "kappa"),
    [
        ((55, 89), -15163.780, 11534.140, (11.42215, -21.75805)),
        ((0, 100), -36908.507, 28750.308, (31.01858, -55.47469)),
    ],
)
def test_poisson_lc_on_england_and_wales(real_data, ages, log_likelihood, deviance, kappa):
    deaths, exposures = (
        pd.read_csv(real_data / "other" / f"england-wales-males-{name}.csv", index_col=0)
        for name in ("deaths", "exposures")
    )
    data = jaxlc.MortalityData(deaths, exposures, ages=deaths.index, years=deaths.columns)
    fit = jaxlc.fit(data.select(ages=ages, years=(1961, 2011)), "poisson-lc")
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)
    assert jaxlc.Checks(fit, 10).dispersion()["deviance"].item() == pytest.approx(
        deviance, abs=1e-3
    )
    np.testing.assert_allclose(point(fit).kappa[0, [0, -1]], kappa, atol=1e-5)


@every_model
def test_missing_cells_get_nearly_the_rates_that_their_data_would_give(model):
    holes = np.random.default_rng(0).random(DATA.shape) < 0.1
    holes[1, :, :3] = True  # a population that starts later
    whole, fit = jaxlc.fit(DATA, model), jaxlc.fit(changed(holes, np.nan), model)
    gap = abs(fit.fitted()["median"] - whole.fitted()["median"]).values
    assert fit.converged and gap[holes].mean() < 0.04
    np.testing.assert_allclose(point(fit).beta.sum("age"), 1)
    np.testing.assert_allclose(point(fit).kappa.sum("year"), 0, atol=1e-10)


@every_model
def test_ages_without_data_or_deaths_get_wide_intervals(model):
    data = changed(([0, 1], [5, 20]), [[0], [np.nan]])
    fit = jaxlc.fit(data, model)
    median, lower, upper = fit.fitted().to_dataarray().values
    usual = jaxlc.fit(DATA, model).fitted()["median"].values
    assert (median[0, 5] < usual[0, 5] - 3).all() and np.isfinite(lower).all()
    np.testing.assert_allclose(median[1, 20], usual[1, 20], atol=0.25)
    assert ((upper - lower)[[0, 1], [5, 20]] > 1.5).all()
    assert any("Female at 45, Male at 60" in note for note in fit.notes)


@every_model
def test_excluded_last_years_are_forecast_through(model):
    shocked = changed(np.s_[:, :, -2:], 2 * DATA.deaths[:, :, -2:])
    excluded = jaxlc.fit(shocked, model, exclude_years=[2018, 2019]).forecast(3, draws=50)
    shorter = jaxlc.fit(DATA.select(years=(1995, 2017)), model).forecast(5, draws=50)
    assert excluded.years.tolist() == [2020, 2021, 2022]
    np.testing.assert_allclose(excluded.log_rates, shorter.log_rates[..., 2:], atol=1e-6)


@every_model
def test_time_keeps_its_spacing_across_excluded_years(model):
    drift = point(jaxlc.fit(DATA, model, exclude_years=range(2003, 2012))).drift
    np.testing.assert_allclose(drift, point(jaxlc.fit(DATA, model)).drift, rtol=0.05)


@every_model
def test_one_population(model):
    fit = jaxlc.fit(DATA.select(populations=["Male"]), model)
    assert fit.forecast(4, draws=10).log_rates.shape == (10, 1, 30, 4)
    assert "kappa_pop" not in fit.posterior
    assert any("one population" in note for note in fit.notes) == (model == "li-lee")


@every_model
def test_forecasts_start_from_the_last_kappa_and_extend_each_other(model):
    fit = jaxlc.fit(DATA, model)
    short, long, found = fit.forecast(2, draws=400), fit.forecast(6, draws=400), point(fit)
    np.testing.assert_array_equal(short.log_rates, long.log_rates[..., :2])
    step = short.indices.kappa.mean("draw")[..., 0] - found.kappa[..., -1]
    assert (abs(step - found.drift) < 4 * found.sigma_kappa / 400**0.5).all()
    rebuilt = found.alpha + found.beta * short.indices.kappa
    if model == "li-lee":
        rebuilt = rebuilt + found.beta_pop * short.indices.kappa_pop
    assert abs(rebuilt - short.log_rates).max() < 1e-10


def test_residual_noise_has_the_size_of_the_residuals():
    plain, noisy = (jaxlc.fit(DATA, "lee-carter", residual_noise=on) for on in (False, True))
    noise = noisy.forecast(10).log_rates - plain.forecast(10).log_rates
    residuals = np.log((DATA.deaths + 0.5) / DATA.exposures) - plain.fitted()["median"]
    np.testing.assert_allclose(noise.std(["draw", "year"]), residuals.std("year"), rtol=0.04)


@every_model
def test_a_population_with_hardly_any_data_takes_the_pooled_trend(model):
    fit = jaxlc.fit(changed(np.s_[1, :, 2:], np.nan), model)
    assert any("the pooled one: Male" in note for note in fit.notes)
    rates = fit.fitted()["median"].sel(population="Male").mean("age")
    assert rates[-1] < rates[0] - 0.2


@every_model
@pytest.mark.parametrize("seed", range(6))
def test_thin_ragged_or_flat_tables_give_finite_rates(model, seed):
    rng = np.random.default_rng(seed)
    exposures = np.where(rng.random((2, 5, 7)) < 0.07 * seed, np.nan, 100.0)
    deaths = rng.poisson(2, exposures.shape) if seed else np.full(exposures.shape, 3)
    data = jaxlc.MortalityData(deaths, exposures, ages=range(60, 65), years=range(2000, 2007))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", jaxlc.ConvergenceWarning)
        forecast = jaxlc.fit(data, model).forecast(3, draws=10)
        assert np.isfinite(forecast.log_rates).all()

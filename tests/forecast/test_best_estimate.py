"""The best estimate: free of simulation noise, central among the paths, and smooth."""

import numpy as np
import pytest

import jaxlc
from jaxlc.actuarial.life_table import life_expectancy
from tests.support.pinned import FIXTURES


@pytest.mark.parametrize("jump_off", ["fitted", "observed"])
@pytest.mark.parametrize(
    "model", ["lee-carter", "li-lee", "bplnlcrm", pytest.param("dynamic", marks=pytest.mark.slow)]
)
def test_it_is_the_mean_log_rate_whatever_the_seed(model, jump_off):
    fit = jaxlc.load(FIXTURES / f"format-1-{model}.nc")
    many, few = fit.forecast(5, jump_off, 4000), fit.forecast(9, jump_off, 2, seed=5)
    best = many.best_estimate()
    np.testing.assert_allclose(best, few.best_estimate()[..., :5], rtol=1e-12)
    assert best.dims == many.improvements().dims == ("population", "age", "year")
    assert list(best["age"]) == list(range(75, 111))
    paths = many.log_rates.sel(age=slice(79))
    errors = (paths.mean("draw") - np.log(best)) / (paths.std("draw") / np.sqrt(4000))
    assert abs(errors).max() < 4.5


def test_improvements_are_the_falls_in_log_rates():
    fit = jaxlc.fit(jaxlc.example(), "lee-carter")
    forecast, years = fit.forecast(draws=2), (None, None)
    falls = forecast.improvements(years=years)
    np.testing.assert_allclose(
        falls[..., 1:], -np.diff(np.log(forecast.best_estimate(years=years)))
    )
    assert falls[..., 0].isnull().all()
    np.testing.assert_allclose(forecast.improvements(), falls[..., -20:])
    steady = fit.forecast(5, "observed", 2).improvements().sel(age=slice(90))
    np.testing.assert_allclose(steady, falls.sel(age=slice(90))[..., -5:], atol=1e-12)


def plateau(last, open_group=False):
    """A forecast of rates that level off sooner than Kannisto's curve does."""
    ages, years = np.arange(60, last + 1), np.arange(2000, 2020)
    rates = 0.01 * np.exp(0.13 * (ages - 60) - 0.0011 * (ages - 60) ** 2)
    widths = np.ones(len(ages))
    if open_group:
        rates[-1], widths[-1] = 1.9 * rates[-1], np.inf
    exposures = 1e7 * np.exp(-np.cumsum(rates))[None, :, None] * np.ones(20)
    deaths = exposures * rates[:, None] * 0.99 ** np.arange(20)
    data = jaxlc.MortalityData(deaths, exposures, ages=ages, years=years, age_widths=widths)
    return jaxlc.fit(data, "lee-carter").forecast(3, draws=2)


@pytest.mark.parametrize(("last", "open_group"), [(99, False), (85, True)])
def test_no_step_where_the_curve_takes_over(last, open_group):
    forecast = plateau(last, open_group)
    best = forecast.best_estimate().sel(year=2020)[0]
    path = forecast.life_table(2020)["mx"][0, 0]
    bends = [abs(np.diff(np.log(each), 2)).max() for each in (path, best)]
    assert bends[0] > 0.05
    assert bends[1] < bends[0] / 3
    assert (np.diff(best) > 0).all()
    np.testing.assert_allclose(best.sel(age=slice(last - 6)), path.sel(age=slice(last - 6)), 1e-3)
    if open_group:
        kept = [life_expectancy(each.sel(age=slice(85, None)).values, 85) for each in (best, path)]
        assert kept[0] == pytest.approx(kept[1], rel=1e-3)


def test_graduation_removes_noise_and_keeps_the_shape():
    ages, years, rng = np.arange(100), np.arange(2000, 2020), np.random.default_rng(0)
    true = 5e-4 / (ages + 0.1) + 4e-4 * np.exp(-(((ages - 22) / 6) ** 2)) + 2e-5 * 1.1**ages
    rough = true * np.exp(0.06 * rng.standard_normal(100))
    deaths = 1e6 * rough[None, :, None] * 0.99 ** (years - 2020)
    data = jaxlc.MortalityData(deaths, np.full(deaths.shape, 1e6), ages=ages, years=years)
    fit = jaxlc.fit(data, "lee-carter")
    raw, smooth = (
        np.log(fit.forecast(1, draws=2, graduate=on).best_estimate().values[0, :100, 0] / true)
        for on in (False, True)
    )
    assert smooth[30:90].std() < 0.6 * raw[30:90].std()
    assert abs(smooth[:30]).max() < 0.15
    assert smooth[0] == raw[0]
    np.testing.assert_array_equal(
        fit.forecast(1, draws=2, graduate=True).log_rates, fit.forecast(1, draws=2).log_rates
    )

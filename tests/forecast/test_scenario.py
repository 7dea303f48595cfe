"""Long-term rates and stresses."""

import numpy as np
import pytest

import jaxlc
from jaxlc import DataError


@pytest.fixture(scope="module")
def fit():
    return jaxlc.fit(jaxlc.example().select(ages=(55, 99)), "lee-carter")


@pytest.mark.parametrize("jump_off", ["fitted", "observed"])
@pytest.mark.parametrize("graduate", [False, True])
def test_improvements_converge_to_the_tapered_rate(fit, jump_off, graduate):
    options = {"horizon": 30, "jump_off": jump_off, "draws": 2, "graduate": graduate}
    own = fit.forecast(**options).improvements()
    found = fit.forecast(**options, long_term_rate=0.015, convergence=10).improvements()
    for age, rate in {55: 0.015, 85: 0.015, 100: 0.006, 110: 0}.items():
        np.testing.assert_allclose(found.sel(age=age)[:, 9:], rate, atol=1e-12)
        for year, weight in {2020: 0.028, 2024: 0.5}.items():
            blend = (1 - weight) * own.sel(age=age, year=year) + weight * rate
            np.testing.assert_allclose(found.sel(age=age, year=year), blend)


def test_the_paths_keep_their_spread_around_the_new_best_estimate(fit):
    own, new = fit.forecast(30, draws=5), fit.forecast(30, draws=5, long_term_rate=0.0)
    gaps = [(f.log_rates - np.log(f.best_estimate())).sel(age=slice(90)) for f in (own, new)]
    np.testing.assert_allclose(*gaps, atol=1e-12)
    table = new.life_table(2049)["mx"].sel(age=slice(90))
    np.testing.assert_allclose(table, np.exp(new.log_rates.sel(year=2049, age=slice(90))))
    assert (new.annuity() < own.annuity()).all()
    past = {"years": (None, 2019)}
    np.testing.assert_allclose(new.life_expectancy(65, **past), own.life_expectancy(65, **past))
    short = fit.forecast(1, draws=5, long_term_rate=0.0)
    np.testing.assert_allclose(short.annuity(), new.annuity()[..., :1])


def test_rates_are_yearly_when_the_data_are_in_periods(fit):
    data = fit.data
    deaths, exposures = (a.reshape(2, 45, -1, 5).sum(3) for a in (data.deaths, data.exposures))
    periods = jaxlc.MortalityData(deaths, exposures, ages=data.ages, years=data.years[::5])
    forecast = jaxlc.fit(periods, "lee-carter").forecast(8, draws=2, long_term_rate=0.02)
    np.testing.assert_allclose(forecast.improvements().sel(age=70)[:, 4:], 0.02)
    np.testing.assert_allclose(np.diff(np.log(forecast.best_estimate().sel(age=70)))[:, 4:], -0.1)


@pytest.mark.parametrize(
    ("stress", "factor"), [(0.8, 0.8), ("longevity", 0.8), ("mortality", 1.15)]
)
def test_a_stress_scales_every_future_rate(fit, stress, factor):
    own, new = fit.forecast(5, draws=4), fit.forecast(5, draws=4, stress=stress)
    np.testing.assert_allclose(new.log_rates, own.log_rates + np.log(factor))
    np.testing.assert_allclose(new.best_estimate(), factor * own.best_estimate())
    tables = [each.life_table(2020, "cohort", 65)["mx"] for each in (own, new)]
    np.testing.assert_allclose(tables[1], factor * tables[0])
    np.testing.assert_allclose(new.life_table(2019)["mx"], own.life_table(2019)["mx"])
    np.testing.assert_array_equal(own.stressed(stress).annuity(), new.annuity())
    assert any(note.startswith("Stressed") for note in new.notes)


def test_a_catastrophe_lasts_one_year_and_stresses_add_up(fit):
    own = fit.forecast(3, draws=4)
    both = own.stressed("catastrophe").stressed(0.8).stressed(1.5)
    np.testing.assert_allclose(np.exp(both.log_rates), 1.2 * np.exp(own.log_rates) + [0.0015, 0, 0])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"long_term_rate": 1.5}, "0.015 for 1.5%"),
        ({"long_term_rate": float("nan")}, "long_term_rate must"),
        ({"long_term_rate": 0.01, "convergence": 0}, "convergence must"),
        ({"convergence": 10}, "give that too"),
        ({"stress": 0.2}, "0.8 for 20% lower"),
        ({"stress": -0.2}, "0.8 for 20% lower"),
        ({"stress": "longevty"}, "Did you mean 'longevity'"),
        ({"graduate": "no"}, "True or False"),
    ],
)
def test_bad_options(fit, options, cause):
    with pytest.raises(DataError, match=cause):
        fit.forecast(**options)

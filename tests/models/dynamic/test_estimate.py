"""The dynamic model through the public interface, on the simulated example."""

import numpy as np
import pytest

import jaxlc
from tests.support.example import DATA, fitted

pytestmark = pytest.mark.slow

RISE = 0.2


def with_rise(years):
    deaths = DATA.deaths * np.exp(RISE * (DATA.years > 2019 - years))
    return jaxlc.MortalityData(deaths, DATA.exposures, ages=DATA.ages, years=DATA.years)


def moved(fit):
    """How much of the rise is still there a year later."""
    new, old = (each.forecast(1).log_rates.values.mean() for each in (fit, fitted("dynamic")))
    return (new - old) / RISE


def test_converges_saves_and_forecasts_again(tmp_path):
    fit = fitted("dynamic")
    assert fit.converged
    assert fit.extras["structure_probability"].sum() == pytest.approx(1)
    fit.save(tmp_path / "fit.nc")
    for start in ("fitted", "observed"):
        again = jaxlc.load(tmp_path / "fit.nc").forecast(3, start, draws=20).log_rates
        np.testing.assert_allclose(again, fit.forecast(25, start, draws=20).log_rates[..., :3])
    assert abs(fit.fitted()["median"] - np.log(DATA.deaths / DATA.exposures)).mean() < 0.05


def test_one_bad_year_is_a_shock():
    fit = jaxlc.fit(with_rise(1), "dynamic", progress=False)
    assert any("passing shocks" in note and "2019" in note for note in fit.notes)
    assert abs(moved(fit)) < 0.2


@pytest.mark.filterwarnings("ignore::jaxlc.ConvergenceWarning")
def test_five_bad_years_are_a_change():
    assert moved(jaxlc.fit(with_rise(5), "dynamic", draws=500, progress=False)) > 0.7


@pytest.mark.filterwarnings("ignore::jaxlc.ConvergenceWarning")
def test_excluded_years_have_no_effect():
    fits = (
        jaxlc.fit(data, "dynamic", draws=25, exclude_years=[2018, 2019], progress=False)
        for data in (DATA, with_rise(2))
    )
    np.testing.assert_array_equal(*(fit.forecast(2).log_rates for fit in fits))


def test_the_sex_ratio_stays_bounded_while_the_level_does_not():
    rates = fitted("dynamic").forecast(300, draws=400).log_rates.mean("age").values
    ratio, level = (
        np.subtract(*np.quantile(x, [0.9, 0.1], axis=0))
        for x in (rates[:, 1] - rates[:, 0], rates[:, 0])
    )
    assert ratio[299] < 1.25 * ratio[99]
    assert level[299] > 1.7 * level[99]


def test_a_bad_option_is_named():
    with pytest.raises(jaxlc.DataError, match="slope_scale must be 4 numbers"):
        jaxlc.fit(DATA, "dynamic", slope_scale=0.1)

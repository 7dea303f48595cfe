"""Life tables and annuities against HMD's published tables and against hand arithmetic."""

import numpy as np
import pandas as pd
import pytest

import jaxlc
from jaxlc.actuarial.annuity import annuity

pytestmark = pytest.mark.filterwarnings("ignore::jaxlc.DataWarning")


@pytest.mark.parametrize(
    ("code", "grid", "tolerance"), [("AUS", "1x1", 0.01), ("NOR", "1x1", 0.01), ("AUS", "5x1", 0.1)]
)
def test_matches_the_published_life_expectancies(real_data, code, grid, tolerance):
    folder = real_data / "hmd" / code
    data = jaxlc.read(folder, grid=grid)
    ours = jaxlc.life_table(data.select(years=(1950, data.years[-1])))
    ours = ours.set_index(["population", "age", "year"])["ex"].sort_index()
    for sex in ("Female", "Male"):
        theirs = pd.read_csv(folder / f"{sex[0].lower()}ltper_1x1.txt", sep=r"\s+", skiprows=2)
        for age in (0, 65):
            published = theirs.query(f"Year >= 1950 and Age == '{age}'")["ex"].astype(float)
            np.testing.assert_allclose(ours[sex, age], published, atol=tolerance, rtol=0)


def test_the_columns_fit_together():
    table = jaxlc.life_table(jaxlc.example()).query("population == 'Male' and year == 2000")
    assert list(table) == [
        "population",
        "year",
        "age",
        "mx",
        "qx",
        "ax",
        "lx",
        "dx",
        "Lx",
        "Tx",
        "ex",
    ]
    np.testing.assert_allclose(table["dx"] / table["Lx"], table["mx"])
    np.testing.assert_allclose(table["Lx"][::-1].cumsum()[::-1] / table["lx"], table["ex"])
    assert table["dx"].sum() == pytest.approx(100_000)


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"arrears": True},
        {"frequency": 12},
        {"term": 10},
        {"deferral": 5, "term": 3, "frequency": 4},
    ],
)
def test_an_annuity_is_the_sum_of_its_payments(terms):
    rates = 0.01 * np.exp(0.11 * np.arange(46))
    alive = np.cumprod(np.r_[1, 1 - rates / (1 + rates / 2)])
    frequency, first = terms.get("frequency", 1), terms.get("deferral", 0)
    times = (
        first + (np.arange(frequency * terms.get("term", 46)) + terms.get("arrears", 0)) / frequency
    )
    expected = np.sum(1.03**-times * np.interp(times, np.arange(47), alive)) / frequency
    assert annuity(rates, 0.03, 65, **terms) == pytest.approx(expected, abs=1e-5)


@pytest.fixture(scope="module")
def fit():
    return jaxlc.fit(jaxlc.example().select(ages=(55, 89)), "lee-carter")


def test_a_cohort_does_not_depend_on_the_horizon_and_outlives_the_period(fit):
    short, long = (fit.forecast(horizon, draws=50) for horizon in (1, 60))
    cohort = short.life_expectancy(65, "cohort")
    np.testing.assert_allclose(cohort, long.life_expectancy(65, "cohort")[..., :1])
    assert (cohort.median("draw") > short.life_expectancy(65).median("draw")).all()
    np.testing.assert_allclose(short.annuity(65, interest=0), cohort + 0.5, atol=0.02)


def test_a_cohort_joins_fitted_rates_to_forecast_ones(fit):
    forecast = fit.forecast(10, draws=5)
    rates = np.exp(forecast.select_log_rates(years=(2015, 2024), ages=(60, 69)).values)
    table = forecast.life_table(2015, "cohort", age=60)
    np.testing.assert_allclose(table["mx"][..., :10], np.diagonal(rates, axis1=2, axis2=3))


def test_closing_stays_near_the_full_table(fit):
    full = jaxlc.fit(jaxlc.example().select(ages=(55, 99)), "lee-carter")
    cut, whole = (f.forecast(1).life_expectancy(65).median("draw") for f in (fit, full))
    np.testing.assert_allclose(cut, whole, atol=0.2)


def test_an_age_below_the_data_is_refused(fit):
    with pytest.raises(jaxlc.DataError, match="first age, 55"):
        fit.forecast(1, draws=5).life_expectancy(0)


def test_data_that_stop_before_80_are_warned_of():
    fit = jaxlc.fit(jaxlc.example().select(ages=(40, 69)), "lee-carter")
    with pytest.warns(jaxlc.DataWarning, match="stop at age 69"):
        fit.forecast(1, draws=5).life_expectancy(40)

"""What a summary shows, notes and withholds, and the errors of its quantiles."""

import warnings

import numpy as np
import pytest
from scipy.stats import norm

import jaxlc
from jaxlc.common.intervals import quantile_with_error


@pytest.mark.parametrize("probability", [0.005, 0.5, 0.995])
def test_the_error_of_a_quantile_is_its_spread_over_seeds(probability):
    draws = np.random.default_rng(0).standard_normal((5000, 300))
    values, errors = quantile_with_error(draws, probability)
    np.testing.assert_allclose(values, np.quantile(draws, probability, axis=0))
    theory = np.sqrt(probability * (1 - probability) / 5000) / norm.pdf(norm.ppf(probability))
    assert errors.mean() == pytest.approx(theory, rel=0.08)
    assert np.isnan(quantile_with_error(draws[:100], 0.995)[1]).all()


def test_a_thin_tail_warns_and_names_the_option():
    fit = jaxlc.fit(jaxlc.example().select(ages=(90, 99)), "lee-carter")
    few, many = fit.forecast(1), fit.forecast(1, draws=5000)
    with pytest.warns(jaxlc.DataWarning, match="0.995 quantile.*5,000 with --forecast-draws"):
        few.summary(few.annuity(90), quantiles=[0.9, 0.995])
    with pytest.warns(jaxlc.DataWarning, match="0.005 quantile"):
        few.death_probabilities(0.005)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = many.summary(many.annuity(90), quantiles=[0.995])
        few.summary(quantiles=[0.025, 0.975])
    assert (table["q99.5_mcse"].between(1e-9, (table["upper"] - table["lower"]) / 20)).all()
    errors = [each.death_probability_errors(0.9)[:, :10].mean() for each in (few, many)]
    assert 1.4 < errors[0] / errors[1] < 3.5


def test_a_wide_interval_is_shown_with_a_note():
    ages, years = np.arange(60, 100), np.arange(1980, 2020)
    level = np.exp(0.07 * (-1) ** years)
    deaths = 1e5 * 0.01 * 1.1 ** (ages[None, :, None] - 60) * level
    data = jaxlc.MortalityData(deaths, np.full(deaths.shape, 1e5), ages=ages, years=years)
    forecast = jaxlc.fit(data, "lee-carter").forecast(40, draws=100)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = forecast.summary(forecast.life_expectancy(65))
    wide = table["upper"] - table["lower"] > table["median"] / 2
    assert 0 < wide.sum() < 40
    assert table["median"].notna().all()
    assert (table["withheld"] == "").all()
    assert list(table["note"] != "") == list(wide)

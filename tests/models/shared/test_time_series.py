import numpy as np
import pytest

from jaxlc.models.shared.time_series import arima, autoregression, random_walk, simulate

DRAWS = 20_000
WALK = np.cumsum(np.random.default_rng(0).normal(-2, 3, 60))


def assert_moments(series, mean, sd, slack=0.0):
    paths = simulate(series.form, np.random.default_rng(1), DRAWS, len(mean))
    assert (np.abs(paths.mean(axis=0) - mean) < (4 / DRAWS**0.5 + slack) * sd).all()
    np.testing.assert_allclose(paths.std(axis=0), sd, rtol=4 / (2 * DRAWS) ** 0.5 + slack)


def test_the_random_walk_carries_the_error_of_its_drift():
    steps, changes = np.arange(1, 31), np.diff(WALK)
    sd = changes.std(ddof=1) * np.sqrt(steps + steps**2 / changes.size)
    assert_moments(random_walk(WALK), WALK[-1] + steps * changes.mean(), sd)


def test_arima_010_is_the_random_walk_even_with_gaps():
    index = WALK.copy()
    index[[0, 20, 21, 22, 40, 59]] = np.nan
    found, expected = arima(index, (0, 1, 0)), random_walk(index)
    assert found.parameters == pytest.approx(expected.parameters, rel=1e-3)
    paths = simulate(expected.form, np.random.default_rng(2), 20 * DRAWS, 10)
    assert_moments(found, paths.mean(axis=0), paths.std(axis=0))


@pytest.mark.parametrize(("order", "trend"), [((1, 1, 1), "t"), ((2, 0, 0), "c"), ((0, 2, 1), "n")])
def test_arima_forecasts_as_statsmodels_does(order, trend):
    from statsmodels.tsa.arima.model import ARIMA

    noise = np.random.default_rng(3).normal(size=302)
    index = 1 + noise[2:] + 0.7 * noise[1:-1] + 0.3 * noise[:-2]
    for _ in range(order[1]):
        index = np.cumsum(index - (order[1] == 2))
    expected = ARIMA(index, order=order, trend=trend).fit().get_forecast(5)
    series = arima(index, order)
    assert series.converged
    # Ours is a little wider, by the uncertainty of the mean or drift.
    assert_moments(series, expected.predicted_mean, expected.se_mean, slack=0.02)


def test_the_autoregression_is_least_squares():
    index = np.sin(np.arange(40) / 2) + np.random.default_rng(0).normal(size=40) / 3
    (rho, constant), (squares,), *_ = np.polyfit(index[:-1], index[1:], 1, full=True)
    expected = {"constant": constant, "rho": rho, "sigma_kappa": np.sqrt(squares / 37)}
    assert autoregression(index).parameters == pytest.approx(expected)


def test_an_explosive_index_becomes_a_walk_without_drift():
    parameters = autoregression(1.1 ** np.arange(20)).parameters
    assert (parameters["rho"], parameters["constant"]) == (1, 0)

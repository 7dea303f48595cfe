import numpy as np
import pytest
from statsmodels.tsa.arima.model import ARIMA

import jaxlc
from jaxlc.models.gapc import arima, dynamics
from tests.support.cohorts import DATA, YEARS, fitted


@pytest.mark.parametrize("order", [(1, 1, 0), (2, 0, 0), (3, 1, 0), (1, 2, 0)])
def test_the_autoregressions_are_exact_maximum_likelihood(order):
    p, d, _ = order
    noise = np.random.default_rng(1).normal(0.2, 1, (2, 70))
    steps = noise[:, 2:] + 0.7 * noise[:, 1:-1] + 0.2 * noise[:, :-2]
    index = steps
    for _ in range(d):
        index = index.cumsum(axis=1)
    ours = arima.arima(index, order)
    for i, one in enumerate(index):
        theirs = ARIMA(np.diff(one, d), order=(p, 0, 0), trend="c" if d < 2 else "n").fit()
        np.testing.assert_allclose(ours.parameters["ar"][i], theirs.arparams, atol=1e-3)
        ahead = np.diff(np.append(one, dynamics.expected(ours.form, 8)[i]), d)[-8:]
        np.testing.assert_allclose(ahead, theirs.forecast(8), atol=2e-3)


def test_all_the_indices_are_one_multivariate_random_walk():
    fit = fitted("m6")
    names = ["kappa", "kappa_2"]
    past = np.vstack([fit.point_estimate[name] for name in names])
    future = fit.forecast(10, draws=20_000).indices
    moves = np.hstack([future[name].isel(year=-1) for name in names]) - past[:, -1]
    steps = np.diff(past)
    covariance = np.cov(steps) * (10 + 10**2 / steps.shape[1])  # with the drift's uncertainty
    spread = np.sqrt(covariance.diagonal())
    assert np.corrcoef(steps)[0, 1] > 0.4
    assert (abs(moves.mean(axis=0) - 10 * steps.mean(axis=1)) < 0.035 * spread).all()
    assert (abs(np.cov(moves.T) - covariance) < 0.05 * np.outer(spread, spread)).all()


def test_the_drift_can_come_from_recent_years():
    found = fitted("apc", drift_years=8).point_estimate
    np.testing.assert_allclose(found["drift"], (found["kappa"][:, -1] - found["kappa"][:, -8]) / 7)


@pytest.mark.parametrize(
    "options", [{}, {"exclude_years": (2000, 2012, 2013)}, {"cohort_arima": (0, 1, 1)}]
)
def test_the_expected_rates_are_the_mean_and_a_longer_horizon_extends_a_shorter(options):
    fit = fitted("apc", **options)
    many = fit.paths(4000)
    short = many.future(1, 3)
    paths = np.concatenate([many.fitted(1), many.future(1, 10)], axis=2)
    error = paths.std(axis=0) / len(paths) ** 0.5
    assert (abs(fit.paths(1, 5).expected(1, 10) - paths.mean(axis=0)) < 5 * error + 1e-9).all()
    np.testing.assert_allclose(fit.paths(4000).future(1, 10)[..., :3], short, atol=1e-12)
    np.testing.assert_allclose(many.jump_off(1), paths[..., len(YEARS) - 1], atol=1e-12)


def test_the_clipped_young_cohorts_are_forecast():
    spread = fitted("apc").paths(50).fitted(0).std(axis=0)
    young = YEARS - DATA.ages[:, None] > YEARS[-1] - DATA.ages[0] - 3
    assert (spread[young] > 1e-3).all() and (spread[~young] < 1e-12).all()


def test_a_cohort_model_beats_lee_carter_on_data_with_cohorts():
    table = jaxlc.backtest(DATA, ["poisson-lc", "renshaw-haberman"], horizon=4, progress=False)
    crps = jaxlc.mean_scores(table).loc["log_rate", "crps"]
    assert crps["renshaw-haberman"] < crps["poisson-lc"]

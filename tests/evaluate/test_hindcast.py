from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxlc
from jaxlc.evaluate import hindcast as module
from jaxlc.evaluate.hindcast import BASELINE, held_out
from tests.support.example import DATA
from tests.support.trends import grouped, table

QUICK = {"draws": 50, "progress": False}


def test_the_scores_are_those_of_the_backtest_with_the_same_options():
    found = jaxlc.hindcast(jaxlc.fit(DATA, "lee-carter", match_deaths=True), 5, **QUICK)
    models = {
        "lee-carter": {"match_deaths": True},
        BASELINE: {"model": "lee-carter", "jump_off": "observed"},
    }
    expected = jaxlc.backtest(DATA, models, 2014, 5, forecast_draws=50, progress=False)
    pd.testing.assert_frame_equal(found.scores, expected, check_like=True)
    assert found.forecast.years.tolist() == [*range(2015, 2020)]


def test_the_held_out_years_change_the_scores_and_not_the_forecast():
    doubled = replace(DATA, deaths=DATA.deaths * np.where(DATA.years > 2014, 2, 1))
    one, other = (jaxlc.hindcast(jaxlc.fit(d, "poisson-lc"), 5, **QUICK) for d in (DATA, doubled))
    assert one.forecast.log_rates.equals(other.forecast.log_rates)
    gap = (one.summary()["error"] - other.summary()["error"])["log_rate", "poisson-lc"]
    assert gap == pytest.approx(np.log(2), abs=0.01)


def test_excluded_years_are_neither_fitted_nor_scored():
    fit = jaxlc.fit(DATA, "poisson-lc", exclude_years=[2005, 2016, 2019])
    found = jaxlc.hindcast(fit, 4, **QUICK)
    assert found.fit.settings.exclude_years == (2005,)
    assert sorted(set(found.scores["year"])) == [2015, 2017, 2018]


def test_years_are_calendar_years_and_periods_go_whole():
    past, future = held_out(grouped(table(), 5, 5), 7)
    assert (past.years[-1], future.years.tolist()) == (2005, [2010, 2015])


@pytest.mark.parametrize(
    ("years", "cause"),
    [(18, "at least 3 years"), (20, "run from 2000 to 2019"), (0, "at least 1"), (2.5, "whole")],
)
def test_a_hindcast_that_cannot_be_made_says_why(years, cause):
    with pytest.raises(jaxlc.DataError, match=cause):
        jaxlc.hindcast(jaxlc.fit(DATA, "lee-carter"), years)


def test_a_shock_among_the_held_out_years_is_noted():
    fit = jaxlc.fit(table(lambda age, year: 0.2 * (year == 2019)), "lee-carter")
    assert "a shock (2019)" in jaxlc.hindcast(fit, **QUICK).notes[0]


def test_the_reference_loses_the_held_out_years_too(monkeypatch):
    given = []

    def spy(data, model, reference=None, **options):
        given.append(reference)
        return jaxlc.fit(data, model, **options)

    monkeypatch.setattr(module, "fit_model", spy)
    jaxlc.hindcast(jaxlc.fit(DATA, "poisson-lc"), 5, reference=table(), **QUICK)
    assert given[0].years[[0, -1]].tolist() == [1975, 2014]


def test_weights_are_cut_to_the_years_kept():
    weights = np.ones(DATA.shape[1:])
    weights[:, 3] = 0
    fit = jaxlc.fit(DATA, "apc", weights=weights)
    again = jaxlc.hindcast(fit, 5, **QUICK).fit
    assert np.array_equal(again.settings.options["weights"], weights[:, :15])

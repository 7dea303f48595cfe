import numpy as np
import pytest

import jaxlc
from jaxlc.forecast.cautions import jump_off
from tests.support.trends import cautions, table


def turn(age, year):
    """The young get worse in the last years, which one index cannot follow."""
    return 0.15 * np.maximum(year - 2014, 0) * (age >= 20) * (age < 50)


def test_a_far_start_is_found_and_the_observed_rates_end_the_caution():
    data = table(turn)
    text = cautions(data)["jump-off"]
    assert "In 2019, the fitted rates at ages 40-49" in text
    assert "below the observed" in text
    assert "Use --jump-off observed" in text
    assert "jump-off" not in cautions(data, jump_off="observed")


def test_the_gap_is_measured_beyond_chance():
    fit = jaxlc.fit(table(people=5e4), "poisson-lc")
    data, paths = fit.data, fit.paths(1)
    assert jump_off.measure(data, paths, 0).size < 0.04
    axes = {"ages": data.ages, "years": data.years}
    raised = jaxlc.MortalityData(data.deaths * np.exp(0.2), data.exposures, **axes)
    assert jump_off.measure(raised, paths, 0).size == pytest.approx(0.2, abs=0.03)


def test_the_noise_of_small_populations_is_no_gap():
    data = table(people=1000, populations=[f"Town {i}" for i in range(10)])
    assert "jump-off" not in cautions(data)


def test_the_last_year_with_data_is_the_one_compared():
    assert "In 2018," in cautions(table(turn), exclude_years=[2019])["jump-off"]

import re

import numpy as np
import pytest

from jaxlc.forecast.cautions import long_span
from tests.support.trends import cautions, grouped, table

CENTURY = (1920, 2019)


def faster_from(first):
    return lambda age, year: -0.025 * (np.maximum(year, first) - 2019)


def advised(text):
    return tuple(map(int, re.search(r"--years (\d+)-(\d+)", text).groups()))


@pytest.mark.parametrize("change", [1950, 1985])
def test_the_advised_span_starts_at_the_change_and_ends_the_caution(change):
    data = table(faster_from(change), years=CENTURY)
    first, last = advised(cautions(data)["long-span"])
    assert (first, last) == (pytest.approx(change, abs=6), 2019)
    assert "long-span" not in cautions(data.select(years=(first, last)))


def test_the_evidence_gives_both_paces():
    text = long_span.caution(table(faster_from(1970), years=CENTURY), False)
    before, after = map(float, re.findall(r"fell by ([\d.]+)% a year", text))
    assert after - before == pytest.approx(2.5, abs=0.6)


def test_of_three_eras_the_last_is_advised():
    data = table(lambda age, year: -0.03 * (np.clip(year, 1945, 1980) - 1980), years=CENTURY)
    assert advised(long_span.caution(data, False))[0] == pytest.approx(1980, abs=6)


@pytest.mark.parametrize("people", [300, 2e5])
def test_length_alone_is_no_fault(people):
    tables = (table(years=CENTURY, people=people, seed=seed) for seed in range(20))
    assert sum(long_span.caution(data, False) is not None for data in tables) <= 2


def test_a_war_is_no_era():
    data = table(lambda age, year: 0.8 * (year >= 1922) * (year < 1928), years=CENTURY)
    assert long_span.caution(data, False) is None


def test_a_moving_trend_is_left_alone_on_a_usual_span():
    data = table(faster_from(1990), years=CENTURY)
    recent = data.select(years=(1970, 2019))
    assert long_span.caution(recent, moving_trend=False)
    assert long_span.caution(recent, moving_trend=True) is None
    assert long_span.caution(data, moving_trend=True)


def test_periods_and_missing_years():
    data = table(faster_from(1970), years=CENTURY)
    for other in (grouped(data, 5, 5), data.without_years(range(1935, 1945))):
        first, last = advised(long_span.caution(other, False))
        assert (first, last) == (pytest.approx(1970, abs=10), 2019)

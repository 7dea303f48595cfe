import numpy as np
import pytest

import jaxlc
from jaxlc.forecast.cautions import cohort
from tests.support.trends import cautions, grouped, table

EFFECTS = np.random.default_rng(1).normal(0, 0.06, 200)


def by_birth(age, year):
    return EFFECTS[year - age - 1850]


def size(data):
    return cohort.measure(data, jaxlc.fit(data, "poisson-lc").observations(1), 0).size


def test_the_size_is_that_of_the_true_effects():
    assert size(table(by_birth)) == pytest.approx(EFFECTS[60:120].std(), rel=0.2)


def test_the_generation_that_stands_out_is_named():
    data = table(lambda age, year: by_birth(age, year) - 0.4 * (year - age == 1931))
    assert "born around 1931" in (text := cautions(data)["cohort"])
    assert "fewer deaths" in text


@pytest.mark.parametrize(
    "extra",
    [
        lambda age, year: by_birth(age, year) / 6,
        lambda age, year: EFFECTS[year + age - 1975],
        lambda age, year: np.random.default_rng(0).normal(0, 0.15, (len(age), len(year))),
    ],
    ids=["too small to matter", "the other diagonal", "cell noise"],
)
def test_what_is_no_cohort_effect(extra):
    assert "cohort" not in cautions(table(extra))


def test_wide_cells_are_not_judged():
    assert "cohort" not in cautions(grouped(table(by_birth), ages=5))


def test_england_and_wales_have_one(real_data):
    data = jaxlc.read(real_data / "hmd/GBRTENW", ages=(55, 89), years=(1961, 2011))
    assert "cohort" in cautions(data)


@pytest.mark.parametrize("clip", [0, 3])
def test_a_model_with_a_cohort_effect_ends_the_caution(clip):
    data = table(by_birth).select(ages=(55, 89))
    assert "cohort" in cautions(data, clip=clip)
    assert "cohort" not in cautions(data, "apc", clip=clip)

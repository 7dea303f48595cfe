import numpy as np
import pytest

from jaxlc import DataError
from jaxlc.common.intervals import interval

DRAWS = np.random.default_rng(0).exponential(size=(3, 20_000, 2))


def test_equal_tails_are_numpys_quantiles():
    expected = np.quantile(DRAWS, [0.5, 0.1, 0.9], axis=1)
    np.testing.assert_allclose(interval(DRAWS, 0.8, axis=1), expected)


def test_the_densest_interval_of_an_exponential_starts_at_zero():
    _, lower, upper = interval(DRAWS, kind="hdi", axis=1)
    np.testing.assert_allclose(lower, 0, atol=0.01)
    np.testing.assert_allclose(upper, -np.log(0.05), atol=0.13)  # four standard errors


@pytest.mark.parametrize("kind", ["hdi", "equal-tailed"])
def test_one_draw_and_nan(kind):
    assert interval([2.0], kind=kind) == (2, 2, 2)
    assert np.isnan(interval([*range(99), np.nan], kind=kind)).all()


def test_leaves_the_draws_unsorted():
    draws = np.array([3.0, 1.0, 2.0])
    interval(draws)
    assert draws.tolist() == [3, 1, 2]


def test_refuses_a_percentage():
    with pytest.raises(DataError, match="between 0 and 1"):
        interval(DRAWS, 95)

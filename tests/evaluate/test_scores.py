import numpy as np
import pandas as pd
import pytest

from jaxlc.evaluate.scores import SCORES, mean_scores, score


def test_crps_is_its_definition():
    rng = np.random.default_rng(0)
    draws, observed = rng.gamma(2, size=(50, 3)), np.array([0.0, 2.0, 9.0])
    between = np.abs(draws[:, None] - draws).mean(axis=(0, 1))
    expected = np.abs(draws - observed).mean(axis=0) - between / 2
    np.testing.assert_allclose(score(draws, observed)["crps"], expected)


def test_intervals_by_hand():
    draws = np.repeat(np.arange(101.0)[:, None], 4, axis=1)
    scores = score(draws, np.array([50, 95, 0, np.nan]))
    np.testing.assert_allclose(scores["coverage_80"], [1, 0, 0, np.nan])
    np.testing.assert_allclose(scores["coverage_95"], [1, 1, 0, np.nan])
    np.testing.assert_allclose(scores["interval_score_80"], [80, 80 + 50, 80 + 100, np.nan])
    np.testing.assert_allclose(scores["interval_score_95"], [95, 95, 95 + 100, np.nan])
    np.testing.assert_allclose(scores["error"], [0, -45, 50, np.nan])


def test_means_count_cells_and_keep_measures_apart():
    table = pd.DataFrame(
        {
            "model": "m",
            "measure": ["log_rate", "log_rate", "life_expectancy"],
            "cells": [1, 3, 1],
            "converged": [True, False, True],
            **{name: [1.0, 0.0, 7.0] for name in SCORES},
        }
    )
    means = mean_scores(table, "model")
    assert means["crps"].tolist() == pytest.approx([0.25, 7])
    assert means["converged"].tolist() == [False, True]

"""Scores of simulated values against what happened. Lower is better, except for coverage."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxlc.common.errors import DataError
from jaxlc.common.intervals import sorted_quantile

Floats = NDArray[np.float64]

SCORES = (
    "coverage_80",
    "coverage_95",
    "interval_score_80",
    "interval_score_95",
    "crps",
    "error",
    "absolute_error",
)


def score(draws: Floats, observed: Floats) -> dict[str, Floats]:
    """Each of `SCORES` for every cell, from draws by (draw, ...). NaN where nothing was observed.

    Intervals are equal-tailed, and the error is the median less the observation. The interval
    score and the CRPS are those of Gneiting and Raftery (2007).
    """
    ordered = np.array(np.moveaxis(draws, 0, -1), dtype=np.float64, order="C")
    ordered.sort()
    scores = {}
    for percent in (80, 95):
        tail = (100 - percent) / 200
        lower, upper = sorted_quantile(ordered, tail), sorted_quantile(ordered, 1 - tail)
        miss = np.maximum(lower - observed, 0) + np.maximum(observed - upper, 0)
        scores[f"coverage_{percent}"] = miss == 0
        scores[f"interval_score_{percent}"] = upper - lower + miss / tail

    # E|X - y| - E|X - X'| / 2, where the second term is linear in the sorted draws.
    size = ordered.shape[-1]
    weights = (2 * np.arange(size) + 1 - size) / size**2
    scores["crps"] = np.abs(ordered - observed[..., None]).mean(axis=-1) - ordered @ weights
    scores["error"] = sorted_quantile(ordered, 0.5) - observed
    scores["absolute_error"] = np.abs(scores["error"])
    return {name: np.where(np.isnan(scores["crps"]), np.nan, scores[name]) for name in SCORES}


def mean_scores(
    table: pd.DataFrame, by: str | Sequence[str] = ("measure", "model")
) -> pd.DataFrame:
    """Plain means over the cells behind the rows of a backtest, for each value of `by`.

    Log rates and life expectancies are on different scales, so they are always kept apart.
    `converged` says whether every fit behind a mean converged.
    """
    names = dict.fromkeys(["measure", *([by] if isinstance(by, str) else by)])
    if unknown := [name for name in names if name not in table]:
        raise DataError(f"The table has no column {unknown[0]!r}. It has: {', '.join(table)}.")
    table = table.sort_values("measure", ascending=False, kind="stable", ignore_index=True)
    keys = [table[name] for name in names]
    groups = table.groupby(keys, sort=False)
    cells = groups["cells"].sum()
    totals = table[list(SCORES)].mul(table["cells"], axis=0).groupby(keys, sort=False).sum()
    return totals.div(cells, axis=0).assign(cells=cells, converged=groups["converged"].all())

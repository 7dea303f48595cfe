"""Reasons not to trust a maximum."""

import numpy as np

from jaxlc.common.errors import listing
from jaxlc.data import MortalityData
from jaxlc.models.gapc.cells import Cells
from jaxlc.models.gapc.design import Layout
from jaxlc.models.gapc.maximum import Maximum

RIDGE = 5.0
"""A cohort term of this size multiplies rates by 150, which only another term can be undoing."""
LARGE = 2.0
_VANISHED = -25.0


def cohort_size(layout: Layout, cells: Cells, maximum: Maximum) -> float:
    """The most that the cohort term adds to any cell's eta, or takes from it."""
    if layout.grid.cohort is None:
        return 0.0
    without = layout.pack(layout.unpack(maximum.theta) | {"gamma": np.zeros(1)})
    term = layout.predictor(maximum.theta) - layout.predictor(without)
    return float(abs(term[cells.weights > 0]).max())


def doubt(
    data: MortalityData, label: str, layout: Layout, cells: Cells, maximum: Maximum, trend: bool
) -> str | None:
    """What is wrong with one population's fit, and what to do about it.

    Args:
        trend: Whether gamma was free to take a linear trend.
    """
    used, grid = cells.weights > 0, layout.grid
    vanished = used & (layout.predictor(maximum.theta) < _VANISHED)
    size = cohort_size(layout, cells, maximum)
    bilinear = "beta_cohort" in grid.axes or bool(grid.free)
    if bilinear and not vanished.any() and size > (RIDGE if maximum.converged else LARGE):
        return (
            f"The fit for {label} drifts along a ridge: its cohort term reaches {size:.1f} on the "
            "log scale, and the period term cancels it. The fitted rates hardly change along the "
            "ridge, but the parameters and forecasts do. "
            + (
                "Set cohort_trend=False, which keeps a linear trend out of gamma."
                if trend
                else "Use apc or plat, whose age functions are fixed."
            )
        )
    if maximum.converged and not vanished.any():
        return None
    moves = abs(maximum.moves.reshape(grid.shape))
    ages = data.ages[(vanished if vanished.any() else moves >= moves.max() / 2).any(axis=1)]
    return (
        f"The estimates for {label} did not settle in {maximum.steps} steps, most of all at the "
        f"ages {listing(ages)}: the best fit may not be finite, or may lie along a ridge."
    )

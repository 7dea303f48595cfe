"""Plots of fits and forecasts.

Each function returns a new `matplotlib.figure.Figure`, without using pyplot or changing any global
setting. Save it with `figure.savefig(path)`. Up to four populations share a panel; more get a
small panel each, and `populations=` picks some of them.
"""

from jaxlc.report.figures.fans import hindcast, indices, life_expectancy, parameters, rates
from jaxlc.report.figures.fit_checks import inclusion, residuals, traces
from jaxlc.report.figures.maps import improvements

__all__ = [
    "hindcast",
    "improvements",
    "inclusion",
    "indices",
    "life_expectancy",
    "parameters",
    "rates",
    "residuals",
    "traces",
]

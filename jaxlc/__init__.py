"""Bayesian mortality forecasting for several populations at once, in JAX.

The whole public surface is listed here. Names load on first use, so that importing the package
is quick and does not start JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxlc import functional as functional
    from jaxlc import plots as plots
    from jaxlc import report as report
    from jaxlc.actuarial.observed import life_table as life_table
    from jaxlc.common.errors import DataError as DataError
    from jaxlc.common.errors import DataWarning as DataWarning
    from jaxlc.data import MortalityData as MortalityData
    from jaxlc.data import example as example
    from jaxlc.evaluate.backtest import backtest as backtest
    from jaxlc.evaluate.checks import Checks as Checks
    from jaxlc.evaluate.scores import mean_scores as mean_scores
    from jaxlc.evaluate.sensitivity import sensitivity as sensitivity
    from jaxlc.fitting.fit import fit as fit
    from jaxlc.fitting.result import ConvergenceWarning as ConvergenceWarning
    from jaxlc.fitting.result import Fit as Fit
    from jaxlc.fitting.result import load as load
    from jaxlc.forecast.result import Forecast as Forecast
    from jaxlc.models.priors import Priors as Priors
    from jaxlc.readers.reading import read as read

_HOMES = {
    "Checks": "evaluate.checks",
    "ConvergenceWarning": "fitting.result",
    "DataError": "common.errors",
    "DataWarning": "common.errors",
    "Fit": "fitting.result",
    "Forecast": "forecast.result",
    "MortalityData": "data",
    "Priors": "models.priors",
    "backtest": "evaluate.backtest",
    "example": "data",
    "fit": "fitting.fit",
    "life_table": "actuarial.observed",
    "load": "fitting.result",
    "mean_scores": "evaluate.scores",
    "read": "readers.reading",
    "sensitivity": "evaluate.sensitivity",
}
_MODULES = ("functional", "plots", "report")

__version__ = "0.1.0"
__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"jaxlc.{name}")
    if name in _HOMES:
        return getattr(import_module(f"jaxlc.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'jaxlc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)

"""The named models, and what else a fit's options decide.

No model lists its constraints: `constraints.py` finds those that the literature uses.
"""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from jaxlc.common.arguments import one_of, whole_number
from jaxlc.common.errors import DataError
from jaxlc.models.catalogue import BOOTSTRAP_METHODS
from jaxlc.models.family import Settings
from jaxlc.models.gapc.spec import FREE, GAPC, Floats, check_switch
from jaxlc.models.shared.time_series import Order, checked_order

MOST_FACTORS = 10
MOST_REPLICATES = 100_000

_WITH_DRIFT = (1, 1, 0)
_WITH_MEAN = (2, 0, 0)


class Choices(NamedTuple):
    """A fit's options, checked and with the defaults filled in."""

    title: str
    model: GAPC
    clip: int
    bootstrap: int
    bootstrap_method: str
    drift_years: int | None
    arima: Order | None
    cohort_arima: Order


def specification(name: str, options: Mapping[str, Any]) -> GAPC:
    """The model of this name. In the age functions, x is the array of ages."""
    match name:
        case "poisson-lc":
            factors = whole_number("factors", options.get("factors", 1), 1, MOST_FACTORS)
            return GAPC([FREE] * factors)
        case "apc":
            return GAPC(["constant"], "constant")
        case "renshaw-haberman":
            return GAPC([FREE], "constant", cohort_trend=options.get("cohort_trend", False))
        case "cbd":
            return GAPC(["constant", "linear"], alpha=False)
        case "m6":
            return GAPC(["constant", "linear"], "constant", alpha=False)
        case "m7":
            return GAPC(["constant", "linear", "quadratic"], "constant", alpha=False)
        case "m8":
            pivot = options.get("pivot_age")
            return GAPC(["constant", "linear"], lambda x: _pivot(pivot, x) - x, alpha=False)
        case "plat":
            terms: list[Any] = [
                "constant",
                lambda x: x.mean() - x,
                lambda x: (x.mean() - x).clip(0),
            ]
            reduced = check_switch("reduced", options.get("reduced", False))
            return GAPC(terms[:2] if reduced else terms, "constant")
    return GAPC.from_options(options)


def choices(settings: Settings) -> Choices:
    options = {name: value for name, value in settings.options.items() if value is not None}
    model = replace(specification(settings.model, options), link=options.get("link", "log"))
    if "arima" in options and "drift_years" in options:
        raise DataError("drift_years is for the random walk, so it cannot go with arima.")
    if "cohort_arima" in options and model.cohort is None:
        raise DataError("cohort_arima needs a model with a cohort term.")
    replicates = whole_number("bootstrap", options.get("bootstrap", 0), 0, MOST_REPLICATES)
    if replicates == 1:
        raise DataError("bootstrap is the number of replicates, such as 500. One shows no spread.")
    if "bootstrap_method" in options and not replicates:
        raise DataError("bootstrap_method needs a number of replicates too, such as bootstrap=500.")
    method = options.get("bootstrap_method", BOOTSTRAP_METHODS[0])
    years = options.get("drift_years")
    # With a level for each age and one index, gamma holds a part of the trend and so may wander.
    usual = _WITH_DRIFT if model.alpha and len(model.period) < 2 else _WITH_MEAN
    return Choices(
        title=model.name or ("The model" if settings.model == "gapc" else settings.model),
        model=model,
        clip=whole_number("clip", options.get("clip", 0 if model.cohort is None else 3), 0),
        bootstrap=replicates,
        bootstrap_method=one_of("bootstrap_method", method, BOOTSTRAP_METHODS),
        drift_years=None if years is None else whole_number("drift_years", years, 2),
        arima=checked_order("arima", options["arima"]) if "arima" in options else None,
        cohort_arima=checked_order("cohort_arima", options.get("cohort_arima", usual)),
    )


def _pivot(age: object, ages: Floats) -> float:
    if age is None:
        return float(ages[-1])
    if isinstance(age, bool) or not isinstance(age, Real) or not np.isfinite(float(age)):
        raise DataError(f"pivot_age must be an age, such as 110, not {age!r}.")
    return float(age)

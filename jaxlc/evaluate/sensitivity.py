"""How far a model's answers depend on its priors."""

import sys
from collections.abc import Mapping
from typing import Any

import pandas as pd

from jaxlc.common import arguments
from jaxlc.common.errors import DataError
from jaxlc.data import MortalityData, requirements
from jaxlc.evaluate.backtest import score_forecast, split
from jaxlc.evaluate.scores import mean_scores
from jaxlc.fitting.fit import checked_settings, fit
from jaxlc.models.catalogue import DEFAULT_MODEL, MODELS
from jaxlc.models.priors import Priors


def sensitivity(
    data: MortalityData,
    priors: Mapping[str, Priors],
    *,
    model: str = DEFAULT_MODEL,
    origin: int | None = None,
    horizon: int = 20,
    progress: bool = True,
    **fit_arguments: Any,
) -> pd.DataFrame:
    """Fit under each set of priors. The sampler compiles once for them all.

    Args:
        data: Deaths and exposures.
        priors: From a label to priors, such as `{f"slab {c}": Priors(slab=c) for c in (1, 10)}`.
        model: One of the Bayesian models.
        origin: The last year to fit. Later years are then held out, and scored as in `backtest`.
        horizon: Steps to forecast.
        progress: Whether to show progress on standard error.
        **fit_arguments: Passed to every `fit`, such as `seed`.

    Returns:
        A row for each label and population: `converged`, the inclusion probabilities, the median
        of `sigma`, and the median and 95% interval of `life_expectancy` at the data's first age
        and the forecast's end. With an origin, also the `crps` and `coverage_95` of log rates.
    """
    requirements.check_data(data)
    horizon = arguments.whole_number("horizon", horizon, 1, arguments.MAX_HORIZON)
    if not isinstance(priors, Mapping) or not priors:
        raise DataError("priors must be a dict from labels to jaxlc.Priors, with at least one.")
    if (
        not MODELS[arguments.one_of("model", model, MODELS)].sampled
        or "checkpoint" in fit_arguments
    ):
        raise DataError("sensitivity needs a Bayesian model, and cannot use a checkpoint.")
    for each in priors.values():
        seed = checked_settings(model, priors=each, **fit_arguments).seed
    future = None
    if origin is not None:
        data, future = split(data, arguments.whole_number("origin", origin, 0), horizon)

    tables = {}
    for label, each in priors.items():
        if progress:
            print(f"Fitting with the priors {label}", file=sys.stderr, flush=True)
        result = fit(data, model, priors=each, progress=progress, **fit_arguments)
        table = pd.DataFrame(
            {"converged": result.converged}, pd.Index(data.populations, name="population")
        )
        if len(result.inclusion()):
            table = table.join(result.inclusion())
        if "sigma" in result.posterior:
            table["sigma"] = result.posterior["sigma"].median(("chain", "draw")).values
        forecast = result.forecast(horizon, seed=seed)
        last = forecast.life_expectancy(int(data.ages[0])).isel(year=[-1])
        summary = forecast.summary(last).set_index("population")
        table[["life_expectancy", "lower", "upper"]] = summary[["median", "lower", "upper"]]
        if future is not None:
            scored = result.forecast(len(future.years), seed=seed)
            rows = score_forecast(scored, future, seed=seed).assign(converged=result.converged)
            scores = mean_scores(rows, ["population"])
            table = table.join(scores.loc["log_rate"][["crps", "coverage_95"]])
        tables[label] = table
    return pd.concat(tables, names=["priors"])

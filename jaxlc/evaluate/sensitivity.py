"""How far a model's answers depend on its priors."""

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import pandas as pd

from jaxlc.common import arguments
from jaxlc.common.errors import DataError
from jaxlc.common.fingerprint import fingerprint
from jaxlc.data import MortalityData, requirements
from jaxlc.evaluate.backtest import score_forecast, split, up_to
from jaxlc.evaluate.many_fits import Job, run_jobs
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
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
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
        executor: Runs the fits, as in `backtest`.
        checkpoint: A folder that keeps the finished fits' rows, as in `backtest`.
        **fit_arguments: Passed to every `fit`, such as `seed`. A `reference` is cut at the origin.

    Returns:
        A row for each label and population: `converged`, the inclusion probabilities, the median
        of `sigma`, and the median and 95% interval of `life_expectancy` at the data's first age
        and the forecast's end. With an origin, also the `crps` and `coverage_95` of log rates.
        A fit that fails has no rows, as in `backtest`.
    """
    requirements.check_data(data)
    horizon = arguments.whole_number("horizon", horizon, 1, arguments.MAX_HORIZON)
    if not isinstance(priors, Mapping) or not priors:
        raise DataError("priors must be a dict from labels to jaxlc.Priors, with at least one.")
    if not MODELS[arguments.one_of("model", model, MODELS)].sampled:
        raise DataError("sensitivity needs a Bayesian model.")
    years = checked_settings(model, **fit_arguments).exclude_years  # an iterator is now spent
    given: dict[str, Any] = fit_arguments | {"model": model, "exclude_years": years}
    future = None
    if origin is not None:
        origin = arguments.whole_number("origin", origin, 0)
        (data, future), given = split(data, origin, horizon), up_to(given, origin)

    jobs = [
        Job(
            title=f"with the priors {label}",
            name=f"{model} with the priors {label}",
            key=fingerprint(
                "sensitivity", data, future, horizon, checked_settings(priors=each, **given)
            ),
            work=partial(_rows, data, future, horizon, given | {"priors": each}),
            compiles=True,
        )
        for label, each in priors.items()
    ]
    found, failures = run_jobs(jobs, executor, checkpoint, progress)
    pairs = zip(priors, found, strict=True)
    tables = {label: rows.set_index("population") for label, rows in pairs if rows is not None}
    whole = pd.concat(tables, names=["priors"])
    if failures:
        whole.attrs["failures"] = failures
    return whole


def _rows(
    data: MortalityData,
    future: MortalityData | None,
    horizon: int,
    fit_arguments: dict[str, Any],
    progress: bool,
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """One fit's row for each population, and its problems."""
    result = fit(data, progress=progress, **fit_arguments)
    seed, populations = result.settings.seed, pd.Index(data.populations, name="population")
    table = pd.DataFrame({"converged": result.converged}, populations)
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
    return table.reset_index(), result.problems

"""The one way in to every model."""

import os
import sys
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxlc.common import arguments
from jaxlc.common.errors import DataError, DataWarning
from jaxlc.data import MortalityData, requirements
from jaxlc.fitting.result import ConvergenceWarning, Fit, as_fitted, family_of
from jaxlc.models.catalogue import DEFAULT_MODEL, MODELS, OWN_MODEL, Specification
from jaxlc.models.family import Settings
from jaxlc.models.priors import Priors

_PANDEMIC = range(2020, 2023)
_USUAL_DRAWS = 1000


def fit(
    data: MortalityData,
    model: str | Specification = DEFAULT_MODEL,
    *,
    priors: Priors | None = None,
    chains: int = 4,
    draws: int | None = None,
    seed: int = 0,
    exclude_years: Iterable[int] = (),
    progress: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    reference: MortalityData | None = None,
    **options: Any,
) -> Fit:
    """Fit a mortality model.

    Args:
        data: Deaths and exposures, from `jaxlc.read` or `jaxlc.MortalityData`.
        model: By MCMC: "bplnlcrm", "dynamic", "antonio", "plnlc" or "czado". By least squares:
            "lee-carter" or "li-lee". By maximum likelihood: "poisson-lc", "apc",
            "renshaw-haberman", "cbd", "m6", "m7", "m8", "plat", or a `jaxlc.GAPC` of your own.
            Only MCMC has a use for `priors`, `chains`, `draws` and `checkpoint`.
        priors: `Priors()` by default; `Priors.paper()` gives the paper's.
        chains: The number of Markov chains.
        draws: Draws kept from each chain. By default the chains run until they converge.
        seed: The same seed gives the same draws, or bootstrap replicates.
        exclude_years: Years to treat as missing, such as a pandemic's. Time keeps its spacing.
        progress: Whether to show a progress bar on standard error.
        checkpoint: A file in which a long run keeps its state, and from which it resumes.
        reference: Other populations that inform a "dynamic" fit, and are left out of its results
            and its file. `exclude_years` applies to them too.
        **options: The model's own options, such as `arima=(1, 1, 0)`, `link="logit"`, `clip=3`
            or `bootstrap=500`.

    Raises:
        DataError: If an argument is wrong, or the data are too few, or the fit would pass ten
            million cells (two million for MCMC) or 8 GB of stored draws.

    Warns:
        ConvergenceWarning: If the result should not be trusted.
    """
    requirements.check_data(data)
    if isinstance(model, Specification):
        options, model = model.options(data) | options, OWN_MODEL
    settings = checked_settings(
        model,
        priors=priors,
        chains=chains,
        draws=draws,
        seed=seed,
        exclude_years=exclude_years,
        reference=reference,
        **options,
    )
    _check_size(data, settings)
    seen = as_fitted(data, settings)
    requirements.check_enough_data(seen)
    notes = _notes(data, settings)
    if shock := _shock(seen):
        warnings.warn(shock, DataWarning, stacklevel=2)
        notes.append(shock)

    if progress and MODELS[model].sampled:
        print("Finding a start. A new shape of table is compiled first.", file=sys.stderr)
    path = None if checkpoint is None else Path(checkpoint).expanduser()
    if reference is not None:
        settings = replace(settings, reference=as_fitted(reference, settings))
    estimate = family_of(model, settings.options).estimate(seen, settings, progress, path)
    settings = replace(settings, reference=None)  # so that a fit is the same once saved and loaded
    result = Fit(data, settings, replace(estimate, notes=(*notes, *estimate.notes)))
    if not result.converged:
        warnings.warn(_convergence_message(result), ConvergenceWarning, stacklevel=2)
    return result


def checked_settings(
    model: str | Specification,
    *,
    priors: Priors | None = None,
    chains: int = 4,
    draws: int | None = None,
    seed: int = 0,
    exclude_years: Iterable[int] = (),
    reference: MortalityData | None = None,
    **options: Any,
) -> Settings:
    """Check the arguments of `fit` that do not depend on the data."""
    own = {}
    if isinstance(model, Specification):
        own, model = model.options(), OWN_MODEL
    arguments.one_of("model", model, MODELS)
    if priors is not None and not isinstance(priors, Priors):
        raise DataError(f"priors must be jaxlc.Priors(...) or Priors.paper(), not {priors!r}.")
    if reference is not None:
        _check_reference(model, reference)
    return Settings(
        model=model,
        priors=Priors() if priors is None else priors,
        chains=arguments.whole_number("chains", chains, 1, arguments.MAX_CHAINS),
        draws=None if draws is None else arguments.whole_number("draws", draws, 1),
        seed=arguments.whole_number("seed", seed, 0, arguments.MAX_SEED),
        exclude_years=arguments.year_list("exclude_years", exclude_years),
        options=own | arguments.model_options(model, options, MODELS[model].options),
        reference=reference,
    )


def _check_reference(model: str, reference: object) -> None:
    if not MODELS[model].reference:
        able = " or ".join(name for name, traits in MODELS.items() if traits.reference)
        raise DataError(
            f"{model} cannot learn from reference populations. Use the model {able}, or leave "
            "out reference."
        )
    try:
        requirements.check_data(reference)
    except DataError as error:
        raise DataError(f"The reference cannot be used. {error}") from None


def _check_size(data: MortalityData, settings: Settings) -> None:
    if not MODELS[settings.model].sampled:
        return
    if data.deaths.size > arguments.MAX_SAMPLED_CELLS:
        raise DataError(
            f"The data have {data.deaths.size:,} cells, and the limit for {settings.model} is "
            f"{arguments.MAX_SAMPLED_CELLS:,}. Select fewer populations, ages or years."
        )
    populations, ages, years = data.shape
    parameters = (populations + 1) * (2 * ages + years)
    draws = settings.draws or _USUAL_DRAWS
    arguments.check_memory(
        f"{settings.chains} chains of {draws:,} draws of about {parameters:,} parameters",
        settings.chains * draws * parameters,
        "Ask for fewer draws or chains, or select fewer populations, ages or years.",
    )


def _notes(data: MortalityData, settings: Settings) -> list[str]:
    notes = []
    end = data.years[-1] + data.year_widths[-1]
    inside = [str(year) for year in settings.exclude_years if data.years[0] <= year < end]
    outside = [str(year) for year in settings.exclude_years if str(year) not in inside]
    if inside:
        notes.append(f"Left out of the fit, as asked: {', '.join(inside)}.")
    if outside:
        notes.append(f"Not in the data, so there was nothing to exclude: {', '.join(outside)}.")
    if len(data.populations) == 1 and MODELS[settings.model].specific_factor:
        notes.append("With one population the model has no population-specific factor.")
    if not MODELS[settings.model].sampled and settings.priors != Priors():
        notes.append(f"The priors were not used: {settings.model} is not a Bayesian model.")
    return notes


def _shock(data: MortalityData) -> str | None:
    """A warning if the last year that the fit sees is one of the pandemic's."""
    last = int((data.years + data.year_widths - 1)[data.observed.any(axis=(0, 1))][-1])
    if last not in _PANDEMIC:
        return None
    years = list(range(_PANDEMIC.start, last + 1))
    return (
        f"The data end in {last}, so the last years may be a shock (COVID-19) that the forecast "
        f"could carry on as a trend. To leave them out, pass exclude_years={years} "
        f"(--exclude-years {','.join(map(str, years))} on the command line)."
    )


def _convergence_message(result: Fit) -> str:
    if not result.traits.sampled:
        advice = "If some ages have very few deaths, leave them out, or try a Bayesian model."
    else:
        more = max(2 * result.posterior.sizes["draw"], _USUAL_DRAWS)
        advice = (
            f"Try more draws (draws={more}, or --draws {more}), fewer ages with very few deaths, "
            "or a simpler model. fit.diagnostics() shows which variables are at fault."
        )
    return " ".join(["THE FIT HAS NOT CONVERGED: do not rely on it.", *result.problems, advice])

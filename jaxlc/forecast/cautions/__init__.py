"""What an expert would say on seeing a fit: each caution has its evidence and a remedy.

A caution's first sentence can stand alone as its heading. Each check has a module, in which the
limits are the constants at the top. docs/guide/cautions.md describes them for users.
"""

from collections.abc import Callable

import numpy as np

from jaxlc.data import MortalityData
from jaxlc.forecast.cautions import cohort, levels, long_span, shock
from jaxlc.forecast.cautions import jump_off as start
from jaxlc.models.catalogue import JUMP_OFFS, MODELS, Traits, traits_of
from jaxlc.models.family import Observations, Paths, Settings

DRAWS = 100
"""How many draws the `paths` and `observations` of `find_cautions` need."""


def find_cautions(
    data: MortalityData, settings: Settings, paths: Paths, observations: Observations, jump_off: str
) -> dict[str, str]:
    """A text for each kind of caution that applies. `data` is as the model saw it."""
    traits = traits_of(settings.model, settings.options)
    data = _without_unfitted_years(data, observations)
    shocks = shock.find_shocks(data)
    last = levels.years_with_data(data).nonzero()[0][-1]
    final = next((each for each in shocks if each.position == last), None)

    found = {
        "narrow-intervals": _narrow(traits, jump_off),
        "long-span": long_span.caution(data, traits.moving_trend),
    }
    if shocks and not traits.shocks:
        remedy = _model_with(lambda other: other.shocks)
        found["shock"] = shock.caution(data, shocks, settings.exclude_years, remedy)
    elif final and jump_off == "observed":
        found["shock"] = shock.start_caution(data, final)
    if jump_off == "fitted":
        closer = None if traits.moving_trend else _model_with(lambda other: other.moving_trend)
        found["jump-off"] = start.caution(data, paths, closer, ends_in_shock=final is not None)
    found["cohort"] = cohort.caution(data, observations, _cohort_advice(data, traits, settings))
    return {kind: text for kind, text in found.items() if text}


def _model_with(wanted: Callable[[Traits], bool]) -> str:
    """The model to advise: a calibrated one, if any will do."""
    names = [name for name, traits in MODELS.items() if wanted(traits)]
    return max(names, key=lambda name: MODELS[name].calibrated)


def _without_unfitted_years(data: MortalityData, observations: Observations) -> MortalityData:
    """A year whose cells all have no weight is as good as excluded."""
    means = (observations.moments(i).mean for i in range(len(data.populations)))
    fitted = np.any([~np.isnan(mean).all(axis=0) for mean in means], axis=0)
    unfitted = data.years[levels.years_with_data(data) & ~fitted]
    return data.without_years(unfitted.tolist()) if unfitted.size else data


def _narrow(traits: Traits, jump_off: str) -> str | None:
    if traits.calibrated:
        return None
    start = JUMP_OFFS.index(jump_off)
    if traits.coverage is None:
        known = [m.coverage[start] for m in MODELS.values() if m.coverage and not m.calibrated]
        whose = "the 95% intervals of other models with a fixed trend"
        held = f"{min(known):.0%} to {max(known):.0%}"
    else:
        whose = "this model's 95% intervals, with its default options,"
        held = f"{traits.coverage[start]:.0%}"
    return (
        f"The intervals are likely to be too narrow. In backtests on 13 countries, {whose} held "
        f"only {held} of the death rates that followed. For intervals to rely on, use "
        f"--model {_model_with(lambda other: other.calibrated)}."
    )


def _cohort_advice(data: MortalityData, traits: Traits, settings: Settings) -> str:
    if settings.options.get("cohort_effects") is False:
        other, flag = settings.model, "--cohort-effects"
    else:
        other = _model_with(lambda other: other.cohort and other != traits)
        flag = f"--model {other}"
    # Wider groups mix cohorts. Only a Bayesian model takes an open one along.
    widths = data.age_widths
    wide = (widths > 1) & ~(np.isinf(widths) & MODELS[other].sampled)
    if wide.any() and (single := data.ages[widths == 1]).size:
        longest = max(np.split(single, np.flatnonzero(np.diff(single) > 1) + 1), key=len)
        flag += f" --ages {longest[0]}-{longest[-1]}"
    return f"To follow each generation, use {flag}."

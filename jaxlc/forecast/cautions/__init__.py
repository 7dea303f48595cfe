"""What an expert would say on seeing a fit: each caution has its evidence and a remedy.

A caution's first sentence can stand alone as its heading. Each check has a module, in which the
limits are the constants at the top. docs/guide/cautions.md describes them for users.
"""

from collections.abc import Callable

from jaxlc.data import MortalityData
from jaxlc.forecast.cautions import cohort, levels, long_span, shock
from jaxlc.forecast.cautions import jump_off as start
from jaxlc.models.catalogue import JUMP_OFFS, MODELS, Traits
from jaxlc.models.family import Observations, Paths, Settings

DRAWS = 100
"""How many draws the `paths` and `observations` of `find_cautions` need."""


def find_cautions(
    data: MortalityData, settings: Settings, paths: Paths, observations: Observations, jump_off: str
) -> dict[str, str]:
    """A text for each kind of caution that applies. `data` is as the model saw it."""
    traits = MODELS[settings.model]
    shocks = shock.find_shocks(data)
    last = levels.years_with_data(data).nonzero()[0][-1]
    final = next((each for each in shocks if each.position == last), None)

    found = {
        "narrow-intervals": _narrow(traits, jump_off),
        "long-span": long_span.caution(data, traits.calibrated),
    }
    if shocks and not traits.shocks:
        remedy = _model_with(lambda other: other.shocks)
        found["shock"] = shock.caution(data, shocks, settings.exclude_years, remedy)
    elif final and jump_off == "observed":
        found["shock"] = shock.start_caution(data, final)
    if jump_off == "fitted":
        closer = None if traits.calibrated else _model_with(lambda other: other.calibrated)
        found["jump-off"] = start.caution(data, paths, closer, ends_in_shock=final is not None)
    found["cohort"] = cohort.caution(data, observations, _cohort_advice(traits, settings))
    return {kind: text for kind, text in found.items() if text}


def _model_with(wanted: Callable[[Traits], bool]) -> str:
    """The model to advise: a calibrated one, if any will do."""
    names = [name for name, traits in MODELS.items() if wanted(traits)]
    return max(names, key=lambda name: MODELS[name].calibrated)


def _narrow(traits: Traits, jump_off: str) -> str | None:
    if traits.calibrated:
        return None
    if getattr(traits, "coverage", None) is None:
        evidence = (
            "This model takes its pattern of improvement by age as fixed. In backtests, the 95% "
            "intervals of every such model held well under 95% of the death rates that followed."
        )
    else:
        evidence = (
            "In backtests on 13 countries, with its default options, this model's 95% intervals "
            f"held only {traits.coverage[JUMP_OFFS.index(jump_off)]:.0%} of the death rates that "
            "followed."
        )
    remedy = _model_with(lambda other: other.calibrated)
    return (
        f"The intervals are likely to be too narrow. {evidence} For intervals to rely on, "
        f"use --model {remedy}."
    )


def _cohort_advice(traits: Traits, settings: Settings) -> str:
    if settings.options.get("cohort_effects") is False:
        return "Turn the model's cohort effects on, with --cohort-effects."
    other = _model_with(lambda other: other != traits)
    return f"Use --model {other}, which follows each generation."

"""What an expert would say on seeing a fit: each caution has its evidence and a remedy."""

from jaxlc.data import MortalityData
from jaxlc.models.catalogue import MODELS
from jaxlc.models.family import Observations, Paths, Settings

DRAWS = 100
"""How many draws the `paths` and `observations` of `find_cautions` need."""


def find_cautions(
    data: MortalityData, settings: Settings, paths: Paths, observations: Observations, jump_off: str
) -> dict[str, str]:
    """A text for each kind of caution that applies. `data` is as the model saw it."""
    if MODELS[settings.model].calibrated:
        return {}
    return {
        "narrow-intervals": f"The intervals are likely to be too narrow. Those of {settings.model} "
        "were in the backtest. Use --model dynamic."
    }

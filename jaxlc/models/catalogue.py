"""Every model's name and traits. It loads nothing heavy, so that `--help` can list them.

Code outside a family asks for a trait, and never tests a model's name.
"""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Traits:
    """What the rest of jaxlc needs to know about a model."""

    family: str
    """The folder of `jaxlc.models` that fits it."""
    uncertainty: Literal["mcmc", "bootstrap", "none"]
    """Where its parameters' uncertainty comes from. A bootstrap is made only on request."""
    options: tuple[str, ...] = ()
    """The keywords of `fit` that are its own."""
    specific_factor: bool = False
    """Whether it adds each population's own factor to a common one."""
    calibrated: bool = False
    """Whether its 95% intervals covered about 95% of held-out rates in the backtests."""
    shocks: bool = False
    """Whether it can take a year as a passing shock."""
    reference: bool = False
    """Whether it can learn from reference populations that are no part of its results."""

    @property
    def sampled(self) -> bool:
        """Whether it is Bayesian, and so has priors, chains and diagnostics."""
        return self.uncertainty == "mcmc"


_DYNAMIC_OPTIONS = (
    "level_scale",
    "slope_scale",
    "passing_scale",
    "scale_spread",
    "drift_scale",
    "structure_weights",
    "shock_probabilities",
    "cohort_effects",
    "cohort_scale",
)

MODELS = {
    "lee-carter": Traits("two_stage", "none", ("arima", "match_deaths", "residual_noise")),
    "poisson-lc": Traits("two_stage", "none", ("arima",)),
    "li-lee": Traits("two_stage", "none", ("arima",), specific_factor=True),
    "czado": Traits("bplnlcrm", "mcmc"),
    "plnlc": Traits("bplnlcrm", "mcmc"),
    "antonio": Traits("bplnlcrm", "mcmc", specific_factor=True),
    "bplnlcrm": Traits("bplnlcrm", "mcmc", specific_factor=True),
    "dynamic": Traits(
        "dynamic", "mcmc", _DYNAMIC_OPTIONS, calibrated=True, shocks=True, reference=True
    ),
}
DEFAULT_MODEL = "bplnlcrm"

JUMP_OFFS = ("fitted", "observed")

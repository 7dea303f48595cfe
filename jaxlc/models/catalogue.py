"""Every model's name and traits. It loads nothing heavy, so that `--help` can list them.

Code outside a family asks for a trait, and never tests a model's name.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from jaxlc.data import MortalityData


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
    cohort: bool = False
    """Whether it has a cohort effect by default."""
    moving_trend: bool = False
    """Whether its trend can change within the fitted years, so that forecasts follow the latest."""
    coverage: tuple[float, float] | None = None
    """The share of held-out rates inside its 95% intervals in the standard backtest, from each of
    `JUMP_OFFS`. None if it was not measured."""
    likelihood: bool = False
    """Whether it is fitted by maximum likelihood, and so has an AIC and a BIC."""

    @property
    def sampled(self) -> bool:
        """Whether it is Bayesian, and so has priors, chains and diagnostics."""
        return self.uncertainty == "mcmc"


class Specification(ABC):
    """A model of the user's own, which stands for the model `OWN_MODEL` with certain options."""

    @abstractmethod
    def options(self, data: MortalityData | None = None) -> dict[str, Any]:
        """Those options. Given the data, they are plain values that a file can hold."""


def _gapc(*own: str, cohort: bool = False) -> Traits:
    options = (*own, *_GAPC_OPTIONS, *("cohort_arima",) * cohort)
    return Traits("gapc", "bootstrap", options, cohort=cohort, likelihood=True)


_GAPC_OPTIONS = ("link", "clip", "weights", "bootstrap", "bootstrap_method", "drift_years", "arima")
_PLAIN_LEE_CARTER = {"factors": 1, "link": "log", "clip": 0, "bootstrap": 0}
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
    "lee-carter": Traits(
        "two_stage", "none", ("arima", "match_deaths", "residual_noise"), coverage=(0.65, 0.73)
    ),
    "poisson-lc": replace(_gapc("factors"), family="two_stage", coverage=(0.66, 0.73)),
    "li-lee": Traits("two_stage", "none", ("arima",), specific_factor=True, coverage=(0.70, 0.77)),
    "czado": Traits("bplnlcrm", "mcmc", coverage=(0.60, 0.65)),
    "plnlc": Traits("bplnlcrm", "mcmc", coverage=(0.74, 0.77)),
    "antonio": Traits("bplnlcrm", "mcmc", specific_factor=True, coverage=(0.83, 0.82)),
    "bplnlcrm": Traits("bplnlcrm", "mcmc", specific_factor=True, coverage=(0.75, 0.74)),
    "dynamic": Traits(
        "dynamic",
        "mcmc",
        _DYNAMIC_OPTIONS,
        calibrated=True,
        shocks=True,
        reference=True,
        cohort=True,
        moving_trend=True,
    ),
    "apc": _gapc(cohort=True),
    "renshaw-haberman": _gapc("cohort_trend", cohort=True),
    "cbd": _gapc(),
    "m6": _gapc(cohort=True),
    "m7": _gapc(cohort=True),
    "m8": _gapc("pivot_age", cohort=True),
    "plat": _gapc("reduced", cohort=True),
    "gapc": _gapc("period", "cohort", "alpha", "cohort_trend", "name", "cohort_arima"),
}
DEFAULT_MODEL = "bplnlcrm"
OWN_MODEL = "gapc"

JUMP_OFFS = ("fitted", "observed")
LINKS = ("log", "logit")
BOOTSTRAP_METHODS = ("semiparametric", "residual")


def traits_of(model: str, options: Mapping[str, Any]) -> Traits:
    """A model's traits with these options.

    Two families fit poisson-lc. The two-stage one has the plain model, and copes with populations
    that have hardly any deaths. Every option but `arima` makes it one of the general family's.
    """
    traits = MODELS[model]
    if traits.likelihood and any(
        value is not None and name != "arima" and repr(value) != repr(_PLAIN_LEE_CARTER.get(name))
        for name, value in options.items()
    ):
        return replace(traits, family=MODELS[OWN_MODEL].family)
    return traits

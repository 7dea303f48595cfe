"""The hyperparameters of the dynamic model."""

from dataclasses import dataclass, fields
from numbers import Real

import numpy as np

from jaxlc.common.errors import DataError
from jaxlc.models.dynamic.form import Form, Process

SOURCES = ("level", "slope", "passing")
INDEX_STRUCTURES = ("AR(1) around a line", "random walk with drift", "moving drift")

RHO = 0.9
SHAPE = Process(1.0, RHO, moving=True, drift=0.5, wander=0.005, jump=9.0, earlier=4.0)
POPULATION = Process(0.97, RHO, moving=True, earlier=4.0)
COHORT = Process(1.0, RHO, moving=True)
INDEX = (
    Process(0.6, RHO, moving=False),
    Process(0.8, RHO, moving=False),
    Process(0.9, RHO, moving=False),
    Process(1.0, RHO, moving=False),
    Process(1.0, RHO, moving=True, wander=0.005, jump=16.0, earlier=4.0),
)
"""The candidates for the common index."""
STRUCTURE_OF = np.array([0, 0, 0, 1, 2])
"""Each candidate's place in `INDEX_STRUCTURES`."""

SHOCK_MEANS = (0.0, 0.12, 0.4)
SHOCK_SCALES = (0.0, 0.05, 0.15)
"""What an ordinary year, a shock and a catastrophe add to the common index: mean and deviation."""

TAIL_DEGREES = 4.0
"""Of the passing terms. So heavy a tail lets a war pass without bending the lasting series."""

COHORT_SHARES = {"common": 1.0, "place": 0.6, "sex": 0.3, "population": 0.3}
"""The prior medians of each group's cohort scales, as shares of `cohort_scale`."""

STORED_EVERY = 5

LONGEST_SHOCK = 3
"""Years. What has gone on for longer when the data end is a change."""


@dataclass(frozen=True, kw_only=True)
class DynamicPriors:
    """Every scale is a standard deviation of log rates, with a log-normal prior.

    Attributes:
        level_scale: Prior medians of the yearly lasting changes: of the common index, the common
            shapes, the populations' indices and their shapes.
        slope_scale: The same for the local slopes.
        passing_scale: The same for an ordinary year's passing term.
        cohort_scale: The same for the common cohort effects' level, slope and passing terms.
        scale_spread: The standard deviation of the logarithm of each of those scales.
        drift_scale: The standard deviation of the common index's long-run yearly drift.
        structure_weights: Prior weights of the three `INDEX_STRUCTURES`. Zero rules one out.
        shock_probabilities: A year's probability of a shock, and of a catastrophe.
        cohort_effects: Whether to fit them. None: wherever the grid has cohorts.
    """

    level_scale: tuple[float, ...] = (0.012, 0.015, 0.004, 0.005)
    slope_scale: tuple[float, ...] = (0.012, 0.008, 0.005, 0.005)
    passing_scale: tuple[float, ...] = (0.015, 0.012, 0.003, 0.003)
    cohort_scale: tuple[float, ...] = (0.005, 0.004, 0.01)
    scale_spread: float = 0.7
    drift_scale: float = 0.03
    structure_weights: tuple[float, ...] = (0.1, 0.2, 0.7)
    shock_probabilities: tuple[float, ...] = (0.014, 0.001)
    cohort_effects: bool | None = None

    def __post_init__(self) -> None:
        for field in fields(self)[:-1]:
            value = _checked(field.name, getattr(self, field.name), field.default)
            object.__setattr__(self, field.name, value)
        if not isinstance(self.cohort_effects, bool | None):
            raise DataError(f"cohort_effects must be True or False, not {self.cohort_effects!r}.")
        if not any(self.structure_weights):
            raise DataError("structure_weights must allow at least one structure.")
        if sum(self.shock_probabilities) >= 1:
            raise DataError("shock_probabilities must add up to less than 1.")

    def form(self, cohorts: bool) -> Form:
        """The model as it stands today, with these options."""
        weights = np.array(self.structure_weights) / np.bincount(STRUCTURE_OF)
        return Form(
            candidates=INDEX,
            candidate_weights=tuple(weights[STRUCTURE_OF].tolist()),
            drift_scale=self.drift_scale,
            shape=SHAPE,
            population=POPULATION,
            cohort=COHORT if cohorts else None,
            shock_probabilities=(1 - sum(self.shock_probabilities), *self.shock_probabilities),
            shock_means=SHOCK_MEANS,
            tail_degrees=TAIL_DEGREES,
            stored_every=STORED_EVERY,
        )


def _checked(name: str, value: object, default: object) -> float | tuple[float, ...]:
    may_be_zero = name in ("structure_weights", "shock_probabilities")

    def valid(number: object) -> bool:
        if isinstance(number, bool) or not isinstance(number, Real):
            return False
        return 0 <= float(number) < np.inf if may_be_zero else 1e-6 <= float(number) <= 10

    bounds = "of at least 0" if may_be_zero else "from 1e-6 to 10"
    if not isinstance(default, tuple):
        if isinstance(value, Real) and valid(value):
            return float(value)
        raise DataError(f"{name} must be a number {bounds}, not {value!r}.")
    if isinstance(value, tuple | list) and len(value) == len(default) and all(map(valid, value)):
        return tuple(map(float, value))
    raise DataError(f"{name} must be {len(default)} numbers {bounds}, not {value!r}.")

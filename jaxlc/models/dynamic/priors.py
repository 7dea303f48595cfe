"""The hyperparameters of the dynamic model."""

from dataclasses import dataclass, fields
from numbers import Real

import numpy as np

from jaxlc.common.errors import DataError

PARTS = ("index", "shape", "population index", "population shape")
"""The four groups of series. Each has its own scale for each of the `SOURCES`."""

SOURCES = ("level", "slope", "passing")
INDEX_STRUCTURES = ("AR(1) around a line", "random walk with drift", "moving drift")

SHOCK_SCALES = np.array(
    [
        [0.0, 0.0, 0.0, 0.0],
        [0.2, 0.0, 0.02, 0.0],
        [0.5, 1.0, 0.5, 1.0],
    ]
)
"""What a year adds to the passing term, as standard deviations by (kind, part).

The kinds are an ordinary year, a shock, and a catastrophe of the size of a war.
"""

SHOCK_TILT = 0.06
"""What a shock adds to the broadest common shape, which sets the old against the young.

With every shape free, years of influenza are left in a doubt that chains cross too slowly.
"""

LONGEST_SHOCK = 3
"""Years. What has gone on for longer when the data end is a change."""


@dataclass(frozen=True, kw_only=True)
class DynamicPriors:
    """Every scale is a standard deviation of log rates, with a log-normal prior.

    Attributes:
        level_scale: Prior medians of the yearly lasting changes, for each of the four `PARTS`.
        slope_scale: The same for the local slopes.
        passing_scale: The same for an ordinary year's passing term.
        scale_spread: The standard deviation of the logarithm of each of those scales.
        drift_scale: The standard deviation of the common index's long-run yearly drift.
        structure_weights: Prior weights of the three `INDEX_STRUCTURES`. Zero rules one out.
        shock_probabilities: A year's probability of a shock, and of a catastrophe.
    """

    level_scale: tuple[float, ...] = (0.012, 0.015, 0.004, 0.005)
    slope_scale: tuple[float, ...] = (0.012, 0.008, 0.005, 0.005)
    passing_scale: tuple[float, ...] = (0.015, 0.012, 0.003, 0.003)
    scale_spread: float = 0.7
    drift_scale: float = 0.03
    structure_weights: tuple[float, ...] = (0.1, 0.2, 0.7)
    shock_probabilities: tuple[float, ...] = (0.014, 0.001)

    def __post_init__(self) -> None:
        for field in fields(self):
            value = _checked(field.name, getattr(self, field.name), field.default)
            object.__setattr__(self, field.name, value)
        if not any(self.structure_weights):
            raise DataError("structure_weights must allow at least one structure.")
        if sum(self.shock_probabilities) >= 1:
            raise DataError("shock_probabilities must add up to less than 1.")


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

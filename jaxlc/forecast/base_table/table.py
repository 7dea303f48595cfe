"""A base table, ready to carry a forecast's improvements."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class BaseTable:
    """Central death rates of one year, for each of a forecast's populations."""

    year: int
    rates: NDArray[np.float64]
    """By (population, single age), from the data's first age to the open group. NaN below the
    table's first age, where the forecast keeps its own rates."""
    ended: NDArray[np.bool_]
    """Likewise: where the table has q = 1, which no improvement or stress changes."""
    notes: tuple[str, ...]

"""The members of a scheme, once they have been read and checked."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxlc.actuarial.cash_flows import Benefits, Floats

Rows = NDArray[np.intp]

_BATCH = 1000
"""Members worked on at once: few enough for their yearly arrays to stay in the cache."""


@dataclass(frozen=True)
class Members:
    """One entry for each row of the file. Populations are positions in the data's list."""

    population: Rows
    age: Floats
    count: Floats
    loading: Floats
    spouse_population: Rows
    spouse_age: Floats
    """The member's own where there is no spouse."""
    benefits: Benefits
    labels: pd.DataFrame
    """Each row's line in the file, and the columns that play no part in its value, as text."""
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.age)

    @property
    def married(self) -> NDArray[np.bool_]:
        return self.benefits.spouse_share > 0

    def cohorts(self, top_age: int) -> dict[int, list[int]]:
        """For each population, the whole ages between which its members and spouses lie."""
        populations = np.append(self.population, self.spouse_population[self.married])
        ages = np.minimum(np.append(self.age, self.spouse_age[self.married]), top_age)
        found = {}
        for population in np.unique(populations).tolist():
            own = ages[populations == population]
            found[population] = np.union1d(np.floor(own), np.ceil(own)).astype(int).tolist()
        return found

    def batches(self, population: int, top_age: int) -> Iterator[tuple[int, Rows]]:
        """A population's rows by whole age, youngest first, each in order of the spouse's age."""
        rows = np.flatnonzero(self.population == population)
        whole = np.minimum(self.age[rows], top_age).astype(int)
        order = np.lexsort((self.spouse_age[rows], whole))
        ages, starts = np.unique(whole[order], return_index=True)
        for age, same in zip(ages.tolist(), np.split(rows[order], starts[1:]), strict=True):
            for start in range(0, len(same), _BATCH):
                yield age, same[start : start + _BATCH]


def between_ages(ages: Floats, top_age: int) -> tuple[Rows, Floats]:
    """The whole age below each, and the weight of the one above. The open group has one age."""
    whole, part = np.divmod(np.minimum(ages, top_age), 1)
    return whole.astype(np.intp), part

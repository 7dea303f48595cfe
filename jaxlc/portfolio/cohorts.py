"""The death rates that the members' cohorts meet, and what a forecast must offer to give them."""

from collections.abc import Iterator, Mapping
from threading import Lock
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from jaxlc.actuarial.cash_flows import OPEN_YEARS, Floats, survival
from jaxlc.data import MortalityData
from jaxlc.portfolio.members import between_ages

_KEPT = 2
"""Populations whose rates are held at once: a couple's."""


class Basis(Protocol):
    """Simulated death rates, with any scenario and base table already applied."""

    @property
    def data(self) -> MortalityData: ...

    @property
    def draws(self) -> int: ...

    @property
    def top_age(self) -> int:
        """Where the open group starts."""

    def single_ages(self, population: int, steps: range, youngest: int) -> Iterator[Floats]:
        """For each chunk of draws, rates by (draw, step, single age from `youngest` to the top).

        The fitted years are the steps 0, 1, ..., and the future goes on from them.
        """

    def ended(self, population: int, youngest: int) -> NDArray[np.bool_]:
        """By single age from `youngest` to the top: where all die, however light the rates."""

    def reason_to_withhold(self, population: int, age: int) -> str:
        """Why the data cannot support a life table from this age, or ""."""

    def central(self) -> "Basis":
        """The best estimate, as one draw."""


class Cohorts:
    """The rates of those who have given whole ages at the start of the first forecast year.

    Args:
        ages: The ages that will be asked for, by population.
        scale: Multiplies every rate.
    """

    def __init__(self, basis: Basis, ages: Mapping[int, list[int]], scale: float = 1.0) -> None:
        self.draws, self.top_age = basis.draws, basis.top_age
        self._basis, self._ages, self._scale = basis, ages, scale
        self._sexes = basis.data.sexes
        self._lock = Lock()
        self._kept: dict[int, dict[int, Floats]] = {}

    def years(self, age: int) -> int:
        """The years within which everyone of this age has died."""
        return years_left(age, self.top_age)

    def rates(self, population: int) -> dict[int, Floats]:
        """For each age, the cohort's rates by (year, draw) up to the open group."""
        with self._lock:
            found = self._kept.pop(population, None)
            if found is None:
                if len(self._kept) >= _KEPT and self.draws > 1:
                    del self._kept[next(iter(self._kept))]
                found = self._gather(population)
            self._kept[population] = found
        return found

    def alive(
        self, population: int, age: int, loading: Floats | float = 1.0, draws: slice = slice(None)
    ) -> Floats:
        """Survival by (time, loading, draw)."""
        rates = self.rates(population)[age][:, None, draws]
        return survival(rates, np.reshape(loading, (-1, 1)), age, self._sexes[population])

    def alive_between(self, population: int, ages: Floats, loading: Floats, years: int) -> Floats:
        """Survival by (time <= years, life, draw), for lives of any ages and loadings.

        A life aged 65.25 survives as three quarters of one aged 65 and a quarter of one aged 66.
        """
        whole, part = between_ages(ages, self.top_age)
        alive = np.zeros((years + 1, len(ages), self.draws))
        same = bool((loading == loading[0]).all())
        for age in np.union1d(whole, whole[part > 0] + 1).tolist():
            weights = np.where(whole == age, 1 - part, np.where(whole == age - 1, part, 0))
            lives = np.flatnonzero(weights)
            own = self.alive(population, age, loading[0] if same else loading[lives])
            run = slice(lives[0], lives[-1] + 1) if np.ptp(lives) < len(lives) else lives
            alive[: len(own), run] += own * weights[lives, None]
        return alive

    def _gather(self, population: int) -> dict[int, Floats]:
        """The diagonals m(x + k, t + k). Where the data are in periods, a period's rates repeat."""
        ages, data = self._ages[population], self._basis.data
        width, fitted = self.top_age - ages[0] + 1, len(data.years)
        starts = data.future_years(width)
        step = np.searchsorted(starts, starts[0] + np.arange(width), side="right") - 1
        ahead = [np.arange(self.top_age - age + 1) for age in ages]
        cells = [step[k] * width + age - ages[0] + k for age, k in zip(ages, ahead, strict=True)]
        every, done = np.concatenate(cells), 0
        found = np.empty((len(every), self.draws))
        steps = range(fitted, fitted + step[-1] + 1)
        for rates in self._basis.single_ages(population, steps, ages[0]):
            found[:, done : done + len(rates)] = rates.reshape(len(rates), -1).take(every, axis=1).T
            done += len(rates)
        found *= self._scale
        found[self._basis.ended(population, ages[0])[every % width]] = np.inf  # under any loading
        return dict(
            zip(ages, np.split(found, np.cumsum([len(k) for k in ahead])[:-1]), strict=True)
        )


def years_left(age: int, top_age: int) -> int:
    """The years within which everyone of this age has died."""
    return top_age - min(age, top_age) + 1 + OPEN_YEARS

"""Fitted and simulated rates as one surface, served a population and a few draws at a time."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from jaxlc.actuarial import closing
from jaxlc.actuarial.life_table import cohort_rates
from jaxlc.actuarial.observed import end_of_closed_ages, top_age
from jaxlc.common.arguments import check_memory
from jaxlc.data import MortalityData
from jaxlc.models.family import Paths

_CHUNK = 100_000
"""Values worked on at once: few enough to stay in the processor's cache."""

_LOG_RATES = (-30.0, 5.0)
"""Bounds on what enters a life table, so that one wild draw cannot overflow it."""


class Projection:
    """Rates by step: the fitted years are steps 0, 1, ..., and the future goes on from them."""

    def __init__(self, data: MortalityData, paths: Paths, jump_off: str) -> None:
        self.data = data
        self.paths = paths
        self._from_observed = jump_off == "observed"
        self.top_age = top_age(data)

    @cached_property
    def draws(self) -> int:
        return len(self.paths.jump_off(0))

    def years(self, steps: int) -> NDArray[np.int64]:
        """The first year of each of the first `steps` steps."""
        future = self.data.future_years(max(steps - len(self.data.years), 0))
        return np.concatenate([self.data.years, future])[:steps]

    def log_rates(self, population: int, steps: range) -> NDArray[np.float64]:
        """By (draw, age, step). Only the future has cell noise."""
        _, ages, fitted = self.data.shape
        check_memory(
            f"{self.draws:,} draws of one population's rates",
            self.draws * ages * steps.stop,
            "Ask for fewer draws or a shorter horizon.",
        )
        parts = []
        if steps.start < fitted:
            parts.append(self.paths.fitted(population)[..., steps.start : steps.stop])
        if steps.stop > fitted:
            future = self.paths.future(population, steps.stop - fitted)
            future = future[..., max(steps.start - fitted, 0) :]
            if self._from_observed:
                future = future + self._shift(population)[..., None]
            parts.append(future)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def schedules(
        self, population: int, ages: Sequence[int], kind: str, steps: range
    ) -> Iterator[list[NDArray[np.float64]]]:
        """For each chunk of draws, the single-age rates from each of `ages` to the open group.

        They are by (draw, step, age), for the period or for the cohort that has that age then.
        """
        youngest, needed = min(ages), steps
        if kind == "cohort":
            years = self.years(steps.stop + self.top_age - youngest)
            last = years[steps.stop - 1] + self.top_age - youngest
            needed = range(steps.start, int(np.searchsorted(years, last, side="right")))
        periods = self.years(needed.stop)[needed.start :].tolist()

        # Skip the groups that neither the table nor its closing looks at.
        lowest = min(youngest, closing.OLD_AGE, end_of_closed_ages(self.data) - 10)
        group = max(int(np.searchsorted(self.data.ages, lowest, side="right")) - 3, 0)
        log_rates = self.log_rates(population, needed)[:, group:]
        first = int(self.data.ages[group])
        size = max(_CHUNK // (len(needed) * (self.top_age - first + 1)), 1)
        for start in range(0, len(log_rates), size):
            chunk = np.ascontiguousarray(log_rates[start : start + size].swapaxes(1, 2))
            rates = self.complete(population, chunk)
            each = [rates[..., age - first :] for age in ages]
            if kind == "cohort":
                each = [cohort_rates(one, periods, periods[: len(steps)]) for one in each]
            yield each

    def complete(self, population: int, log_rates: NDArray[np.float64]) -> NDArray[np.float64]:
        """Single-age rates to the top age, from log rates by (..., the data's oldest groups)."""
        groups = slice(-log_rates.shape[-1], None)
        return closing.complete(
            np.exp(np.clip(log_rates, *_LOG_RATES)),
            self.data.ages[groups],
            self.data.age_widths[groups],
            self._weights[population, groups],
            self.smooth_from[population],
        )

    @cached_property
    def smooth_from(self) -> NDArray[np.float64]:
        """For each population, the age from which the model's rates give way to the curve.

        It is the first old age whose deaths over all the years are too few to fit a trend to.
        """
        few = np.nansum(self.data.deaths, axis=2) <= closing.FEW_DEATHS
        return np.where(few & (self.data.ages >= closing.OLD_AGE), self.data.ages, np.inf).min(1)

    @cached_property
    def _weights(self) -> NDArray[np.float64]:
        """Exposures by (population, age), with a little of everyone's for the ages with none."""
        own = np.nansum(self.data.exposures, axis=2)
        own /= np.maximum(own.sum(axis=1, keepdims=True), 1e-300)
        return own + 1e-3 * own.mean(axis=0) + 1e-12

    def _shift(self, population: int) -> NDArray[np.float64]:
        """Observed less fitted log rates in the population's last year with data, by (draw, age).

        A cell that is missing, or has less than one death, says too little about its rate, and
        continues from the fitted one.
        """
        data = self.data
        year = int(np.flatnonzero(data.observed[population].any(axis=0))[-1])
        if year == len(data.years) - 1:
            fitted = self.paths.jump_off(population)
        else:
            fitted = self.paths.fitted(population)[..., year]
        deaths, exposures = data.deaths[population, :, year], data.exposures[population, :, year]
        return np.where(deaths >= 1, np.log(np.maximum(deaths, 1) / exposures) - fitted, 0)

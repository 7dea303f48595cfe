"""Checks of a fit against its own data: predicted deaths, residuals and dispersion."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import xlogy

from jaxlc.common.arguments import MAX_SEED, check_memory, one_of, whole_number
from jaxlc.common.errors import DataError
from jaxlc.common.intervals import interval
from jaxlc.data.selection import Range, in_range, population_positions
from jaxlc.evaluate.scores import Floats
from jaxlc.fitting.result import Fit
from jaxlc.models.family import Moments

_DRAWS = 400


def residuals(fit: Fit) -> xr.DataArray:
    """Deviance residuals by (population, age, year), NaN where a cell is missing or excluded.

    They allow for the model's cell noise, so they are near N(0, 1) if the model is right.
    """
    return Checks(fit).residuals


class Checks:
    """How well a fit reproduces the deaths that it saw. Excluded years take no part.

    Cell noise is drawn afresh, not taken from the posterior: each cell's own noise would follow
    its deaths closely, and so hide any lack of fit.
    """

    def __init__(self, fit: Fit, draws: int = _DRAWS, seed: int = 0) -> None:
        if not isinstance(fit, Fit):
            raise DataError(f"Expected a Fit, not {type(fit).__name__}.")
        self._data = fit.data_as_fitted
        self._draws = whole_number("draws", draws, 1)
        self._seed = whole_number("seed", seed, 0, MAX_SEED)
        self._observations = fit.observations(draws)

    def predicted_deaths(
        self, *, populations: Iterable[str] | str | None = None, years: Range | None = None
    ) -> xr.DataArray:
        """Posterior predictive deaths by (draw, population, age, year), NaN in missing cells."""
        data = self._data
        rows = population_positions(data.populations, populations)
        keep = in_range(data.years, years, "year")
        shape = (self._draws, len(rows), len(data.ages), int(keep.sum()))
        check_memory("The deaths", int(np.prod(shape)), "Ask for fewer populations or years.")
        deaths = np.empty(shape)
        for i, row in enumerate(rows):
            deaths[:, i] = self._replicate(row)[:, :, keep]
        coords = {
            "draw": np.arange(self._draws),
            "population": [data.populations[row] for row in rows],
            "age": data.ages,
            "year": data.years[keep],
        }
        return xr.DataArray(deaths, coords, tuple(coords), name="deaths")

    @cached_property
    def residuals(self) -> xr.DataArray:
        """Deviance residuals by (population, age, year), near N(0, 1) if the model is right."""
        data = self._data
        values = [
            _deviance_residuals(deaths, *moments)
            for deaths, moments in zip(data.deaths, self._moments, strict=True)
        ]
        coords = {"population": list(data.populations), "age": data.ages, "year": data.years}
        return xr.DataArray(np.array(values), coords, tuple(coords), name="residual")

    def residuals_by(self, what: str) -> pd.DataFrame:
        """The count, mean and root mean square of the residuals, by "age", "year" or "cohort".

        `z` is the mean in standard errors of independent N(0, 1) residuals; far beyond 2, it marks
        a pattern that the model lacks. A cohort is named by year less age.
        """
        what = one_of("grouping", what, ("age", "year", "cohort"))
        cells = self.residuals.to_dataframe().dropna().reset_index()
        cells = cells.assign(cohort=cells["year"] - cells["age"], square=cells["residual"] ** 2)
        table = cells.groupby(["population", what]).agg(
            cells=("residual", "size"), mean=("residual", "mean"), rms=("square", "mean")
        )
        table = table.assign(rms=np.sqrt(table["rms"]), z=table["mean"] * np.sqrt(table["cells"]))
        return table.loc[list(self._data.populations)]

    def dispersion(self) -> pd.DataFrame:
        """A row for each population.

        `deviance` is the Poisson deviance of the fitted rates. `poisson_dispersion` is Pearson's
        statistic for each degree of freedom, so 1 if deaths vary about those rates as Poisson
        counts do. `dispersion` also allows for the model's cell noise, so is near 1 if the model
        is right. `coverage_95` is the share of cells inside their 95% predictive interval.
        """
        rows = []
        for i, (mean, excess) in enumerate(self._moments):
            deaths, seen = self._data.deaths[i], self._data.observed[i] & ~np.isnan(mean)
            pearson = (deaths - mean) ** 2 / mean
            scaled = pearson / (1 + excess * mean)
            freedom = seen.sum() - self._observations.degrees_of_freedom(i)
            freedom = freedom if freedom >= 1 else np.nan
            _, lower, upper = interval(self._replicate(i))
            rows.append(
                {
                    "cells": seen.sum(),
                    "deviance": np.nansum(_deviance_residuals(deaths, mean, 0.0) ** 2),
                    "poisson_dispersion": np.nansum(pearson) / freedom,
                    "dispersion": np.nansum(scaled) / freedom,
                    "coverage_95": ((lower <= deaths) & (deaths <= upper))[seen].mean(),
                }
            )
        return pd.DataFrame(rows, pd.Index(self._data.populations, name="population"))

    @cached_property
    def _moments(self) -> list[Moments]:
        return [self._observations.moments(i) for i in range(self._data.shape[0])]

    def _replicate(self, population: int) -> Floats:
        rng = np.random.default_rng([self._seed, population, 1])
        return self._observations.replicate(rng, population)


def _deviance_residuals(deaths: Floats, mean: Floats, excess: Floats | float) -> Floats:
    """Signed roots of the deviance of counts with the variance mean + excess mean^2."""
    gap = deaths - mean
    rest = (deaths + 1 / excess) * np.log1p(gap / (mean + 1 / excess)) if np.any(excess) else gap
    return np.sign(gap) * np.sqrt(np.maximum(2 * (xlogy(deaths, deaths / mean) - rest), 0))

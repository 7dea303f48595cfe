"""Simulated rates of an age-period-cohort fit."""

import numpy as np
import xarray as xr

from jaxlc.data import MortalityData
from jaxlc.models.gapc.design import Floats, Parameters
from jaxlc.models.gapc.dynamics import KINDS, Futures
from jaxlc.models.gapc.grid import Grid, Term, birth_years, diagonals
from jaxlc.models.gapc.links import Log
from jaxlc.models.shared.draws import stream

_LEVEL_STREAM = len(KINDS)


def predictor(grid: Grid, parameters: Parameters, years: range) -> Floats:
    """eta by (fit, age, year), from parameters by (fit, axis) whose indices reach that far."""
    ages = grid.shape[0]
    fits = len(parameters[grid.terms[0].index])

    def loading(term: Term) -> Floats:
        values = parameters[term.loading] if term.values is None else term.values
        return np.broadcast_to(values, (fits, ages))

    eta = np.zeros((fits, ages, len(years)))
    if grid.period:
        indices = [parameters[term.index][:, years.start : years.stop] for term in grid.period]
        eta = np.stack([loading(term) for term in grid.period], axis=2) @ np.stack(indices, axis=1)
    if grid.alpha:
        eta += parameters["alpha"][:, :, None]
    if grid.cohort:
        effects = parameters["gamma"][:, years.start + diagonals(ages, len(years))]
        effects *= loading(grid.cohort)[:, :, None]
        eta += effects
    return eta


class GAPCPaths:
    """The point estimate or its replicates in turn, with every index simulated from its last value.

    So the clipped young cohorts vary between draws even in the fitted years.
    """

    def __init__(
        self,
        data: MortalityData,
        grid: Grid,
        link: Log,
        posterior: xr.Dataset,
        extras: xr.Dataset,
        draws: int,
        seed: int,
    ) -> None:
        self._data, self._grid, self._link, self._seed = data, grid, link, seed
        self._replicates = np.arange(draws) * posterior.sizes["draw"] // draws
        self._values = {name: posterior[name].values[0] for name in grid.axes}
        self._level_sd = extras["alpha_sd"].values if grid.alpha else None
        self._indices: dict[str, tuple[Futures, int]] = {}
        if grid.period:
            futures = Futures("period", extras, self._replicates, seed)
            self._indices = {term.index: (futures, j) for j, term in enumerate(grid.period)}
        if grid.cohort:
            self._indices["gamma"] = (Futures("cohort", extras, self._replicates, seed), 0)
            # The cohorts before the first estimated one take its effect.
            older = int((birth_years(data, sum(grid.shape)) < posterior["cohort"].values[0]).sum())
            padding = ((0, 0), (0, 0), (older, 0))
            self._values["gamma"] = np.pad(self._values["gamma"], padding, "edge")

    def predictor(self, population: int, years: range) -> Floats:
        """eta by (draw, age, year), where the first year of the data is 0."""
        found = {name: v[self._replicates, population] for name, v in self._values.items()}
        found |= {name: self._simulated(name, population, years.stop) for name in self._indices}
        if self._level_sd is not None and self._level_sd[population].any():
            normal = stream(self._seed, _LEVEL_STREAM, population).normal(size=found["alpha"].shape)
            found["alpha"] += self._level_sd[population] * normal
        return predictor(self._grid, found, years)

    def fitted(self, population: int) -> Floats:
        return self._log_rates(population, range(self._grid.shape[1]))

    def jump_off(self, population: int) -> Floats:
        years = self._grid.shape[1]
        return self._log_rates(population, range(years - 1, years))[:, :, 0]

    def future(self, population: int, horizon: int) -> Floats:
        years = self._grid.shape[1]
        return self._log_rates(population, range(years, years + horizon))

    def expected(self, population: int, horizon: int) -> Floats:
        years = range(self._grid.shape[1] + horizon)
        found = {name: values[:, population] for name, values in self._values.items()}
        for name, (futures, term) in self._indices.items():
            ahead = futures.expected(population, term, self._length(name, years.stop))
            found[name] = np.hstack([found[name][:, : futures.last[population] + 1], ahead])
        count, total = len(next(iter(found.values()))), np.zeros((self._grid.shape[0], len(years)))
        for first in range(0, count, 100):  # in parts, to bound the memory
            part = {name: values[first : first + 100] for name, values in found.items()}
            total += self._central(population, predictor(self._grid, part, years)).sum(axis=0)
        return total / count

    def indices(self, horizon: int) -> xr.Dataset:
        years, populations = self._grid.shape[1] + horizon, self._data.populations
        found = xr.Dataset(coords={"population": list(populations)})
        for name in self._indices:
            known = self._values[name].shape[2]
            paths = [self._simulated(name, i, years)[:, known:] for i in range(len(populations))]
            axis = "cohort" if name == "gamma" else "step"
            found[name] = (("draw", "population", axis), np.stack(paths, axis=1))
            if name == "gamma":
                found.coords[axis] = birth_years(self._data, self._length(name, years))[known:]
        return found

    def _length(self, name: str, years: int) -> int:
        """How many of an index's values the first `years` years need."""
        return years + self._grid.shape[0] - 1 if name == "gamma" else years

    def _simulated(self, name: str, population: int, years: int) -> Floats:
        futures, term = self._indices[name]
        known = self._values[name][self._replicates, population, : futures.last[population] + 1]
        return np.hstack([known, futures.simulated(population, term, self._length(name, years))])

    def _log_rates(self, population: int, years: range) -> Floats:
        return self._central(population, self.predictor(population, years))

    def _central(self, population: int, eta: Floats) -> Floats:
        data = self._data
        infants = data.ages[0] == 0 and data.age_widths[0] == 1
        return self._link.log_central_rates(eta, infants, data.sexes[population])

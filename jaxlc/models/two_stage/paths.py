"""Simulated rates of a two-stage fit."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxlc.models.shared import time_series
from jaxlc.models.shared.draws import labelled_indices, of_population, stream
from jaxlc.models.shared.time_series import Floats, StateSpace

_FACTORS = {"kappa": "beta", "kappa_pop": "beta_pop"}
_STREAMS = ("kappa", "kappa_pop", "level", "noise")


def store_forms(
    index: str, forms: Sequence[StateSpace], years: Sequence[NDArray[np.bool_]]
) -> xr.Dataset:
    """Each population's time series, and its last year with data, as `TwoStagePaths` reads them."""
    stored: dict[str, tuple] = {}
    dims = ("population", f"{index}_state", f"{index}_state_2")
    for field, values in zip(StateSpace._fields, zip(*forms, strict=True), strict=True):
        stored[f"{index}_{field}"] = (dims[: values[0].ndim + 1], np.array(values))
    stored[f"{index}_years_since_data"] = ("population", [seen[::-1].argmax() for seen in years])
    return xr.Dataset(stored)


class TwoStagePaths:
    """The point estimates, with simulated indices from the last year that had data."""

    def __init__(self, posterior: xr.Dataset, extras: xr.Dataset, draws: int, seed: int) -> None:
        self._parts = posterior.isel(chain=0, draw=0, drop=True).merge(extras)
        self._indices = [name for name in _FACTORS if name in posterior]
        self._years = posterior.sizes["year"]
        self._draws = draws
        self._seed = seed

    def fitted(self, population: int) -> Floats:
        return self._log_rates(population, 0, slice(None))

    def jump_off(self, population: int) -> Floats:
        return self._log_rates(population, 0, slice(-1, None))[:, :, 0]

    def future(self, population: int, horizon: int) -> Floats:
        log_rates = self._log_rates(population, horizon, slice(self._years, None))
        if "residual_sd" in self._parts:
            shape = (horizon, *log_rates.shape[:2])
            noise = self._rng("noise", population).standard_normal(shape)
            log_rates += np.moveaxis(noise * self._of("residual_sd", population), 0, 2)
        return log_rates

    def expected(self, population: int, horizon: int) -> Floats:
        log_rates = self._of("alpha", population)[:, None]
        for name in self._indices:
            known, form, unseen = self._origin(name, population)
            index = np.append(known, time_series.expected(form, unseen + horizon))
            log_rates = log_rates + np.outer(self._of(_FACTORS[name], population), index)
        return log_rates

    def indices(self, horizon: int) -> xr.Dataset:
        found = labelled_indices(self._parts, self._indices, partial(self._index, horizon=horizon))
        return found.isel(step=slice(self._years, None))

    def _log_rates(self, population: int, horizon: int, years: slice) -> Floats:
        alpha, spread = self._of("alpha", population), self._of("alpha_sd", population)
        normal = self._rng("level", population).standard_normal((self._draws, alpha.size))
        log_rates = (alpha + spread * normal)[:, :, None]
        for name in self._indices:
            index = self._index(name, population, horizon)[:, None, years]
            log_rates = log_rates + self._of(_FACTORS[name], population)[:, None] * index
        return log_rates

    def _index(self, name: str, population: int, horizon: int) -> Floats:
        """The fitted years and then the future, by (draw, step)."""
        if "population" not in self._parts[name].dims:
            population = 0
        known, form, unseen = self._origin(name, population)
        rng = self._rng(name, population)
        future = time_series.simulate(form, rng, self._draws, unseen + horizon)
        return np.hstack([np.broadcast_to(known, (self._draws, known.size)), future])

    def _origin(self, name: str, population: int) -> tuple[Floats, StateSpace, int]:
        """An index up to its last year with data, its time series, and the years since then."""
        form = StateSpace(*(self._of(f"{name}_{f}", population) for f in StateSpace._fields))
        unseen = int(self._of(f"{name}_years_since_data", population))
        return self._of(name, population)[: self._years - unseen], form, unseen

    def _of(self, name: str, population: int) -> Floats:
        return of_population(self._parts[name], population)

    def _rng(self, name: str, population: int) -> np.random.Generator:
        return stream(self._seed, _STREAMS.index(name), population)

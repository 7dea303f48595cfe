"""Simulated rates of a fit of the dynamic model."""

from functools import cached_property

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxlc.data import MortalityData
from jaxlc.mcmc.driver.devices import as_key, call_compiled, key_data
from jaxlc.models.dynamic import stored, time_basis
from jaxlc.models.dynamic.problem import log_of
from jaxlc.models.dynamic.recursion import Origin, Passing, continue_series
from jaxlc.models.dynamic.stored import Bases, Draws
from jaxlc.models.shared.draws import stream

Floats = NDArray[np.float64]

_BLOCK = 20  # years are simulated in multiples of this, so that few horizons need compiling


class DynamicPaths:
    """The draws whose series were stored, each continued from its own last state.

    A position counts periods along the series, which a reference may have begun before the data and
    carried past them. Only what lies beyond the series' end is simulated.
    """

    def __init__(
        self, data: MortalityData, posterior: xr.Dataset, extras: xr.Dataset, draws: int, seed: int
    ) -> None:
        self._data, self._seed, self._bases = data, seed, Bases.of(extras)
        self._source = posterior, extras, self._bases.form.stored_every
        self._draws = Draws.of(*self._source, draws)
        first = time_basis.middle_years(data.years, data.year_widths)[0]
        self._first = int(np.searchsorted(self._bases.years, first))
        self._end = self._first + len(data.years)
        self._simulation: tuple[NDArray, NDArray] | None = None
        self._mean_simulation = np.zeros(0)
        self.sigma = self._draws.sigma

    def fitted(self, population: int) -> Floats:
        return self._log_rates(self._draws, population, range(self._first, self._end))

    def jump_off(self, population: int) -> Floats:
        return self._lasting_level(self._draws, population)

    def expected_jump_off(self, population: int) -> Floats:
        return self._lasting_level(self._mean, population)[0]

    def future(self, population: int, horizon: int) -> Floats:
        positions = range(self._end, self._end + horizon)
        whole = self._simulated(positions.stop)[1]
        log_rates = self._log_rates(self._draws, population, positions, whole)
        nu = stream(self._seed, 2, population).standard_normal((horizon, *log_rates.shape[:2]))
        return log_rates + np.moveaxis(nu * self.sigma[:, population, None], 0, 2)

    def expected(self, population: int, horizon: int) -> Floats:
        positions = range(self._first, self._end + horizon)
        if len(self._mean_simulation) < (years := self._years_to(positions.stop)):
            self._mean_simulation = stored.mean_future(self._every_draw, self._bases, years)[
                :, None
            ]
        return self._log_rates(self._mean, population, positions, self._mean_simulation)[0]

    def indices(self, horizon: int) -> xr.Dataset:
        bases, stop = self._bases, self._end + horizon
        lasting, whole = self._simulated(stop)
        known = np.einsum(
            "ptj,dpj->dpt", bases.time[:, self._end : stop], self._draws.lasting[..., 0]
        )
        values = np.concatenate([known, np.moveaxis(lasting[self._ahead(stop)], 0, 2)], axis=2)
        found = xr.Dataset({"kappa": (("draw", "step"), values[:, 0])})
        if values.shape[1] > 1:
            own = bases.population[:, 1:] @ values[:, 1:]
            found["kappa_pop"] = (("draw", "population", "step"), own)
        if self._draws.cohort_parts is not None:
            unborn = np.arange(self._end, stop) + len(bases.age) - 1
            each = [
                self._cohorts(self._draws, i, stop, whole) for i in range(len(bases.population))
            ]
            found["gamma"] = (("draw", "population", "cohort"), np.stack(each, 1)[..., unborn])
            found.coords["cohort"] = bases.births[0] + self._cohort_width * unborn
        if "population" in found.dims:
            found.coords["population"] = list(self._data.populations)
        return found

    def _log_rates(
        self,
        draws: Draws,
        population: int,
        positions: range,
        simulated: NDArray | None = None,
        passing: bool = True,
    ) -> Floats:
        """By (draw, age, position). `simulated` is by (year, draw, n, series)."""
        bases, known = self._bases, slice(positions.start, positions.stop)
        weights, (ages, patterns) = bases.population[population], bases.age.shape
        series = np.zeros(draws.passing[:, 0, known].shape)
        for p, weight in enumerate(weights if series.size else ()):
            series += weight * (bases.time[p, known] @ draws.lasting[:, p])
            series += weight * passing * draws.passing[:, p, known]
        if simulated is not None and len(ahead := self._ahead(positions.stop)):
            mixed = [weights.astype(simulated.dtype) @ simulated[i][..., :patterns] for i in ahead]
            series = np.concatenate([series, np.stack(mixed, axis=1)], axis=1)
        log_rates = draws.alpha[:, population, :, None] + bases.age @ series.swapaxes(1, 2)
        if draws.cohort_loading is not None:
            effects = self._cohorts(draws, population, positions.stop, simulated)
            for age, loading in enumerate(draws.cohort_loading.T[..., None]):
                born = slice(positions.start + ages - 1 - age, positions.stop + ages - 1 - age)
                log_rates[:, age] += loading * effects[:, born]
        return log_rates

    def _lasting_level(self, draws: Draws, population: int) -> Floats:
        last = range(self._end - 1, self._end)
        return self._log_rates(draws, population, last, passing=False)[..., 0]

    def _cohorts(
        self, draws: Draws, population: int, stop: int, simulated: NDArray | None
    ) -> Floats:
        """The effects by (draw, cohort), of all who are in the table before the position `stop`."""
        assert draws.cohort_parts is not None
        weights = self._bases.population[population]
        effects = np.einsum("p,dapc->dc", weights, draws.cohort_parts)
        unborn = self._cohort_width * np.arange(1, stop - len(self._bases.years) + 1) - 1
        if simulated is None or not len(unborn):
            return effects
        return np.hstack([effects, (simulated[..., -1][unborn] @ weights).T])

    @property
    def _cohort_width(self) -> int:
        return int(self._data.age_widths[0]) if len(self._bases.births) else 1

    def _ahead(self, stop: int) -> NDArray[np.int64]:
        """Which simulated year stands for each position from the series' end to `stop`."""
        starts = self._data.future_years(stop - self._end + 1)
        years = time_basis.middle_years(starts[:-1], np.diff(starts)) - self._bases.years[-1] - 1
        return years[years >= 0]

    def _years_to(self, stop: int) -> int:
        ahead = self._ahead(stop)
        return max(int(ahead.max(initial=0)) + 1, self._cohort_width * len(ahead))

    def _simulated(self, stop: int) -> tuple[NDArray, NDArray]:
        years = self._years_to(stop)
        if self._simulation is None or len(self._simulation[0]) < years:
            origin = stored.drawn_origin(stream(self._seed, 1), self._draws, self._bases)
            passing = self._passing(_BLOCK * -(-years // _BLOCK), origin.value.shape)
            self._simulation = call_compiled(
                _continue, key_data(self._seed, 1, 0)[0], origin, passing
            )
        return self._simulation

    def _passing(self, years: int, shape: tuple[int, ...]) -> Passing:
        form, variance = self._bases.form, self._bases.shock_variance
        draws, n, series = shape
        patterns = variance.shape[2]
        variance = np.pad(variance, ((0, 0), (0, 0), (0, series - patterns)))
        mean = np.zeros_like(variance)
        mean[:, 0, 0] = form.shock_means
        squared = np.ones((years, draws, n))
        if form.tail_degrees is not None:
            chi_squared = stream(self._seed, 3).chisquare(form.tail_degrees, squared.shape)
            squared = form.tail_degrees / chi_squared
        volatile = np.arange(series) < patterns
        return Passing._make((log_of(form.shock_probabilities), mean, variance, volatile, squared))

    @cached_property
    def _every_draw(self) -> Draws:
        return Draws.of(*self._source, None)

    @cached_property
    def _mean(self) -> Draws:
        """The posterior mean, as one draw."""
        return jax.tree.map(lambda x: x.mean(axis=0, keepdims=True, dtype=float), self._every_draw)


def _continue(key: jax.Array, origin: Origin, passing: Passing) -> tuple[jax.Array, jax.Array]:
    return continue_series(as_key(key), origin, passing)

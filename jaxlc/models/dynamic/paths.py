"""Simulated rates of a fit of the dynamic model."""

from functools import cached_property
from typing import Any

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxlc.data import MortalityData
from jaxlc.mcmc.driver.devices import as_key, key_data
from jaxlc.models.dynamic import time_basis as time
from jaxlc.models.dynamic.density import index_terms
from jaxlc.models.dynamic.problem import Problem
from jaxlc.models.dynamic.recursion import Origin, continue_series
from jaxlc.models.shared.draws import spread_draws, stream

Floats = NDArray[np.float64]

_BLOCK = 20  # years are simulated in multiples of this, so that few horizons need compiling


class DynamicPaths:
    """The draws whose series were stored, each continued from its own last state."""

    def __init__(
        self, data: MortalityData, problem: Problem, stored: xr.Dataset, draws: int, seed: int
    ) -> None:
        self._data, self._problem, self._seed = data, problem, seed
        self._years = time.middle_years(data.years, data.year_widths)
        self._draws = {str(k): v.values for k, v in spread_draws(stored, draws).data_vars.items()}
        self._stored = stored
        self.sigma = self._draws["sigma"]
        self._series: tuple[NDArray, NDArray] | None = None

    def fitted(self, population: int) -> Floats:
        series = np.zeros(self._draws["passing"][:, 0].shape)
        for p, weight in enumerate(np.asarray(self._problem.population_basis[population])):
            lasting = np.asarray(self._problem.time_basis[p]) @ self._draws["lasting"][:, p]
            series += weight * (lasting + self._draws["passing"][:, p])
        return self._log_rates(population, series)

    def jump_off(self, population: int) -> Floats:
        series = np.asarray(self._problem.population_basis[population]) @ self._last_values()
        return self._log_rates(population, series[:, None])[..., 0]

    def future(self, population: int, horizon: int) -> Floats:
        weights = np.asarray(self._problem.population_basis[population], np.float32)
        series = np.stack(
            [weights @ self._simulated(horizon)[1][i] for i in self._ahead(horizon)], 1
        )
        log_rates = self._log_rates(population, series)
        noise = stream(self._seed, 2, population).standard_normal((horizon, *log_rates.shape[:2]))
        return log_rates + np.moveaxis(noise * self._draws["sigma"][:, population, None], 0, 2)

    def expected(self, population: int, horizon: int) -> Floats:
        means, problem = self._means, self._problem
        ahead = self._ahead(horizon) if horizon else np.zeros(0, int)
        fitted = np.asarray(problem.time_basis) @ means["lasting"]
        future = np.repeat(fitted[:, -1:], len(ahead), axis=1)
        for (p, columns, process), state in means["states"]:
            future[p, :, columns] += time.mean_change(process, state, ahead + 1)
        series = np.concatenate([fitted + means["passing"], future], axis=1)
        own = np.tensordot(problem.population_basis[population], series, 1)
        return means["alpha"][population, :, None] + np.asarray(problem.age_basis) @ own.T

    @cached_property
    def _means(self) -> dict[str, Any]:
        """Posterior means. Each candidate's last state is weighted by its probability."""
        count = self._stored.sizes["chain"] * self._stored.sizes["draw"]
        every = {str(k): v.values for k, v in spread_draws(self._stored, count).data_vars.items()}
        lasting, scales, problem = every["lasting"], every["scales"], self._problem
        shares = candidate_probabilities(lasting[:, 0, :, 0], scales, problem)
        groups = [(0, 0, each, shares[:, g]) for g, each in enumerate(time.INDEX)]
        groups.append((0, 1, time.SHAPE, np.ones(count)))
        for p in range(1, lasting.shape[1]):
            groups += [(p, part, time.POPULATION, np.ones(count)) for part in (2, 3)]
        states = []
        for p, part, process, share in groups:
            columns = slice(1, None) if part % 2 else slice(1)
            series = np.asarray(problem.time_basis[p]) @ lasting[:, p, :, columns]
            drift = problem.indices.drift.item() * (part == 0)
            spectrum = time.spectrum(process, self._years)
            state = time.last_state(None, spectrum, scales[:, :2, part], series, drift, self._years)
            states.append(((p, columns, process), np.tensordot(share / count, state, 1)))
        means = {name: values.mean(axis=0, dtype=float) for name, values in every.items()}
        return means | {"states": states}

    def indices(self, horizon: int) -> xr.Dataset:
        values = np.moveaxis(self._simulated(horizon)[0][self._ahead(horizon)], 0, 2).astype(float)
        found = xr.Dataset({"kappa": (("draw", "step"), values[:, 0])})
        if values.shape[1] > 1:
            own = np.asarray(self._problem.population_basis[:, 1:]) @ values[:, 1:]
            found["kappa_pop"] = (("draw", "population", "step"), own)
            found.coords["population"] = list(self._data.populations)
        return found

    def _log_rates(self, population: int, series: NDArray) -> Floats:
        shapes = np.asarray(self._problem.age_basis) @ series.swapaxes(1, 2)
        return self._draws["alpha"][:, population, :, None] + shapes

    def _last_values(self) -> Floats:
        return np.einsum("pj,dpjk->dpk", self._problem.time_basis[:, -1], self._draws["lasting"])

    def _ahead(self, horizon: int) -> NDArray[np.int64]:
        """Which simulated year stands for each future step."""
        starts = self._data.future_years(horizon + 1)
        return time.middle_years(starts[:-1], np.diff(starts)) - self._years[-1] - 1

    def _simulated(self, horizon: int) -> tuple[NDArray, NDArray]:
        years = int(self._ahead(horizon)[-1]) + 1
        if self._series is None or len(self._series[0]) < years:
            given = self._origin(), self._draws["scales"][:, 2], self._problem
            with jax.enable_x64(True):
                key = key_data(self._seed, 1, 0)[0]
                self._series = jax.device_get(_run(key, *given, _BLOCK * -(-years // _BLOCK)))
        return self._series

    def _origin(self) -> Origin:
        """Draw each series' last state given its coefficients."""
        rng, lasting, scales = stream(self._seed, 1), self._draws["lasting"], self._draws["scales"]
        draws, n, _, patterns = lasting.shape
        state, coefficients = np.empty((4, draws, n, patterns)), np.empty((3, draws, n, patterns))

        def fill(rows: NDArray, p: int, part: int, process: time.Process, drift: float) -> None:
            columns = slice(1, None) if part % 2 else slice(1)
            spectrum, own = time.spectrum(process, self._years), scales[rows, :2, part]
            series = np.asarray(self._problem.time_basis[p]) @ lasting[rows, p, :, columns]
            found = time.last_state(rng, spectrum, own, series, drift, self._years)
            state[:, rows, p, columns] = found.swapaxes(0, 1)
            values = [np.full(len(own), process.phi), own[:, 0], process.moving * own[:, 1]]
            coefficients[:, rows, p, columns] = np.array(values)[..., None]

        chosen = _candidates(rng, lasting[:, 0, :, 0], scales, self._problem)
        for number, process in enumerate(time.INDEX):
            fill(
                np.flatnonzero(chosen == number), 0, 0, process, self._problem.indices.drift.item()
            )
        every = np.arange(draws)
        fill(every, 0, 1, time.SHAPE, 0.0)
        for p in range(1, n):
            fill(every, p, 2, time.POPULATION, 0.0)
            fill(every, p, 3, time.POPULATION, 0.0)
        return Origin(self._last_values(), *state[1:], *coefficients)  # type: ignore[arg-type]


def candidate_probabilities(index: NDArray, scales: NDArray, problem: Problem) -> Floats:
    """Of each candidate for the common index, by (draw, candidate), given each draw."""
    with jax.enable_x64(True):
        return np.asarray(_probabilities(index.astype(float), scales, problem))


def _candidates(
    rng: np.random.Generator, index: NDArray, scales: NDArray, problem: Problem
) -> NDArray[np.int64]:
    return rng.multinomial(1, candidate_probabilities(index, scales, problem)).argmax(axis=1)


@jax.jit
def _probabilities(index: jax.Array, scales: jax.Array, problem: Problem) -> jax.Array:
    return jax.nn.softmax(jax.vmap(index_terms, (0, 0, None))(index, scales, problem.indices))


def _continue(key: jax.Array, *given: object) -> tuple[jax.Array, jax.Array]:
    return continue_series(as_key(key), *given)  # type: ignore[arg-type]


_run = jax.jit(_continue, static_argnums=4)

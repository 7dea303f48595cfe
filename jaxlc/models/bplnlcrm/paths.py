"""Simulated rates of a Bayesian Lee-Carter fit. The recursion itself is in `recursion`."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxlc.mcmc.driver.devices import call_compiled
from jaxlc.models.bplnlcrm.recursion import continue_indices
from jaxlc.models.bplnlcrm.state import Dynamics
from jaxlc.models.shared.draws import labelled_indices, of_population, spread_draws, stream

Floats = NDArray[np.float64]


class LeeCarterPaths:
    """Posterior draws, each continued by its own recursions.

    A factor is named by its suffix: "" for the common one, and "_pop" for a population's own.
    """

    def __init__(self, posterior: xr.Dataset, time: Floats, draws: int, seed: int) -> None:
        self._posterior = posterior
        self._draws = spread_draws(posterior, draws)
        self._suffixes = ["", "_pop"] if "kappa_pop" in posterior else [""]
        self._time = time
        self._seed = seed
        self.sigma = self._draws["sigma"].values if "sigma" in posterior else None

    def fitted(self, population: int) -> Floats:
        return self._surface(
            population, [self._of(f"kappa{s}", population) for s in self._suffixes]
        )

    def jump_off(self, population: int) -> Floats:
        last = [self._of(f"kappa{s}", population)[:, -1:] for s in self._suffixes]
        return self._surface(population, last)[..., 0]

    def future(self, population: int, horizon: int) -> Floats:
        indices = [self._index(suffix, population, horizon) for suffix in self._suffixes]
        log_rates = self._surface(population, indices)
        if self.sigma is not None:
            nu = stream(self._seed, 2, population).standard_normal((horizon, *log_rates.shape[:2]))
            nu *= self.sigma[:, population, None]
            log_rates += np.moveaxis(nu, 0, 2)
        return log_rates

    def expected(self, population: int, horizon: int) -> Floats:
        own = self._posterior.isel(population=population)
        count = own.sizes["chain"] * own.sizes["draw"]
        every = spread_draws(own, count)
        log_rates = every["alpha"].values.mean(axis=0)[:, None]
        for suffix in self._suffixes:
            future = self._continued(every, suffix, np.zeros((horizon, count)))
            index = np.hstack([every[f"kappa{suffix}"].values, future])
            log_rates = log_rates + every[f"beta{suffix}"].values.T @ index / count
        return log_rates

    def indices(self, horizon: int) -> xr.Dataset:
        return labelled_indices(
            self._draws,
            [f"kappa{suffix}" for suffix in self._suffixes],
            lambda name, i: self._index(name.removeprefix("kappa"), i, horizon),
        )

    def _surface(self, population: int, indices: list[Floats]) -> Floats:
        loadings = np.stack([self._of(f"beta{s}", population) for s in self._suffixes], axis=2)
        return self._of("alpha", population)[..., None] + loadings @ np.stack(indices, axis=1)

    def _index(self, suffix: str, population: int, horizon: int) -> Floats:
        if "population" not in self._draws[f"kappa{suffix}"].dims:
            population = 0
        rng = stream(self._seed, self._suffixes.index(suffix), population)
        innovations = rng.standard_normal((horizon, self._draws.sizes["draw"]))
        return self._continued(self._draws.isel(population=population), suffix, innovations)

    def _continued(self, draws: xr.Dataset, suffix: str, innovations: Floats) -> Floats:
        """One population's future index by (draw, step), from standard normals by (step, draw)."""
        rho, scale, kappa = (draws[n + suffix].values for n in ("rho", "sigma_kappa", "kappa"))
        has_line = f"phi{suffix}" in draws
        phi = draws[f"phi{suffix}"].values if has_line else np.zeros((len(rho), 2))
        dynamics = Dynamics(phi, phi != 0, rho, scale)  # type: ignore[arg-type]
        return call_compiled(continue_indices, innovations, kappa[:, -1], dynamics, self._time)

    def _of(self, name: str, population: int) -> Floats:
        return of_population(self._draws[name], population)

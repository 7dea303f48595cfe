"""The draws that a fit keeps for its forecasts, and each series' state in its last year."""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import softmax

from jaxlc.mcmc.driver.devices import call_compiled
from jaxlc.models.dynamic import time_basis
from jaxlc.models.dynamic.density import index_terms
from jaxlc.models.dynamic.form import Form, Process
from jaxlc.models.dynamic.problem import IndexPrior, index_prior
from jaxlc.models.dynamic.recursion import Origin
from jaxlc.models.shared.draws import spread_draws

Floats = NDArray[np.float64]

SERIES = {
    "lasting": ("contrast", "frequency", "pattern"),
    "passing": ("contrast", "series_year", "pattern"),
    "cohort_parts": ("cohort_part", "contrast", "series_cohort"),
}
"""The axes of what is stored for some draws only, after `stored_chain` and `stored_draw`."""


class Bases(NamedTuple):
    """The fit's own, since an eigenvector's sign can differ between machines."""

    form: Form
    population: Floats  # (the data's populations, n)
    group: NDArray[np.int64]  # (n,)
    age: Floats  # (M, K)
    time: Floats  # (n, N, J)
    years: NDArray[np.int64]  # (N,): the middle years, with any that only a reference has
    births: NDArray[np.int64]  # (C,), or empty
    shock_variance: Floats  # (kind, n, K)

    @classmethod
    def of(cls, extras: xr.Dataset) -> "Bases":
        names = (
            "population_basis group age_basis time_basis series_year series_cohort shock_variance"
        )
        arrays = [extras[name].values if name in extras else np.zeros(0) for name in names.split()]
        return cls._make((Form.from_json(extras["form"].item()), *arrays))


class Draws(NamedTuple):
    """Some of the stored draws, along the first axis."""

    alpha: Floats
    sigma: Floats
    scales: Floats  # (draw, source, G, 2 or 3)
    lasting: NDArray
    passing: NDArray
    cohort_parts: NDArray | None = None  # (draw, lasting or passing, n, C)
    cohort_loading: Floats | None = None

    @classmethod
    def of(
        cls, posterior: xr.Dataset, extras: xr.Dataset, every: int, count: int | None
    ) -> "Draws":
        """`count` of them at even intervals, or all."""
        names = "alpha", "sigma", "scale", "cohort_scale", "cohort_loading"
        kept = [name for name in names if name in posterior]
        stored = posterior[kept].isel(draw=slice(None, None, every))
        for name in SERIES.keys() & extras.keys():
            axes = [f"{name}_{axis}" for axis in SERIES[name]]
            stored[name] = (("chain", "draw", *axes), extras[name].values)
        picked = spread_draws(stored, count or stored.sizes["chain"] * stored.sizes["draw"])
        values = {str(name): each.values for name, each in picked.data_vars.items()}
        scales = values.pop("scale").reshape(picked.sizes["draw"], 3, -1, 2)
        if "cohort_scale" in values:
            scales = np.concatenate([scales, values.pop("cohort_scale")[..., None]], axis=3)
        return cls(scales=scales, **values)


class Block(NamedTuple):
    """Series of one contrast that follow one process."""

    contrast: int
    columns: slice
    """Among the age patterns, and then the cohort effects."""
    process: Process
    years: NDArray[np.int64]
    series: Floats  # (draw, year, column)
    scales: Floats  # (draw, source)
    drift_scale: float = 0.0

    def last_state(self, rng: np.random.Generator | None, rows: NDArray | slice) -> Floats:
        """By (draw, 4, column), for these draws. Without `rng` it is the conditional mean."""
        spectrum = time_basis.spectrum(self.process, self.years)
        given = self.scales[rows, :2], self.series[rows], self.drift_scale, self.years
        return time_basis.last_state(rng, spectrum, *given)


def blocks(draws: Draws, bases: Bases) -> Iterator[Block]:
    """The common index under each of its candidates, and then all the other lasting series."""
    form, patterns = bases.form, bases.age.shape[1]
    for p, group in enumerate(bases.group):
        series, scales = bases.time[p] @ draws.lasting[:, p], draws.scales[:, :, group]
        index = series[..., :1], scales[..., 0], 0.0 if p else form.drift_scale
        for process in (form.population,) if p else form.candidates:
            yield Block(p, slice(1), process, bases.years, *index)
        process = form.population if p else form.shape
        yield Block(p, slice(1, patterns), process, bases.years, series[..., 1:], scales[..., 1])
        if form.cohort is not None and draws.cohort_parts is not None:
            effects = draws.cohort_parts[:, 0, p, :, None].astype(float)
            yield Block(
                p, slice(patterns, None), form.cohort, bases.births, effects, scales[..., 2]
            )


def candidate_probabilities(index: NDArray, scales: Floats, prior: IndexPrior) -> Floats:
    """Of each candidate by (draw, candidate), given the common index's coefficients and scales."""
    return softmax(call_compiled(_index_terms, index.astype(float), scales, prior), axis=1)


def shares_of(draws: Draws, bases: Bases) -> Floats:
    """`candidate_probabilities` of stored draws."""
    prior = index_prior(bases.years, bases.time[0], bases.form)
    return candidate_probabilities(draws.lasting[:, 0, :, 0], draws.scales[:, :, 0, 0], prior)


def drawn_origin(rng: np.random.Generator, draws: Draws, bases: Bases) -> Origin:
    """Draw the common index's structure, and then each series' last state given the series."""
    count, n, _, patterns = draws.lasting.shape
    fields = np.empty((len(Origin._fields), count, n, patterns + (draws.cohort_parts is not None)))
    chosen = rng.multinomial(1, shares_of(draws, bases)).astype(bool).T
    for number, block in enumerate(blocks(draws, bases)):
        rows = np.flatnonzero(chosen[number]) if number < len(chosen) else np.arange(count)
        process, (level, slope, passing) = block.process, block.scales[rows].T[..., None]
        state = block.last_state(rng, rows).swapaxes(0, 1)[1:]
        values = block.series[rows, -1], *state, process.phi, process.rho, level
        values += (process.moving * slope, process.wander**0.5 * slope, passing)
        for field, value in zip(fields, values, strict=True):
            field[rows, block.contrast, block.columns] = value
    return Origin._make(fields)


def mean_future(draws: Draws, bases: Bases, years: int) -> Floats:
    """The posterior mean of the lasting series in the next `years`, by (year, n, series)."""
    count, n, _, patterns = draws.lasting.shape
    future = np.zeros((years, n, patterns + (draws.cohort_parts is not None)))
    shares = shares_of(draws, bases).T
    for number, block in enumerate(blocks(draws, bases)):
        weights = (shares[number] if number < len(shares) else np.ones(count)) / count
        state = np.tensordot(weights, block.last_state(None, slice(None)), 1)
        change = time_basis.mean_change(block.process, state, years)
        future[:, block.contrast, block.columns] += weights @ block.series[:, -1] + change
    return future


def _index_terms(index: jax.Array, scales: jax.Array, prior: IndexPrior) -> jax.Array:
    return jax.vmap(index_terms, (0, 0, None))(index, scales, prior)

"""From the sampler's states to the labelled variables of `Fit.posterior` and `Fit.extras`."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxlc.data import MortalityData
from jaxlc.mcmc.driver.checkpoint import Draws
from jaxlc.mcmc.driver.loop import Run
from jaxlc.models.dynamic import time_basis
from jaxlc.models.dynamic.form import Form
from jaxlc.models.dynamic.priors import INDEX_STRUCTURES, SOURCES, STORED_EVERY, STRUCTURE_OF
from jaxlc.models.dynamic.problem import Problem, Table, contrasts_of
from jaxlc.models.dynamic.stored import SERIES, candidate_probabilities
from jaxlc.models.shared.stored_diagnostics import stored_diagnostics

_AXES = {
    "alpha": ("population", "age"),
    "level": ("population", "age"),
    "kappa": ("year",),
    "kappa_pop": ("population", "year"),
    "gamma": ("population", "cohort"),
    "cohort_loading": ("age",),
    "scale": ("source", "part"),
    "cohort_scale": ("source", "cohort_group"),
    "sigma": ("population",),
    "shock": ("year",),
}
_RATES = ("hmc_acceptance", "leapfrog_steps")
_CATASTROPHIC = np.log(5)
"""A year whose common volatility is above this is reported as a catastrophe."""


class Reporter:
    """What is kept and reported of a run: the data's own populations and years, and no others."""

    def __init__(self, data: MortalityData, table: Table) -> None:
        self._data, self._table = data, table
        middles = time_basis.middle_years(data.years, data.year_widths)
        first = int(np.searchsorted(table.years, middles[0]))
        self._years = slice(first, first + len(middles))
        self._cohorts = slice(first, self._years.stop + len(data.ages) - 1)
        self._own = slice(len(data.populations))

    def keep(self, records: Any, problem: Problem) -> Draws:
        """What is stored of each sweep. Nothing is by cell, and nothing is of a spare year."""
        state, info = records
        populations, last = np.asarray(problem.population_basis[self._own]), self._years.stop - 1
        series = (np.asarray(problem.time_basis)[:, None, last] @ state.lasting)[..., 0, :]
        level = state.alpha[:, :, self._own] + populations @ series @ problem.age_basis.T
        kinds = np.where(state.volatility[:, :, 0] > _CATASTROPHIC, 2, state.shocks)
        steps, some = len(self._table.years), np.s_[:, ::STORED_EVERY]
        kept = {
            "alpha": state.alpha[:, :, self._own],
            "level": level,
            "indices": np.ascontiguousarray(state.lasting[..., 0]),
            "scales": state.scales,
            "sigma": state.sigma[:, :, self._own],
            "shock": kinds[..., self._years].astype(np.int8),
            "lasting": state.lasting[some][..., 1 - steps :, :].astype(np.float32),
            "passing": state.passing[some][..., :steps, :].astype(np.float32),
        }
        if problem.cohorts is not None:
            ages = level.shape[-1]
            parts = state.cohort.effects @ problem.cohorts.basis[: steps + ages - 1].T
            kept["gamma"] = populations @ parts.sum(2)[..., self._cohorts]
            bent = np.exp(state.cohort.bends @ problem.cohorts.bends.T)
            loading = kept["cohort_loading"] = problem.cohorts.usual_loading * bent
            kept["level"] += kept["gamma"][..., : -ages - 1 : -1] * loading[:, :, None]
            kept["cohort_parts"] = parts[some].astype(np.float32)
        return kept | {name: info[name] for name in _RATES}

    def report(self, stored: Draws, problem: Problem) -> Draws:
        """The posterior's variables."""
        basis, scales = problem.time_basis[:, self._years], stored["scales"]
        indices = np.einsum("ptj,cdpj->cdpt", basis, stored["indices"], optimize=True)
        found = {"kappa": indices[:, :, 0], "scale": scales[..., :2].reshape(*scales.shape[:3], -1)}
        if indices.shape[2] > 1:
            found["kappa_pop"] = problem.population_basis[self._own, 1:] @ indices[:, :, 1:]
        if problem.cohorts is not None:
            found["cohort_scale"] = scales[..., 2]
        return {name: (stored | found)[name] for name in _AXES if name in stored | found}

    def posterior(self, run: Run) -> xr.Dataset:
        """The labelled draws. The last group of contrasts is always called "population"."""
        data, (count, draws) = self._data, run.posterior["sigma"].shape[:2]
        groups = list(contrasts_of(self._table).names[1:])
        groups[-1:] = ["population"] * bool(groups)
        parts = [
            f"{group} {part}".strip() for group in ("", *groups) for part in ("index", "shape")
        ]
        coords: dict[str, Any] = {"chain": np.arange(count), "draw": np.arange(draws)}
        coords |= {"population": list(data.populations), "age": data.ages, "year": data.years}
        coords |= {"source": list(SOURCES), "part": parts}
        if self._table.cohorts is not None:
            births = self._table.cohorts.births[self._cohorts]
            coords |= {"cohort": births, "cohort_group": ["common", *groups]}
        variables = {
            name: (("chain", "draw", *_AXES[name]), v) for name, v in run.posterior.items()
        }
        return xr.Dataset(variables, coords)

    def extras(self, run: Run, posterior: xr.Dataset, form: Form) -> xr.Dataset:
        """The sampler's statistics, and all that `stored` needs for a forecast."""
        problem, steps = run.problem, len(self._table.years)
        extras = stored_diagnostics(posterior, run.diagnostics)
        extras["thinning"] = run.place.thin
        for name in _RATES:
            extras[name] = ("chain", run.stored[name].mean(axis=1))
        extras["structure_probability"] = ("structure", _structures(run.stored, problem))
        extras.coords["structure"] = list(INDEX_STRUCTURES)

        count = -(-posterior.sizes["draw"] // STORED_EVERY)
        for name in SERIES.keys() & run.stored.keys():
            axes = ("stored_chain", "stored_draw", *SERIES[name])
            extras[name] = (axes, run.stored[name][:, :count])
        shock_variance = np.zeros((3, len(problem.groups), problem.age_basis.shape[1]))
        shock_variance[:, 0, 0] = problem.shock_variance
        extras = extras.assign(
            form=form.to_json(),
            population_basis=(("population", "contrast"), problem.population_basis[self._own]),
            group=("contrast", problem.groups.argmax(1)),
            age_basis=(("age", "pattern"), problem.age_basis),
            time_basis=(
                ("contrast", "series_year", "frequency"),
                problem.time_basis[:, :steps, 1 - steps :],
            ),
            series_year=self._table.years,
            shock_variance=(("kind", "contrast", "pattern"), shock_variance),
        )
        if (grid := self._table.cohorts) is not None:
            extras.coords["series_cohort"] = grid.births
        return extras


def _structures(stored: Draws, problem: Problem) -> NDArray:
    index, scales = (
        np.concatenate(x) for x in (stored["indices"][:, :, 0], stored["scales"][..., 0, 0])
    )
    some = np.linspace(0, len(index) - 1, 1000).astype(int)  # one size, and so one program
    shares = candidate_probabilities(index[some], scales[some], problem.indices)
    return np.bincount(STRUCTURE_OF, shares.mean(0))

"""The dynamic model, from labelled data to results."""

from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxlc.common.errors import listing
from jaxlc.data import MortalityData
from jaxlc.mcmc.driver import blas, loop
from jaxlc.mcmc.driver.checkpoint import Draws
from jaxlc.mcmc.driver.devices import as_key, batch_of, key_data, map_chains, prepare
from jaxlc.models.dynamic import age_basis as ages
from jaxlc.models.dynamic import time_basis as time
from jaxlc.models.dynamic.paths import DynamicPaths, candidate_probabilities
from jaxlc.models.dynamic.priors import INDEX_STRUCTURES, PARTS, SOURCES, DynamicPriors
from jaxlc.models.dynamic.problem import Problem, index_prior, make_problem
from jaxlc.models.dynamic.sampler import warmup
from jaxlc.models.family import Estimate, Settings
from jaxlc.models.priors import Priors
from jaxlc.models.shared.meanings import LEE_CARTER
from jaxlc.models.shared.poisson_cells import PoissonCells
from jaxlc.models.shared.stored_diagnostics import stored_diagnostics

MEANINGS = LEE_CARTER | {"level": "lasting log death rate in the last year"}

_EVERY = 5
"""The series are large, so they are stored for one draw in this many. Forecasts use those."""
_AXES = {
    "alpha": ("population", "age"),
    "level": ("population", "age"),
    "kappa": ("year",),
    "kappa_pop": ("population", "year"),
    "scale": ("source", "part"),
    "sigma": ("population",),
    "shock": ("year",),
}
_SERIES: dict[str, tuple[str, ...]] = {
    "lasting": ("stored_chain", "stored_draw", "contrast", "frequency", "pattern"),
    "passing": ("stored_chain", "stored_draw", "contrast", "year", "pattern"),
}
_BASES = {
    "population_basis": ("population", "contrast"),
    "age_basis": ("age", "pattern"),
    "time_basis": ("contrast", "year", "frequency"),
}


@blas.one_thread()
def estimate(
    data: MortalityData, settings: Settings, progress: bool, checkpoint: Path | None
) -> Estimate:
    """Sample the posterior."""
    problem = _problem(data, settings)
    keys = key_data(settings.seed, settings.chains, 0)
    shapes = prepare(_start, (keys,), (problem,)).shapes
    loop.compile_ahead(SAMPLER, batch_of(settings.chains, shapes), problem)
    chains = map_chains(_start, (keys,), (problem,))
    run = loop.sample(
        SAMPLER,
        chains,
        problem,
        inputs=(data, settings),
        draws=settings.draws,
        seed=settings.seed,
        progress=progress,
        file=checkpoint,
    )
    problem = run.problem

    parts = list(PARTS[: run.posterior["scale"].shape[-1]])
    count, draws = run.posterior["sigma"].shape[:2]
    coords = {"chain": np.arange(count), "draw": np.arange(draws), "source": list(SOURCES)}
    coords |= {"population": list(data.populations), "age": data.ages, "year": data.years}
    variables = {name: (("chain", "draw", *_AXES[name]), v) for name, v in run.posterior.items()}
    posterior = xr.Dataset(variables, coords | {"part": parts})

    extras = stored_diagnostics(posterior, run.diagnostics)
    extras["thinning"] = run.place.thin
    for name in ("hmc_acceptance", "leapfrog_steps"):
        extras[name] = ("chain", run.stored[name].mean(axis=1))
    for name, axes in _SERIES.items():
        extras[name] = (axes, run.stored[name][:, : -(-draws // _EVERY)])
    for name, axes in _BASES.items():
        extras[name] = (axes, getattr(problem, name))
    extras["structure_probability"] = ("structure", _structures(run.stored, problem))
    extras.coords["structure"] = list(INDEX_STRUCTURES)
    return Estimate(
        posterior, extras, (*_notes(posterior, extras, settings), *loop.thinning_notes([run]))
    )


def simulate(
    data: MortalityData, settings: Settings, estimate: Estimate, draws: int, seed: int
) -> DynamicPaths:
    """Start `draws` paths from the stored series."""
    # An eigenvector's sign can differ between machines, so the bases are those of the fit.
    bases: dict[str, Any] = {name: estimate.extras[name].values for name in _BASES}
    problem = _problem(data, settings, bases["time_basis"][0])._replace(**bases)
    chosen = estimate.posterior.isel(draw=slice(None, None, _EVERY))
    stored = chosen[["alpha", "sigma"]]
    scales = chosen["scale"].values
    stored["scales"] = (("chain", "draw", "source", "part"), np.tile(scales, 4 // scales.shape[-1]))
    for name, axes in _SERIES.items():
        stored[name] = (("chain", "draw", *axes[2:]), estimate.extras[name].values)
    return DynamicPaths(data, problem, stored, draws, seed)


def observe(
    data: MortalityData, settings: Settings, estimate: Estimate, draws: int
) -> PoissonCells:
    """Poisson deaths with cell noise."""
    paths = simulate(data, settings, estimate, draws, seed=0)
    return PoissonCells(data, paths, paths.sigma)


def _problem(data: MortalityData, settings: Settings, basis: Any = None) -> Problem:
    age = ages.middles(data.ages, data.age_widths)
    years = time.middle_years(data.years, data.year_widths)
    priors = DynamicPriors(**settings.options)
    problem = make_problem(
        data.deaths, data.exposures, age, years, priors, settings.priors.sigma_variance
    )
    return problem if basis is None else problem._replace(indices=index_prior(years, basis, priors))


def _start(key: jax.Array, problem: Problem) -> warmup.Chain:
    return warmup.start(as_key(key), problem)


def _retune(chains: warmup.Chain, records: Any, problem: Problem, finished: int) -> warmup.Chain:
    typical = chains.state._replace(nu=chains.state.nu[:, 0, 0, :0])
    if records is not None:
        means = jax.tree.map(lambda values: values.mean(axis=1), records[0])
        typical = means._replace(shocks=typical.shocks)
    return map_chains(warmup.retune, (chains, typical), (problem, np.int64(finished)))


def _keep(records: Any, problem: Problem) -> Draws:
    state, info = records
    last = np.einsum("pj,cdpjk->cdpk", problem.time_basis[:, -1], state.lasting)
    return info | {
        "alpha": state.alpha,
        "level": state.alpha + problem.population_basis @ last @ problem.age_basis.T,
        "indices": np.ascontiguousarray(state.lasting[..., 0]),
        "scale": state.scales,
        "sigma": state.sigma,
        "shock": state.shocks.astype(np.int8),
        **{name: getattr(state, name)[:, ::_EVERY].astype(np.float32) for name in _SERIES},
    }


def _report(stored: Draws, problem: Problem) -> Draws:
    indices = np.einsum("ptj,cdpj->cdpt", problem.time_basis, stored["indices"], optimize=True)
    posterior = {name: stored[name] for name in _AXES if name in stored}
    posterior["kappa"] = indices[:, :, 0]
    if indices.shape[2] > 1:
        posterior["kappa_pop"] = np.asarray(problem.population_basis[:, 1:]) @ indices[:, :, 1:]
    else:
        posterior["scale"] = posterior["scale"][..., :2]
    return posterior


SAMPLER = loop.Sampler(warmup.step, _retune, len(warmup.GAINS) - 1, _keep, _report)


def _structures(stored: Draws, problem: Problem) -> Any:
    index, scales = (np.concatenate(each) for each in (stored["indices"][:, :, 0], stored["scale"]))
    return np.bincount(time.STRUCTURE_OF, candidate_probabilities(index, scales, problem).mean(0))


def _notes(posterior: xr.Dataset, extras: xr.Dataset, settings: Settings) -> list[str]:
    shares = zip(INDEX_STRUCTURES, extras["structure_probability"].values, strict=True)
    notes = [f"Time structure of the common index: {', '.join(f'{s} {p:.2f}' for s, p in shares)}."]
    shocked = posterior["year"].values[(posterior["shock"].values > 0).mean(axis=(0, 1)) > 0.5]
    if len(shocked):
        notes.append(f"Taken as passing shocks, and not carried on: {listing(shocked, limit=15)}.")
    if settings.priors != Priors(sigma_variance=settings.priors.sigma_variance):
        notes.append("Of the priors only sigma_variance was used; dynamic has its own options.")
    return notes

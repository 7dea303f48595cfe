"""The dynamic model, from labelled data to results."""

from operator import itemgetter
from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxlc.common.errors import listing
from jaxlc.data import MortalityData
from jaxlc.mcmc import many_chains
from jaxlc.mcmc.driver import blas, loop
from jaxlc.mcmc.driver.devices import batch_of, map_chains, prepare
from jaxlc.models.dynamic import format_1, time_basis
from jaxlc.models.dynamic.paths import DynamicPaths
from jaxlc.models.dynamic.posterior import Reporter
from jaxlc.models.dynamic.priors import INDEX_STRUCTURES, DynamicPriors
from jaxlc.models.dynamic.problem import Problem, make_problem
from jaxlc.models.dynamic.sampler import warmup
from jaxlc.models.dynamic.sampler.tuning import Tuning
from jaxlc.models.dynamic.table import make_table
from jaxlc.models.family import Estimate, Settings
from jaxlc.models.priors import Priors
from jaxlc.models.shared.draws import stream
from jaxlc.models.shared.meanings import LEE_CARTER
from jaxlc.models.shared.padding import padded_length
from jaxlc.models.shared.poisson_cells import PoissonCells

MEANINGS = LEE_CARTER | {
    "level": "lasting log death rate in the last year",
    "gamma": "cohort effect",
    "cohort_loading": "response to the cohort effect",
}

_FIRST_STEP = 0.2


@blas.one_thread()
def estimate(
    data: MortalityData, settings: Settings, progress: bool, checkpoint: Path | None
) -> Estimate:
    """Sample the posterior."""
    priors = DynamicPriors(**settings.options)
    table = make_table(data, settings.reference, priors.cohort_effects)
    spare = padded_length(len(table.years)) - len(table.years)
    problem = make_problem(table, priors, settings.priors.sigma_variance, spare)
    reporter = Reporter(data, table)
    sampler = loop.Sampler(
        warmup.step, _retune, len(warmup.GAINS) - 1, reporter.keep, reporter.report
    )
    run = loop.sample(
        sampler,
        _starts(sampler, problem, settings),
        problem,
        inputs=(data, settings),
        draws=settings.draws,
        seed=settings.seed,
        progress=progress,
        file=checkpoint,
    )
    posterior = reporter.posterior(run)
    extras = reporter.extras(run, posterior, priors.form(table.cohorts is not None))
    if settings.reference is not None:
        extras.coords["reference"] = list(settings.reference.populations)
    return Estimate(
        posterior, extras, (*_notes(posterior, extras, settings), *loop.thinning_notes([run]))
    )


def simulate(
    data: MortalityData, settings: Settings, estimate: Estimate, draws: int, seed: int
) -> DynamicPaths:
    """Start `draws` paths from the stored series."""
    extras = estimate.extras
    if "form" not in extras:
        years = time_basis.middle_years(data.years, data.year_widths)
        extras = format_1.completed(extras, settings.options, years)
    return DynamicPaths(data, estimate.posterior, extras, draws, seed)


def observe(
    data: MortalityData, settings: Settings, estimate: Estimate, draws: int
) -> PoissonCells:
    """Poisson deaths with cell noise."""
    paths = simulate(data, settings, estimate, draws, seed=0)
    return PoissonCells(data, paths, paths.sigma)


def _starts(sampler: loop.Sampler, problem: Problem, settings: Settings) -> warmup.Chain:
    """Each chain at the mode under its own random scales. Meanwhile the sweep compiles."""
    count, starts = settings.chains, many_chains.start_of(settings.chains)[-1] + 1
    each = [warmup.flat_start(stream(settings.seed, 0, i), problem) for i in range(starts)]
    states = jax.tree.map(lambda *leaves: np.stack(leaves), *each)
    log_rates = np.broadcast_to(states.alpha[:, :, None], (starts, *problem.deaths.shape))
    given = (states, log_rates), (problem, np.int64(warmup.CLIMBS))

    stretch = np.ones((count, each[0].scales.size + each[0].volatility.size))

    def chains(state: Any, cells: Any, anchor: Any) -> warmup.Chain:
        tuning = Tuning._make((cells, anchor, np.full(count, _FIRST_STEP), stretch))
        return warmup.Chain._make((state, tuning, np.zeros(count)))

    loop.compile_ahead(
        sampler, chains(*batch_of(count, prepare(warmup.tune, *given).shapes)), problem
    )
    return chains(
        *jax.tree.map(itemgetter(np.arange(count) % starts), map_chains(warmup.tune, *given))
    )


def _retune(chains: warmup.Chain, records: Any, problem: Problem, finished: int) -> warmup.Chain:
    """Anchor the coordinates at the mean state of the last of `finished` windows."""
    tuning = chains.tuning
    if records is not None:
        means = jax.tree.map(lambda values: values.mean(axis=1), records[0])
        typical = means._replace(shocks=chains.state.shocks)
        _, cells, anchor = map_chains(
            warmup.tune, (typical, tuning.cells.h), (problem, np.int64(0))
        )
        tuning = tuning._replace(cells=cells, anchor=anchor)
        if warmup.GAINS[finished]:  # the last window is left to find the step size that suits it
            tuning = tuning._replace(
                stretch=warmup.restretched(tuning.stretch, records[1]["gradient"])
            )
        else:  # a few windows give one chain's step size too roughly
            shared: Any = np.full_like(tuning.step_size, np.exp(np.log(tuning.step_size).mean()))
            tuning = tuning._replace(step_size=shared)
    return warmup.Chain._make(
        (chains.state, tuning, np.full_like(chains.gain, warmup.GAINS[finished]))
    )


def _notes(posterior: xr.Dataset, extras: xr.Dataset, settings: Settings) -> list[str]:
    shares = zip(INDEX_STRUCTURES, extras["structure_probability"].values, strict=True)
    notes = [f"Time structure of the common index: {', '.join(f'{s} {p:.2f}' for s, p in shares)}."]
    shocked = posterior["year"].values[(posterior["shock"].values > 0).mean(axis=(0, 1)) > 0.5]
    if len(shocked):
        notes.append(f"Taken as passing shocks, and not carried on: {listing(shocked, limit=15)}.")
    if "gamma" not in posterior and "cohort_effects" not in settings.options:
        notes.append("No cohort effects were fitted: they need age groups as wide as the periods.")
    if settings.reference is not None:
        first, last = extras["series_year"].values[[0, -1]]
        notes.append(
            f"Fitted over {first}-{last} beside reference populations, which are left out of the "
            f"results: {listing(settings.reference.populations)}."
        )
    if settings.priors != Priors(sigma_variance=settings.priors.sigma_variance):
        notes.append("Of the priors only sigma_variance was used; dynamic has its own options.")
    return notes

"""The host's loop around a compiled scan: warm-up, draws, progress, checkpoints and longer runs."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from tqdm import tqdm

from jaxlc.mcmc.diagnostics import Diagnostics, diagnose
from jaxlc.mcmc.driver import checkpoint
from jaxlc.mcmc.driver.checkpoint import Draws, Place
from jaxlc.mcmc.driver.devices import Program, as_key, key_data, map_chains, map_cores, prepare

CHUNK = 25
"""Draws that one compiled call makes, which is also one window of warm-up."""
DRAWS = 1000
MAX_DRAWS = 3000
MAX_THIN = 32
"""The caps on running longer: draws a chain, and sweeps for each draw kept."""

_SAFE_ESS = 1000
"""What the slowest of thousands of parameters needs for every R-hat to fall below its limit."""
_ROOM = 5 * 10**8
"""Bytes of stored draws past which a run thins instead of growing."""
_CHECKPOINT_SECONDS = 20.0


class Sampler(NamedTuple):
    """A model's side of the loop. Only `step` is traced; the rest take every chain, on the host."""

    step: Callable[[jax.Array, Any, Any], tuple[Any, Any]]
    """(key, chain, problem) -> (chain, record)."""
    retune: Callable[[Any, Any, Any, int], Any]
    """(chains, the last window's records or None, problem, windows finished) -> chains."""
    windows: int
    keep: Callable[[Any, Any], Draws]
    """(a chunk's records, problem) -> what to store of them."""
    report: Callable[[Draws, Any], Draws]
    """(all that was stored, problem) -> the posterior."""


class Run(NamedTuple):
    """A finished run."""

    posterior: Draws
    stored: Draws
    diagnostics: dict[str, Diagnostics]
    place: Place


def compile_ahead(sampler: Sampler, chains: Any, problem: Any) -> Program:
    """Start on the largest program, from shapes alone, while the caller looks for a start."""
    keys = key_data(0, _count(chains))
    return prepare(_chunk_of(sampler.step), (keys, chains), (problem, np.int64(1)))


def sample(
    sampler: Sampler,
    chains: Any,
    problem: Any,
    *,
    draws: int | None,
    seed: int,
    progress: bool,
    file: Path | None,
    stream: int = 0,
    place: Place | None = None,
) -> Run:
    """Warm up and draw. Unless `draws` was given, go on until converged.

    Args:
        chains: The start of each chain, along the first axis.
        file: The checkpoint.
        stream: Tells apart the runs of one fit.
        place: Where to go on from, for a run that had finished.
    """
    name = checkpoint.fingerprint(problem, _count(chains), draws, seed, stream)
    if place is None and file is not None and file.exists():
        place = checkpoint.read(file, name, chains)
    place, saved = place or Place(chains, draws or DRAWS), -np.inf
    try:
        while True:
            total = sampler.windows + -(-place.draws // CHUNK)
            with _bar(place, total, progress) as bar:
                while place.chunk < total:
                    if file is not None and time.monotonic() - saved > _CHECKPOINT_SECONDS:
                        checkpoint.write(file, name, place)
                        saved = time.monotonic()
                    place = _advance(sampler, place, problem, seed, stream)
                    phase = "Warming up" if place.chunk < sampler.windows else "Sampling"
                    longer = place.thin > 1 or place.draws > (draws or DRAWS)
                    bar.set_description(phase + " for longer" * longer, refresh=False)
                    bar.update(CHUNK * place.thin)
            place = replace(place, kept=(checkpoint.joined(place.kept),))
            run = _judged(sampler, place, problem)
            if draws is not None or (further := _further(run, place)) is None:
                break
            place = further
            del run
    except KeyboardInterrupt:
        if file is not None:
            checkpoint.write(file, name, place)
        raise
    if file is not None:
        checkpoint.write(file, name, place)
    return run


def sample_alike(samplers: list[Callable[..., Run]]) -> list[Run]:
    """Make each call of `sample`, and take the shorter runs on until all have as many draws."""
    runs = [each() for each in samplers]
    while len(set(lengths := [run.place.draws for run in runs])) > 1:
        shortest = lengths.index(min(lengths))
        runs[shortest] = samplers[shortest](place=replace(runs[shortest].place, draws=max(lengths)))
    return runs


def thinning_notes(runs: list[Run]) -> tuple[str, ...]:
    """Say so if the chains had to run longer."""
    thin = max(run.place.thin for run in runs)
    note = f"The chains ran longer than usual, and kept one sweep in {thin}."
    return (note,) if thin > 1 else ()


def _count(chains: Any) -> int:
    return jax.tree.leaves(chains)[0].shape[0]


def _advance(sampler: Sampler, place: Place, problem: Any, seed: int, stream: int) -> Place:
    chains = place.chains
    if place.chunk == 0:
        chains = sampler.retune(chains, None, problem, 0)
    keys = key_data(seed, _count(chains), stream, place.thin, place.chunk)
    chains, records = map_chains(
        _chunk_of(sampler.step), (keys, chains), (problem, np.int64(place.thin))
    )
    done = place.chunk + 1
    if done <= sampler.windows:
        return replace(place, chains=sampler.retune(chains, records, problem, done), chunk=done)
    return replace(
        place, chains=chains, chunk=done, kept=(*place.kept, sampler.keep(records, problem))
    )


@cache
def _chunk_of(step: Callable) -> Callable:
    def chunk(key: jax.Array, chain: Any, problem: Any, thin: jax.Array) -> tuple[Any, Any]:
        key, traced = as_key(key), jax.jit(step)
        blank = jax.tree.map(jnp.zeros_like, traced.eval_shape(key, chain, problem)[1])

        def draw(chain: Any, number: jax.Array) -> tuple[Any, Any]:
            def once(sweep: jax.Array, carry: tuple[Any, Any]) -> tuple[Any, Any]:
                return traced(jax.random.fold_in(key, number * thin + sweep), carry[0], problem)

            return jax.lax.fori_loop(0, thin, once, (chain, blank))

        return jax.lax.scan(draw, chain, jnp.arange(CHUNK))

    return chunk


def _judged(sampler: Sampler, place: Place, problem: Any) -> Run:
    stored = {name: values[:, : place.draws] for name, values in place.kept[0].items()}
    posterior = sampler.report(stored, problem)
    found = {
        name: diagnose(each, map_cores)
        for name, each in posterior.items()
        if each.dtype.kind == "f"
    }
    return Run(posterior, stored, found, place)


def _further(run: Run, place: Place) -> Place | None:
    """Where to go on from, or None to stop. A near miss adds draws; a far one starts afresh."""
    if all(each.converged for each in run.diagnostics.values()):
        return None
    ess = np.nanmin([np.fmin.reduce(each.ess_bulk, axis=None) for each in run.diagnostics.values()])
    shortfall = _SAFE_ESS / max(ess, 1)
    most = MAX_DRAWS if sum(each.nbytes for each in run.stored.values()) < _ROOM else place.draws
    if place.draws < most and (shortfall * place.draws < 2 * most or place.thin == MAX_THIN):
        return replace(
            place, draws=min(place.draws + max(DRAWS // 4, place.draws // 500 * 125), most)
        )
    if place.thin == MAX_THIN:
        return None
    factor = np.clip(np.ceil(shortfall * place.draws / DRAWS), 2, 8)
    return Place(place.chains, DRAWS, int(min(place.thin * factor, MAX_THIN)))


def _bar(place: Place, total: int, progress: bool) -> tqdm:
    size = CHUNK * place.thin
    return tqdm(
        desc="Going on" if place.thin > 1 or place.chunk else "Compiling",
        total=total * size,
        initial=place.chunk * size,
        unit=" sweeps",
        mininterval=0.5,
        disable=not progress,
    )

"""The host's loop around a compiled scan: warm-up, draws, progress, checkpoints and longer runs."""

import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from tqdm import tqdm

from jaxlc.common.fingerprint import fingerprint
from jaxlc.common.signals import sigterm_as_interrupt
from jaxlc.mcmc import many_chains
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

_STUCK_ESS = 25
"""With fewer effective draws than this, a run is begun again."""
_ROOM = 5 * 10**8
"""Bytes of stored draws past which a run thins instead of growing."""
_CHECKPOINT_SECONDS = 20.0
_USUAL_CHAINS = 4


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

    @property
    def problem(self) -> Any:
        """The one to read the draws with. After a checkpoint it is the one in the file."""
        return self.place.problem


def compile_ahead(sampler: Sampler, chains: Any, problem: Any) -> Program:
    """Start on the largest program, from shapes alone, while the caller looks for a start."""
    keys, shared = key_data(0, _count(chains)), (problem, np.int64(1))
    return prepare(_chunk_of(sampler.step), (keys, chains), shared, _are_many(chains))


def sample(
    sampler: Sampler,
    chains: Any,
    problem: Any,
    *,
    inputs: object,
    draws: int | None,
    seed: int,
    progress: bool,
    file: Path | None,
    stream: int = 0,
    place: Place | None = None,
    least: int = DRAWS,
) -> Run:
    """Warm up and draw. Unless `draws` was given, go on until converged.

    Args:
        chains: The start of each chain, along the first axis. Of many chains only the first few
            starts are used, one for each superchain.
        inputs: The data and settings that `problem` was made from. They identify a checkpoint.
        file: The checkpoint.
        stream: Tells apart the runs of one fit.
        place: Where to go on from, for a run that had finished.
        least: The draws a chain after which convergence is first judged.
    """
    count = _count(chains)
    name = fingerprint(
        inputs, str(jax.tree.structure((problem, chains))), count, draws, seed, stream
    )
    if place is None:
        starts = jax.tree.map(itemgetter(many_chains.start_of(count)), chains)
        place = Place(problem, starts, draws or _scaled(least, starts))
        if file is not None and file.exists():
            place = checkpoint.read(file, name, place)
    usual, saved = draws or _scaled(DRAWS, chains), -np.inf
    suspects: list[str] = []
    with nullcontext() if file is None else sigterm_as_interrupt():
        try:
            while True:
                total = sampler.windows + -(-place.draws // CHUNK)
                with _bar(place, total, progress) as bar:
                    while place.chunk < total:
                        if file is not None and time.monotonic() - saved > _CHECKPOINT_SECONDS:
                            checkpoint.write(file, name, place)
                            saved = time.monotonic()
                        place = _advance(sampler, place, seed, stream)
                        phase = "Warming up" if place.chunk < sampler.windows else "Sampling"
                        longer = place.thin > 1 or place.draws > usual
                        bar.set_description(phase + " for longer" * longer, refresh=False)
                        bar.update(CHUNK * place.thin)
                place = replace(place, kept=(checkpoint.joined(place.kept),))
                run = _judged(sampler, place, suspects)
                if draws is not None or (further := _further(run, place)) is None:
                    break
                place, suspects = further, _suspects(run)
                del run
        except (KeyboardInterrupt, SystemExit):
            if file is not None:
                checkpoint.write(file, name, place)
            raise
        if file is not None:
            checkpoint.write(file, name, place)
    return _judged(sampler, place) if run.diagnostics.keys() <= set(suspects) else run


def sample_alike(samplers: list[Callable[..., Run]]) -> list[Run]:
    """Make each call of `sample`, and take the shorter runs on until all have as many draws."""
    runs = [each() for each in samplers]
    while len(set(lengths := [run.place.draws for run in runs])) > 1:
        shortest = lengths.index(min(lengths))
        runs[shortest] = samplers[shortest](place=replace(runs[shortest].place, draws=max(lengths)))
    return runs


def thinning_notes(runs: list[Run]) -> tuple[str, ...]:
    """Say so if the chains had to run longer, or were so many that they were judged otherwise."""
    thin = max(run.place.thin for run in runs)
    longer = f"The chains ran longer than usual, and kept one sweep in {thin}."
    nested = (
        f"The chains form {many_chains.SUPERCHAINS} superchains that each share a start, and R-hat "
        "is nested R-hat."
    )
    return (longer,) * (thin > 1) + (nested,) * _are_many(runs[0].place.chains)


def _count(chains: Any) -> int:
    return jax.tree.leaves(chains)[0].shape[0]


def _are_many(chains: Any) -> bool:
    return _count(chains) >= many_chains.MANY


def _scaled(draws: int, chains: Any) -> int:
    """Many chains share among them the draws that the usual few would make."""
    if not _are_many(chains):
        return draws
    return CHUNK * -(-draws * _USUAL_CHAINS // (CHUNK * _count(chains)))


def _advance(sampler: Sampler, place: Place, seed: int, stream: int) -> Place:
    chains, problem = place.chains, place.problem
    if place.chunk == 0:
        chains = sampler.retune(chains, None, problem, 0)
    keys = key_data(seed, _count(chains), stream, place.thin, place.chunk)
    moved, records = map_chains(
        _chunk_of(sampler.step), (keys, chains), (problem, np.int64(place.thin)), _are_many(chains)
    )
    chains, done = _updated(chains, moved), place.chunk + 1
    if done <= sampler.windows:
        return replace(place, chains=sampler.retune(chains, records, problem, done), chunk=done)
    return replace(
        place, chains=chains, chunk=done, kept=(*place.kept, sampler.keep(records, problem))
    )


@cache
def _chunk_of(step: Callable) -> Callable:
    """A function that makes `CHUNK` draws, and gives the chain's moved leaves and the records.

    Most of a chain's memory is tuning that no sweep changes. That is neither carried through the
    loop nor copied out.
    """

    def chunk(key: jax.Array, chain: Any, problem: Any, thin: jax.Array) -> tuple[Any, Any]:
        @jax.jit
        def sweep(key: jax.Array, chain: Any) -> tuple[dict[int, jax.Array], Any]:
            new, record = step(key, chain, problem)
            pairs = enumerate(zip(jax.tree.leaves(new), jax.tree.leaves(chain), strict=True))
            return {i: leaf for i, (leaf, old) in pairs if leaf is not old}, record

        key, leaves = as_key(key), jax.tree.leaves(chain)
        moving, record = sweep.eval_shape(key, chain)
        blank = jax.tree.map(jnp.zeros_like, record)

        def draw(moved: Any, number: jax.Array) -> tuple[Any, Any]:
            def once(turn: jax.Array, carry: tuple[Any, Any]) -> tuple[Any, Any]:
                return sweep(
                    jax.random.fold_in(key, number * thin + turn), _updated(chain, carry[0])
                )

            return jax.lax.fori_loop(0, thin, once, (moved, blank))

        return jax.lax.scan(draw, {i: leaves[i] for i in moving}, jnp.arange(CHUNK))

    return chunk


def _updated(chain: Any, moved: dict[int, Any]) -> Any:
    leaves, structure = jax.tree.flatten(chain)
    return jax.tree.unflatten(structure, [moved.get(i, leaf) for i, leaf in enumerate(leaves)])


def _judged(sampler: Sampler, place: Place, suspects: Sequence[str] = ()) -> Run:
    """If one of `suspects` fails again the run is likely to go on, so the rest can wait."""
    stored = {name: values[:, : place.draws] for name, values in place.kept[0].items()}
    posterior = sampler.report(stored, place.problem)
    names = [name for name, each in posterior.items() if each.dtype.kind == "f"]
    found = {}
    for name in suspects:
        found[name] = diagnose(posterior[name], map_cores)
        if not found[name].converged:
            return Run(posterior, stored, found, place)
    found = {name: found.get(name) or diagnose(posterior[name], map_cores) for name in names}
    return Run(posterior, stored, found, place)


def _suspects(run: Run) -> list[str]:
    """The variables that missed a limit, the smallest first."""
    failed = [name for name, each in run.diagnostics.items() if not each.converged]
    return sorted(failed, key=lambda name: run.posterior[name].size)


def _further(run: Run, place: Place) -> Place | None:
    """Where to go on from, or None to stop.

    A run that hardly mixed warms up again, since its tuning may be at fault. Any other adds a
    quarter to its draws. When they are too many to store it keeps every second one, and goes on so.
    """
    if all(each.converged for each in run.diagnostics.values()):
        return None
    ess = np.nanmin([np.fmin.reduce(each.ess_bulk, axis=None) for each in run.diagnostics.values()])
    usual, most = _scaled(DRAWS, place.chains), _scaled(MAX_DRAWS, place.chains)
    if ess < _STUCK_ESS and place.thin < MAX_THIN:
        return Place(place.problem, place.chains, usual, min(4 * place.thin, MAX_THIN))
    if sum(each.nbytes for each in run.stored.values()) >= _ROOM:
        most = place.draws
    if place.draws >= most:
        if place.thin >= MAX_THIN:
            return None
        place = _halved(place)
    more = CHUNK * max(1, round(place.draws / (4 * CHUNK)))
    return replace(place, draws=min(place.draws + more, most))


def _halved(place: Place) -> Place:
    """Every second draw of an even number of chunks. A sampler may store one draw in several."""
    chunks = place.draws // CHUNK
    kept = {
        name: values[:, values.shape[1] // chunks * (chunks % 2) :: 2].copy()
        for name, values in place.kept[0].items()
    }
    chunk = place.chunk - chunks + chunks // 2
    return Place(place.problem, place.chains, chunks // 2 * CHUNK, 2 * place.thin, chunk, (kept,))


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

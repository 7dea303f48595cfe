"""What the benchmark runs in fresh processes. `fits` also works with the release as its jaxlc."""

import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import jax

import jaxlc
from experiments import common

Table = tuple[list[str], dict[str, Any]]
"""The arguments of `jaxlc.read`."""


class _Enough(BaseException):
    """Ends a backtest, which would go on after any ordinary error."""


def fits(table: Table, seeds: Sequence[int], given: dict[str, Any]) -> list[dict[str, float]]:
    """A row for each seed's fit. `compiling` is the time up to the end of its last compilation."""
    warnings.simplefilter("ignore")
    data, rows, compiled = jaxlc.read(*table[0], **table[1]), [], [0.0]
    if given.get("priors") == "paper":
        given = given | {"priors": jaxlc.Priors.paper()}

    def listen(event: str, duration: float, **details: Any) -> None:
        if event.endswith("backend_compile_duration") and duration > 1:
            compiled.append(time.perf_counter())

    jax.monitoring.register_event_duration_secs_listener(listen)
    for seed in seeds:
        began = time.perf_counter()
        fit = jaxlc.fit(data, seed=seed, progress=False, **given)
        seconds, found = time.perf_counter() - began, fit.diagnostics()
        row = {
            "seconds": seconds,
            "compiling": max(compiled[-1] - began, 0.0),
            "ESS": found["ess_bulk"].filter(common.AGE_AND_PERIOD).min(),
            "ESS of all": found["ess_bulk"].min(),
            "R-hat": found["rhat"].max(),
            "converged": fit.converged,
        }
        rows.append(row)
    return rows


def warm_fits(table: Table, seeds: Sequence[int], given: dict[str, Any]) -> list[dict[str, float]]:
    """`fits`, after a short one that compiles or loads every program."""
    fits(table, [0], given | {"draws": 25})
    return fits(table, seeds, given)


def megabytes(table: Table) -> float:
    """Of one chain's sweep."""
    from experiments import scaling

    return scaling.megabytes(jaxlc.read(*table[0], **table[1]))


def save_fit(table: Table, file: str) -> None:
    """The fit from which NUTS starts."""
    data = jaxlc.read(*table[0], **table[1])
    jaxlc.fit(data, priors=jaxlc.Priors.paper(), progress=False).save(file)


def compilations(table: Table, model: str, origins: Sequence[int], most: int) -> int:
    """How many programs of the sweep a backtest needs. It stops counting at `most`."""
    from jaxlc.mcmc.driver import loop

    programs, compile_ahead = {}, loop.compile_ahead

    def counted(*arguments: Any) -> Any:
        program = compile_ahead(*arguments)
        programs[id(program)] = program
        if len(programs) >= most:
            raise _Enough
        return program

    warnings.simplefilter("ignore")
    loop.compile_ahead = counted
    data = jaxlc.read(*table[0], **table[1])
    with suppress(_Enough):
        jaxlc.backtest(data, model, origins, 1, chains=1, draws=25, progress=False)
    return len(programs)

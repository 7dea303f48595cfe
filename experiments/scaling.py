"""How a sweep's time and memory grow with populations, ages and years, and the largest fit.

A sweep's memory is what XLA reserves for one chain's chunk: arguments, results and scratch.
"""

import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import jaxlc
from experiments import common, convergence, measuring
from jaxlc.mcmc.driver import blas, loop
from jaxlc.mcmc.driver.devices import batch_of, prepare
from jaxlc.models.bplnlcrm import estimate as bayesian
from jaxlc.models.bplnlcrm import starts
from jaxlc.models.family import Settings

_DRAWS = 200
_LARGEST = """
import sys, jaxlc
fit = jaxlc.fit(jaxlc.read(*sys.argv[1:], ages=(0, 99), years=(1959, 2014)), progress=False)
forecast = fit.forecast(50)
print(fit.converged, len(forecast.summary()), forecast.life_expectancy().shape)
"""


def megabytes(data: jaxlc.MortalityData) -> float:
    """What XLA reserves for one chain's chunk of sweeps."""
    problem, _ = bayesian.resolved(data, slice(None), Settings("bplnlcrm", jaxlc.Priors()))
    chain, _ = prepare(starts.climb, (starts.keys(0, 0),), (problem,)).shapes
    program = loop.compile_ahead(bayesian.SAMPLER, batch_of(1, chain), problem).compiled.result()
    used = program.memory_analysis()
    return (used.argument_size_in_bytes + used.output_size_in_bytes + used.temp_size_in_bytes) / 1e6


@blas.one_thread()
def measure(data: jaxlc.MortalityData) -> pd.DataFrame:
    """A short run, warm-up included and compilation left out."""
    settings, size = Settings("bplnlcrm", jaxlc.Priors(), chains=2, draws=_DRAWS), megabytes(data)
    problem, _ = bayesian.resolved(data, slice(None), settings)
    chains, _ = starts.find_starts(problem, settings.chains, 0, 0)
    bayesian.SAMPLER.retune(chains, None, problem, 0)
    began = time.perf_counter()
    run = loop.sample(
        bayesian.SAMPLER,
        chains,
        problem,
        inputs=None,
        draws=settings.draws,
        seed=settings.seed,
        progress=False,
        file=None,
    )
    seconds = time.perf_counter() - began
    ess = min(np.nanmin(run.diagnostics[name].ess_bulk) for name in common.AGE_AND_PERIOD)
    row = {
        "shape": " x ".join(map(str, data.shape)),
        "ms a sweep": 1000 * seconds / (_DRAWS + bayesian.SAMPLER.windows * loop.CHUNK),
        "MB": size,
        "ESS a second": ess / seconds,
    }
    return pd.DataFrame([row])


def largest(folder: Path, cache: Path) -> pd.DataFrame:
    """A fresh process that fits 30 populations and summarises a 50-year forecast."""
    paths = [str(common.country_path(folder, code)) for code in convergence.ALL]
    seconds, memory, text = measuring.timed_python(["-c", _LARGEST, *paths], cache)
    return pd.DataFrame([{"seconds": seconds, "peak GB": memory, "converged": text.split()[0]}])


def main(argv: Sequence[str] | None = None) -> None:
    args = common.parser(__doc__).parse_args(argv)
    output, cases = args.output / "scaling", convergence.cases(args.data)
    whole = common.cached_table(output, ["largest"], partial(largest, args.data, output / "cache"))
    joint, japan, sweden = (
        cases[name]() for name in ("30 populations", "JPN to 2000", "SWE 1751-2021")
    )
    pairs = {
        "populations": (joint.select(populations=joint.populations[:3]), joint),
        "ages": (japan.select(ages=(60, 69)), japan),
        "years": (sweden.select(years=(1995, 2021)), sweden),
    }
    tables = {}
    for axis in common.progress(pairs, "Scaling"):
        table = pd.concat(
            common.cached_table(output, data.shape, partial(measure, data)) for data in pairs[axis]
        )
        for name, column in (("time ratio", "ms a sweep"), ("memory ratio", "MB")):
            table[name] = [np.nan, table[column].iloc[1] / table[column].iloc[0]]
        tables[axis] = table
    print(common.markdown(pd.concat(tables).droplevel(1).rename_axis("Axis")), end="\n\n")
    print(common.markdown(whole))


if __name__ == "__main__":
    main()

"""jaxlc beside NumPyro NUTS and the paper's sampler: Japan, the paper's priors, the same cores.

ESS is the smallest bulk ESS over the age and period parameters. Seconds include warm-up, and for
jaxlc also the mode search and the diagnostics. It runs on whatever device JAX finds.
"""

import os
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import jaxlc
from experiments import common, measuring

NUTS_LENGTHS = {False: (500, 1250), True: (250, 5000)}
"""Warm-up and draws, by whether it is assisted. Without help its trajectories are far longer."""
_SEEDS = 5
_TURNS = 3
_FIT = """
import sys, time, jaxlc
data = jaxlc.read(sys.argv[1], ages=(0, 99), years=(1951, 2000))
for seed in range(int(sys.argv[2])):
    began = time.perf_counter()
    fit = jaxlc.fit(data, priors=jaxlc.Priors.paper(), seed=seed, progress=False)
    seconds, found = time.perf_counter() - began, fit.diagnostics()
    found = found.loc[["alpha", "beta", "beta_pop", "kappa", "kappa_pop"]]
    print(seconds, found["ess_bulk"].min(), found["rhat"].max(), int(fit.converged))
"""


def ours(country: Path) -> pd.DataFrame:
    """Fresh processes, which share one compile cache that starts empty."""
    with tempfile.TemporaryDirectory() as folder:

        def fits(count: int, cores: int | None = None) -> tuple[float, float, np.ndarray]:
            words = ["-c", _FIT, str(country), str(count)]
            seconds, memory, text = measuring.timed_python(words, Path(folder, "fit"), cores)
            rows = np.loadtxt(text.splitlines(), ndmin=2)
            if not rows[:, 3].all():
                sys.exit("error: a fit did not converge")
            return seconds, memory, rows

        cold, memory, first = fits(1)
        cached, _, _ = fits(1)
        # All cores and one take turns, so that a slow spell of the machine falls on both.
        turns = [fits(1 + _SEEDS, cores)[2][1:] for cores in (None, 1) * _TURNS]
        warm, alone = np.concatenate(turns[::2]), np.concatenate(turns[1::2])
        command = ["-m", "jaxlc", "run", str(country), "--ages=0-99", "--years=1951-2000"]
        command += ["--priors=paper", f"--out={folder}/out"]
        runs = [measuring.timed_python(command, Path(folder, "run"))[0] for _ in range(2)]
    row = {
        "seconds": np.median(warm[:, 0]),
        "ESS": np.median(warm[:, 1]),
        "R-hat": warm[:, 2].max(),
        "compile": first[0, 0] - np.median(warm[:, 0]),
        "cold": cold,
        "cached": cached,
        "cold run": runs[0],
        "cached run": runs[1],
        "one core": np.median(alone[:, 0]),
        "GB": memory,
    }
    return pd.DataFrame([row])


def peer(data: jaxlc.MortalityData, assisted: bool) -> pd.DataFrame:
    """NUTS, and the time at which its ESS reaches 400 at its own rate."""
    import jax

    from experiments import nuts

    fit = jaxlc.fit(data, priors=jaxlc.Priors.paper(), progress=False)
    began = time.perf_counter()
    with jax.enable_x64(True):
        draws, spent = nuts.run(fit, os.cpu_count() or 1, *NUTS_LENGTHS[assisted], assisted)
    row = {"seconds": time.perf_counter() - began - spent["compile"], "compile": spent["compile"]}
    row |= measuring.worst_diagnostics(draws)
    row["to 400"] = spent["compile"] + spent["warmup"] + spent["sampling"] * 400 / row["ESS"]
    return pd.DataFrame([row])


def main(argv: Sequence[str] | None = None) -> None:
    args = common.parser(__doc__).parse_args(argv)
    data = common.read_country(args.data, "JPN", years=common.STUDY_YEARS)
    parts = {
        "jaxlc": partial(ours, common.country_path(args.data, "JPN")),
        "NUTS": partial(peer, data, False),
        "assisted NUTS": partial(peer, data, True),
    }
    rows = {
        name: common.cached_table(args.output / "benchmark", [name], parts[name])
        for name in common.progress(parts, "Benchmark")
    }
    # Imported last, so that this process holds no accelerator while its children run.
    from experiments import paper_sampler

    rows["The paper's sampler"] = paper_sampler.cached(args.data, args.output)
    table = pd.concat(rows).droplevel(1).rename_axis("Sampler")
    table["ESS a second"] = table["ESS"] / table["seconds"]
    peers = table.loc[["NUTS", "assisted NUTS"]]
    for name, rate in peers["ESS a second"].items():
        table[f"times {name}"] = table["ESS a second"] / rate
    columns = ["compile", "seconds", "R-hat", "ESS", "ESS a second", *table.columns[-2:]]
    print(common.markdown(table[columns], ".4g"), end="\n\n")

    own = table.loc["jaxlc"]
    labels = {
        "cold": "Import, read and fit, empty cache",
        "cached": "Import, read and fit, cached",
        "cold run": "Whole `jaxlc run`, empty cache",
        "cached run": "Whole `jaxlc run`, cached",
    }
    times = own[list(labels)].rename(labels).rename_axis("Fresh process").to_frame("seconds")
    for name, seconds in peers["to 400"].items():
        times[f"times sooner than {name} ({seconds:.0f} s)"] = seconds / times["seconds"]
    print(common.markdown(times), end="\n\n")
    print(f"Peak memory: {own['GB']:.2f} GB.")
    print(f"{os.cpu_count()} cores give {own['one core'] / own['seconds']:.2f} times one.")


if __name__ == "__main__":
    main()

"""jaxlc's speed, as ratios to NumPyro's NUTS and to jaxlc's last release on the same machine.

Every measurement is made in a fresh process. Each part is kept as it finishes, so a stopped run
goes on. ESS is the smallest bulk ESS over the age and period parameters. Seconds include warm-up,
and for jaxlc the mode search and the diagnostics too.
"""

import os
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments import common, convergence, measuring, release, timed_fits
from experiments.timed_fits import Table

_CHAINS = 4
_SEEDS = (0, 1, 2, 3, 4)
_PAPER = {"priors": "paper"}
_ORIGINS = range(1964, 2001, 4)

Row = tuple[str, float, str]
"""What was measured, the figure, and the goal."""


@dataclass(frozen=True)
class Bench:
    """Where the data are, and where the measurements are kept."""

    data: Path
    output: Path
    nuts_lengths: tuple[int, ...] = ()

    def country(self, *codes: str, **selection: Any) -> Table:
        paths = [str(common.country_path(self.data, code)) for code in codes]
        return paths, {"ages": (0, 99), "years": common.STUDY_YEARS, **selection}

    def other(self, name: str) -> Table:
        return [str(self.data / "other" / name)], {}

    def package(self, version: str) -> Path:
        return release.source(self.output) if version == "release" else Path(__file__).parents[1]

    def kept(self, name: str, compute: Callable[[], Any]) -> pd.DataFrame:
        """The rows that `compute` gives, which are shown on standard error too."""
        table = common.cached_table(self.output, [name], lambda: pd.DataFrame(compute()))
        print(f"\n{name}\n{common.markdown(table, '.4g')}", file=sys.stderr, flush=True)
        return table

    def call(self, function: Callable, *arguments: Any, core: int | None = None) -> Any:
        """In a fresh process, which may find its programs compiled."""
        return measuring.call_afresh(function, arguments, self.output / "cache", core=core)

    def warm(self, name: str, table: Table, seeds: Sequence[int], **given: Any) -> pd.DataFrame:
        """Fits on all cores, after a short one that compiles."""
        return self.kept(name, partial(self.call, timed_fits.warm_fits, table, seeds, given))

    def cold(self, name: str, version: str, table: Table, **given: Any) -> pd.Series:
        """One fit on all cores, with an empty cache."""

        def fit() -> Any:
            with tempfile.TemporaryDirectory() as cache:
                arguments = table, [0], given
                package = self.package(version)
                return measuring.call_afresh(timed_fits.fits, arguments, Path(cache), package)

        return self.kept(f"{name}, {version}", fit).iloc[0]


def against_nuts(bench: Bench) -> list[Row]:
    """Each process has one core. Two run side by side, for jaxlc as for NUTS."""
    japan, cores = bench.country("JPN"), sorted(os.sched_getaffinity(0))[:2]
    file = str(bench.output / "japan.nc")
    if not Path(file).exists():
        bench.call(timed_fits.save_fit, japan, file)

    def side_by_side(work: Callable[[int], Any]) -> list[Any]:
        with ThreadPoolExecutor(len(cores)) as pool:
            return list(pool.map(work, range(len(cores))))

    def ours(i: int) -> Any:
        seeds = [seed + i * len(_SEEDS) for seed in _SEEDS]
        return bench.call(timed_fits.warm_fits, japan, seeds, _PAPER, core=cores[i])

    def peer() -> list[dict[str, float]]:
        from experiments import nuts

        shares = np.array_split(range(_CHAINS), len(cores))
        runs = side_by_side(
            lambda i: bench.call(nuts.run, file, shares[i], *bench.nuts_lengths, core=cores[i])
        )
        draws = {n: np.concatenate([run["draws"][n] for run in runs]) for n in runs[0]["draws"]}
        row = {"seconds": sum(run["seconds"] for run in runs)}
        row["steps a draw"] = np.mean([run["steps"] for run in runs])
        return [row | measuring.worst_diagnostics(draws)]

    own = bench.kept("one core", lambda: [row for rows in side_by_side(ours) for row in rows])
    theirs = bench.kept("NUTS" + "".join(f" {n}" for n in bench.nuts_lengths), peer).iloc[0]
    rate, peer_rate = (own["ESS"] / own["seconds"]).median(), theirs["ESS"] / theirs["seconds"]
    return [
        ("Japan, one core: ESS a second", rate, ""),
        ("The same for NUTS", peer_rate, ""),
        (_marked("jaxlc over NUTS", own), rate / peer_rate, "500 or more"),
    ]


def commands(bench: Bench) -> list[Row]:
    """The whole `jaxlc run`, three times with one cache folder that starts empty."""
    (path,), _ = bench.country("JPN")

    def times(version: str) -> list[dict[str, float]]:
        with tempfile.TemporaryDirectory() as folder:
            words = ["-m", "jaxlc", "run", path, "--ages=0-99", "--priors=paper"]
            runs = (
                [*words, f"--years=1951-{last}", f"--out={folder}/{number}"]
                for number, last in enumerate((2000, 2000, 1999))
            )
            package = bench.package(version)
            found = [measuring.timed_python(run, Path(folder), package) for run in runs]
        return [{"seconds": seconds, "peak GB": memory} for seconds, memory, _ in found]

    then, now = (bench.kept(f"run, {v}", partial(times, v))["seconds"] for v in ("release", "now"))
    names = ("with an empty cache", "again", "with one year fewer")
    return [
        (f"`jaxlc run` {name}, over the release", ratio, f"{goal} at most")
        for name, ratio, goal in zip(names, now / then, (0.75, 0.5, 0.4), strict=True)
    ]


def backtests(bench: Bench) -> list[Row]:
    """Ten origins, four years apart. The count stops at three."""
    table = bench.country("JPN", ages=(60, 69), years=(1951, 2001))

    def count(model: str) -> list[dict[str, int]]:
        return [{"programs": bench.call(timed_fits.compilations, table, model, _ORIGINS, 3)}]

    return [
        (
            f"Compilations of `{model}` for ten origins",
            bench.kept(f"backtest, {model}", partial(count, model))["programs"][0],
            "2 at most",
        )
        for model in ("bplnlcrm", "dynamic")
    ]


def weak_tables(bench: Bench) -> list[Row]:
    """Default settings, three seeds, without compilation."""
    japan = bench.warm("Japan", bench.country("JPN"), _SEEDS[:3])["seconds"].median()
    rows = []
    for name, file in (("Bulgaria", "bulgaria-1951-2000.csv"), ("Iceland", "iceland.csv")):
        found = bench.warm(name, bench.other(file), _SEEDS[:3])
        text = _marked(f"{name}'s time to converge, over Japan's", found)
        rows.append((text, found["seconds"].median() / japan, "5 at most"))
    return rows


def many_chains(bench: Bench) -> list[Row]:
    """Both at default settings, on all cores."""
    japan = bench.country("JPN")
    few, many = bench.warm("Japan", japan, _SEEDS[:3]), bench.warm("64", japan, [0], chains=64)
    ratio = many["seconds"].median() / few["seconds"].median()
    return [(_marked("Japan's time to converge with 64 chains, over 4", many), ratio, "")]


def beside_release(name: str, table: Table, goal: str, bench: Bench, **given: Any) -> list[Row]:
    """One fit by each, with an empty cache."""
    now, then = (bench.cold(name, version, table, **given) for version in ("now", "release"))
    text = _marked(f"{name}: time to converge, over the release", now, then)
    sampling = [each["seconds"] - each["compiling"] for each in (now, then)]
    return [
        (text, now["seconds"] / then["seconds"], goal),
        ("The same, from the end of compilation", sampling[0] / sampling[1], goal),
    ]


def memory(bench: Bench) -> list[Row]:
    """Sweden's last 27 years and all 271, each with its padding."""

    def sizes() -> list[dict[str, float]]:
        tables = (bench.country("SWE", years=(first, 2021)) for first in (1995, 1751))
        return [{"MB": bench.call(timed_fits.megabytes, table)} for table in tables]

    short, long = bench.kept("memory", sizes)["MB"]
    return [("A sweep's memory with ten times the years", long / short, "13 at most")]


def _marked(text: str, *fits: pd.DataFrame | pd.Series) -> str:
    return text + " (NOT CONVERGED)" * (not all(np.all(each["converged"]) for each in fits))


def parts(bench: Bench) -> dict[str, Callable[[Bench], list[Row]]]:
    """Each part by name."""
    third, counties = "0.33 at most", bench.other("california-counties.csv")
    joint = bench.country(*convergence.ALL, years=(1959, 2014))
    return {
        "nuts": against_nuts,
        "run": commands,
        "weak": weak_tables,
        "chains": many_chains,
        "dynamic": partial(
            beside_release, "`dynamic` on Japan", bench.country("JPN"), "1 at most", model="dynamic"
        ),
        "memory": memory,
        "backtest": backtests,
        "populations": partial(beside_release, "30 populations", joint, third),
        "counties": partial(beside_release, "57 counties", counties, third),
    }


def main(argv: Sequence[str] | None = None) -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--only", metavar="A,B", help="run only these parts")
    parser.add_argument(
        "--nuts",
        type=int,
        nargs=2,
        default=(),
        metavar=("WARMUP", "DRAWS"),
        help="shorter chains for NUTS, to try the command; its ESS then means nothing",
    )
    args = parser.parse_args(argv)
    bench = Bench(args.data.resolve(), args.output.resolve() / "benchmark", tuple(args.nuts))
    known = parts(bench)
    chosen = args.only.split(",") if args.only else list(known)
    if not set(chosen) <= set(known):
        parser.error(f"the parts are {', '.join(known)}")
    rows = [row for name in chosen for row in known[name](bench)]
    print(common.markdown(pd.DataFrame(rows, columns=["Measure", "Result", "Goal"])))


if __name__ == "__main__":
    main()

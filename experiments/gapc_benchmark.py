"""Time the age-period-cohort models beside pystmomo (python -m pip install pystmomo).

Both fit England and Wales males, ages 55-89, 1961-2011, with the same link and the same weights.
A fit is the best of several, once compiled. Each bootstrap runs in a fresh process with an empty
compile cache, and is timed from the data in memory, so it includes loading JAX and compiling.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxlc
from experiments import common
from experiments.measuring import timed_python
from experiments.stmomo import england_and_wales

PEERS = {
    "poisson-lc": ("lc", "log", 0),
    "apc": ("apc", "log", 3),
    "renshaw-haberman": ("rh", "log", 3),
    "cbd": ("cbd", "logit", 0),
    "m6": ("m6", "logit", 3),
    "m7": ("m7", "logit", 3),
    "m8": ("m8", "logit", 3),
}
"""Each model's name in pystmomo, its usual link, and its clip."""

BOOTSTRAPS = (("pystmomo", "poisson-lc"), ("jaxlc", "poisson-lc"), ("jaxlc", "renshaw-haberman"))


def ours(data: jaxlc.MortalityData, model: str, **options: Any) -> jaxlc.Fit:
    _, link, clip = PEERS[model]
    return jaxlc.fit(data, model, link=link, clip=clip, progress=False, **options)


def theirs(data: jaxlc.MortalityData, model: str) -> Any:
    import pystmomo

    name, link, clip = PEERS[model]
    deaths, exposures = data.deaths[0].copy(), data.exposures[0].copy()
    born = data.years - data.ages[:, None]
    weights = (born >= born.min() + clip) & (born <= born.max() - clip)
    if link == "logit":
        exposures += deaths / 2
    fit = getattr(pystmomo, name)(link=link).fit
    return fit(deaths, exposures, ages=data.ages, years=data.years, wxt=weights.astype(float))


def timed(work: Callable[[], Any], clock: Callable[[], float]) -> tuple[float, Any]:
    began = clock()
    result = work()
    return clock() - began, result


def fits(data: jaxlc.MortalityData, repeats: int, clock: Callable[[], float]) -> pd.DataFrame:
    rows = []
    for model in common.progress(PEERS, "Fits"):
        first, _ = timed(partial(ours, data, model), clock)
        own = min(timed(partial(ours, data, model), clock)[0] for _ in range(repeats))
        peer, result = timed(partial(theirs, data, model), clock)
        for _ in range(repeats if result.converged else 0):
            peer = min(peer, timed(partial(theirs, data, model), clock)[0])
        rows.append((model, first, own, peer, result.converged, peer / own))
    header = ["model", "first fit (s)", "jaxlc (s)", "pystmomo (s)", "it converged", "ratio"]
    return pd.DataFrame(rows, columns=header)


def bootstrap(data: jaxlc.MortalityData, package: str, model: str, count: int) -> None:
    if package == "jaxlc":
        made = ours(data, model, bootstrap=count).replicates
    else:
        import pystmomo

        made = len(pystmomo.semiparametric_bootstrap(theirs(data, model), count, seed=0).fits)
    if made != count:
        sys.exit(f"error: {package} made {made} of {count} replicates")


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=7, help="of each fit")
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a machine that is busy")
    parser.add_argument("--only", nargs=2, metavar=("PACKAGE", "MODEL"), help="one bootstrap")
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # pystmomo's, about overflow and convergence
    clock = time.process_time if args.cpu else time.perf_counter
    data = england_and_wales(args.data)
    if args.only:
        if args.only[0] == "pystmomo":
            import pystmomo  # noqa: F401  (the peer's import is not counted, though JAX's is)
        work = partial(bootstrap, data, *args.only, args.replicates)
        print(*(timed(work, clock)[0] for _ in range(2 if args.only[0] == "jaxlc" else 1)))
        return

    print(common.markdown(fits(data, args.repeats, clock)), end="\n\n")
    rows = []
    for package, model in common.progress(BOOTSTRAPS, "Bootstraps"):
        words = ["-m", "experiments.gapc_benchmark", *sys.argv[1:], "--only", package, model]
        with tempfile.TemporaryDirectory() as cache:
            seconds = [float(word) for word in timed_python(words, Path(cache))[2].split()]
        rows.append((package, model, *[*seconds, np.nan][:2]))
    table = pd.DataFrame(rows, columns=["package", "model", "with compiling (s)", "again (s)"])
    print(common.markdown(table), end="\n\n")
    cold, warm = table.iloc[:, 2], table.iloc[:, 3]
    print(f"Lee-Carter, pystmomo over jaxlc: {cold[0] / cold[1]:.1f}")
    print(
        f"Renshaw-Haberman over Lee-Carter: {cold[2] / cold[1]:.1f}; again {warm[2] / warm[1]:.1f}"
    )


if __name__ == "__main__":
    main()

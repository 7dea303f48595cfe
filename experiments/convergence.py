"""Fit many real tables with default settings and three seeds, and compare the seeds.

`seed z` is the largest, over pairs of seeds, of the root mean square difference of the mean fitted
log rates in Monte Carlo errors. It is near 1 when the seeds agree. `common share` is the common
term's part of the fitted surface's variance over time. It passes 1 where the terms partly cancel.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

import jaxlc
from experiments import common

ALL = (*common.COUNTRIES, "EST", "RUS")
SEEDS = (0, 1, 2)
ONCE = "SWE 1751-2021"
_BATCHES = 5  # in each chain; it divides every default number of draws

Reader = Callable[[], jaxlc.MortalityData]


def cases(folder: Path) -> dict[str, Reader]:
    """Each case by name."""
    country = partial(common.read_country, folder)

    def early(code: str) -> jaxlc.MortalityData:
        data = country(code)
        return data.select(years=(max(1951, data.years[0]), 2000))

    def late(code: str) -> jaxlc.MortalityData:
        data = country(code)
        return data.select(years=(data.years[-50:][0], data.years[-1]))

    def thinned() -> jaxlc.MortalityData:
        data = early("NOR")
        deaths = np.random.default_rng(0).binomial(data.deaths.round().astype(int), 0.01)
        labels = {"ages": data.ages, "years": data.years, "populations": data.populations}
        return jaxlc.MortalityData(deaths, data.exposures / 100, **labels)

    def joint() -> jaxlc.MortalityData:
        folders = [common.country_path(folder, code) for code in ALL]
        return jaxlc.read(*folders, ages=(0, 99), years=(1959, 2014))

    study = common.STUDY_YEARS
    return {
        **{f"{code} to 2000": partial(early, code) for code in ALL},
        **{f"{code} last 50": partial(late, code) for code in ALL},
        "JPN ages 60-89": partial(country, "JPN", ages=(60, 89), years=study),
        "JPN ages 0-110+": partial(country, "JPN", ages=None, years=study),
        "NOR ages 0-110+": partial(country, "NOR", ages=None, years=study),
        "BEL 1900-1950": partial(country, "BEL", years=(1900, 1950)),
        "Iceland": partial(jaxlc.read, folder / "other" / "iceland.csv"),
        "Bulgaria": partial(jaxlc.read, folder / "other" / "bulgaria-1951-2000.csv"),
        "57 counties": partial(jaxlc.read, folder / "other" / "california-counties.csv"),
        "NOR thinned to 1%": thinned,
        "JPN 10 ages by 12 years": partial(country, "JPN", ages=(60, 69), years=(1989, 2000)),
        "JPN males alone": partial(country, "JPN", years=study, populations=["Male"]),
        "30 populations": joint,
        ONCE: partial(country, "SWE", years=(1751, 2021)),
    }


def measure(read: Reader, seeds: Sequence[int]) -> pd.DataFrame:
    """One row for one case."""
    data, rows, surfaces = read(), [], []
    for seed in seeds:
        fit = jaxlc.fit(data, seed=seed, progress=False)
        found, sweeps = (
            fit.diagnostics(),
            fit.posterior.sizes["draw"] * fit.extras["thinning"].item(),
        )
        ess = found[["ess_bulk", "ess_tail"]].min(axis=None)
        rival = any("rival" in text for text in (*fit.notes, *fit.problems))
        rows.append((fit.converged, found["rhat"].max(), ess, sweeps, rival))
        *surface, share = _surface(fit)
        surfaces.append(surface)
    converged, rhat, ess, sweeps, rival = np.array(rows).T
    z = [np.mean((a - b) ** 2 / (v + w)) ** 0.5 for (a, v), (b, w) in combinations(surfaces, 2)]
    row = {
        "converged": f"{converged.sum():.0f}/{len(seeds)}",
        "R-hat": rhat.max(),
        "ESS": ess.min(),
        "sweeps": sweeps.max(),
        "seed z": max(z, default=np.nan),
        "common share": share,
        "rival": "reported" if rival.any() else "-",
    }
    return pd.DataFrame([row])


def _surface(fit: jaxlc.Fit) -> tuple[np.ndarray, np.ndarray, float]:
    """The mean fitted log rates, their Monte Carlo variance by batch means, and the share."""
    batches = {
        name: values.values.reshape(values.shape[0] * _BATCHES, -1, *values.shape[2:])
        for name, values in fit.posterior.data_vars.items()
    }
    count, size = batches["beta"].shape[:2]
    shared = np.einsum("bdx,bdt->bxt", batches["beta"], batches["kappa"], optimize=True)[:, None]
    moving = shared / size
    if "beta_pop" in batches:
        own = np.moveaxis(batches["beta_pop"], 1, 3) @ np.moveaxis(batches["kappa_pop"], 1, 2)
        moving = moving + own / size
    means = batches["alpha"].mean(axis=1)[..., None] + moving
    share = np.mean((shared.mean(axis=0) / size) ** 2) / np.mean(moving.mean(axis=0) ** 2)
    return means.mean(axis=0), means.var(axis=0, ddof=1) / count, share


def main(argv: Sequence[str] | None = None) -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--only", default="", help="run the cases whose name holds this text")
    args = parser.parse_args(argv)
    warnings.simplefilter("ignore")  # the table says what did not converge
    readers = {name: read for name, read in cases(args.data).items() if args.only in name}
    rows = {}
    for name in common.progress(readers, "Convergence"):
        work = partial(measure, readers[name], SEEDS[:1] if name == ONCE else SEEDS)
        rows[name] = common.cached_table(args.output / "convergence", [name], work)
    table = pd.concat(rows).droplevel(1).rename_axis("Case")
    whole = dict.fromkeys(("ESS", "sweeps"), ".0f")
    print(common.markdown(table, whole | {"R-hat": ".4f", "seed z": ".2f", "common share": ".2f"}))


if __name__ == "__main__":
    main()

"""Check PSIS-LOO against real refits, each without one cell, on a small table.

The table is Swedish males, ages 70-77, 2005-2014. The cells are those with the highest Pareto k,
where reweighting is hardest, and as many others at random.
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import logsumexp

import jaxlc
from experiments import common
from jaxlc.evaluate.loo import loo
from jaxlc.models.shared.poisson_cells import log_likelihood

DRAWS = 4000


def predictive(fit: jaxlc.Fit, data: jaxlc.MortalityData, cell: tuple[int, ...]) -> float:
    """The log probability that `fit` gives to the deaths in one cell of `data`."""
    paths = fit.paths(DRAWS)
    log_means = paths.fitted(cell[0])[(slice(None), *cell[1:])] + np.log(data.exposures[cell])
    sigma = getattr(paths, "sigma", None)
    each = log_likelihood(data.deaths[cell], log_means, 0 if sigma is None else sigma[:, cell[0]])
    return float(logsumexp(each) - np.log(DRAWS))


def check(data: jaxlc.MortalityData, model: str, count: int) -> pd.DataFrame:
    whole = jaxlc.fit(data, model, progress=False)
    found = loo(whole, DRAWS)
    order = np.argsort(-found.pareto_k.values, axis=None)
    others = np.random.default_rng(0).permutation(order[count // 2 :])
    rows = []
    for place in common.progress([*order[: count // 2], *others[: count - count // 2]], "Refits"):
        cell = tuple(map(int, np.unravel_index(place, data.shape)))
        deaths = data.deaths.copy()
        deaths[cell] = np.nan
        refit = jaxlc.fit(replace(data, deaths=deaths), model, progress=False)
        rows.append(
            {
                "age": data.ages[cell[1]],
                "year": data.years[cell[2]],
                "Pareto k": found.pareto_k.values[cell],
                "within the sample": predictive(whole, data, cell),
                "PSIS-LOO": found.pointwise.values[cell],
                "refit": predictive(refit, data, cell),
                "converged": whole.converged and refit.converged,
            }
        )
    return pd.DataFrame(rows)


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--model", default="plnlc")
    parser.add_argument("--cells", type=int, default=12, help="how many to refit (of 80)")
    args = parser.parse_args()
    warnings.simplefilter("ignore", jaxlc.ConvergenceWarning)  # the table has a column for it
    data = common.read_country(
        args.data, "SWE", ages=(70, 77), years=(2005, 2014), populations="Male"
    )
    table = common.cached_table(
        args.output / "loo", (args.model, args.cells), lambda: check(data, args.model, args.cells)
    )
    print(common.markdown(table, ".2f"))
    for name in ("within the sample", "PSIS-LOO"):
        error = table[name] - table["refit"]
        print(f"{name} less refit: mean {error.mean():.3f}, largest {error.abs().max():.3f}")


if __name__ == "__main__":
    main()

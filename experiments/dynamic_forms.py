"""What each part of the dynamic model earns, and two additions that were tried.

It uses only the countries on which the form was chosen, one origin, and short chains. The cohort
term is a second stage: each cohort's shrunken mean residual, carried forward. Stacking mixes the
draws of three models, with the weights that scored best on the ten years before the origin.
"""

import warnings
from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import jaxlc
from experiments import backtest, common
from jaxlc.evaluate.scores import score
from jaxlc.models.shared.poisson_cells import simulate_deaths

_NONE = 1e-5
FORMS = {
    "dynamic": {},
    "random-walk index only": {"structure_weights": (0, 1, 0)},
    "moving drift only": {"structure_weights": (0, 0, 1)},
    "no local slopes": {"slope_scale": (_NONE,) * 4},
    "no shocks": {"shock_probabilities": (0, 0)},
}
_SHORT = {"chains": 2, "draws": 125, "progress": False}
_DRAWS, _TRIAL = 300, 10


def scores(log_rates: np.ndarray, future: jaxlc.MortalityData) -> dict[str, float]:
    """The backtest's scores of log rates by (draw, population, age, year)."""
    deaths = simulate_deaths(np.random.default_rng(0), log_rates, future.exposures)
    cells = score(*(np.log((each + 0.5) / future.exposures) for each in (deaths, future.deaths)))
    return {
        "95% cover": np.nanmean(cells["coverage_95"]),
        "CRPS": np.nanmean(cells["crps"]),
        "CRPS, 60-89": np.nanmean(cells["crps"][:, 60:90]),
    }


def cohort_effects(fit: jaxlc.Fit, years: np.ndarray) -> np.ndarray:
    """What each cohort's residuals add to its future log rates, by (age, year)."""
    data = fit.data
    expected = data.exposures * np.exp(fit.fitted()["median"].values)
    weight = expected / (1 + 0.02**2 * expected)
    first = data.years[0] - data.ages[-1]
    born = np.broadcast_to(data.years - data.ages[:, None] - first, data.shape).ravel()
    total, precision = (
        np.bincount(born, np.nan_to_num(each).ravel(), years[-1] - first + 1)
        for each in (weight * (data.deaths / expected - 1), weight)
    )
    return (total / (precision + 0.02**-2))[years - data.ages[:, None] - first]


def members(past: jaxlc.MortalityData, horizon: int) -> list[np.ndarray]:
    starts = {"dynamic": "fitted", "bplnlcrm": "observed", "lee-carter": "observed"}
    return [
        jaxlc.fit(past, model, **_SHORT).forecast(horizon, start, _DRAWS).log_rates.values
        for model, start in starts.items()
    ]


def mixture(parts: list[np.ndarray], quarters: Sequence[int]) -> np.ndarray:
    return np.concatenate(
        [part[k::4] for part, n in zip(parts, quarters, strict=True) for k in range(n)]
    )


def measure(data: jaxlc.MortalityData, origin: int) -> pd.DataFrame:
    """A row for each form, for one country and origin."""
    past = data.select(years=(1951, origin))
    future = data.select(years=(origin + 1, origin + backtest.HORIZON))
    found = {}
    for name, options in FORMS.items():
        fit = jaxlc.fit(past, "dynamic", **_SHORT, **options)
        found[name] = fit.forecast(backtest.HORIZON, draws=_DRAWS).log_rates.values
        if not options:
            found["with a cohort term"] = found[name] + cohort_effects(fit, future.years)

    earlier = members(past.select(years=(1951, origin - _TRIAL)), _TRIAL)
    trial = past.select(years=(origin - _TRIAL + 1, origin))
    choices = [each for each in product(range(5), repeat=3) if sum(each) == 4]
    best = min(choices, key=lambda quarters: scores(mixture(earlier, quarters), trial)["CRPS"])
    parts = members(past, backtest.HORIZON)
    found |= {"stacked": mixture(parts, best), "baseline": parts[-1]}
    return pd.DataFrame([{"Form": name, **scores(each, future)} for name, each in found.items()])


def main(argv: Sequence[str] | None = None) -> None:
    args = common.parser(__doc__).parse_args(argv)
    warnings.simplefilter("ignore", jaxlc.ConvergenceWarning)  # the chains are short on purpose
    rows = []
    for code, origin in common.progress(product(backtest.CHOSEN_ON, [2000]), "Forms"):
        work = partial(measure, common.read_country(args.data, code), origin)
        rows.append(common.cached_table(args.output / "dynamic_forms", (code, origin), work))
    table = pd.concat(rows).groupby("Form", sort=False).mean()
    table[["CRPS", "CRPS, 60-89"]] /= table.loc["baseline", ["CRPS", "CRPS, 60-89"]]
    print(
        common.markdown(
            table.rename(columns=lambda name: name.replace("CRPS", "CRPS ratio")), ".3f"
        )
    )


if __name__ == "__main__":
    main()

"""What is withheld 100 years ahead, and how smoothly the best estimate meets its closing curve.

Each country is fitted on its last 45 years at ages 0-99, a Bayesian model with short chains.
"""

import warnings

import numpy as np
import pandas as pd

import jaxlc
from experiments import cautions, common

HORIZON, DRAWS = 100, 200


def measure(fit: jaxlc.Fit) -> dict[str, float]:
    """Counts are of period life expectancies at 0 and 65, for each sex and year."""
    forecast = fit.forecast(HORIZON, draws=DRAWS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jaxlc.DataWarning)
        values = forecast.life_expectancy([0, 65])
    projection, step = forecast.projection, len(fit.data.years) + 19
    best = np.log(forecast.best_estimate().values[..., 19])
    before, after = [], []
    for i, join in enumerate(np.minimum(projection.surface.smooth_from, 100).astype(int)):
        centre = projection.surface.expected(i, step + 1)[step]
        raw = np.log(projection.surface.complete(i, centre))
        for found, rates in ((before, raw), (after, best[i])):
            found.append(abs(np.diff(rates[join - 2 : join + 2], 2)).max())
    return {
        "figures": values["withheld"].size,
        "withheld": int((values["withheld"] != "").sum()),
        "noted as wide": int((values["note"] != "").sum()),
        "highest median": float(values.median("draw").max()),
        "bend before": max(before),
        "bend after": max(after),
    }


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--models", nargs="+", default=["poisson-lc", "dynamic"])
    parser.add_argument("--countries", nargs="+", help="by default, all in the folder")
    args = parser.parse_args()
    countries = args.countries or sorted(
        p.name for p in (args.data / "hmd").iterdir() if p.is_dir()
    )
    rows = []
    for model, code in common.progress([(m, c) for m in args.models for c in countries], "fits"):
        fit = cautions.latest_fit(args.data, args.output / "cautions", code, model)
        rows.append({"model": model, "country": code, **measure(fit)})
    print(common.markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()

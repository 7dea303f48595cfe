"""Set the age-period-cohort models beside StMoMo's results.

RESULTS is a folder of StMoMo's output: stmomo-england-wales.csv, with a row for each model and
link; stmomo-england-wales-parameters.csv; and stmomo-renshaw-haberman.csv. Without it, only jaxlc's
own figures are printed.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxlc
from experiments import common

MODELS: dict[str, dict[str, Any]] = {
    "LC": {"model": "poisson-lc"},
    "APC": {"model": "apc"},
    "RH": {"model": "renshaw-haberman", "cohort_trend": True},
    "RH_approx": {"model": "renshaw-haberman"},
    "CBD": {"model": "cbd"},
    "M6": {"model": "m6"},
    "M7": {"model": "m7"},
    "M8": {"model": "m8"},
    "Plat2": {"model": "plat", "reduced": True},
    "Plat3": {"model": "plat"},
}
NAMES = {"ax": "alpha", "bx1": "beta", "gc": "gamma"}
NAMES |= {"kt1": "kappa", "kt2": "kappa_2", "kt3": "kappa_3"}
TABLES = {"USA": "Male", "JPN": "Female", "FRATNP": "Male"}
TABLES |= {"NLD": "Female", "SWE": "Male", "AUS": "Female"}


def england_and_wales(folder: Path) -> jaxlc.MortalityData:
    """StMoMo's EWMaleData at the ages of its paper."""
    files = (folder / "other" / f"england-wales-males-{n}.csv" for n in ("deaths", "exposures"))
    return jaxlc.read(*files, ages=(55, 89), years=(1961, 2011))


def matches(folder: Path, results: Path | None) -> pd.DataFrame:
    data, rows = england_and_wales(folder), []
    if results:
        theirs = pd.read_csv(results / "stmomo-england-wales.csv", index_col=["model", "link"])
        values = pd.read_csv(results / "stmomo-england-wales-parameters.csv").dropna()
    for link in ("log", "logit"):
        for name, arguments in common.progress(MODELS.items(), link):
            fit = jaxlc.fit(data, link=link, clip=3, **arguments)
            row = {"model": name, "link": link, "parameters": fit.parameter_count}
            row["log-likelihood"] = fit.log_likelihood
            if results:
                other = theirs.loc[name, link]
                own = values[(values["model"] == name) & (values["link"] == link)]
                m = np.exp(fit.paths(1).expected(0, 20)[[10, 30], -1])
                rates = m / (1 + m / 2) if link == "logit" else m
                forecasts = other[["forecast_65_2031", "forecast_85_2031"]].to_numpy(float)
                row["less StMoMo's count"] = fit.parameter_count - other["npar"]
                row["less its log-likelihood"] = fit.log_likelihood - other["loglik"]
                row["largest gap in a parameter"] = max(
                    abs(fit.posterior[NAMES[key]].values.ravel() - part["value"]).max()
                    for key, part in own.groupby("parameter")
                    if NAMES.get(key) in fit.posterior
                )
                row["gap in 2031's rates"] = abs(rates / forecasts - 1).max()
            rows.append(row)
    return pd.DataFrame(rows)


def renshaw_haberman(folder: Path, results: Path | None) -> pd.DataFrame:
    rows = []
    if results:
        theirs = pd.read_csv(results / "stmomo-renshaw-haberman.csv")
        theirs = theirs.set_index(["country", "ages", "model"])
    for code, sex in common.progress(TABLES.items(), "Renshaw-Haberman"):
        whole = common.read_country(folder, code, years=(1961, 2011), populations=sex)
        for first in (55, 0):
            data, ages = whole.select(ages=(first, 89)), f"{first}-89"
            row: dict[str, Any] = {"table": f"{code} {sex.lower()}s, {ages}"}
            for form, name in (("default", "RH_approx"), ("free", "RH")):
                fit = jaxlc.fit(data, **MODELS[name])
                ridge = any("drifts along" in problem for problem in fit.problems)
                row[form] = "converged" if fit.converged else "ridge" if ridge else "not converged"
                row[f"{form} log-likelihood"] = fit.log_likelihood
                if results and (code, ages, name) in theirs.index:
                    other = theirs.loc[code, ages, name]
                    row[f"{form}, StMoMo"] = other["status"]
                    row[f"{form}, less StMoMo's"] = fit.log_likelihood - other["loglik"]
            rows.append(row)
    return pd.DataFrame(rows)


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--results", type=Path, metavar="RESULTS")
    args = parser.parse_args()
    warnings.simplefilter("ignore", jaxlc.ConvergenceWarning)
    formats = {"log-likelihood": ".2f", "less its log-likelihood": ".4f"}
    print(common.markdown(matches(args.data, args.results), formats), end="\n\n")
    print(common.markdown(renshaw_haberman(args.data, args.results), ".2f"))


if __name__ == "__main__":
    main()

"""How often each caution fires, and whether forecasts that have one score worse.

The instant models are fitted to many spans of 15 countries and scored on the ten years after.
Wherever a caution names an option, the fit is made again with it. The Bayesian models get short
chains, on tables of one shape.
"""

import re
import warnings
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxlc
from experiments import common
from jaxlc.cli.values import numbers
from jaxlc.evaluate.backtest import score_forecast

COUNTRIES = tuple(sorted((*common.COUNTRIES, "EST", "RUS")))
SEEN = ("AUS", "CZE", "FRATNP", "GBRTENW", "HUN", "JPN", "NLD", "NOR", "USA")
"""The countries that were looked at while the limits were set."""

INSTANT = ("lee-carter", "poisson-lc", "li-lee")
KINDS = ("long-span", "shock", "jump-off", "cohort")
ORIGINS = (1984, 1994, 2004)
SPANS = {"25 years": 25, "45 years": 45, "all years": 1000}
LATEST = 45
HORIZON = 10
DRAWS = 200
SHORT_CHAINS = {"chains": 2, "draws": 100}
MEASURES = {"95% cover": ".2f", "CRPS": ".3f", "CRPS, 60-89": ".3f", "e0 error": ".2f"}

Row = dict[str, Any]
country = cache(common.read_country)


def scores(forecast: jaxlc.Forecast, future: jaxlc.MortalityData) -> Row:
    table = score_forecast(forecast, future).assign(converged=True)
    means = jaxlc.mean_scores(table, "measure")
    old = jaxlc.mean_scores(table, "age_band").loc[("log_rate", "60-89")]
    values = (
        *means.loc["log_rate", ["coverage_95", "crps"]],
        old["crps"],
        means.at["life_expectancy", "absolute_error"],
    )
    return dict(zip(MEASURES, values, strict=True))


def flags(forecast: jaxlc.Forecast) -> Row:
    return {kind: kind in forecast.cautions for kind in KINDS}


def followed(fit: jaxlc.Fit, text: str) -> jaxlc.Forecast | None:
    """The forecast with the option that a caution gives, unless it only names another model."""
    jump_off = "fitted"
    if years := re.search(r"--years (\d+)-(\d+)", text):
        fit = jaxlc.fit(fit.data.select(years=(int(years[1]), int(years[2]))), fit.model)
    elif listed := re.search(r"--exclude-years ([\d,-]*\d)", text):
        fit = jaxlc.fit(fit.data, fit.model, exclude_years=numbers(listed[1]))
    elif "Use --jump-off observed" in text:
        jump_off = "observed"
    else:
        return None
    return fit.forecast(HORIZON, jump_off, DRAWS)


def cases(data: jaxlc.MortalityData, model: str) -> Iterator[Row]:
    """A row for each span and origin, and one more for each piece of advice that is followed."""
    for origin in ORIGINS:
        future = data.select(years=(origin + 1, origin + HORIZON))
        known = origin - data.years[0] + 1
        for span, length in SPANS.items():
            if known < length < SPANS["all years"] or (length > known and known <= LATEST):
                continue
            fit = jaxlc.fit(data.select(years=(origin - length + 1, origin)), model)
            forecast = fit.forecast(HORIZON, draws=DRAWS)
            case = {"origin": origin, "span": span}
            yield case | {"advice": "none"} | flags(forecast) | scores(forecast, future)
            for kind, text in forecast.cautions.items():
                if better := followed(fit, text):
                    yield case | {"advice": kind} | flags(better) | scores(better, future)


def instant_part(folder: Path, code: str, model: str) -> pd.DataFrame:
    return pd.DataFrame(cases(country(folder, code), model)).assign(country=code, model=model)


def latest_fit(folder: Path, output: Path, code: str, model: str) -> jaxlc.Fit:
    """A fit to the country's last years. A Bayesian one has short chains, and is kept."""
    data = country(folder, code)
    first, last = int(data.years[-LATEST]), int(data.years[-1])
    fit = partial(jaxlc.fit, data.select(years=(first, last)), model, progress=False)
    if model in INSTANT:
        return fit()
    key = [f"{code}-{model}-{first}-{last}"]
    return common.cached_fit(output, key, partial(fit, **SHORT_CHAINS))


def latest_part(folder: Path, output: Path, code: str, model: str) -> pd.DataFrame:
    """The cautions of `latest_fit`."""
    result = latest_fit(folder, output, code, model)
    return pd.DataFrame([flags(result.forecast(1, draws=1))]).assign(country=code, model=model)


def firing(table: pd.DataFrame, by: str) -> pd.DataFrame:
    groups = table.assign(none=~table[list(KINDS)].any(axis=1)).groupby(by, sort=False)
    return groups[[*KINDS, "none"]].mean().assign(fits=groups.size()).rename_axis(by.capitalize())


def with_and_without(table: pd.DataFrame) -> pd.DataFrame:
    """Mean scores of the fits that have no caution, of those that have any, and by kind."""
    some = table[list(KINDS)].any(axis=1)
    chosen = {"none": ~some, "any": some} | {kind: table[kind] for kind in KINDS}
    rows = {
        name: {"Fits": rows.sum(), **table.loc[rows, list(MEASURES)].mean()}
        for name, rows in chosen.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Caution")


def like_for_like(table: pd.DataFrame) -> pd.DataFrame:
    """What each caution multiplies a score by, with the country, model, origin and others fixed.

    It is a regression of the log score. The range is two jackknife standard errors, by country.
    """

    def effects(part: pd.DataFrame) -> np.ndarray:
        fixed = pd.get_dummies(part[["country", "model", "origin"]].astype(str))
        design = np.hstack([part[list(KINDS)], fixed]).astype(float)
        return np.linalg.lstsq(design, np.log(part[list(MEASURES)[1:]]))[0][: len(KINDS)]

    whole = effects(table)
    each = np.array([effects(table[table["country"] != code]) for code in set(table["country"])])
    error = np.sqrt((len(each) - 1) * each.var(axis=0))
    text = np.vectorize("{:.2f} ({:.2f} to {:.2f})".format)
    cells = text(*np.exp([whole, whole - 2 * error, whole + 2 * error]))
    return pd.DataFrame(cells, pd.Index(KINDS, name="Caution"), list(MEASURES)[1:])


def after_advice(table: pd.DataFrame) -> pd.DataFrame:
    key = ["country", "model", "origin", "span"]
    plain, rows = table[table["advice"] == "none"].set_index(key), {}
    for kind, after in table[table["advice"] != "none"].set_index(key).groupby("advice"):
        before = plain.loc[after.index]
        rows[kind] = {
            "Fits": len(after),
            "Caution gone": int((~after[kind]).sum()),
            "CRPS better": int((after["CRPS"] < before["CRPS"]).sum()),
        } | {
            name: f"{before[name].mean():{style}} to {after[name].mean():{style}}"
            for name, style in MEASURES.items()
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Advice of")


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--countries", type=lambda text: text.split(","), default=COUNTRIES)
    parser.add_argument(
        "--bayesian",
        nargs="*",
        default=["bplnlcrm", "dynamic"],
        metavar="MODEL",
        help="the models to fit by MCMC",
    )
    args = parser.parse_args()
    warnings.simplefilter("ignore", jaxlc.DataWarning)
    warnings.simplefilter("ignore", jaxlc.ConvergenceWarning)
    output = args.output / "cautions"

    def gather(name: str, models: tuple[str, ...], part: Any) -> pd.DataFrame:
        pairs = [(code, model) for model in models for code in args.countries]
        parts = [
            common.cached_table(output, (name, *pair), partial(part, *pair))
            for pair in common.progress(pairs, name)
        ]
        return pd.concat(parts, ignore_index=True)

    table = gather("scored", INSTANT, partial(instant_part, args.data))
    latest = gather("latest", (*INSTANT, *args.bayesian), partial(latest_part, args.data, output))
    plain = table[table["advice"] == "none"]
    parts = {
        f"Share with each caution, on the last {LATEST} years": firing(latest, "model"),
        "Share with each caution, among the scored fits": firing(plain, "span"),
        "Scores": with_and_without(plain),
        "Scores in the countries not seen": with_and_without(plain[~plain["country"].isin(SEEN)]),
        "Like for like": like_for_like(plain),
        "Following the advice": after_advice(table),
    }
    shares = dict.fromkeys([*KINDS, "none"], ".0%")
    for title, part in parts.items():
        print(f"{title}\n\n{common.markdown(part, shares | MEASURES)}\n")


if __name__ == "__main__":
    main()

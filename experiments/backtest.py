"""The standard backtest: 13 countries, two sexes, ages 0-99, fitted from 1951 to 1990 and to 2000.

Each fit forecasts 16 years, from its fitted and from its observed last year. Scores are plain
means over cells and then over the 26 fits. The baseline is Lee-Carter from the observed last year.
"""

import time
from collections.abc import Sequence
from functools import cache, partial
from itertools import product
from pathlib import Path

import pandas as pd

import jaxlc
from experiments import common

ORIGINS = (1990, 2000)
HORIZON = 16
JUMP_OFFS = ("fitted", "observed")
CHOSEN_ON = ("AUS", "CZE", "FRATNP", "HUN", "JPN", "NOR", "USA")
"""The countries on which the form of `dynamic` was chosen."""
BASELINE = ("lee-carter", "observed")

MODELS = {
    "lee-carter": {"model": "lee-carter"},
    "lee-carter-matched": {"model": "lee-carter", "match_deaths": True},
    "lee-carter-noise": {"model": "lee-carter", "residual_noise": True},
    "lee-carter-matched-noise": {
        "model": "lee-carter",
        "match_deaths": True,
        "residual_noise": True,
    },
    "poisson-lc": {"model": "poisson-lc"},
    "li-lee": {"model": "li-lee"},
    "czado": {"model": "czado"},
    "plnlc": {"model": "plnlc"},
    "antonio": {"model": "antonio"},
    "bplnlcrm": {"model": "bplnlcrm"},
    "dynamic": {"model": "dynamic"},
}

FORMATS = {
    **dict.fromkeys(("95% cover", "80% cover", "e0 error", "e0 95% cover"), ".2f"),
    **dict.fromkeys(("CRPS", "CRPS, 60-89"), ".3f"),
    **dict.fromkeys(("CRPS ratio", "60-89 ratio", "e0 error ratio"), ".2f"),
}


def run(
    folder: Path, output: Path, models: Sequence[str], countries: Sequence[str] = common.COUNTRIES
) -> pd.DataFrame:
    """Every row of every backtest, with the further columns `country`, `jump_off` and `seconds`."""

    @cache
    def data(country: str) -> jaxlc.MortalityData:
        return common.read_country(folder, country, years=(1951, max(ORIGINS) + HORIZON))

    def one(origin: int, country: str, model: str) -> pd.DataFrame:
        both = {jump_off: {**MODELS[model], "jump_off": jump_off} for jump_off in JUMP_OFFS}
        series, began = data(country), time.perf_counter()
        table = jaxlc.backtest(series, both, origin, HORIZON, progress=False)
        table["seconds"] = time.perf_counter() - began
        return table.assign(jump_off=table["model"], model=model, country=country)

    # The models take turns, so that a slow spell of the machine cancels in their ratios of time.
    # One origin at a time keeps every model's programs compiled.
    keys = common.progress(product(ORIGINS, countries, models), "Backtest")
    tables = [common.cached_table(output / "backtest", key, partial(one, *key)) for key in keys]
    return pd.concat(tables, ignore_index=True)


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """A line for each model and jump-off, with its ratios to the baseline."""
    forecaster = ["model", "jump_off"]
    each_fit = [*forecaster, "country", "origin"]
    fits = jaxlc.mean_scores(rows, each_fit)
    old_fits = jaxlc.mean_scores(rows[rows["age_band"] == "60-89"], each_fit)
    rates, lives, old = (
        table.groupby(forecaster, sort=False).mean()
        for table in (fits.loc["log_rate"], fits.loc["life_expectancy"], old_fits)
    )
    converged = fits.loc["log_rate"].groupby(forecaster, sort=False)["converged"]
    table = pd.DataFrame(
        {
            "95% cover": rates["coverage_95"],
            "80% cover": rates["coverage_80"],
            "CRPS": rates["crps"],
            "CRPS, 60-89": old["crps"],
            "e0 error": lives["absolute_error"],
            "e0 95% cover": lives["coverage_95"],
        }
    )
    ratios = {"CRPS ratio": "CRPS", "60-89 ratio": "CRPS, 60-89", "e0 error ratio": "e0 error"}
    for name, column in ratios.items():
        table[name] = table[column] / table.loc[BASELINE, column]
    table["converged"] = converged.agg(lambda fit: f"{fit.sum()}/{fit.size}").astype(str)
    return table.rename_axis(["Model", "Jump-off"])


def dynamic_in_detail(rows: pd.DataFrame) -> pd.DataFrame:
    """`dynamic` on all countries, on those that chose its form, and on the others."""
    chosen = rows["country"].isin(CHOSEN_ON)
    columns = {}
    for name, part in (("All", rows), ("Chosen on", rows[chosen]), ("Held apart", rows[~chosen])):
        if part.empty:
            continue
        found = summarise(part).loc["dynamic", "fitted"].copy()
        rates = part.query("model == 'dynamic' and jump_off == 'fitted' and measure == 'log_rate'")
        for subset in ("horizon == 1", f"horizon == {HORIZON}", "age_band == '60-89'"):
            scores = jaxlc.mean_scores(rates.query(subset))
            found[f"95% cover, {subset.replace(' ==', '')}"] = scores["coverage_95"].item()
        seconds = part.groupby(["model", "country", "origin"])["seconds"].first()
        if "bplnlcrm" in seconds:
            # The baseline's seconds are those of the scoring alone.
            own, other = (
                seconds[model] - seconds[BASELINE[0]] for model in ("dynamic", "bplnlcrm")
            )
            found["time over bplnlcrm's, in total"] = own.sum() / other.sum()
            found["time over bplnlcrm's, median"] = (own / other).median()
            found["time over bplnlcrm's, worst"] = (own / other).max()
        columns[name] = found
    return pd.DataFrame(columns).rename_axis("dynamic")


def main(argv: Sequence[str] | None = None) -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--models", default=",".join(MODELS), help="default: %(default)s")
    parser.add_argument(
        "--countries", default=",".join(common.COUNTRIES), help="default: %(default)s"
    )
    args = parser.parse_args(argv)
    models = list(dict.fromkeys([BASELINE[0], *args.models.split(",")]))
    if unknown := [model for model in models if model not in MODELS]:
        parser.error(f"unknown model {unknown[0]}; choose from {', '.join(MODELS)}")
    rows = run(args.data, args.output, models, args.countries.split(","))
    print(common.markdown(summarise(rows), FORMATS))
    if "dynamic" in models:
        print(f"\n{common.markdown(dynamic_in_detail(rows), '.3f')}")


if __name__ == "__main__":
    main()

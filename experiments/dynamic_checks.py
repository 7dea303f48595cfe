"""The dynamic model on a shock, on a lasting change, on Iceland, and fifty years out."""

import time
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxlc
from experiments import common

_CHANGE = 0.15


def in_2040(data: jaxlc.MortalityData) -> pd.DataFrame:
    """The median period life expectancy at birth, by population."""
    fit = jaxlc.fit(data, "dynamic", progress=False)
    lives = fit.forecast(2040 - data.years[-1], draws=4000).life_expectancy(0, years=(2040, 2040))
    row = dict(zip(data.populations, lives.median("draw").values[:, 0], strict=True))
    return pd.DataFrame([row | {"converged": fit.converged}])


def with_simulated_change(data: jaxlc.MortalityData, years: int) -> jaxlc.MortalityData:
    """The same data with every log rate of the last years raised by a fixed amount."""
    deaths = data.deaths * np.exp(_CHANGE * (data.years > data.years[-1] - years))
    labels = {"ages": data.ages, "years": data.years, "populations": data.populations}
    return jaxlc.MortalityData(deaths, data.exposures, **labels)


def shocks(folder: Path, output: Path) -> pd.DataFrame:
    """How far life expectancy in 2040 moves from that of the fit through 2019."""
    cases = {}
    for code in ("USA", "ESP", "BEL"):
        data = common.read_country(folder, code, years=(1970, 2020))
        before = data.select(years=(1970, 2019))
        cases |= {(code, "through 2019"): before, (code, "through 2020"): data}
    for years in (1, 5):
        cases["BEL", f"simulated rise in the last {years} of 2015-2019"] = with_simulated_change(
            before, years
        )
    rows = {
        key: common.cached_table(output, key, partial(in_2040, cases[key]))
        for key in common.progress(cases, "Shocks")
    }
    table = pd.concat(rows, names=["Country", "Data"]).droplevel(2)
    sexes = table[["Female", "Male"]]
    return table.join((sexes - sexes.groupby("Country").transform("first")).add_suffix(" change"))


def iceland(folder: Path) -> pd.DataFrame:
    """Both models' convergence and seconds, once compiled."""
    data, rows = jaxlc.read(folder / "other" / "iceland.csv"), []
    for model in ("bplnlcrm", "dynamic"):
        jaxlc.fit(data, model, draws=4, progress=False)
        began = time.perf_counter()
        fit = jaxlc.fit(data, model, progress=False)
        seconds = time.perf_counter() - began
        rows.append({"Iceland": model, "converged": fit.converged, "seconds": seconds})
    return pd.DataFrame(rows)


def fifty_years(fit: jaxlc.Fit) -> Figure:
    """Age curves, the sex gap and life expectancy, with 95% intervals."""
    forecast, figure = fit.forecast(50), Figure((12, 4), layout="constrained")
    curves, gaps, lives = figure.subplots(1, 3)
    last, ages = int(fit.data.years[-1]), fit.data.ages
    now = np.log(fit.data.deaths / fit.data.exposures)[..., -1]
    future = forecast.log_rates.values[..., -1]
    expectancy = forecast.life_expectancy(0, years=(None, None))

    def draw(axes, x: np.ndarray, draws: np.ndarray, colour: str, label: str) -> None:
        low, median, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
        axes.plot(x, median, color=colour, label=label)
        axes.fill_between(x, low, high, color=colour, alpha=0.2, lw=0)

    for i, label in enumerate(fit.data.populations):
        draw(curves, ages, future[:, i], f"C{i}", f"{label}, {last + 50}")
        curves.plot(ages, now[i], ".", color=f"C{i}", ms=3, label=f"{label}, {last}")
        draw(lives, expectancy["year"].values, expectancy.values[:, i], f"C{i}", label)
    draw(gaps, ages, future[:, 1] - future[:, 0], "black", str(last + 50))
    gaps.plot(ages, now[1] - now[0], "k.", ms=3, label=str(last))
    titles = ("Log death rate", "Male less female log rate", "Life expectancy at birth")
    for axes, title, axis in zip(figure.axes, titles, ("age", "age", "year"), strict=True):
        axes.set(title=title, xlabel=axis)
        axes.legend()
    return figure


def main(argv: Sequence[str] | None = None) -> None:
    args = common.parser(__doc__).parse_args(argv)
    warnings.simplefilter("ignore")  # the tables say what did not converge
    output = args.output / "dynamic_checks"
    print(common.markdown(shocks(args.data, output), ".2f"), end="\n\n")
    print(common.markdown(common.cached_table(output, ["Iceland"], partial(iceland, args.data))))
    japan = common.read_country(args.data, "JPN", years=(1970, 2019))
    fit = common.cached_fit(output, ["JPN"], partial(jaxlc.fit, japan, "dynamic"))
    fifty_years(fit).savefig(output / "japan-fifty-years.png", dpi=80)
    fan = jaxlc.plots.life_expectancy(fit.forecast(30))
    fan.savefig(output / "fan-chart.png", dpi=110)
    print(f"\nThe figures are in {output}.")


if __name__ == "__main__":
    main()

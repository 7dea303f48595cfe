"""The study of Liu et al. (2020): Japan, ages 0-99, fitted on 1951-2000, checked on 2001-2016."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import jaxlc
from experiments import common

PAPER = {"Female": (0.96, 0.21), "Male": (0.95, 0.19)}
"""The paper's inclusion proportions, as (intercept, slope)."""
CODINGS = (("index", 1), ("centred", 1), ("calendar", 1), ("calendar", 35))
HORIZON, CHECKED = 20, 16
TERMS = ("intercept", "slope")


def band(
    axes: Axes, forecast: jaxlc.Forecast, values: xr.DataArray, label: str, colour: str
) -> None:
    """The median and the 95% highest-density interval of draws along age or year."""
    axis = values.dims[-1]
    draws = values.values.reshape(-1, values.shape[-1])
    table = forecast.summary(
        xr.DataArray(draws, {axis: values[axis].values}, ("draw", axis)), interval="hdi"
    )
    axes.plot(table[axis], table["median"], color=colour, label=label, linewidth=1)
    axes.fill_between(table[axis], table["lower"], table["upper"], color=colour, alpha=0.25, lw=0)
    axes.set_xlabel(str(axis))


def parameters(fit: jaxlc.Fit, forecast: jaxlc.Forecast) -> Figure:
    """alpha, the betas, and the kappas with their projection."""
    figure = Figure((11, 6), layout="constrained")
    panels = figure.subplot_mosaic([["alpha", "beta", "beta_pop"], [".", "kappa", "kappa_pop"]])
    for name, axes in panels.items():
        shared = "population" not in fit.posterior[name].dims
        for i, label in enumerate(["Both"] if shared else fit.data.populations):
            pick, colour = ({}, "black") if shared else ({"population": label}, f"C{i}")
            band(axes, forecast, fit.posterior[name].sel(pick), label, colour)
            if name in forecast.indices:
                band(axes, forecast, forecast.indices[name].sel(pick), "", colour)
        axes.set_title(name)
    panels["alpha"].legend()
    return figure


def deaths(fit: jaxlc.Fit, forecast: jaxlc.Forecast) -> Figure:
    """Observed against simulated deaths."""
    figure, data = Figure((11, 6), layout="constrained"), fit.data
    simulated = jaxlc.Checks(fit).predicted_deaths()
    for i, row in enumerate(figure.subplots(2, 3)):
        for axes, year in zip(row, (1960, 1980, 2000), strict=True):
            band(axes, forecast, simulated.isel(population=i).sel(year=year), "simulated", f"C{i}")
            axes.plot(
                data.ages, data.deaths[i, :, year - data.years[0]], "k.", ms=2, label="observed"
            )
            axes.set_title(f"{data.populations[i]} deaths, {year}")
    figure.axes[0].legend()
    return figure


def rates(data: jaxlc.MortalityData, forecasts: dict[str, jaxlc.Forecast]) -> Figure:
    """Log rates at three ages under both models, over the observed ones."""
    figure = Figure((11, 6), layout="constrained")
    for i, row in enumerate(figure.subplots(2, 3)):
        for axes, age in zip(row, (15, 55, 70), strict=True):
            for colour, (model, forecast) in zip(("C2", "C3"), forecasts.items(), strict=True):
                values = forecast.select_log_rates(ages=(age, age), years=(1951, 2020))
                band(axes, forecast, values[:, i, 0], model, colour)
            axes.plot(data.years, np.log(data.deaths / data.exposures)[i, age], "k.", ms=3)
            axes.set_title(f"{data.populations[i]} log rate, age {age}")
    figure.axes[0].legend()
    return figure


def inclusion(data: jaxlc.MortalityData, time: str, slab: float) -> pd.DataFrame:
    fit = jaxlc.fit(data, priors=jaxlc.Priors.paper(time=time, slab=slab), progress=False)
    found = fit.inclusion()
    row = {"Source": f"jaxlc, t {time}, c = {slab}"}
    row |= {f"{sex} {term}": found.at[sex, term] for sex in PAPER for term in TERMS}
    row |= {f"prior {term}": found[f"prior_{term}"].iloc[0] for term in TERMS}
    return pd.DataFrame([row | {"converged": str(fit.converged)}])


def held_out(data: jaxlc.MortalityData) -> pd.DataFrame:
    priors = {"paper": jaxlc.Priors.paper(), "default": jaxlc.Priors()}
    models = {
        f"{model}, {name} priors": {"model": model, "priors": priors[name]}
        for name in priors
        for model in ("bplnlcrm", "antonio")
    }
    scores = jaxlc.mean_scores(jaxlc.backtest(data, models, 2000, CHECKED, progress=False))
    table = scores.loc["log_rate"][["absolute_error", "crps", "coverage_95", "converged"]]
    return table.assign(e0_error=scores.loc["life_expectancy"]["absolute_error"]).reset_index()


def long_run(fit: jaxlc.Fit) -> pd.DataFrame:
    """Whether the sexes' indices, and their life expectancies, draw together."""
    forecast = fit.forecast(100)
    gaps = {
        "Gap in own index": forecast.indices["kappa_pop"],
        "Gap in life expectancy": forecast.life_expectancy(0, years=(2001, 2100)),
    }
    table = {}
    for name, values in gaps.items():
        gap = (values.sel(population="Female") - values.sel(population="Male")).sel(
            year=[2001, 2020, 2050, 2100]
        )
        low, median, high = gap.quantile([0.025, 0.5, 0.975], "draw").values
        table[name] = [
            f"{m:.1f} ({a:.1f} to {b:.1f})" for m, a, b in zip(median, low, high, strict=True)
        ]
    return pd.DataFrame(table, pd.Index(gap["year"].values, name="Year"))


def inclusion_table(rows: pd.DataFrame) -> str:
    """The paper's figures above ours, with females before males in each cell."""
    paper = [" / ".join(f"{PAPER[sex][i]:.2f}" for sex in PAPER) for i in range(len(TERMS))]
    lines = [["The paper", *paper, "", ""]]
    for (time, slab), (_, row) in zip(CODINGS, rows.iterrows(), strict=True):
        label = _marked(f"{time.capitalize()} time, c = {slab}", row["converged"])
        found = [" / ".join(f"{row[f'{sex} {term}']:.2f}" for sex in PAPER) for term in TERMS]
        lines.append([label, *found, *(f"{row[f'prior {term}']:.3f}" for term in TERMS)])
    names = ["Fit", "Intercept", "Slope", "Prior of intercept", "Prior of slope"]
    return common.markdown(pd.DataFrame(lines, columns=names))


def scores_table(scores: pd.DataFrame) -> str:
    names = {
        "absolute_error": "Mean absolute error",
        "crps": "CRPS",
        "coverage_95": "Coverage",
        "e0_error": "Error in life expectancy",
    }
    table = scores[list(names)].rename(columns=names)
    table.insert(0, "Model", list(map(_marked, scores["model"], scores["converged"])))
    formats = zip(names.values(), (".3f", ".3f", ".1%", ".1f"), strict=True)
    return common.markdown(table, dict(formats))


def _marked(label: str, converged: bool) -> str:
    return label if converged else f"{label} (not converged)"


def main(argv: Sequence[str] | None = None) -> None:
    args = common.parser(__doc__).parse_args(argv)
    output: Path = args.output / "paper_study"
    data = common.read_country(args.data, "JPN", years=(1951, 2000 + CHECKED))
    past = data.select(years=common.STUDY_YEARS)
    fit_of = partial(jaxlc.fit, past, priors=jaxlc.Priors.paper())
    fits = {m: common.cached_fit(output, [m], partial(fit_of, m)) for m in ("bplnlcrm", "antonio")}
    forecasts = {model: fit.forecast(HORIZON) for model, fit in fits.items()}
    ours = fits["bplnlcrm"], forecasts["bplnlcrm"]
    figures = {
        "parameters": parameters(*ours),
        "deaths": deaths(*ours),
        "rates": rates(data, forecasts),
    }
    for name, figure in figures.items():
        figure.savefig(output / f"paper-{name}.png", dpi=80)

    rows = [
        common.cached_table(output, coding, partial(inclusion, past, *coding))
        for coding in common.progress(CODINGS, "Codings of time")
    ]
    scores = common.cached_table(output, ["held-out"], partial(held_out, data))
    print(inclusion_table(pd.concat(rows)), scores_table(scores), sep="\n\n")
    print(f"\n{common.markdown(long_run(fits['bplnlcrm']))}\n\nThe figures are in {output}.")


if __name__ == "__main__":
    main()

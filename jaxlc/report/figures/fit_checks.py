"""Plots that judge a fit: inclusion probabilities, residuals and traces."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from jaxlc.common.arguments import one_of
from jaxlc.evaluate import checks
from jaxlc.fitting.result import Fit
from jaxlc.report.figures import panels
from jaxlc.report.figures.fans import Names, chosen
from jaxlc.report.figures.maps import Scale, heat_maps
from jaxlc.report.figures.panels import Block

_RESIDUALS = Scale("Residuals", "Residual", "RdBu_r", 4.0)
_TRACES = 6
_TRACE_POINTS = 400


def inclusion(fit: Fit, *, populations: Names = None) -> Figure:
    """The posterior probability of each term as a bar, with its prior as a mark."""
    if "inclusion" not in fit.extras:
        return panels.notice("This model selects no terms.")
    labels = chosen(fit.data, populations)
    found = fit.extras[["inclusion", "prior_inclusion"]].sel(population=labels)
    terms = found["term"].values.tolist()
    names = [panels.wrapped(label, 36) for label in labels]
    left = 0.2 + 0.072 * max(map(len, names))
    width, height = max(left + 1.8 * len(terms), 4.8), 1.1 + 0.22 * len(labels) + 0.2
    figure = Figure((width, height), facecolor="white", layout="none")  # type: ignore[arg-type]
    margins = {"left": left / width, "right": 1 - 0.15 / width, "wspace": 0.2}
    margins |= {"top": 1 - 0.6 / height, "bottom": 0.5 / height}
    row = figure.subplots(1, len(terms), squeeze=False, gridspec_kw=margins)[0]
    rows = np.arange(len(labels))
    for i, (term, axes) in enumerate(zip(terms, row, strict=True)):
        panels.style(axes)
        one = found.sel(term=term)
        bars = axes.barh(rows, one["inclusion"], 0.65, color=panels.colour(5))
        (marks,) = axes.plot(
            one["prior_inclusion"], rows, "d", color=panels.INK, markersize=4, clip_on=False
        )
        axes.set(xlim=(0, 1), ylim=(len(rows) - 0.4, -0.6), xticks=[0, 0.5, 1])
        axes.set_yticks(rows, names if i == 0 else [""] * len(rows), **panels.PLAIN)
        axes.set_title(str(term), fontsize=10.5, **panels.PLAIN)
        axes.set_xlabel("Probability", fontsize=9)
        axes.grid(visible=False, axis="y")
        axes.grid(axis="x", color="#E6E6E6")
    figure.legend(
        [bars, marks],
        ["Posterior", "Prior"],
        loc="upper center",
        ncols=2,
        frameon=False,
        fontsize=9,
        borderaxespad=0.1,
    )
    return figure


def residuals(fit: Fit, *, populations: Names = None) -> Figure:
    """Heat maps of the residuals by age and year. Red is more deaths than fitted; grey, no data.

    Diagonal stripes are cohort effects that the model has missed.
    """
    labels = chosen(fit.data, populations)
    return residual_maps(fit, checks.residuals(fit).sel(population=labels))


def residual_maps(fit: Fit, values: xr.DataArray) -> Figure:
    data = fit.data
    last = data.age_widths[-1] if np.isfinite(data.age_widths[-1]) else data.age_widths[-2]
    ages = np.append(data.ages, data.ages[-1] + last)
    years = np.append(data.years, data.years[-1] + data.year_widths[-1])
    return heat_maps(values, ages, years, _RESIDUALS)[0]


def worst_variables(fit: Fit) -> list[str]:
    """The variables that vary, from the highest R-hat down."""
    return fit.diagnostics()["rhat"].dropna().sort_values(ascending=False).index.tolist()


def traces(fit: Fit, variables: Names = None) -> Figure:
    """Each chain's draws of the element of each variable that has the highest R-hat.

    By default, for the six variables whose R-hat is highest.
    """
    known = worst_variables(fit)
    if not known:
        return panels.notice("This fit has no chains to trace.")
    names = [variables] if isinstance(variables, str) else variables
    shown = {}
    for name in known[:_TRACES] if names is None else names:
        variable = fit.posterior[one_of("variable", name, known)].transpose("chain", "draw", ...)
        rhat = np.asarray(fit.parameter_diagnostics[name].rhat).reshape(variable.shape[2:])
        place = np.unravel_index(np.nanargmax(rhat), rhat.shape)
        element = variable[(..., *place)]
        where = ", ".join(str(element[dim].item()) for dim in variable.dims[2:])
        shown[f"{name}[{where}]" if where else name, rhat[place]] = element.values
    titles = [f"{name}, R-hat {rhat:.3f}" for name, rhat in shown]
    figure, (group,) = panels.sheet([Block("", titles, "Draw")], shared=False)
    for chains, axes in zip(shown.values(), group, strict=True):
        draws = np.arange(0, chains.shape[1], -(-chains.shape[1] // _TRACE_POINTS))
        for i, chain in enumerate(chains):
            axes.plot(draws, chain[draws], color=panels.colour(i), linewidth=0.5, alpha=0.75)
    return figure

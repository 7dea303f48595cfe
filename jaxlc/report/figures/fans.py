"""Plots of curves with bands: parameters by age, and fan charts over time."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from numpy.typing import NDArray

from jaxlc.actuarial import life_table
from jaxlc.actuarial.observed import observed_schedules
from jaxlc.common.arguments import one_of
from jaxlc.data import MortalityData
from jaxlc.data.axes import group_label
from jaxlc.data.selection import population_positions
from jaxlc.fitting.result import Fit, family_of
from jaxlc.forecast.result import Forecast, checked_age
from jaxlc.report.figures import panels
from jaxlc.report.figures.panels import Band, Block

Names = Iterable[str] | str | None

_MOST_DRAWS = 1000


class _Curve(NamedTuple):
    band: Band
    points: tuple[NDArray[np.int64], NDArray[np.float64]] | None = None


class _Quantity(NamedTuple):
    """Curves by population, or one curve under None for what all populations share."""

    title: str
    curves: dict[str | None, _Curve]


def chosen(data: MortalityData, populations: Names) -> list[str]:
    return [data.populations[i] for i in population_positions(data.populations, populations)]


def variables_by(fit: Fit, axis: str) -> list[str]:
    """The continuous variables that are curves along "age" or "year"."""
    return [
        str(name)
        for name, variable in fit.posterior.data_vars.items()
        if set(variable.dims) - {"chain", "draw", "population"} == {axis}
        and variable.dtype.kind == "f"
    ]


def parameters(fit: Fit, variables: Names = None, *, populations: Names = None) -> Figure:
    """The parameters that vary by age: medians, in 50% and 95% bands."""
    labels = chosen(fit.data, populations)
    quantities = [_estimated(fit, name, labels) for name in _pick(fit, "age", variables)]
    if not quantities:
        return panels.notice("This model has no parameters by age.")
    return _draw(quantities, labels, "Age")


def indices(
    fit: Fit,
    forecast: Forecast | None = None,
    variables: Names = None,
    *,
    populations: Names = None,
) -> Figure:
    """The period indices, continued as fans if a forecast is given."""
    labels = chosen(fit.data, populations)
    quantities = []
    for name in _pick(fit, "year", variables):
        quantity = _estimated(fit, name, labels)
        if forecast is not None and name in forecast.indices:
            for label, curve in quantity.curves.items():
                both = zip(curve.band, _band(forecast.indices[name], label), strict=True)
                quantity.curves[label] = _Curve(Band(*map(np.hstack, both)))
        quantities.append(quantity)
    if not quantities:
        return panels.notice("This model has no period index.")
    return _draw(quantities, labels, "Year", end=None if forecast is None else fit.data.years[-1])


def life_expectancy(
    forecast: Forecast,
    age: int | Sequence[int] | None = None,
    kind: str = "period",
    *,
    populations: Names = None,
    observed: MortalityData | None = None,
) -> Figure:
    """Fitted and forecast life expectancy, by default at the data's first age.

    Period figures lie over those of the `observed` data, which by default are the fitted ones.
    Withheld figures are not drawn.
    """
    data, observed = forecast.data, observed or forecast.data
    labels = chosen(data, populations)
    ages = np.atleast_1d(data.ages[0] if age is None else age).tolist()
    values = forecast.life_expectancy(ages, kind, years=(None, None))
    values = values.where(values["withheld"] == "")
    schedules = dict(zip(observed.populations, observed_schedules(observed), strict=True))
    quantities = []
    for at in ages:
        curves: dict[str | None, _Curve] = {}
        for label in labels:
            band, points = _band(values.sel(age=at), label), None
            shown = np.isfinite(band.quantiles).any()
            if shown and kind == "period" and label in schedules and at >= observed.ages[0]:
                sex = data.sexes[data.populations.index(label)]
                own = schedules[label][:, at - observed.ages[0] :]
                points = (observed.years, life_table.life_expectancy(own, at, sex))
            curves[label] = _Curve(band, points)
        title = f"{kind.capitalize()} life expectancy at {at or 'birth'}"
        quantities.append(_Quantity(title, curves))
    return _draw(quantities, labels, "Year", "Years", data.years[-1])


def rates(
    forecast: Forecast,
    ages: Sequence[int] | None = None,
    *,
    populations: Names = None,
    observed: MortalityData | None = None,
) -> Figure:
    """Fitted and forecast death rates at a few ages, over the rates of the `observed` data."""
    data, observed = forecast.data, observed or forecast.data
    labels = chosen(data, populations)
    if ages is None:
        top = min(data.ages[-1], max(90, data.ages[0] + 10))
        ages = (
            np.linspace(min(max(data.ages[0], 15), (data.ages[0] + top) / 2), top, 4)
            .round()
            .tolist()
        )
    wanted = [checked_age(data, age) for age in np.atleast_1d(ages).tolist()]
    groups = np.unique(np.searchsorted(data.ages, wanted, side="right") - 1)
    key = [f"Age {group_label(data.ages[g], data.age_widths[g])}" for g in groups]
    heading = "Death rates" if len(labels) > panels.FEW else ""
    figure, (group,) = panels.sheet([Block(heading, labels, "Year", "Death rate")], key)
    for label, axes in zip(labels, group, strict=True):
        values = forecast.select_log_rates(populations=label, years=(None, None))
        for i, g in enumerate(groups):
            years, logs = _band(values.isel(age=g), label)
            Band(years, np.exp(logs)).draw(axes, panels.colour(i))
            if label in observed.populations and data.ages[g] in observed.ages:
                cell = (
                    observed.populations.index(label),
                    np.searchsorted(observed.ages, data.ages[g]),
                )
                crude = observed.deaths[cell] / observed.exposures[cell]
                panels.dots(
                    axes, observed.years, np.where(crude > 0, crude, np.nan), panels.colour(i)
                )
        axes.set_yscale("log")
        _mark_end(axes, data.years[-1])
    panels.share_limits(group)
    low, high = np.clip(group[0].get_ylim(), 1e-6, 10)
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 4 * low else tuple(range(1, 10))
    for axes in group:
        if low < high:
            axes.set_ylim(low, high)
        axes.yaxis.set_major_locator(LogLocator(subs=steps, numticks=12))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    return figure


def _pick(fit: Fit, axis: str, variables: Names) -> list[str]:
    known = variables_by(fit, axis)
    if variables is None:
        return known
    names = [variables] if isinstance(variables, str) else variables
    return [one_of(f"variable by {axis}", name, known) for name in names]


def _band(values: xr.DataArray, label: str | None) -> Band:
    if "population" in values.dims:
        values = values.sel(population=label)
    (axis,) = set(values.dims) - {"chain", "draw"}
    draws = values.transpose(..., axis).values.reshape(-1, values.sizes[axis])
    return Band.of(values[axis].values, draws[:: max(len(draws) // _MOST_DRAWS, 1)])


def _estimated(fit: Fit, name: str, labels: list[str]) -> _Quantity:
    variable = fit.posterior[name]
    owners = labels if "population" in variable.dims else [None]
    meanings = family_of(fit.model).MEANINGS
    title = f"{name}: {meanings[name]}" if name in meanings else name
    return _Quantity(title, {label: _Curve(_band(variable, label)) for label in owners})


def _mark_end(axes: Axes, year: int | None) -> None:
    if year is not None:
        axes.axvline(year, color="#999999", linewidth=0.7, linestyle=":")


def _draw(
    quantities: list[_Quantity],
    labels: list[str],
    xlabel: str,
    ylabel: str = "",
    end: int | None = None,
) -> Figure:
    """A panel for each quantity if the populations are few, or else for each population too."""
    few = len(labels) <= panels.FEW
    if few:
        key = labels if any(None not in quantity.curves for quantity in quantities) else []
        block = Block("", [quantity.title for quantity in quantities], xlabel, ylabel)
        figure, (row,) = panels.sheet([block], key, shared=False)
        groups = [[axes] for axes in row]
    else:
        blocks = [
            Block(
                quantity.title,
                [label or "All populations" for label in quantity.curves],
                xlabel,
                ylabel,
            )
            for quantity in quantities
        ]
        figure, groups = panels.sheet(blocks)
    for quantity, group in zip(quantities, groups, strict=True):
        for i, (label, curve) in enumerate(quantity.curves.items()):
            axes = group[0 if few else i]
            colour = panels.INK if label is None else panels.colour(i if few else 1)
            curve.band.draw(axes, colour)
            if curve.points is not None:
                panels.dots(axes, *curve.points, colour if few else panels.INK)
        for axes in group:
            if not np.isfinite(axes.dataLim.intervaly).all():
                panels.remark(axes, "withheld")
            _mark_end(axes, end)
        panels.share_limits(group)
    return figure

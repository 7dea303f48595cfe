"""Heat maps by age and year."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from jaxlc.common.arguments import whole_number
from jaxlc.data.axes import usual_width
from jaxlc.forecast.result import Forecast
from jaxlc.report.figures import panels
from jaxlc.report.figures.fans import Names, chosen
from jaxlc.report.figures.panels import Block

SMOOTHING = 5
_OLDEST = 100


class Scale(NamedTuple):
    heading: str
    label: str
    colours: str
    limit: float
    """The colours run from minus this to plus this."""


_IMPROVEMENTS = Scale("Improvements", "Yearly fall in death rates, %", "RdBu", 6.0)


def improvements(
    forecast: Forecast, *, populations: Names = None, smoothing: int = SMOOTHING
) -> Figure:
    """Heat maps of `forecast.improvements`, past and future. Blue is a fall in death rates.

    The fitted years are averaged over `smoothing` years, so that hard and mild winters do not hide
    the pattern; 1 shows them as they are. Ages past the data's last, or past 100, are left out.
    """
    data = forecast.data
    window = max(whole_number("smoothing", smoothing, 1) // usual_width(data.year_widths), 1)
    top = min(data.ages[-1] + data.age_widths[-1] - 1, max(_OLDEST, data.ages[0] + 10))
    values = 100 * forecast.improvements(years=(None, None)).sel(
        population=chosen(data, populations), age=slice(None, top)
    )
    past = values.isel(year=slice(1, len(data.years)))
    past = past.rolling(year=window, center=True, min_periods=1).mean()
    values = xr.concat([past, values.isel(year=slice(len(data.years), None))], "year")
    ages = np.append(values["age"], values["age"][-1] + 1)
    years = np.append(values["year"], data.future_years(forecast.horizon + 1)[-1])
    figure, group = heat_maps(values, ages, years, _IMPROVEMENTS)
    for axes in group:
        panels.mark_end(axes, forecast.years[0], panels.INK)
    return figure


def heat_maps(
    values: xr.DataArray, ages: NDArray[Any], years: NDArray[Any], scale: Scale
) -> tuple[Figure, list[Axes]]:
    """A panel for each population, and one key. `ages` and `years` are the cells' edges."""
    labels = values["population"].values.tolist()
    heading = scale.heading if len(labels) > panels.FEW else ""
    figure, (group,) = panels.sheet([Block(heading, labels, "Year", "Age")], right=0.65)
    colours = colormaps[scale.colours].with_extremes(bad="#BBBBBB")
    # An image of single ages and years stays sharp, and small, in any file format.
    cells = np.ix_(
        *(
            np.repeat(np.arange(len(edges) - 1), np.diff(edges).astype(int))
            for edges in (ages, years)
        )
    )
    for table, axes in zip(
        values.transpose("population", "age", "year").values, group, strict=True
    ):
        image = axes.imshow(
            table[cells],
            colours,
            vmin=-scale.limit,
            vmax=scale.limit,
            origin="lower",
            aspect="auto",
            interpolation="none",
            extent=(years[0], years[-1], ages[0], ages[-1]),
        )
        axes.grid(visible=False)
    box, (width, height) = group[0].get_position(), figure.get_size_inches()
    length = min(2.6 / height, box.y1 - group[-1].get_position().y0)
    key = figure.add_axes((1 - 0.68 / width, box.y1 - length, 0.12 / width, length))
    figure.colorbar(image, key, extend="both", ticks=np.linspace(-1, 1, 5) * scale.limit)
    key.set_ylabel(scale.label, fontsize=9)
    key.tick_params(labelsize=8)
    return figure, group

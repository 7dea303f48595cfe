"""What each of several models says that one quantity is worth."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxlc.report.figures import panels


def intervals(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """A panel for each title, from a table of `median`, `lower` and `upper` by model."""
    models = next(iter(tables.values())).index
    names = [panels.wrapped(label, 30) for label in models]
    left, width, height = 0.25 + 0.075 * max(map(len, names)), 9.6, 0.85 + 0.26 * len(names)
    figure = Figure((width, height), facecolor="white", layout="none")  # type: ignore[arg-type]
    margins = {"left": left / width, "right": 0.98, "wspace": 0.08}
    margins |= {"top": 1 - 0.4 / height, "bottom": 0.35 / height}
    row = figure.subplots(1, len(tables), squeeze=False, gridspec_kw=margins)[0]
    places = np.arange(len(names))
    for i, ((title, table), axes) in enumerate(zip(tables.items(), row, strict=True)):
        panels.style(axes)
        if table["median"].notna().any():
            axes.axvspan(table["median"].min(), table["median"].max(), color="#EEEEEE", zorder=0)
        else:
            panels.remark(axes, "withheld")
        axes.hlines(places, table["lower"], table["upper"], panels.colour(1), linewidth=1.6)
        axes.plot(table["median"], places, "o", color=panels.colour(1), markersize=5)
        axes.set_ylim(len(names) - 0.4, -0.6)
        axes.set_yticks(places, names if i == 0 else [""] * len(names), **panels.PLAIN)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.set_title(panels.wrapped(title, 50), fontsize=10.5, **panels.PLAIN)
    return figure

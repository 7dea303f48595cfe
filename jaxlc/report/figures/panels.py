"""Figures of many small panels, and the bands drawn in them.

Panels are placed by arithmetic in inches: a layout engine takes seconds over sixty of them.
Nothing here touches pyplot or matplotlib's global settings.
"""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
INK = "#222222"
FEW = 4
"""Up to this many populations share a panel; more get one each."""

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text properties under which a user's `$` is a dollar sign."""

_LEFT, _RIGHT, _HEADING, _LEGEND_ROW = 0.8, 0.15, 0.35, 0.24


class Block(NamedTuple):
    """Panels under one heading, with a title each."""

    heading: str
    titles: Sequence[str]
    xlabel: str = ""
    ylabel: str = ""


class Band(NamedTuple):
    """A median, inside 50% and 95% equal-tailed intervals."""

    x: NDArray[Any]
    quantiles: NDArray[np.float64]
    """By (5, x)."""

    @classmethod
    def of(cls, x: NDArray[Any], draws: NDArray[np.float64]) -> "Band":
        return cls(x, np.quantile(draws, (0.025, 0.25, 0.5, 0.75, 0.975), axis=0))

    def draw(self, axes: Axes, colour: str) -> None:
        lowest, low, median, high, highest = self.quantiles
        if (highest > lowest).any():
            axes.fill_between(self.x, lowest, highest, color=colour, alpha=0.18, linewidth=0)
            axes.fill_between(self.x, low, high, color=colour, alpha=0.25, linewidth=0)
        axes.plot(self.x, median, color=colour, linewidth=1.2)


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def wrapped(text: str, width: int, lines: int = 1) -> str:
    """Printable text that fits. What is too long loses its middle, as labels differ at the ends."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(parts := textwrap.wrap(text, width)) <= lines:
        return "\n".join(parts)
    half = width * lines // 2 - 1
    text = text if len(text) <= 2 * half else f"{text[:half]}…{text[-half:]}"
    return "\n".join(text[start : start + width] for start in range(0, len(text), width))


def dots(axes: Axes, x: NDArray[Any], y: NDArray[np.float64], colour: str) -> None:
    inches = axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi
    size = np.clip(45 * inches / len(x), 2, 3.4)
    axes.plot(x, y, "o", color=colour, markersize=size, markeredgewidth=0, alpha=0.85)


def mark_end(axes: Axes, year: float | None, colour: str = "#999999") -> None:
    """A dotted line where the forecast takes over."""
    if year is not None:
        axes.axvline(year, color=colour, linewidth=0.8, linestyle=":")


def remark(axes: Axes, text: str) -> None:
    axes.text(
        0.5,
        0.5,
        text,
        transform=axes.transAxes,
        ha="center",
        va="center",
        color="#666666",
        fontsize=9,
        **PLAIN,
    )


def style(axes: Axes, small: bool = False) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#999999")
    axes.tick_params(labelsize=8 if small else 9, length=2.5, color="#999999")
    axes.xaxis.set_major_locator(MaxNLocator(3 if small else 6, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(4 if small else 6, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(useOffset=False)
    axes.grid(axis="y", color="#E6E6E6", linewidth=0.6)
    axes.set_axisbelow(True)


def sheet(
    blocks: Sequence[Block], legend: Sequence[str] = (), right: float = 0.0, shared: bool = True
) -> tuple[Figure, list[list[Axes]]]:
    """A figure with the panels of each block, and a key that gives `legend` the colours in order.

    With `shared`, a block of more than `FEW` panels is drawn small with tick labels at its left
    edge only, and the caller should `share_limits`. `right` is extra margin, in inches.
    """
    most = max(len(block.titles) for block in blocks)
    width = 4.8 if most == 1 else 9.6
    longest = min(max(map(len, legend), default=0), 45)
    key_columns = max(min(int(width / (0.075 * longest + 0.55)), len(legend)), 1)
    top = 0.05 + _LEGEND_ROW * -(-len(legend) // key_columns)

    boxes = []
    for block in blocks:
        count = len(block.titles)
        small = shared and count > FEW
        columns = (5 if count > 12 else 4 if count > 6 else 3) if small else min(most, 2)
        gap = 0.16 if small else _LEFT
        across = (width - _LEFT - _RIGHT - right - gap * (columns - 1)) / columns
        letters = int(across * (14 if small else 12))
        titles = [wrapped(title, letters, 2) for title in block.titles]
        above = 0.28 + 0.15 * any("\n" in title for title in titles)
        down, below = (0.72 * across, 0.22) if small else (2.6, 0.48)
        heading = top + 0.25
        top += _HEADING * bool(block.heading)
        pitch = above + down + below
        places = [
            (_LEFT + (i % columns) * (across + gap), top + (i // columns) * pitch + above + down)
            for i in range(count)
        ]
        top += pitch * -(-count // columns) + 0.26 * small
        boxes.append((heading, titles, places, (across, down), columns, small))

    figure = Figure((width, top), facecolor="white", layout="none")  # type: ignore[arg-type]
    panels = []
    for block, (heading, titles, places, (across, down), columns, small) in zip(
        blocks, boxes, strict=True
    ):
        if block.heading:
            figure.text(
                _LEFT / width, 1 - heading / top, block.heading, fontsize=11, weight="bold", **PLAIN
            )
        group = []
        for i, (title, (x, y)) in enumerate(zip(titles, places, strict=True)):
            axes = figure.add_axes((x / width, 1 - y / top, across / width, down / top))
            style(axes, small)
            axes.set_title(title, y=1, pad=4, fontsize=8.5 if small else 10.5, **PLAIN)
            if not small or i + columns >= len(titles):
                axes.set_xlabel(
                    block.xlabel
                    if not small or i >= (len(titles) - 1) // columns * columns
                    else "",
                    fontsize=9,
                )
            if not small or i % columns == 0:
                axes.set_ylabel(block.ylabel, fontsize=9)
            else:
                axes.tick_params(labelleft=False)
            group.append(axes)
        panels.append(group)
    if legend:
        handles = [Line2D([], [], color=colour(i), linewidth=2.5) for i in range(len(legend))]
        key = figure.legend(
            handles,
            [""] * len(legend),
            loc="upper center",
            ncols=key_columns,
            frameon=False,
            fontsize=9,
            borderaxespad=0.1,
            handlelength=1.2,
            columnspacing=1.2,
        )
        for text, label in zip(key.get_texts(), legend, strict=True):
            text.set(text=wrapped(label, 45), **PLAIN)
    return figure, panels


def share_limits(panels: Sequence[Axes]) -> None:
    """Give the panels the limits that hold all their contents."""
    drawn = [axes for axes in panels if np.isfinite(axes.dataLim.intervaly).all()]
    if drawn:
        x, y = (
            np.array([axes.get_xlim() for axes in drawn]),
            np.array([axes.get_ylim() for axes in drawn]),
        )
        for axes in panels:
            axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))


def notice(text: str) -> Figure:
    """What a plot gives when the model has nothing for it to show."""
    figure = Figure((4.8, 1), facecolor="white")
    figure.text(0.5, 0.5, text, ha="center", va="center", color="#666666", **PLAIN)
    return figure

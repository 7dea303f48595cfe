"""A forecast that starts far from the last observed rates."""

from typing import NamedTuple

import numpy as np

from jaxlc.data import MortalityData
from jaxlc.data.axes import group_label
from jaxlc.forecast.cautions import levels
from jaxlc.models.family import Paths

GAP = 0.10
"""The least root mean square gap in log rates, beyond chance: about five years' improvement."""
STANDARD_ERRORS = 5.0

_EDGES = (1, *range(10, 100, 10))
_FEWEST_DEATHS = 5.0


class Gap(NamedTuple):
    """Between one population's fitted and observed rates, in its last year with data."""

    size: float
    standard_errors: float
    noise: float
    """What chance adds to the observed rates of single cells, on the scale of `size`."""
    year: str
    place: str
    """The ages that add most to `size`."""
    ratio: float
    """Of fitted to observed deaths there."""


def caution(
    data: MortalityData, paths: Paths, remedy: str | None, ends_in_shock: bool
) -> str | None:
    """For a forecast from the fitted rates. `remedy` is a model that follows the data closer."""
    gaps = (measure(data, paths, i) for i in range(len(data.populations)))
    far = [gap for gap in gaps if gap and gap.size > GAP and gap.standard_errors > STANDARD_ERRORS]
    if not far:
        return None
    worst = max(far, key=lambda gap: gap.size)
    advice = "Use --jump-off observed" + " once that year's shock is left out" * ends_in_shock
    if remedy and worst.noise > worst.size:
        advice = f"Use --model {remedy}; --jump-off observed would carry on that year's noise"
    elif remedy:
        advice += f", or --model {remedy}"
    count = len(data.populations)
    many = f" Such gaps show in {len(far)} of the {count} populations." * (count > 2)
    typical = f"{worst.size:.0%}" if worst.size < 1 else "over 100%"
    return (
        f"The forecast starts far from the last observed rates. In {worst.year}, the fitted rates "
        f"{worst.place} are {levels.against(worst.ratio)} the observed ones, and the typical gap "
        f"over all ages is {typical}.{many} {advice}."
    )


def measure(data: MortalityData, paths: Paths, population: int) -> Gap | None:
    """Compare deaths in ten-year bands, each weighted by the root of its deaths.

    The fitted rates hold whatever the model took for a passing shock, since a forecast does well
    to start away from that.
    """
    year = int(np.flatnonzero(data.observed[population].any(axis=0))[-1])
    cells = data.exposures[population, :, year] * np.exp(paths.expected(population, 1)[:, year])
    seen = np.isfinite(cells)
    bands = levels.age_bands(data, _EDGES)
    deaths, fitted = (
        bands.astype(float) @ np.where(seen, each, 0)
        for each in (data.deaths[population, :, year], cells)
    )
    enough = deaths + fitted >= 2 * _FEWEST_DEATHS
    if not enough.any():
        return None
    bands, deaths, fitted = bands[enough], deaths[enough] + 0.5, fitted[enough] + 0.5
    variance = 2 / (deaths + fitted)
    weights = variance**-0.5 / (variance**-0.5).sum()
    beyond = weights * (np.log(fitted / deaths) ** 2 - variance)
    worst = int(beyond.argmax())
    return Gap(
        float(np.sqrt(max(beyond.sum(), 0))),
        float(beyond.sum() / np.sqrt(2 * ((weights * variance) ** 2).sum())),
        float(np.sqrt(weights @ (variance * (bands & seen).sum(axis=1)))),
        group_label(data.years[year], data.year_widths[year]),
        levels.place(data, population, bands[worst]),
        float(fitted[worst] / deaths[worst]),
    )

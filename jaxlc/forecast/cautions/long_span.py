"""Eras with different trends, and the year in which the last one began.

The aim is that of Booth, Maindonald and Smith (2002): a span that ends with the data and over
which mortality falls in a line. They judge Lee-Carter's one index. Here several bands of ages are
judged, since eras differ most in which ages improve, and no model is fitted.
"""

from typing import NamedTuple

import numpy as np

from jaxlc.data import MortalityData
from jaxlc.forecast.cautions import levels
from jaxlc.forecast.cautions.levels import Floats
from jaxlc.forecast.cautions.shock import ordinary_years

CHANGE = 0.01
"""The least difference between two eras' yearly falls in log rates, as a root mean square.

Over more than `LONG` years a smaller one adds up to as much, and the limit shrinks.
"""
STANDARD_ERRORS, LONG_STANDARD_ERRORS = 3.0, 2.5
"""The second is for a span over `LONG` years, in which one trend is less likely from the start."""
SHORTEST_ERA, SHORTEST_FIT = 10, 20
"""In years: the earlier era, and the later one, which is the span that will be advised."""
LONG = 60
"""Up to this many years, a model whose trend moves is left to follow the eras by itself."""

_WINDOWS = (120, 70)
_EDGES = (15, 45, 65, 80)
_LAG = 4
_LEAST_WALK = 0.3
_LARGEST_SQUARE = 15
"""In medians: 2.6 standard deviations. It keeps the aftermath of a war out of the variances."""
_FEWEST_POINTS = 4


class Break(NamedTuple):
    since: int
    year: int
    """The first year of the earlier era, and that of the later."""
    place: str
    """The ages and population that add most to the difference."""
    slopes: tuple[float, float]
    """Of the log rates there, before and after."""


def caution(data: MortalityData, moving_trend: bool) -> str | None:
    first, last = int(data.years[0]), int(data.years[-1] + data.year_widths[-1] - 1)
    latest, rest = None, data
    while (not moving_trend or _span(rest) > LONG) and (found := find_break(rest)):
        latest, rest = found, rest.select(years=(found.year, last))
    if latest is None:
        return None
    before, after = map(_pace, latest.slopes)
    return (
        f"The years {first}-{last} hold eras with different trends, and the forecast mixes them. "
        f"Death rates {latest.place} {before} in {latest.since}-{latest.year - 1}, but {after} "
        f"from {latest.year}. Fit the last era alone, with --years {latest.year}-{last}."
    )


def find_break(data: MortalityData) -> Break | None:
    """In all the years, or else in their later parts: many eras can look like one from afar."""
    end = int(data.years[levels.years_with_data(data)][-1])
    span = _span(data)
    found = _clearest_break(data, LONG_STANDARD_ERRORS if span > LONG else STANDARD_ERRORS)
    for years in _WINDOWS:
        if found is None and years < span:
            found = _clearest_break(data.select(years=(end - years + 1, end)), STANDARD_ERRORS)
    return found


def _span(data: MortalityData) -> int:
    seen = levels.years_with_data(data)
    return int((data.years + data.year_widths)[seen][-1] - data.years[seen][0])


def _clearest_break(data: MortalityData, least_errors: float) -> Break | None:
    """The clearest division into two eras, among those whose trends differ by enough to matter.

    Shocks are left out first. The standard errors are those of a random walk with one drift, so
    the wandering that a forecast already allows for is not taken for a change of era.
    """
    years, bands = ordinary_years(data), levels.age_bands(data, _EDGES)
    starts, times = data.years[years], levels.middle_years(data)[years]
    end = (data.years + data.year_widths)[years][-1]
    cuts = np.flatnonzero((starts - starts[0] >= SHORTEST_ERA) & (end - starts >= SHORTEST_FIT))
    if not cuts.size or len(times) <= 2 * _LAG:
        return None
    sums = levels.totals(data, bands, years)
    level = sums.level.reshape(-1, len(times))
    earlier = np.arange(len(times))[:, None] < cuts
    (before, first_span), (after, second_span) = (
        _slopes(level, times, era) for era in (earlier, ~earlier)
    )
    # The variance of a least-squares slope over n years.
    walk, passing = (each[:, None] for each in _variances(level, times))
    variance = sum(1.2 * walk / n + 12 * passing / n**3 for n in (first_span, second_span))
    square = (after - before) ** 2
    known = np.isfinite(square + variance)
    square, variance = np.where(known, square, 0), np.where(known, variance, 0)

    # Within a population, bands count by the root of their recent deaths. Noisy series count less.
    size = np.sqrt(sums.deaths[..., cuts[-1] :].sum(axis=-1))
    share = size / np.maximum(size.sum(axis=1, keepdims=True), 1e-300)
    weights = known * share.reshape(-1, 1) / (1 + variance / CHANGE**2)
    weights /= np.maximum(weights.sum(axis=0), 1e-300)
    signal, noise = (weights * square).sum(axis=0), (weights * variance).sum(axis=0)
    change, errors = np.sqrt(np.maximum(signal - noise, 0)), np.sqrt(signal / (noise + 1e-12))
    clear = (change > CHANGE * np.sqrt(min(LONG / _span(data), 1))) & (errors > least_errors)
    if not clear.any():
        return None
    best = int(np.where(clear, errors, 0).argmax())
    row = int((weights * square)[:, best].argmax())
    population, band = divmod(row, len(bands))
    return Break(
        int(starts[0]),
        int(starts[cuts[best]]),
        levels.place(data, population, bands[band]),
        (float(before[row, best]), float(after[row, best])),
    )


def _slopes(level: Floats, times: Floats, eras: levels.Mask) -> tuple[Floats, Floats]:
    """Least-squares slopes and the years that they span, by (series, era). `eras` is by year."""
    seen, t, y = np.isfinite(level) * 1.0, times - times.mean(), np.nan_to_num(level)
    count = seen @ eras
    count[count < _FEWEST_POINTS] = np.nan
    centre = (seen * t) @ eras / count
    spread = (seen * t**2) @ eras / count - centre**2
    return ((y * t) @ eras - centre * (y @ eras)) / count / spread, np.sqrt(12 * spread)


def _variances(level: Floats, times: Floats) -> tuple[Floats, Floats]:
    """The yearly variances of a random walk and of passing noise on top of it.

    A second difference at a lag of L years has no drift, and the variance 2 L walk + 6 noise. Two
    lags give both. That is rough, so the walk is given at least a share of the whole.
    """
    step = float(np.median(np.diff(times)))
    short = _second_differences(level, times, 1)
    if step > 1:  # A period's mean has little noise, and half the walk's second differences.
        return short / step, np.zeros_like(short)
    long = _second_differences(level, times, _LAG)
    walk = np.maximum((long - short) / (_LAG - 1), _LEAST_WALK * long / _LAG) / 2
    return walk, np.maximum(short - 2 * walk, 0) / 6


def _second_differences(level: Floats, times: Floats, lag: int) -> Floats:
    """Their mean square for each series. The slopes allow for years left out."""
    slopes = (level[:, lag:] - level[:, :-lag]) / (times[lag:] - times[:-lag])
    squares = ((slopes[:, lag:] - slopes[:, :-lag]) * lag * np.median(np.diff(times))) ** 2
    squares = np.minimum(squares, _LARGEST_SQUARE * levels.median(squares)[:, None])
    count = np.isfinite(squares).sum(axis=1)
    return np.nansum(squares, axis=1) / np.where(count, count, np.nan)


def _pace(slope: float) -> str:
    change = abs(np.expm1(slope))
    if change < 0.0005:
        return "stood still"
    return f"{'rose' if slope > 0 else 'fell'} by {change:.1%} a year"

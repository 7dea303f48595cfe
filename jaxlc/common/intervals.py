"""Medians and intervals of draws."""

import math
import warnings
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxlc.common.errors import DataError, DataWarning

FEWEST_BEYOND = 25
"""Paths needed beyond a quantile: as many as the default 1,000 leave beyond a 95% interval."""


class Interval(NamedTuple):
    median: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]


def interval(
    draws: ArrayLike,
    level: float = 0.95,
    kind: Literal["equal-tailed", "hdi"] = "equal-tailed",
    axis: int = 0,
) -> Interval:
    """The median along `axis`, and an interval that holds the share `level` of the draws.

    The highest-density interval ("hdi") is the shortest such interval. Any NaN among the draws
    makes all three results NaN.
    """
    if not 0 < level < 1:
        raise DataError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    if kind not in ("equal-tailed", "hdi"):
        raise DataError(f"The kind of interval must be 'equal-tailed' or 'hdi', not {kind!r}.")
    ordered = _sorted(draws, axis)
    if kind == "hdi":
        lower, upper = _shortest(ordered, level)
    else:
        lower, upper = (sorted_quantile(ordered, (1 + side * level) / 2) for side in (-1, 1))
    broken = np.isnan(ordered[..., -1])
    parts = (sorted_quantile(ordered, 0.5), lower, upper)
    return Interval(*(np.where(broken, np.nan, part) for part in parts))


def quantile_with_error(
    draws: ArrayLike, probability: float, axis: int = 0
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A quantile of independent draws along `axis`, and its Monte Carlo standard error.

    The error is Maritz and Jarrett's: the standard deviation of that order statistic over all
    resamples of the draws, which has a closed form. It is NaN if not one draw is expected beyond
    the quantile, since the draws then say nothing of how far off it is.
    """
    from scipy.special import betainc

    ordered = _sorted(draws, axis)
    size = ordered.shape[-1]
    value = np.where(np.isnan(ordered[..., -1]), np.nan, sorted_quantile(ordered, probability))
    if size * min(probability, 1 - probability) < 1 - 1e-9:
        return value, np.full_like(value, np.nan)
    rank = (size - 1) * probability + 1
    weights = np.diff(betainc(rank, size + 1 - rank, np.arange(size + 1) / size))
    near = weights > 1e-12
    gaps, weights = ordered[..., near] - value[..., None], weights[near]
    return value, np.sqrt(np.maximum(gaps**2 @ weights - (gaps @ weights) ** 2, 0))


def quantile_name(quantile: float) -> str:
    """'q99.5' for 0.995."""
    return f"q{100 * quantile:.10g}"


def thin_tails(quantiles: Iterable[float], draws: int, flag: str = "--forecast-draws") -> str:
    """A warning if too few of `draws` paths lie beyond the outermost quantile, or ""."""
    outermost = min(quantiles, key=lambda each: min(each, 1 - each), default=0.5)
    tail = min(outermost, 1 - outermost)
    needed = math.ceil(round(FEWEST_BEYOND / tail, 6))
    if draws >= needed or outermost == 0.5:
        return ""
    return (
        f"Too few paths for the {outermost:g} quantile: about {draws * tail:.2g} of the {draws:,} "
        f"lie beyond it, so it moves with the seed. Ask for at least {needed:,} with "
        f"{flag} (draws= in Python)."
    )


def warn_of_thin_tails(
    quantiles: Iterable[float], draws: int, flag: str = "--forecast-draws"
) -> None:
    if message := thin_tails(quantiles, draws, flag):
        warnings.warn(message, DataWarning, stacklevel=3)


def sorted_quantile(ordered: NDArray[np.float64], probability: float) -> NDArray[np.float64]:
    """NumPy's default quantile, for draws that are already sorted along the last axis."""
    below, fraction = divmod((ordered.shape[-1] - 1) * probability, 1)
    low = ordered[..., int(below)]
    return low + fraction * (ordered[..., int(below) + 1] - low) if fraction else low


def _sorted(draws: ArrayLike, axis: int) -> NDArray[np.float64]:
    """A copy with `axis` last, and sorted along it."""
    ordered = np.array(np.moveaxis(np.asarray(draws), axis, -1), dtype=np.float64, order="C")
    ordered.sort()
    return ordered


def _shortest(
    ordered: NDArray[np.float64], level: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    size = ordered.shape[-1]
    span = int(level * size)
    start = (ordered[..., span:] - ordered[..., : size - span]).argmin(axis=-1, keepdims=True)
    ends = np.take_along_axis(ordered, start + np.array([0, span]), axis=-1)
    return ends[..., 0], ends[..., 1]

"""Point estimates for the ages and years that have too few deaths for their own."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import polygamma

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

BORROWED_SD = 0.5
"""The standard deviation given to a log rate that rests on no data of its own."""


def fill_years(kappa: Floats, years: Mask) -> Floats:
    """Extend kappa from `years` to all: by lines across gaps, and by the mean drift at the ends."""
    steps, known = np.arange(years.size), np.flatnonzero(years)
    drift = (kappa[-1] - kappa[0]) / (known[-1] - known[0])
    return np.interp(steps, known, kappa) + drift * (steps - steps.clip(known[0], known[-1]))


def complete_levels(
    alpha: Floats, trend: Floats, deaths: Floats, exposures: Floats, ages: Floats
) -> tuple[Floats, Floats]:
    """Fill the NaN in alpha, by (population, age), given the rest of each log rate in `trend`.

    An age with a few deaths gets the level that fits their total. An age with no data borrows
    from other populations and neighbouring ages. An age with data but no deaths gets the lower of
    the borrowed level and the level that fits half a death.

    Returns:
        alpha, and its standard deviation, which is zero where alpha was given.
    """
    given, count = ~np.isnan(alpha), np.nansum(deaths, axis=2)
    exposure = np.nansum(exposures * np.exp(trend.clip(-200, 200)), axis=2)
    own = np.log(np.maximum(count, 0.5) / np.where(exposure > 0, exposure, np.nan))
    known = np.where(given, alpha, np.where(count > 0, own, np.nan))
    alpha = np.where(np.isnan(known), np.fmin(own, _borrowed(known, ages)), known)
    spread = np.where(exposure > 0, np.sqrt(polygamma(1, count + 1)), BORROWED_SD)
    return alpha, np.where(given, 0.0, spread)


def _borrowed(alpha: Floats, ages: Floats) -> Floats:
    """The populations' mean age curve, moved to each population's level at its nearest ages."""
    seen = ~np.isnan(alpha)
    some = seen.any(axis=0)
    level = np.zeros((len(alpha), 1))
    for _ in range(20):
        curve = np.nansum(alpha - level, axis=0) / seen.sum(axis=0).clip(1)
        level = (np.nansum(alpha - curve, axis=1) / seen.sum(axis=1).clip(1))[:, None]
    curve = np.interp(ages, ages[some], curve[some])
    oldest = ages[some][-1]
    top = (ages >= oldest - 20) & (ages <= oldest)
    if top.sum() > 1:  # above the data, carry on along a Gompertz line, up to a rate of one
        slope = max(np.polyfit(ages[top], curve[top], 1)[0], 0.0)
        curve = np.minimum(curve + slope * (ages - oldest).clip(0), curve.clip(0))
    return np.array(
        [
            curve + (np.interp(ages, ages[has], (row - curve)[has]) if has.any() else 0.0)
            for row, has in zip(alpha, seen, strict=True)
        ]
    )

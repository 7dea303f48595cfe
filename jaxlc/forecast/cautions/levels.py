"""The level of mortality year by year in bands of ages, from the data alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxlc.data import MortalityData
from jaxlc.data.axes import span_labels

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


class Totals(NamedTuple):
    """Deaths, and those expected at each age's mean rate over the years. By (..., year)."""

    deaths: Floats
    expected: Floats

    @property
    def level(self) -> Floats:
        """The log of the standardised mortality ratio, or NaN where there are no data."""
        ratio = (self.deaths + 0.5) / (self.expected + 0.5)
        return np.where(self.expected > 0, np.log(ratio), np.nan)


def age_bands(data: MortalityData, edges: Sequence[int]) -> Mask:
    """By (band, age): the data's ages cut at `edges`, without the empty bands."""
    band = np.searchsorted(edges, data.ages, side="right")
    return np.unique(band)[:, None] == band


def totals(data: MortalityData, bands: Mask, years: Mask) -> Totals:
    """By (population, band, year), for the chosen years only."""
    deaths, exposures = (np.nan_to_num(each[..., years]) for each in (data.deaths, data.exposures))
    rates = deaths.sum(axis=2) / np.maximum(exposures.sum(axis=2), 1e-300)
    return Totals(bands @ deaths, bands @ (exposures * rates[..., None]))


def years_with_data(data: MortalityData) -> Mask:
    return np.asarray(data.observed.any(axis=(0, 1)))


def middle_years(data: MortalityData) -> Floats:
    return data.years + (data.year_widths - 1) / 2


def place(data: MortalityData, population: int | None, ages: Mask) -> str:
    """'at ages 65-79 (Male)'. The population is named if it is one of several."""
    span = span_labels(data.ages[ages], data.age_widths[ages])[0]
    named = population is not None and len(data.populations) > 1
    who = f" ({data.populations[population]})" if named else ""  # type: ignore[index]
    return f"at age{'' if span.isdigit() else 's'} {span}{who}"


def against(ratio: float) -> str:
    """'12% below', '30% above' or '3 times'."""
    if ratio < 2.5:
        return f"{abs(ratio - 1):.0%} {'above' if ratio > 1 else 'below'}"
    return f"{ratio:.0f} times" if ratio < 100 else "over 100 times"


def median(values: Floats) -> Floats:
    """Over the last axis, without the NaNs. Unlike NumPy's, it is silent if all are NaN."""
    count = (~np.isnan(values)).sum(axis=-1, keepdims=True)
    middle = np.concatenate([np.maximum(count - 1, 0) // 2, count // 2], axis=-1)
    return np.take_along_axis(np.sort(values), middle, -1).mean(axis=-1)

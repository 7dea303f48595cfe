"""From labelled data, and any reference populations, to the cells that the model fits."""

import numpy as np
from numpy.typing import NDArray

from jaxlc.common.errors import DataError
from jaxlc.data import MortalityData
from jaxlc.data.axes import span_labels, usual_width
from jaxlc.data.sexes import place_of
from jaxlc.models.dynamic import age_basis, cohort, time_basis
from jaxlc.models.dynamic.problem import Table


def make_table(
    data: MortalityData, reference: MortalityData | None, cohort_effects: bool | None
) -> Table:
    """The data's populations and then the reference's, at the data's ages, in the years of both."""
    years, widths = data.years, data.year_widths
    cells, sexes = np.stack([data.deaths, data.exposures]), list(data.sexes)
    places: list[object] = [place_of(label) for label in data.populations]
    if reference is not None:
        years, widths = _years_of_both(data, reference)
        before = int(np.searchsorted(years, data.years[0]))
        gaps = (before, len(years) - len(data.years) - before)
        own = np.pad(cells, ((0, 0), (0, 0), (0, 0), gaps), constant_values=np.nan)
        cells = np.concatenate([own, _regrouped(reference, data, years, widths)], axis=1)
        sexes += reference.sexes
        places += [("reference", place_of(label)) for label in reference.populations]

    ages = age_basis.middles(data.ages, data.age_widths)
    possible = cohort.has_cohorts(data.age_widths, widths)
    if cohort_effects and not possible:
        raise DataError(
            "Cohort effects need age groups as wide as the periods, such as single ages by single "
            "years, and these data have no such grid. Leave out cohort_effects."
        )
    grid = None
    if possible and cohort_effects is not False:
        width = int(data.age_widths[0])
        first = years[1] - width - data.ages[-1]  # the first period may be a short one
        births = first + width * np.arange(len(years) + len(ages) - 1)
        grid = cohort.Grid(births, ages, np.isfinite(data.age_widths))
    middles = time_basis.middle_years(years, widths)
    return Table(cells[0], cells[1], ages, middles, sexes, places, grid)


def _years_of_both(data: MortalityData, reference: MortalityData) -> tuple[NDArray, NDArray]:
    """The data's periods, and as many more on either side as the reference fills."""
    seen = reference.observed.any(axis=(0, 1))
    begins, ends = reference.years[seen][0], (reference.years + reference.year_widths)[seen][-1]
    if ends <= data.years[0] or begins >= data.years[-1] + data.year_widths[-1]:
        raise DataError(
            f"The reference runs from {begins} to {ends - 1}, and shares no year with the data "
            f"({span_labels(data.years, data.year_widths)[0]}). The two must overlap."
        )
    width = usual_width(data.year_widths)
    before = np.arange(data.years[0] - width, begins - 1, -width)[::-1]
    after = np.arange(data.years[-1] + width, ends - width + 1, width)
    widths = [np.full(len(before), width), data.year_widths, np.full(len(after), width)]
    return np.concatenate([before, data.years, after]), np.concatenate(widths)


def _regrouped(
    reference: MortalityData, data: MortalityData, years: NDArray, widths: NDArray
) -> NDArray:
    """The reference's deaths and exposures, summed into the data's age groups and these periods."""
    by_age = _tiling(data.ages, data.age_widths, reference.ages, reference.age_widths)
    by_year = _tiling(years, widths, reference.years, reference.year_widths)
    cells = by_age @ np.nan_to_num([reference.deaths, reference.exposures]) @ by_year.T
    # The oldest ages often have nobody in them, which leaves an open group's sum whole.
    gaps = (by_age * np.isfinite(data.age_widths)[:, None]) @ ~reference.observed @ by_year.T
    cells[:, (gaps > 0) | (cells[1] == 0)] = np.nan
    for label, own in zip(reference.populations, cells[0], strict=True):
        if np.isnan(own).all():
            raise DataError(
                f"The reference population {label!r} has no cell that fits the data's age groups "
                "and periods. Its own must be the same, or add up to them, at some of the ages."
            )
    return cells


def _tiling(starts: NDArray, widths: NDArray, fine: NDArray, fine_widths: NDArray) -> NDArray:
    """By (group, finer group): 1 for the finer groups that make up a group exactly."""
    ends, fine_ends = (starts + widths)[:, None], fine + fine_widths
    inside = (fine >= starts[:, None]) & (fine_ends <= ends)
    whole = np.isin(starts, fine)[:, None] & np.isin(ends, fine_ends)
    return (inside & whole).astype(float)

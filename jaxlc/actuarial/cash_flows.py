"""Members' payments, summed within each year so that only yearly survival has to be simulated.

Deaths fall evenly within a year, so a life is alive at time k + f with the probability
(1 - f) l(k) + f l(k + 1), and two lives with a quadratic in f. A year's payments therefore enter
any expected value only through their moments, the sums of payment * f^p. Years come first in
every array here.
"""

from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxlc.actuarial.life_table import infant_separation

Floats = NDArray[np.float64]

OPEN_YEARS = 40
"""Years for which a life goes on in the open group, at its constant rate."""

_ROUNDING = 1e-9


class Benefits(NamedTuple):
    """What is promised to one life of each row. Each is by (member,).

    The pension is paid at the times deferral + j / frequency, for `term` years. It rises by
    `escalation` at each whole year from time 0. Once the member has died, a living spouse gets
    `spouse_share` of each payment. `sum_assured` is paid at the end of the year of a death before
    the time `term`.
    """

    amount: Floats
    deferral: Floats
    term: Floats
    """Infinite for life."""
    escalation: Floats
    frequency: NDArray[np.int64]
    spouse_share: Floats
    sum_assured: Floats

    def take(self, rows: NDArray[np.intp] | int) -> "Benefits":
        return Benefits._make(column[rows] for column in self)


def survival(
    rates: Floats, loading: Floats | float = 1.0, first_age: int = 1, sex: str | None = None
) -> Floats:
    """l(0) = 1, l(1), ..., 0 by (time, ...), from a cohort's central rates by (year, ...).

    The last rate is the open group's, and all rates are multiplied by `loading`. `first_age` and
    `sex` matter only to infants.
    """
    living = rates * loading  # becomes 1 - q = 4 / (2 + m) - 1, in place
    infant = living[:1].copy()
    np.minimum(living, 2, out=living)
    living += 2
    np.divide(4, living, out=living)
    living -= 1
    if first_age == 0:
        living[:1] = np.maximum(1 - infant / (1 + (1 - infant_separation(infant, sex)) * infant), 0)
    alive = np.empty((len(living) + OPEN_YEARS + 1, *living.shape[1:]))
    alive[0], alive[-1] = 1, 0
    for year in range(len(alive) - 2):  # NumPy's cumprod is slow along the first axis
        np.multiply(alive[year], living[min(year, len(living) - 1)], out=alive[year + 1, ...])
    return alive


def payment_moments(benefits: Benefits, discount: Floats, count: int) -> Floats:
    """The sums of payment * discount * f^p over each year, by (p < count, year, member).

    `discount` is at the times 0, 1, ..., years, with a constant force of interest between them.
    """
    years = np.arange(len(discount) - 1)[:, None]
    force = -np.diff(np.log(discount))[:, None]
    frequency = benefits.frequency
    first = np.floor(benefits.deferral * frequency + _ROUNDING)
    offset = np.maximum(benefits.deferral - first / frequency, 0)
    stop = first + np.ceil(benefits.term * frequency - _ROUNDING)

    # Payment i of a year falls at f = offset + i / frequency. Running sums over i, tabulated for
    # each frequency, give any stretch of a year as a difference.
    kinds, kind = np.unique(frequency, return_inverse=True)
    tables = []
    for each in kinds:
        times = np.arange(each) / each
        terms = np.exp(-force * times) * times ** np.arange(count)[:, None, None]
        tables.append(np.pad(terms.cumsum(axis=2), ((0, 0), (0, 0), (1, 0))))
    table = np.concatenate(tables, axis=2)
    origin = years * table.shape[2] + (np.cumsum(kinds + 1) - kinds - 1)[kind]
    low, high = (
        origin + np.clip(edge - years * frequency, 0, frequency).astype(np.intp)
        for edge in (first, stop)
    )
    sums = [flat[high] - flat[low] for flat in table.reshape(count, -1)]

    size = np.exp(years * np.log1p(benefits.escalation) - force * offset)
    size *= discount[:-1, None] * (benefits.amount / frequency)
    moments = [
        sum((comb(p, j) * offset ** (p - j) * sums[j] for j in range(p)), sums[p])
        for p in range(count)
    ]
    return size * np.array(moments)


def death_benefits(benefits: Benefits, discount: Floats) -> Floats:
    """The discounted sum paid for a death in each year, by (year, member)."""
    covered = np.clip(benefits.term - np.arange(len(discount) - 1)[:, None], 0, 1)
    return covered * benefits.sum_assured * discount[1:, None]


def share_paid(alive: Floats, spouse_alive: Floats, spouse_share: Floats) -> Floats:
    """The expected share of a payment at k + f, as coefficients of 1, f and f^2.

    That share is l_x + spouse_share (1 - l_x) l_y. The result is by (3, year, member).
    """
    start, change = alive[:-1], np.diff(alive, axis=0)
    spouse, spouse_change = spouse_share * spouse_alive[:-1], np.diff(spouse_alive, axis=0)
    spouse_change *= spouse_share
    return np.array(
        [
            start + (1 - start) * spouse,
            change * (1 - spouse) + (1 - start) * spouse_change,
            -change * spouse_change,
        ]
    )


def realised_value(benefits: Benefits, discount: Floats, death: Floats, spouse: Floats) -> Floats:
    """The present value to one member who dies at the times `death`, and the spouse at `spouse`."""
    years, frequency = len(discount) - 1, benefits.frequency
    count = np.ceil(np.minimum(benefits.term, years) * frequency - _ROUNDING)
    times = benefits.deferral + np.arange(count) / frequency
    payments = (1 + benefits.escalation) ** np.floor(times + _ROUNDING)
    payments *= np.exp(np.interp(times, np.arange(years + 1), np.log(discount)))
    so_far = np.append(0, payments.cumsum()) * benefits.amount / frequency
    own, longer = (so_far[np.searchsorted(times, end)] for end in (death, spouse))
    paid_at = np.minimum(death.astype(np.intp) + 1, years)
    assured = np.where(death < benefits.term, benefits.sum_assured * discount[paid_at], 0)
    return own + benefits.spouse_share * np.maximum(longer - own, 0) + assured

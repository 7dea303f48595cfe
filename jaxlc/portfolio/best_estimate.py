"""Each member on the best-estimate rates: the value, its timing, and the size of their own luck."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxlc.actuarial.cash_flows import Floats, death_benefits, payment_moments, share_paid
from jaxlc.portfolio.cohorts import Cohorts
from jaxlc.portfolio.members import Members, Rows


class Lives(NamedTuple):
    """Of one life of each row, by (member,)."""

    value: Floats
    timed: Floats
    """The sum of time * present value."""
    variance: Floats
    """Of the present value, from the years in which the member and the spouse die."""
    dying: Floats
    """The chance that the member dies in the first year."""
    strain: Floats
    """What that death adds to the value, against living through the year."""
    spouse_dying: Floats
    spouse_strain: Floats


def value_lives(
    members: Members, discount: Floats, best: Cohorts, advance: Callable[[int], object]
) -> Lives:
    """Every member at their own ages and loading, with no interpolation between loadings."""
    found = np.empty((len(Lives._fields), len(members)))
    for population in np.unique(members.population).tolist():
        for _, rows in members.batches(population, best.top_age):
            found[:, rows] = _batch(members, rows, discount, best)
            advance(len(rows))
    return Lives(*found)


def couples_alive(members: Members, rows: Rows, cohorts: Cohorts) -> tuple[Floats, Floats]:
    """Survival of members of one population, and of their spouses, by (time, member, draw)."""
    married = np.flatnonzero(members.married[rows])
    ages, spouse_ages = members.age[rows], members.spouse_age[rows[married]]
    years = cohorts.years(int(spouse_ages.min(initial=ages.min())))
    population = int(members.population[rows[0]])
    alive = cohorts.alive_between(population, ages, members.loading[rows], years)
    spouses = np.zeros_like(alive)
    if len(married):
        population = int(members.spouse_population[rows[married[0]]])
        spouses[:, married] = cohorts.alive_between(population, spouse_ages, np.ones(1), years)
    return alive, spouses


def _batch(members: Members, rows: Rows, discount: Floats, best: Cohorts) -> Lives:
    benefits = members.benefits.take(rows)
    alive, spouse = (each[..., 0] for each in couples_alive(members, rows, best))
    discount, share = discount[: len(alive)], benefits.spouse_share
    years = np.arange(len(alive) - 1)
    dying, spouse_dying = -np.diff(alive, axis=0), -np.diff(spouse, axis=0)

    moments = payment_moments(benefits, discount, 4)
    assured = death_benefits(benefits, discount)
    paid = share_paid(alive, spouse, share)
    pension, claims = np.einsum("ptm,ptm->tm", paid, moments[:3]), dying * assured
    value = (pension + claims).sum(axis=0)
    timed = years @ pension + np.einsum("ptm,ptm->m", paid, moments[1:]) + (years + 1) @ claims

    # Given the member's year of death: what the member got, and the moments of the spouse's rest.
    drawn = moments[0].cumsum(axis=0) - moments[1]
    later = [_after(spouse_dying * drawn**power) for power in (1, 2)]
    rest = share * (later[0] - drawn * spouse[1:])
    rest_squared = share**2 * (later[1] - 2 * drawn * later[0] + drawn**2 * spouse[1:])
    given = drawn + assured + rest
    mean = (dying * given).sum(axis=0)
    variance = (dying * ((given - mean) ** 2 + rest_squared - rest**2)).sum(axis=0)

    strain = (given[0] - mean) / np.maximum(alive[1], 1e-12)
    spouse_strain = -(dying * rest).sum(axis=0) / np.maximum(spouse[1], 1e-12)
    return Lives(
        value, timed, np.maximum(variance, 0), dying[0], strain, spouse_dying[0], spouse_strain
    )


def _after(values: Floats) -> Floats:
    """For each year, the sum over the later ones."""
    return values[::-1].cumsum(axis=0)[::-1] - values

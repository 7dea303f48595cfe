"""A whole scheme as weights on a few survival curves, so that a path's cost is free of its size.

Every expected payment is linear in the member's survival and in the spouse's. So the members are
added up first, by whole age, and only those sums meet the simulated paths. Survival is smooth in
the loading, so many different loadings are carried by a few, through polynomial interpolation.

Weights have the axis `kind`: 0 for the cash flow, and 1 for its present value.
"""

import os
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxlc.actuarial.cash_flows import Floats, death_benefits, payment_moments
from jaxlc.portfolio.cohorts import Cohorts, years_left
from jaxlc.portfolio.members import Members, Rows, between_ages

_DRAWS, _YEARS = 320, 16
"""Paths and years worked on at once: few enough to stay in the processor's cache."""

_THREADS = 4

_NOBODY = 1e-14
"""Years in which a couple are both alive with a smaller chance add nothing."""

_TOLERANCE = 1e-6
"""Of one interpolated survival probability. A sum over the years is far closer."""


def loading_nodes(loadings: Floats) -> Floats:
    """The loadings themselves if they are few, or else Chebyshev points in their logarithm.

    Survival, exp(-H e^u), is analytic within pi / 2 of the real line, which gives the error's rate.
    """
    distinct = np.unique(loadings)
    if len(distinct) == 1:
        return distinct
    low, high = np.log(distinct[[0, -1]])
    count = int(np.ceil(-np.log(_TOLERANCE) / np.arcsinh(np.pi / max(high - low, 1e-12))))
    if len(distinct) <= count:
        return distinct
    return np.exp((low + high + (high - low) * np.polynomial.chebyshev.chebpts1(count)) / 2)


def node_weights(loadings: Floats, nodes: Floats) -> Floats:
    """Lagrange's weights by (member, node)."""
    own = np.eye(len(nodes), dtype=bool)
    gaps = np.where(own, 1, np.log(nodes[:, None] / nodes))
    return np.where(own, 1, np.log(loadings[:, None, None] / nodes) / gaps).prod(axis=2)


@dataclass
class _Part:
    """The members of one population."""

    population: int
    spouse_population: int
    nodes: Floats
    members: dict[int, Floats]
    """By age: on survival at the start and at the end of a year, by (2, year, kind, node)."""
    spouses: dict[int, Floats]
    """The same, by the spouse's age, with one node."""
    couples: dict[int, dict[int, Floats]]
    """By both ages: on joint survival at the start, at the end, and on both dying in the year."""


class Book:
    """The members' benefits, added up. `discount` is at the times 0, 1, ..."""

    def __init__(
        self, members: Members, discount: Floats, top_age: int, advance: Callable[[int], object]
    ) -> None:
        self._members, self._discount, self._top_age = members, discount, top_age
        self._parts = [self._part(each, advance) for each in np.unique(members.population).tolist()]
        self._parts.sort(key=lambda part: min(part.population, part.spouse_population))

    def run(self, cohorts: Cohorts, advance: Callable[[int], object]) -> tuple[Floats, Floats]:
        """Expected cash flows by (draw, year), and their present values by (year, draw)."""
        sums = np.zeros((len(self._discount) - 1, 2, cohorts.draws))
        chunks = [slice(start, start + _DRAWS) for start in range(0, cohorts.draws, _DRAWS)]
        done, parts = 0, len(self._parts)
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _THREADS))
        try:
            for part in self._parts:
                ages = sorted(part.spouses)
                couples = {age: _stacked(each, ages) for age, each in part.couples.items() if each}
                for count in pool.map(partial(_add_paths, sums, part, couples, cohorts), chunks):
                    advance((done + count) // parts - done // parts)
                    done += count
        finally:
            pool.shutdown(cancel_futures=True)
        return sums[:, 0].T.copy(), sums[:, 1]

    def _part(self, population: int, advance: Callable[[int], object]) -> _Part:
        members = self._members
        own = members.population == population
        partners = members.spouse_population[own & members.married]
        partner = int(partners[0]) if len(partners) else population
        nodes = loading_nodes(members.loading[own])
        part = _Part(population, partner, nodes, {}, {}, defaultdict(dict))
        for age, rows in members.batches(population, self._top_age):
            self._add_members(part, age, rows)
            advance(len(rows))
        return part

    def _add_members(self, part: _Part, age: int, rows: Rows) -> None:
        members, top = self._members, self._top_age
        benefits, married = members.benefits.take(rows), members.married[rows]
        spouse_age, spouse_part = between_ages(members.spouse_age[rows], top)
        youngest = spouse_age[married].min(initial=age)
        discount = self._discount[: years_left(youngest, top) + 1]
        kinds = (np.ones_like(discount), discount)
        zeroth, first, second = np.stack([payment_moments(benefits, v, 3) for v in kinds], axis=2)
        pension = np.array([zeroth - first, first, second - first])
        assured = np.stack([death_benefits(benefits, v) for v in kinds], axis=1)

        older = between_ages(members.age[rows], top)[1]
        count = members.count[rows]
        by_age = count[:, None] * np.stack([1 - older, older], axis=1)
        shares = by_age[:, :, None] * node_weights(members.loading[rows], part.nodes)[:, None]
        own = np.tensordot([pension[0] + assured, pension[1] - assured], shares, 1)
        for step in (0, 1):
            self._add(part.members, age + step, own[..., step, :], age + step)

        by_spouse = benefits.spouse_share[:, None] * np.stack([1 - spouse_part, spouse_part], 1)
        edges = [0, *(np.flatnonzero(np.diff(spouse_age)) + 1), len(rows)]
        for same in (slice(*ends) for ends in pairwise(edges) if married[slice(*ends)].any()):
            alone = pension[:2, ..., same] @ (count[same, None] * by_spouse[same])
            both = by_spouse[same, :, None, None] * shares[same, None]
            joint = np.tensordot(pension[..., same], both, 1)
            for up in (0, 1):
                other = int(spouse_age[same.start]) + up
                self._add(part.spouses, other, alone[..., up, None], other)
                for step in (0, 1):
                    if (weights := joint[..., up, step, :]).any():
                        self._add(part.couples[age + step], other, weights, max(age + step, other))

    def _add(self, sums: dict[int, Floats], key: int, weights: Floats, age: int) -> None:
        """Add the weights of the years in which someone of `age` may be alive."""
        weights = weights[:, : years_left(age, self._top_age)]
        if key in sums:
            sums[key] += weights
        elif weights.any():
            sums[key] = weights.copy()


class _Couples(NamedTuple):
    """Members of one age, and the run of their spouses' ages."""

    spouses: slice
    """Of the part's sorted list of spouses' ages."""
    years: slice
    weights: Floats
    """By (3, year, kind and node, spouse's age)."""


def _stacked(by_spouse: dict[int, Floats], spouse_ages: list[int]) -> _Couples:
    ages = sorted(by_spouse)
    at = np.searchsorted(spouse_ages, ages)
    stacked = np.zeros((*by_spouse[ages[0]].shape, at[-1] + 1 - at[0]))
    for position, age in zip(at - at[0], ages, strict=True):
        stacked[:, : by_spouse[age].shape[1], ..., position] = by_spouse[age]
    paying = np.flatnonzero(stacked.any(axis=(0, 2, 3, 4)))
    years = slice(paying[0], paying[-1] + 1)
    weights = stacked.reshape(3, stacked.shape[1], -1, stacked.shape[-1])[:, years]
    return _Couples(slice(at[0], at[-1] + 1), years, weights.copy())


def _add_paths(
    sums: Floats, part: _Part, couples: dict[int, _Couples], cohorts: Cohorts, draws: slice
) -> int:
    """Add one population's part to `sums`, by (year, kind, draw), and count the draws done."""
    sums = sums[..., draws]
    spouses = np.zeros((len(sums) + 1, len(part.spouses), sums.shape[-1]))
    for position, age in enumerate(sorted(part.spouses)):
        alive = cohorts.alive(part.spouse_population, age, draws=draws)
        spouses[: len(alive), position] = alive[:, 0]
        _add_single(sums, part.spouses[age], alive)
    spouse_changes, likeliest = np.diff(spouses, axis=0), spouses.max(axis=2)

    for age in sorted({*part.members, *couples}):
        alive = cohorts.alive(part.population, age, part.nodes, draws)
        if age in part.members:
            _add_single(sums, part.members[age], alive)
        if age not in couples:
            continue
        band, years, weights = couples[age]
        both = alive[years, 0].max(axis=1) * likeliest[years, band].max(axis=1)
        stop = years.start + int((both > _NOBODY).sum())
        for start in range(years.start, stop, _YEARS):
            now = slice(start, min(start + _YEARS, stop))
            then = slice(now.start + 1, now.stop + 1)
            pairs = (
                (alive[now], spouses[now, band]),
                (alive[then], spouses[then, band]),
                (alive[then] - alive[now], spouse_changes[now, band]),
            )
            for weight, (own, others) in zip(weights, pairs, strict=True):
                met = weight[start - years.start : now.stop - years.start] @ others
                sums[now] -= np.einsum("tknd,tnd->tkd", met.reshape(-1, 2, *own.shape[1:]), own)
    return sums.shape[-1]


def _add_single(sums: Floats, weights: Floats, alive: Floats) -> None:
    sums[: len(alive) - 1] += weights[0] @ alive[:-1] + weights[1] @ alive[1:]

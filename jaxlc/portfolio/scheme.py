"""Members and a curve of interest, ready to be valued on any set of paths."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np
from tqdm import tqdm

from jaxlc.actuarial.cash_flows import Floats
from jaxlc.common.arguments import check_memory
from jaxlc.common.errors import DataError
from jaxlc.portfolio.best_estimate import Lives, value_lives
from jaxlc.portfolio.book import Book
from jaxlc.portfolio.cohorts import Basis, Cohorts, years_left
from jaxlc.portfolio.interest import Curve
from jaxlc.portfolio.members import Members

_QUIET_SECONDS = 2
"""Work that is over sooner shows no progress bar."""


def progress_bar(what: str, total: int, unit: str, shown: bool) -> tqdm:
    """A bar on standard error, which appears only if the work takes a while."""
    return tqdm(desc=what, total=total, unit=unit, disable=not shown, delay=_QUIET_SECONDS)


class Scheme:
    """What does not depend on the paths is worked out once, on first use."""

    def __init__(self, basis: Basis, members: Members, curve: Curve, progress: bool) -> None:
        self.basis, self.members, self.curve, self.progress = basis, members, curve, progress
        self.ages = members.cohorts(basis.top_age)
        years = years_left(min(ages[0] for ages in self.ages.values()), basis.top_age)
        self.discount = curve.discount(years)
        self.years = int(basis.data.future_years(1)[0]) + np.arange(years)

    @cached_property
    def book(self) -> Book:
        with progress_bar("Adding up members", len(self.members), "row", self.progress) as bar:
            return Book(self.members, self.discount, self.basis.top_age, bar.update)

    @cached_property
    def best(self) -> Cohorts:
        return Cohorts(self.basis.central(), self.ages)

    @cached_property
    def lives(self) -> Lives:
        with progress_bar("Valuing each member", len(self.members), "row", self.progress) as bar:
            return value_lives(self.members, self.discount, self.best, bar.update)

    def cohorts(self, basis: Basis, scale: float = 1.0) -> Cohorts:
        rates = sum(basis.top_age + 1 - age for age in max(self.ages.values(), key=len))
        check_memory("The members' rates", 2 * rates * basis.draws, "Ask for fewer draws.")
        return Cohorts(basis, self.ages, scale)

    def make_ready(self, paths: Cohorts) -> None:
        """Work on the members while another thread simulates one or two populations' rates."""
        for population in self.ages:  # first, so that one thread at a time uses the model
            self.best.rates(population)
        with ThreadPoolExecutor(1) as pool:
            simulating = pool.map(paths.rates, list(self.ages) if len(self.ages) <= 2 else [])
            _ = self.lives, self.book, list(simulating)

    def run(
        self, cohorts: Cohorts, advance: Callable[[int], object] = lambda paths: None
    ) -> tuple[Floats, Floats]:
        """Cash flows by (draw, year), and their present value by (draw,)."""
        flows, values = self.book.run(cohorts, advance)
        total = values.sum(axis=0)
        if not np.isfinite(total).all():
            raise DataError(
                f"{(~np.isfinite(total)).sum():,} of the {len(total):,} simulated paths have no "
                "finite death rates at the members' ages. Look at the fit's notes and problems."
            )
        return flows, total

    def stressed(self, scale: float) -> float:
        """The value on the best-estimate rates, all multiplied by `scale`."""
        return float(self.run(self.cohorts(self.basis.central(), scale))[1][0])

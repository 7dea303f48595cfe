"""A forecast: simulated death rates, and the life tables and annuities that follow from them."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from jaxlc.actuarial import annuity, life_table
from jaxlc.actuarial.observed import closing_note, stops_before_old_age, top_age
from jaxlc.common.arguments import check_memory, one_of, whole_number
from jaxlc.common.errors import DataError, DataWarning, listing
from jaxlc.data import MortalityData
from jaxlc.data.selection import Range, in_range, population_positions
from jaxlc.forecast.plausibility import reasons_to_withhold
from jaxlc.forecast.projection import Projection
from jaxlc.forecast.summary import Statistics, probability
from jaxlc.models.family import Paths

KINDS = ("period", "cohort")
TIMINGS = ("advance", "arrears")

Measure = Callable[..., NDArray[np.float64]]
"""A function of `rates`, `first_age` and `sex` that gives one number for each schedule."""


def checked_age(data: MortalityData, age: object) -> int:
    """`age`, if a life table on these data has it."""
    first = int(data.ages[0])
    if isinstance(age, Real) and float(age) < first:
        raise DataError(
            f"Age {age} is below the data's first age, {first}. Ask for {first} or over."
        )
    return whole_number("age", age, first, top_age(data))


def annuity_measure(
    interest: float, timing: str, frequency: int, term: int | None, deferral: int
) -> Measure:
    """The valuation with these terms, if they make sense."""
    if not isinstance(interest, Real) or not -0.2 < interest < 1:
        raise DataError(
            f"interest must be a yearly rate between -0.2 and 1, such as 0.02 for 2%, "
            f"not {interest!r}."
        )
    return partial(
        annuity.annuity,
        interest=float(interest),
        arrears=one_of("timing", timing, TIMINGS) == "arrears",
        frequency=whole_number("frequency", frequency, 1, 365),
        term=None if term is None else whole_number("term", term, 1),
        deferral=whole_number("deferral", deferral, 0),
    )


class Forecast:
    """Simulated futures, from `Fit.forecast`.

    Draws line up across all results, so that differences and sums of them have intervals too.
    Where a method takes `years`, it is a range (first, last) that may reach back into the fitted
    years; the default is the forecast's own.

    Attributes:
        data: The data as the model saw them.
        horizon: The number of steps ahead.
        jump_off: Whether the future continues from the "fitted" or the "observed" rates.
        years: The first year of each step ahead.
    """

    def __init__(self, data: MortalityData, paths: Paths, horizon: int, jump_off: str) -> None:
        self.data = data
        self.horizon = horizon
        self.jump_off = jump_off
        self.years = data.future_years(horizon)
        self._projection = Projection(data, paths, jump_off)
        self._expectancies: dict[tuple[int, str, range], xr.DataArray] = {}

    @property
    def draws(self) -> int:
        """The number of simulated futures."""
        return self._projection.draws

    @property
    def notes(self) -> tuple[str, ...]:
        """How the forecast starts and how its life tables are closed."""
        notes = [closing_note(self.data)]
        if self.jump_off == "observed":
            notes.append(
                "The forecast starts from each population's last observed rates; cells that are "
                "missing there, or have no death, start from their fitted rates."
            )
        return tuple(filter(None, notes))

    @cached_property
    def log_rates(self) -> xr.DataArray:
        """Log death rates with cell noise, by (draw, population, age, year). Built on first use."""
        return self.select_log_rates()

    def select_log_rates(
        self,
        *,
        populations: Iterable[str] | str | None = None,
        ages: Range | None = None,
        years: Range | None = None,
    ) -> xr.DataArray:
        """A part of `log_rates`, without building the whole. Fitted years have no cell noise."""
        rows = population_positions(self.data.populations, populations)
        keep, steps = in_range(self.data.ages, ages, "age"), self._steps(years)
        shape = (self.draws, len(rows), int(keep.sum()), len(steps))
        check_memory(
            "The simulated log rates",
            int(np.prod(shape)),
            "Use summary() or select_log_rates(populations=...), which do not need them whole.",
        )
        values = np.empty(shape)
        for i, row in enumerate(rows):
            values[:, i] = self._projection.log_rates(row, steps)[:, keep]
        labels = [self.data.populations[row] for row in rows]
        return self._label(
            "log_rate", values, population=labels, age=self.data.ages[keep], year=self._years(steps)
        )

    @cached_property
    def indices(self) -> xr.Dataset:
        """The future period indices, named as in the posterior, by (draw, [population], year)."""
        indices = self._projection.paths.indices(self.horizon)
        return indices.rename(step="year").assign_coords(year=self.years)

    def life_expectancy(
        self, age: int | Sequence[int] = 0, kind: str = "period", *, years: Range | None = None
    ) -> xr.DataArray:
        """Life expectancy by (draw, population, year), and also by age if `age` is a list.

        A "period" figure uses one year's rates. A "cohort" figure follows those who have that
        age at the start of the year until all have died, however short the horizon.

        The coordinate `withheld` gives the reason wherever a figure should not be relied on;
        `summary` leaves those figures out.
        """
        many = isinstance(age, Iterable) and not isinstance(age, str)
        ages = [checked_age(self.data, each) for each in (age if many else [age])]  # type: ignore[union-attr]
        kind, steps = one_of("kind", kind, KINDS), self._steps(years)
        if not ages:
            raise DataError("The list of ages is empty.")
        if new := sorted({a for a in ages if (a, kind, steps) not in self._expectancies}):
            self._evaluate(new, kind, steps)
        each = [self._expectancies[a, kind, steps] for a in ages]
        values = xr.concat(each, "age", coords=["withheld"], compat="override")
        values = values.transpose("draw", "population", "age", "year")
        return self._with_warnings(values if many else values.isel(age=0))

    def annuity(
        self,
        age: int = 65,
        interest: float = 0.02,
        *,
        timing: str = "advance",
        frequency: int = 1,
        term: int | None = None,
        deferral: int = 0,
        kind: str = "cohort",
        years: Range | None = None,
    ) -> xr.DataArray:
        """The value of 1 a year to a person of this age, by (draw, population, year).

        Args:
            age: The age at the start of the year of valuation.
            interest: The effective yearly rate, such as 0.02.
            timing: Payment in "advance" or in "arrears".
            frequency: Payments a year, such as 12.
            term: The most years for which it is paid; by default for life.
            deferral: Years before the payments start.
            kind: On "cohort" rates, or on one "period"'s.
        """
        age, kind, steps = (
            checked_age(self.data, age),
            one_of("kind", kind, KINDS),
            self._steps(years),
        )
        measure = annuity_measure(interest, timing, frequency, term, deferral)
        (values,) = self._evaluate([age], kind, steps, measure)
        labelled = self._expectancies[age, kind, steps].copy(data=values[0])
        return self._with_warnings(labelled.rename("annuity"))

    def life_table(self, year: int, kind: str = "period", age: int | None = None) -> xr.Dataset:
        """mx, qx, ax, lx, dx, Lx, Tx and ex by (draw, population, age), from `age` to 110+.

        The table is of one year's rates, or of the cohort that has `age` at the start of `year`.
        """
        age = checked_age(self.data, self.data.ages[0] if age is None else age)
        year = whole_number("year", year, 0)
        kind, steps = one_of("kind", kind, KINDS), self._steps((year, year))
        ages = np.arange(age, self._projection.top_age + 1)
        shape = (len(life_table.LifeTable._fields), self.draws, self.data.shape[0], len(ages))
        check_memory("The life tables", int(np.prod(shape)), "Ask for fewer draws.")
        values = np.empty(shape)
        for i, sex in enumerate(self.data.sexes):
            chunks = self._projection.schedules(i, [age], kind, steps)
            rates = np.concatenate([chunk[:, 0] for (chunk,) in chunks])
            values[:, :, i] = life_table.life_table(rates, age, sex)
        reasons = self.life_expectancy(age, kind, years=(year, year))["withheld"]
        columns = {
            name: self._label(name, column, population=list(self.data.populations), age=ages)
            for name, column in zip(life_table.LifeTable._fields, values, strict=True)
        }
        return xr.Dataset(columns, {"year": year, "withheld": ("population", reasons.values[:, 0])})

    def death_probabilities(
        self, quantile: float = 0.5, *, years: Range | None = None
    ) -> xr.DataArray:
        """A quantile of the one-year qx by (population, age, year), for single ages to 110+."""
        quantile, steps = probability("quantile", quantile, 0.995), self._steps(years)
        first, tables = int(self.data.ages[0]), []
        for i, sex in enumerate(self.data.sexes):
            chunks = self._projection.schedules(i, [first], "period", steps)
            draws = [life_table.death_probabilities(chunk, first, sex) for (chunk,) in chunks]
            tables.append(np.quantile(np.concatenate(draws), quantile, axis=0).T)
        coords = {
            "population": list(self.data.populations),
            "age": np.arange(first, self._projection.top_age + 1),
            "year": self._years(steps),
        }
        return self._with_warnings(xr.DataArray(tables, coords, tuple(coords), name="qx"))

    def summary(
        self,
        values: xr.DataArray | None = None,
        *,
        level: float = 0.95,
        interval: str = "equal-tailed",
        quantiles: Iterable[float] = (),
    ) -> pd.DataFrame:
        """A tidy table of the death rates, or of any `values` with the dimension `draw`.

        Args:
            values: Draws such as `life_expectancy(65)`. By default the death rates, which are
                summarised one population at a time.
            level: The share of the draws between the columns `lower` and `upper`.
            interval: "equal-tailed", "hdi" (highest density), or "both", which adds the columns
                `hdi_lower` and `hdi_upper`.
            quantiles: Further columns: 0.995 adds `q99.5`.
        """
        statistics = Statistics.checked(level, interval, quantiles)
        if values is not None:
            return statistics.table(values)
        each = (self.select_log_rates(populations=label) for label in self.data.populations)
        tables = [statistics.table(one.copy(data=np.exp(one.values))) for one in each]
        return pd.concat(tables, ignore_index=True)

    def __repr__(self) -> str:
        return (
            f"<Forecast: {listing(self.data.populations)}; years {self.years[0]} to "
            f"{self.years[-1]}; {self.draws:,} draws from the {self.jump_off} rates>"
        )

    def _steps(self, years: Range | None) -> range:
        fitted = len(self.data.years)
        if years is None:
            return range(fitted, fitted + self.horizon)
        steps = np.flatnonzero(
            in_range(self._projection.years(fitted + self.horizon), years, "year")
        )
        return range(steps[0], steps[-1] + 1)

    def _years(self, steps: range) -> NDArray[np.int64]:
        return self._projection.years(steps.stop)[steps.start :]

    def _label(self, name: str, values: NDArray[np.float64], **coords: object) -> xr.DataArray:
        coords = {"draw": np.arange(self.draws), **coords}
        return xr.DataArray(values, coords, tuple(coords), name=name)

    def _evaluate(
        self, ages: list[int], kind: str, steps: range, *measures: Measure
    ) -> NDArray[np.float64]:
        """Keep life expectancies, and return `measures` by (measure, age, draw, pop., year)."""
        wanted: list[Measure] = [life_table.life_expectancy, *measures]
        shape = (len(wanted), len(ages), self.draws, self.data.shape[0], len(steps))
        check_memory("The results", int(np.prod(shape)), "Ask for fewer ages, years or draws.")
        values = np.empty(shape)
        for i, sex in enumerate(self.data.sexes):
            chunks = [
                [
                    [
                        measure(rates, first_age=age, sex=sex)
                        for age, rates in zip(ages, each, strict=True)
                    ]
                    for measure in wanted
                ]
                for each in self._projection.schedules(i, ages, kind, steps)
            ]
            values[:, :, :, i] = np.concatenate(chunks, axis=2)
        years, labels = self._years(steps), list(self.data.populations)
        for age, draws in zip(ages, values[0], strict=True):
            reasons = reasons_to_withhold(self._projection, draws, age, years, kind)
            labelled = self._label("life_expectancy", draws, population=labels, year=years)
            self._expectancies[age, kind, steps] = labelled.assign_coords(
                age=age, withheld=(("population", "year"), reasons)
            )
        return values[1:]

    def _with_warnings(self, values: xr.DataArray) -> xr.DataArray:
        if stops_before_old_age(self.data):
            warnings.warn(closing_note(self.data), DataWarning, stacklevel=3)
        if "withheld" in values.coords:
            reasons = values["withheld"].transpose("population", ...).values
            found = [
                f"{label} ({row[row != ''][0]})"
                for label, row in zip(self.data.populations, reasons, strict=True)
                if (row != "").any()
            ]
            if found:
                message = f"Unreliable figures, withheld from summaries: {listing(found, limit=3)}."
                warnings.warn(message, DataWarning, stacklevel=3)
        return values

"""The value of a scheme's members on a forecast."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from jaxlc.common.errors import DataError
from jaxlc.common.intervals import interval, quantile_name, quantile_with_error, warn_of_thin_tails


@dataclass(frozen=True, eq=False, repr=False)
class Valuation:
    """The members' benefits, valued at the start of the first forecast year. From `Forecast.value`.

    Attributes:
        total: The present value by (draw,), with trend risk alone: on each path, the members die
            as its rates would have them on average.
        cash_flows: Expected payments by (draw, year), not discounted.
        with_luck: With `luck=True`, the present value by (draw,) when each member also dies at a
            random time. Otherwise None.
        luck_sd: The standard deviation that the members' own luck has, on the best-estimate rates.
        best_estimate: The present value on the best-estimate rates.
        duration: The mean time to a payment in years, weighted by best-estimate present value.
        members: A row for each row of the file: its line, its columns that play no part (as text),
            and `population`, `age`, `count`, `amount`, `value` and `duration`. `value` is the
            best estimate for all `count` lives of the row.
        interest: The rate or curve, in words.
        notes: What was assumed in reading the members and in the forecast.
    """

    total: xr.DataArray
    cash_flows: xr.DataArray
    with_luck: xr.DataArray | None
    luck_sd: float
    best_estimate: float
    duration: float
    members: pd.DataFrame
    interest: str
    notes: tuple[str, ...] = field(default=())

    @property
    def year(self) -> int:
        """The members are valued on 1 January of this year."""
        return int(self.cash_flows["year"][0])

    @property
    def trend_sd(self) -> float:
        """The standard deviation of `total`."""
        return float(self.total.values.std(ddof=min(self.total.size - 1, 1)))

    def summary(self, level: float = 0.95, quantiles: Iterable[float] = (0.995,)) -> pd.DataFrame:
        """The total's mean, sd, median, equal-tailed interval and quantiles, for each `risk`.

        Each quantile, such as `q99.5`, comes with its Monte Carlo standard error, `q99.5_mcse`.
        """
        rows = {"trend": self.total, "trend and luck": self.with_luck}
        kept = {name: values.values for name, values in rows.items() if values is not None}
        table = _statistics(np.column_stack(list(kept.values())), level, quantiles)
        return table.set_axis(pd.Index(list(kept), name="risk")).reset_index()

    def cash_flow_summary(
        self, level: float = 0.95, quantiles: Iterable[float] = ()
    ) -> pd.DataFrame:
        """The same statistics of each year's payments, with trend risk alone."""
        table = _statistics(self.cash_flows.values, level, quantiles)
        return table.set_axis(pd.Index(self.cash_flows["year"].values, name="year")).reset_index()

    def __repr__(self) -> str:
        return (
            f"<Valuation of {self.members['count'].sum():,.0f} members on 1 January {self.year}: "
            f"best estimate {self.best_estimate:,.2f}; {self.total.size:,} draws>"
        )


def _statistics(draws: np.ndarray, level: float, quantiles: Iterable[float]) -> pd.DataFrame:
    columns = {
        "mean": draws.mean(axis=0),
        "sd": draws.std(axis=0, ddof=min(len(draws) - 1, 1)),
        **interval(draws, level)._asdict(),
    }
    wanted = list(quantiles) if isinstance(quantiles, Iterable) else [quantiles]
    errors = {}
    for each in wanted:
        if not 0 < each < 1:
            raise DataError(f"A quantile must lie between 0 and 1, such as 0.995, not {each!r}.")
        name = quantile_name(each)
        columns[name], errors[f"{name}_mcse"] = quantile_with_error(draws, each)
    warn_of_thin_tails(wanted, len(draws), "--draws")
    return pd.DataFrame(columns | errors)

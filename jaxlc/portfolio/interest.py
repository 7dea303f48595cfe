"""Interest: one rate, or a curve of yearly effective spot rates by term."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from jaxlc.actuarial.cash_flows import Floats
from jaxlc.common.errors import DataError, Notes
from jaxlc.portfolio.sheet import Row, open_sheets
from jaxlc.readers.cells.vocabulary import words
from jaxlc.readers.options import Options

_RANGE = (-0.2, 1.0)
_LARGEST_BARE = 0.25
"""In a file, a larger rate without a percent sign is more likely a percentage."""

_TERM_WORDS = set("term terms maturity tenor year years month months t time laufzeit".split())
_RATE_WORDS = set("rate rates spot yield yields zero interest zins taux forward".split())
_RATE = re.compile(r"\s*([-+]?(?:\d+[.,]?\d*|\.\d+))\s*(%?)\s*")


@dataclass(frozen=True)
class Curve:
    """Spot rates, joined by straight lines and flat before the first term and past the last."""

    terms: Floats
    rates: Floats

    def discount(self, years: int) -> Floats:
        """The value now of 1 at the times 0, 1, ..., `years`."""
        times = np.arange(years + 1.0)
        return (1 + np.interp(times, self.terms, self.rates)) ** -times

    def __str__(self) -> str:
        first, last = (f"{100 * rate:.4g}%" for rate in self.rates[[0, -1]])
        if len(self.terms) == 1:
            return f"{first} a year"
        return f"spot rates from {first} at term {self.terms[0]:g} to {last} at {self.terms[-1]:g}"


def read_interest(interest: Any) -> Curve:
    """From a rate, a file or DataFrame, rates by term, or the rates of the terms 1, 2, ..."""
    if isinstance(interest, str) and (found := _RATE.fullmatch(interest)):
        interest = float(found[1].replace(",", ".")) / (100 if found[2] else 1)
    if isinstance(interest, pd.DataFrame) and interest.shape[1] == 1:
        interest = interest.iloc[:, 0]
    if isinstance(interest, str | os.PathLike | pd.DataFrame):
        return _from_table(interest)
    if hasattr(interest, "to_series") and np.ndim(interest) == 1:
        interest = interest.to_series()
    if isinstance(interest, pd.Series) and interest.index.equals(pd.RangeIndex(len(interest))):
        raise DataError(
            "The curve's index, 0, 1, ..., may be its terms or only its rows. Give a dict of rates "
            "by term, an index that starts above 0, or a list of the rates for the terms 1, 2, ..."
        )
    try:
        if isinstance(interest, Mapping | pd.Series):
            terms, rates = np.array(list(interest.items()), dtype=float).T
        else:
            rates = np.atleast_1d(np.array(interest, dtype=float))
            terms = np.arange(1.0, len(rates) + 1)
        if rates.ndim != 1 or not len(rates) or isinstance(interest, bool) or interest is None:
            raise ValueError
    except (TypeError, ValueError):
        raise DataError(
            "interest must be a rate such as 0.03, a curve such as {1: 0.02, 30: 0.035}, or a "
            f"file with the columns term and rate, not {str(interest)[:60]!r}."
        ) from None
    if len(wrong := rates[~((rates > _RANGE[0]) & (rates < _RANGE[1]))]):
        what = "interest" if isinstance(interest, Real) else "Each spot rate"
        raise DataError(
            f"{what} must be a yearly rate between {_RANGE[0]} and {_RANGE[1]:g}, such as 0.03 "
            f"for 3%, not {wrong[0]:g}."
        )
    if not (np.isfinite(terms) & (terms >= 0)).all() or len(np.unique(terms)) < len(terms):
        raise DataError("The curve's terms must be years from 0 up, each given once.")
    return Curve(np.sort(terms), rates[np.argsort(terms)])


def _positions(row: Row) -> tuple[list[int], list[int]]:
    found = [set(words(cell)) if isinstance(cell, str) else set() for cell in row]
    rates = [i for i, each in enumerate(found) if each & _RATE_WORDS]
    return [i for i, each in enumerate(found) if each & _TERM_WORDS and i not in rates], rates


def _from_table(source: object) -> Curve:
    notes = Notes()
    wanted = "the columns term and rate"
    (sheet,) = open_sheets(source, Options(), lambda row: all(_positions(row)), wanted, notes)
    terms_at, rates_at = _positions(sheet.names)
    said = set(words(" ".join([*sheet.above, *(sheet.names[i] for i in rates_at)])))
    if len(terms_at) > 1 or len(rates_at) > 1 or said & {"forward", "continuous", "continuously"}:
        raise DataError(
            f"{sheet.header_place}: a curve has one column of terms and one of yearly effective "
            "spot rates. Forward rates and continuously compounded ones must be converted first."
        )
    sheet.tidy(terms_at, terms_at + rates_at)
    positions = {"term": terms_at[0], "rate": rates_at[0]}
    columns = sheet.numbers(positions)
    for name, column in columns.items():
        sheet.fault(column.empty, positions[name], "is empty")
    terms = columns["term"].values / (12 if "month" in sheet.names[terms_at[0]].lower() else 1)
    sheet.fault((terms < 0) | (terms > 200), terms_at[0], "is not a term from 0 to 200 years")
    sheet.fault(pd.Index(terms).duplicated(), terms_at[0], "is given twice")
    rates = sheet.fractions(rates_at[0], columns["rate"], _LARGEST_BARE)
    sheet.fault((rates <= _RANGE[0]) | (rates >= _RANGE[1]), rates_at[0], "is not a yearly rate")
    sheet.refuse_faults()
    notes.issue_warnings(stacklevel=5)
    return Curve(np.sort(terms), rates[np.argsort(terms)])

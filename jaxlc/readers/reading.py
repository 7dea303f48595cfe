"""`read`: from what the user has to `MortalityData`."""

import warnings
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

from jaxlc.common.errors import DataError, DataWarning, Notes, option
from jaxlc.data.mortality_data import EMPTY_AGES_NOTE, MortalityData
from jaxlc.data.selection import Range
from jaxlc.readers.files.sources import find_sources
from jaxlc.readers.joining.assembly import assemble
from jaxlc.readers.joining.grid import Grid, lay_out
from jaxlc.readers.joining.pairing import read_pairs
from jaxlc.readers.options import Options

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def read(
    *inputs: Any,
    ages: Range | None = None,
    years: Range | None = None,
    populations: Iterable[str] | str | None = None,
    open_age: int | None = None,
    age_column: str | None = None,
    year_column: str | None = None,
    deaths_column: str | None = None,
    exposure_column: str | None = None,
    rate_column: str | None = None,
    population_columns: Sequence[str] | str | None = None,
    rate_per: float | None = None,
    grid: str | None = None,
    sheet: Sequence[str] | str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    missing: Sequence[str] | str | None = None,
    zero: Sequence[str] | str | None = None,
) -> MortalityData:
    """Read deaths and exposures.

    Whatever is dropped or assumed is recorded in the result's `notes`. What may change how the
    results should be read is also raised as a `DataWarning`.

    Args:
        inputs: Paths or DataFrames. Each data set is an HMD folder or zip, one table that holds
            deaths and exposures, or a table of deaths (or rates) followed by one of exposures.
            Several are joined, with labels such as "JPN Female".
        ages, years: (first, last), both included. A group is kept if it begins in the range.
        populations: The labels to keep. "Female" keeps every label with that word.
            Totals, such as HMD's "Total", are read only when named here.
        open_age: Pool this age and all above it into one open group.
        age_column, year_column, deaths_column, exposure_column, rate_column: Column names, where
            they are not recognised.
        population_columns: The columns whose values together name a population.
        rate_per: The first table holds death rates per this many person-years.
        grid: Which of an HMD folder's files to read, such as "5x1". The default is the finest.
        sheet: The sheet or sheets of a workbook, deaths before their exposures.
        encoding, separator, decimal: How the text is written, where the file does not show it.
        missing, zero: Further marks, such as "-999" or "-", that stand for no value or for 0.

    Raises:
        DataError: The input is faulty or ambiguous. The message says where, and what settles it.
    """
    return read_with_grid(**locals())[0]


def read_with_grid(inputs: Sequence[Any], **given: Any) -> tuple[MortalityData, Grid]:
    """`read`, and also the values as they stood before unusable cells were made missing."""
    options = _options(given)
    items = [x for item in inputs for x in (item if isinstance(item, list | tuple) else [item])]
    if not items:
        raise DataError("Nothing to read: give a path or a DataFrame.")
    open_age = given.get("open_age")
    if open_age is not None and not isinstance(open_age, Integral):
        raise DataError(f"{option('open_age')} must be a whole number, not {open_age!r}.")
    notes = Notes()
    sources = [source for item in items for source in find_sources(item, options.grid)]
    records = assemble(
        read_pairs(sources, options, notes),
        ages=given.get("ages"),
        years=given.get("years"),
        populations=given.get("populations"),
        open_age=None if open_age is None else int(open_age),
        options=options,
        notes=notes,
    )
    grid = lay_out(records, keep_empty_years=given.get("years") is not None, notes=notes)
    notes.issue_warnings(stacklevel=3)
    data = MortalityData(
        grid.deaths,
        grid.exposures,
        ages=grid.ages.starts,
        years=grid.years.starts,
        populations=grid.populations,
        age_widths=grid.ages.widths,
        year_widths=grid.years.widths,
        notes=notes.texts(),
        suppressed=grid.suppressed,
    )
    for note in data.notes:
        if note.startswith(EMPTY_AGES_NOTE):
            warnings.warn(note, DataWarning, stacklevel=3)
    return data, grid


def _options(given: dict[str, Any]) -> Options:
    def texts(name: str) -> tuple[str, ...]:
        value = given.get(name)
        if value is None:
            return ()
        many = isinstance(value, Iterable) and not isinstance(value, str)
        return tuple(map(str, value if many else [value]))

    roles = ("age", "year", "deaths", "exposure", "rate")
    separator: Any = given.get("separator")
    named = given.get("population_columns") is not None
    return Options(
        columns={role: name for role in roles for name in texts(f"{role}_column")},
        population_columns=texts("population_columns") if named else None,
        rate_per=given.get("rate_per"),
        grid=given.get("grid"),
        sheets=texts("sheet"),
        encoding=given.get("encoding"),
        separator=_SEPARATOR_NAMES.get(separator, separator),
        decimal=given.get("decimal"),
        missing=texts("missing"),
        zero=texts("zero"),
    )

"""One measure of one table, as a list of cells. Every layout is brought to this form."""

from dataclasses import dataclass, replace

import numpy as np

from jaxlc.common.errors import DataError, Notes, counted, option
from jaxlc.data.axes import group_label

CELL = np.dtype(
    [
        ("population", np.int32),
        ("age", np.int16),
        ("age_width", np.float32),
        ("year", np.int16),
        ("year_width", np.float32),
        ("value", np.float64),
        ("suppressed", np.bool_),
        ("line", np.int32),
    ]
)
OPEN = 1023  # stands for an infinite width in a code


@dataclass(frozen=True)
class Records:
    name: str  # of the table
    unit: str  # "line" or "row"
    measure: str | None
    cells: np.ndarray  # of CELL
    populations: tuple[str, ...]  # ("",) if the table names none
    totals: frozenset[str] = frozenset()
    wonder: bool = False  # looks like an export from CDC WONDER
    scale: float | None = None  # the N of rates "per N"

    def keep(self, mask: np.ndarray) -> "Records":
        return self if mask.all() else replace(self, cells=self.cells[mask])

    def describe(self, i: int) -> str:
        cell = self.cells[i]
        population = self.populations[cell["population"]]
        return (
            f"{population + ', ' if population else ''}"
            f"age {group_label(cell['age'], cell['age_width'])}, "
            f"year {group_label(cell['year'], cell['year_width'])}"
        )

    def place(self, i: int) -> str:
        return f"{self.name}, {self.unit} {self.cells['line'][i]}"


def group_codes(cells: np.ndarray, what: str) -> np.ndarray:
    """One integer for each age group or period, which sorts by start and then by width."""
    widths = np.minimum(cells[f"{what}_width"], OPEN).astype(np.int64)
    return cells[what].astype(np.int64) * (OPEN + 1) + widths


def decode_groups(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts, widths = np.divmod(codes, OPEN + 1)
    return starts, np.where(widths == OPEN, np.inf, widths)


def series_codes(cells: np.ndarray, along: str) -> np.ndarray:
    """One integer for each run of cells that differ only in age, or only in year."""
    other = "year" if along == "age" else "age"
    return (cells["population"].astype(np.int64) << 22) + group_codes(cells, other)


def cell_codes(cells: np.ndarray) -> np.ndarray:
    return (series_codes(cells, "age") << 18) + group_codes(cells, "age")


def checked(records: Records, notes: Notes) -> Records:
    """Refuse impossible values and contradictions, and keep one copy of a repeated cell."""
    values = records.cells["value"]
    for fault, mask in (("infinite", np.isinf(values)), ("negative", values < 0)):
        if mask.any():
            i = int(np.flatnonzero(mask)[0])
            raise DataError(
                f"{records.place(i)}: {fault} {records.measure} ({values[i]:g}) at "
                f"{records.describe(i)}. If that marks a missing value, name it with "
                f"{option('missing')}."
            )
    codes = cell_codes(records.cells)
    order = np.argsort(codes, kind="stable")
    repeat = np.flatnonzero(np.diff(codes[order]) == 0)
    if not repeat.size:
        return records
    first, second = order[repeat], order[repeat + 1]
    same = np.isclose(values[first], values[second], rtol=1e-12, atol=0, equal_nan=True)
    if not same.all():
        i, j = first[~same][0], second[~same][0]
        raise DataError(
            f"{records.place(j)}: the cell {records.describe(j)} appears twice, with "
            f"{records.measure} {values[j]:.12g} here and {values[i]:.12g} in {records.unit} "
            f"{records.cells['line'][i]}. If another column tells the two apart, name the columns "
            f"that define a population with {option('population_columns')}."
        )
    notes.warn(
        f"{records.name}: {counted(repeat.size, 'repeated cell')} with the same {records.measure} "
        f"counted once, such as {records.describe(second[0])}."
    )
    return replace(records, cells=np.delete(records.cells, second))

"""A table held by columns, each as its distinct values, so that work is done once for each."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress, zip_longest
from typing import Any, NamedTuple

import numpy as np

_CHUNK = 2_000  # rows that are made at one time


class Factor(NamedTuple):
    """A column as its distinct values, and the position among them of each row's value."""

    levels: list[Any]
    codes: np.ndarray

    def where(self, test: Callable[[Any], Any]) -> np.ndarray:
        found = np.fromiter(map(bool, map(test, self.levels)), bool, len(self.levels))
        return found[self.codes]

    def at(self, row: Any) -> Any:
        return self.levels[self.codes[row]]

    def take(self, rows: Any) -> "Factor":
        """Some rows, with only the values that they have."""
        codes = self.codes[rows]
        used = np.zeros(len(self.levels), dtype=bool)
        used[codes] = True
        if used.all():
            return Factor(self.levels, codes)
        renumbered = np.cumsum(used, dtype=np.int32) - 1
        return Factor(list(compress(self.levels, used.tolist())), renumbered[codes])

    def renamed(self, levels: Sequence[Any]) -> "Factor":
        """The column with a new value for each of its values. Equal ones become one."""
        merged = factor(levels)
        return Factor(merged.levels, merged.codes[self.codes])


def factor(cells: Sequence[Any] | np.ndarray) -> Factor:
    positions = {cell: i for i, cell in enumerate(dict.fromkeys(cells))}
    codes = np.fromiter(map(positions.__getitem__, cells), dtype=np.int32, count=len(cells))
    return Factor(list(positions), codes)


def constant(value: Any, rows: int) -> Factor:
    return Factor([value], np.zeros(rows, dtype=np.int32))


def is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and (not cell or cell.isspace())


def filled_down(column: Factor, blank: np.ndarray) -> Factor | None:
    """The column with each label carried down, if it is written only where it changes."""
    if blank[0] or blank.mean() < 0.5:
        return None
    return column.take(np.maximum.accumulate(np.arange(len(blank)) * ~blank))


def combine(*codes: np.ndarray) -> np.ndarray:
    """One code, from 0 up, for each combination of the given codes that occurs."""
    result = np.zeros(len(codes[0]), dtype=np.int64)
    for part in codes:
        result *= int(part.max(initial=0)) + 1
        result += part
        size = int(result.max(initial=0)) + 1
        if size > 4 * len(result) + 1024:
            result = np.unique(result, return_inverse=True)[1]
        else:
            occurs = np.zeros(size, dtype=bool)
            occurs[result] = True
            result = (np.cumsum(occurs) - 1)[result]
    return result.astype(np.int32)


def count(*codes: np.ndarray) -> int:
    """How many combinations of the given codes occur."""
    return int(combine(*codes).max(initial=-1)) + 1


def first_rows(codes: np.ndarray) -> np.ndarray:
    """Where each code, from 0 up, first occurs."""
    rows = np.full(int(codes.max(initial=-1)) + 1, len(codes))
    np.minimum.at(rows, codes, np.arange(len(codes)))
    return rows


class Cells(Sequence[Sequence[Any]]):
    """Rows that are stored as columns. A row keeps its own length."""

    def __init__(self, columns: list[Factor], lengths: np.ndarray | None = None) -> None:
        self.columns = columns
        self.lengths = np.full(len(columns[0].codes), len(columns)) if lengths is None else lengths

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, at: Any) -> Any:
        if not isinstance(at, slice):
            return [column.at(at) for column in self.columns[: self.lengths[at]]]
        cells = (map(levels.__getitem__, codes[at].tolist()) for levels, codes in self.columns)
        rows = zip(*cells, strict=True)
        return [list(row[:n]) for row, n in zip(rows, self.lengths[at].tolist(), strict=False)]

    def __iter__(self) -> Iterator[Sequence[Any]]:
        for start in range(0, len(self), _CHUNK):
            yield from self[start : start + _CHUNK]


def as_cells(rows: Sequence[Sequence[Any]]) -> Cells:
    if isinstance(rows, Cells):
        return rows
    lengths = np.fromiter(map(len, rows), dtype=np.int32, count=len(rows))
    return Cells([factor(column) for column in zip_longest(*rows, fillvalue="")], lengths)


def headed(names: Sequence[Any], columns: Sequence[Factor]) -> Cells:
    """Columns with their names as the first row."""
    return Cells(
        [
            Factor([name, *levels], np.concatenate([[0], codes + 1], dtype=np.int32))
            for name, (levels, codes) in zip(names, columns, strict=True)
        ]
    )

"""Headings between the rows of a table, such as 'Men' over a block of ages, as columns."""

from collections import defaultdict
from typing import Any

import numpy as np

from jaxlc.data.sexes import sex_of
from jaxlc.readers.cells.columns import Cells, Factor, factor, is_blank
from jaxlc.readers.cells.labels import Group, parse_age, split_year
from jaxlc.readers.cells.numeric import is_number
from jaxlc.readers.cells.vocabulary import is_total, split_sex, tokens

_MAX_LEVELS = 6


def unfold(cells: Cells) -> tuple[Cells, int]:
    """The table with a new column at its left for each level of headings, and their number."""
    if len(cells) < 4:
        return cells, 0
    written = np.zeros(len(cells), dtype=np.int8)  # cells in each row, counted up to two
    for column in cells.columns:
        if (rows := written < 2).any():
            written[rows] += ~column.take(rows).where(is_blank)
    cells, levels = _sexes_among_ages(cells)
    levels += [level for found in _levels(cells, written) if (level := _of_one_kind(found))]
    columns = []
    for level in levels[:_MAX_LEVELS]:
        texts = factor(["", *level.values()])
        above = np.searchsorted(list(level), np.arange(len(cells)), side="right")
        codes = np.where(written > 1, texts.codes[above], 0)
        columns.append(Factor(texts.levels, codes))
    return Cells([*columns, *cells.columns], cells.lengths + len(columns)), len(columns)


def _levels(cells: Cells, written: np.ndarray) -> list[dict[int, Any]]:
    """For each level, from the outermost: the rows at which a heading begins, and the headings."""
    alone = np.flatnonzero(written == 1)
    full = np.flatnonzero(written > 1)
    levels: dict[tuple[int, int], dict[int, Any]] = defaultdict(dict)
    following = np.searchsorted(full, alone)
    for run in np.split(np.arange(len(alone)), np.flatnonzero(np.diff(following)) + 1):
        if not run.size:
            continue
        rows = (cells[row] for row in full[following[run[0]] :][:4])
        data = next((row for row in rows if any(map(is_number, row[1:]))), None)
        inner: dict[int, int] = defaultdict(int)  # the last heading of a run is the innermost
        for row in alone[run][::-1].tolist() if data else ():
            position, text = next((i, c) for i, c in enumerate(cells[row]) if not is_blank(c))
            sibling = data[position] if data and position < len(data) else ""
            if _kind(text) not in ("age", "year") or _kind(text) != _kind(sibling):
                levels[position, -inner[position]][row] = text
                inner[position] += 1
    return [dict(sorted(levels[place].items())) for place in sorted(levels)]


def _kind(text: Any) -> str | None:
    year, rest = split_year(text)
    if isinstance(year, Group) and len(tokens(rest)) < 2:
        return "year"
    if isinstance(parse_age(text), Group):
        return "age"
    return "sex" if sex_of(str(text), initials=False) else None


def _of_one_kind(level: dict[int, Any]) -> dict[int, Any]:
    """A level that has several headings. Remarks among sexes, ages or years are none of them."""
    kinds = {text: _kind(text) for text in set(level.values())}
    for kind in ("year", "age", "sex"):
        if list(kinds.values()).count(kind) > 1:
            if kind == "sex":
                level = {row: _sex_word(str(text)) for row, text in level.items()}
                return {row: text for row, text in level.items() if text}
            return {row: t for row, t in level.items() if kinds[t] == kind or is_total(t)}
    return level if len(kinds) > 1 else {}


def _sex_word(heading: str) -> str:
    """'Males' of 'Table 2: Deaths, males'. A short heading may name a place too, and stays."""
    word, rest = split_sex(heading)
    return heading.strip() if word and len(tokens(rest)) < 3 and ":" not in rest else word


def _sexes_among_ages(cells: Cells) -> tuple[Cells, list[dict[int, Any]]]:
    """A row named for a sex in the column of ages holds the totals of the block under it."""
    for position, column in enumerate(cells.columns[:3]):
        if len(column.levels) > 400:
            continue
        is_sex = column.where(lambda c: sex_of(str(c), False) and not split_sex(str(c))[1])
        if not 1 < is_sex.sum() < len(cells) / 3:
            continue
        is_age = column.where(lambda cell: isinstance(parse_age(cell), Group))
        rows = np.flatnonzero(is_sex[:-1] & is_age[1:]).tolist()
        numbers = [row for row in rows if any(map(is_number, cells[row][position + 1 :]))]
        if len(rows) == len(numbers) == is_sex.sum() > 1 and is_age.sum() > 2 * len(rows):
            total = column.where(is_total)
            blocks = np.flatnonzero((is_sex | total)[:-1] & is_age[1:]).tolist()
            level = {0: "Total"} | {row: column.at(row) for row in blocks}
            totals = Factor(
                [*column.levels, "Total"], np.where(is_sex, len(column.levels), column.codes)
            )
            columns = [totals if each is column else each for each in cells.columns]
            return Cells(columns, cells.lengths), [level]
    return cells, []

"""Which columns of a table say whose deaths a row counts, and the label of each row."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxlc.common.errors import Notes, counted, listing
from jaxlc.common.text_safety import original_text
from jaxlc.data.sexes import sex_of
from jaxlc.readers.cells import vocabulary
from jaxlc.readers.cells.header import ROW_NUMBER, Header, column_named
from jaxlc.readers.cells.numeric import is_number
from jaxlc.readers.cells.vocabulary import is_total, key, words
from jaxlc.readers.files.tables import Table
from jaxlc.readers.layouts.body import Body, Factor, factor, filled_down
from jaxlc.readers.options import Options


class RowPopulations(NamedTuple):
    labels: list[str]
    codes: np.ndarray  # -1 for a row with no label
    totals: set[str]  # labels that sum others
    columns: list[int]


def label_column(cells: Sequence[Any]) -> Factor:
    """A column as text, with spellings that differ only in case, spacing or form made one."""
    raw = factor(cells)
    texts = [
        str(int(cell))
        if isinstance(cell, float) and cell.is_integer()
        else original_text(" ".join(str(cell).split()))
        for cell in raw.levels
    ]
    counts: Counter[str] = Counter()
    for text, count in zip(texts, np.bincount(raw.codes), strict=True):
        counts[text] += count
    usual = {_spelling(text): text for text in sorted(counts, key=lambda t: (counts[t], t))}
    merged = factor([usual[_spelling(text)] for text in texts])
    return Factor(merged.levels, merged.codes[raw.codes])


def _spelling(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().removesuffix(".") or text


def find_populations(
    table: Table,
    header: Header,
    body: Body,
    spare: list[int],
    cell: np.ndarray,
    options: Options,
    notes: Notes,
) -> RowPopulations:
    """Label each row from some of the `spare` columns. `cell` codes its age, year and measure."""
    columns = {i: label_column(body.columns[i]) for i in spare}
    columns = {i: column for i, column in columns.items() if column.levels != [""]}
    filled = {i: f for i, c in columns.items() if (f := filled_down(c, c.where(lambda t: not t)))}
    columns |= filled
    if options.population_columns is None:
        chosen = _defining_columns(header, columns, cell)
    else:
        named = (column_named(name, header.names) for name in options.population_columns)
        chosen = [i for i in named if i is not None and i in columns]
    for i in filled.keys() & set(chosen):
        notes.add(f"{table.name}: an empty {header.names[i]!r} is read as the one above it.")

    parts = [columns[i] for i in chosen]
    codes = combine(np.zeros(len(cell), dtype=np.intp), *(part.codes for part in parts))
    sums = [_totals(part) for part in parts]
    labels, totals, blank = [], set(), []
    for code, row in enumerate(np.unique(codes, return_index=True)[1]):
        texts = [part.levels[part.codes[row]] for part in parts]
        labels.append(" ".join(texts))
        if "" in texts:
            blank.append(code)
        elif any(text in found for text, found in zip(texts, sums, strict=True)):
            totals.add(labels[-1])
    if blank:
        unlabelled = np.isin(codes, blank)
        codes = np.where(unlabelled, -1, codes)
        notes.warn(
            f"{table.name}: left out {counted(unlabelled.sum(), 'row')} with nothing in "
            f"{listing(repr(header.names[i]) for i in chosen if '' in columns[i].levels)} "
            f"({table.unit} {listing(body.lines[unlabelled])})."
        )
    return RowPopulations(labels, codes, totals, chosen)


def combine(*codes: np.ndarray) -> np.ndarray:
    """One code, from 0 up, for each combination of the given codes that occurs."""
    result = np.zeros(len(codes[0]), dtype=np.int64)
    for part in codes:
        result = np.unique(result * (part.max(initial=0) + 1) + part, return_inverse=True)[1]
    return result


def _count(*codes: np.ndarray) -> int:
    return int(combine(*codes).max()) + 1


def _totals(column: Factor) -> set[str]:
    sexes = {sex_of(level) for level in column.levels} >= {"female", "male"}
    found = {
        level
        for level in column.levels
        if is_total(level) or (sexes and key(level) in ("t", "b", "p", "mf", "fm"))
    }
    return found if set(column.levels) - found - {""} else set()


def _defining_columns(header: Header, columns: dict[int, Factor], cell: np.ndarray) -> list[int]:
    """Columns with a name such as sex or country, and any others that tell repeated cells apart."""
    rows = len(cell)
    population = np.zeros(rows, dtype=np.intp)
    chosen: list[int] = []

    def is_code(i: int) -> bool:
        return bool({"code", "id", "iso", "fips"}.intersection(words(header.names[i])))

    def is_text(i: int) -> bool:
        return not all(is_number(level) for level in columns[i].levels[:50] if level)

    def could_label(i: int) -> bool:
        found = words(header.names[i])
        if header.names[i] == ROW_NUMBER or vocabulary.NEVER_POPULATION_WORDS.intersection(found):
            return False
        whole = all(level.isdigit() for level in columns[i].levels if level)
        return is_text(i) or (whole and bool(found) and 2 * len(columns[i].levels) <= rows)

    candidates = sorted(filter(could_label, columns), key=lambda i: (is_code(i), not is_text(i)))
    for i in candidates:
        name, levels = header.names[i], columns[i].levels
        known = vocabulary.POPULATION_WORDS.intersection([*words(name), key(name)])
        if not is_text(i) and vocabulary.measure_named(name):
            continue  # a count of people
        if (known and not is_code(i)) or all(sex_of(level, False) for level in levels):
            repeats = len(levels) > 1 and _count(population, columns[i].codes) == _count(population)
            if not repeats:
                chosen.append(i)
                population = combine(population, columns[i].codes)
    for i in candidates:
        distinct = _count(population, cell)
        if distinct == rows:
            break
        split = combine(population, columns[i].codes)
        gain = _count(split, cell) - distinct
        # A column of remarks can tell a stray repeat apart too, but it does not repeat the grid.
        repeats_grid = gain >= 0.1 * rows and _count(split) * _count(cell) <= 5 * rows
        if i not in chosen and gain and (repeats_grid or (is_code(i) and chosen and gain > 3)):
            chosen.append(i)
            population = split
    return sorted(chosen)

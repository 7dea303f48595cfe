"""Base tables in rows and columns: from text, a sheet of a workbook, or a DataFrame."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxlc.common.errors import DataError, Notes, listing
from jaxlc.common.text_safety import original_text
from jaxlc.forecast.base_table.columns import Column
from jaxlc.readers.cells.labels import Group, parse_age, parse_year
from jaxlc.readers.cells.numeric import is_gap, is_number
from jaxlc.readers.cells.vocabulary import NAMES, POPULATION_WORDS, key, words
from jaxlc.readers.files.tables import Table

_HEAD_ROWS = 60
_AGE_NAMES = {*NAMES["age"], "attainedage", "agex", "exactage", "rowcolumn"}
_LABEL_WORDS = {*POPULATION_WORDS, "measure", "quantile", "table", "status"}
_PROBABILITY = {"q", "qx", "nqx", "probability", "probabilities", "prob"}
_CENTRAL = {"mx", "nmx", "central"}
_FILLER = {*_PROBABILITY, *_CENTRAL, "x", "of", "death", "dying", "rate", "rates", "value", "vals"}
_OTHER_MEASURES = set(
    """lx dx ex ax tx px mu mux deaths exposure exposures lives survivors survival expectancy
    improvement improvements scale duration index row unnamed note notes""".split()
)
_SCALE = re.compile(r"improvement[ _-]scale|projection scale", re.I)


class _Header(NamedTuple):
    row: int
    names: list[str]
    above: list[str]
    """For each column, the label over its group of columns, as in a two-row header."""
    titles: tuple[str, ...]


def read_sheet(table: Table, base_year: int, file_name: str) -> list[Column]:
    """Every column of qx, or else of mx, for each population. Empty if nothing is headed "age"."""
    header = _find_header(table.rows)
    if header is None:
        return []
    if any(_SCALE.search(title[:40]) for title in header.titles):
        raise DataError(f"{table.name}: is an improvement scale, not a table of qx.")
    names, width = header.names, len(header.names)
    rows = [[*row, *[""] * (width - len(row))] for row in table.rows[header.row + 1 :]]
    lines = list(table.lines[header.row + 1 :])
    age_columns = [i for i, name in enumerate(names) if _is_age(name)]
    year_columns = [i for i, name in enumerate(names) if key(name) in ("year", "calendaryear")]
    numeric = {i for i in range(width) if any(_is_value(row[i]) for row in rows)}
    label_columns = [
        i
        for i, name in enumerate(names)
        if i not in age_columns + year_columns
        and (key(name) in _LABEL_WORDS or (i not in numeric and _LABEL_WORDS & set(words(name))))
    ]
    free = sorted(numeric - {*age_columns, *year_columns, *label_columns})
    chosen = _value_columns(table.name, header, free, base_year)

    groups: dict[tuple[str, ...], list[int]] = {}
    for at in _rows_of_year(table.name, rows, year_columns, base_year):
        if any(_is_value(cell) for cell in rows[at]):  # the others are notes and subheadings
            if any(str(cell).strip() for cell in rows[at][width:]):
                raise DataError(f"{table.place(lines[at])}: has more cells than the header.")
            labels = tuple(original_text(str(rows[at][i]).strip()) for i in label_columns)
            groups.setdefault(labels, []).append(at)

    found = []
    for labels, members in groups.items():
        for i in chosen:
            age = max((a for a in age_columns if a < i), default=age_columns[0])
            cells = [(table.place(lines[at]), rows[at][age], rows[at][i]) for at in members]
            own = (*labels, names[i], header.above[i], table.sheet)
            found.append(_column(table, own, (*header.titles[::-1], file_name), cells))
    return found


def label_key(text: str) -> str:
    """A label without the words that only say what it measures: "qx_Male" gives "male"."""
    return "".join(word for word in words(text) if word not in _FILLER)


def names_an_age(row: Sequence[Any]) -> bool:
    """Whether a row could be a base table's header."""
    return len(row) > 1 and any(map(_is_age, row))


def _is_age(name: object) -> bool:
    return key(name) in _AGE_NAMES or (words(name)[:1] == ["age"] and len(words(name)) <= 4)


def _is_value(cell: object) -> bool:
    return is_number(cell.strip().removesuffix("%") if isinstance(cell, str) else cell)


def _find_header(rows: Sequence[Sequence[Any]]) -> _Header | None:
    """The last row with an age column's name before the ages begin."""
    for at, row in enumerate(rows[:_HEAD_ROWS]):
        ages = [i for i, cell in enumerate(row) if _is_age(cell)]
        if not ages:
            continue
        first = ages[0]
        starts = [
            step
            for step, below in enumerate(rows[at + 1 : at + 3], 1)
            if len(below) > first and isinstance(parse_age(below[first]), Group)
        ]
        if not starts:
            continue
        texts = [[str(cell).strip() for cell in each] for each in rows[: at + starts[0]]]
        names, above = texts.pop(), []
        if starts[0] == 2:  # the header goes on in a second row
            above = texts.pop()
            names += [""] * (len(above) - len(names))
            names = [above[i] if i in ages else name for i, name in enumerate(names)]
            above = ["" if i in ages else text for i, text in enumerate(above)]
        elif texts and sum(map(bool, texts[-1])) > 1 and len(texts[-1]) <= len(names):
            above = texts.pop()
        spread = [next(filter(None, above[: i + 1][::-1]), "") for i in range(len(names))]
        if len(set(filter(None, above))) > 1 and any(len(text) > 30 for text in above):
            texts, spread = [*texts, above], [""] * len(names)  # a title in several cells
        titles = tuple(text for each in texts for text in each if text)
        return _Header(at + starts[0] - 1, names, spread, titles)
    return None


def _year(cell: object) -> int | None:
    year = parse_year(cell)
    return year.start if isinstance(year, Group) else None


def _value_columns(name: str, header: _Header, free: list[int], base_year: int) -> list[int]:
    years = {i: year for i in free if (year := _year(header.names[i]))}
    if years:
        if base_year not in years.values():
            raise _no_such_year(name, base_year, list(years.values()))
        return [i for i, year in years.items() if year == base_year]
    said = {i: set(words(f"{header.names[i]} {header.above[i]}")) for i in free}
    own = {i: set(words(header.names[i])) for i in free}
    plain = [i for i in free if header.names[i] and not own[i] & _OTHER_MEASURES]
    for kind in (_PROBABILITY, _CENTRAL):
        if found := [i for i in plain if own[i] & kind] or [i for i in plain if said[i] & kind]:
            return found
    if found := [i for i in plain if not said[i] & _OTHER_MEASURES]:
        return found
    raise DataError(
        f"{name}: has no column of death probabilities. Its columns are "
        f"{listing(filter(None, header.names), limit=12)}. Head the right one qx."
    )


def _rows_of_year(name: str, rows: list[list[Any]], columns: list[int], year: int) -> list[int]:
    """A table of several years gives the base year's rows."""
    years = [_year(row[columns[0]]) for row in rows] if columns else []
    if not any(years):
        return list(range(len(rows)))
    if year not in years:
        raise _no_such_year(name, year, [each for each in years if each])
    return [at for at, each in enumerate(years) if each in (year, None)]


def _no_such_year(name: str, year: int, years: list[int]) -> DataError:
    held = f"{min(years)} to {max(years)}" if max(years) > min(years) else years[0]
    return DataError(f"{name}: has rates for {held}, but none for the base year, {year}.")


def _column(
    table: Table,
    labels: tuple[str, ...],
    context: tuple[str, ...],
    cells: list[tuple[str, Any, Any]],
) -> Column:
    """`cells` holds the place, the age and the value of each row."""
    ages, values, fault, notes = [], [], "", Notes()
    for place, label, cell in cells:
        age, value = parse_age(label), _number(cell)
        if is_gap(cell):
            continue
        if not isinstance(age, Group) or 1 < age.width < np.inf:
            fault = fault or f"{place}: {str(label)!r} is not a single age."
        elif value is None:
            fault = fault or f"{place}: {str(cell)!r} is not a number."
        elif np.isinf(age.width):
            notes.add(f"{place}: the open age group {label} has no one-year qx, and is left out.")
        else:
            ages.append(age.start)
            values.append(value)
    said = " ".join(labels)
    measured = set(words(said))
    stated = (_per(text) for text in (said, *context[:-1]))
    in_percent = any("%" in str(cell) for _, _, cell in cells)
    return Column(
        table.name.removesuffix(f", sheet {table.sheet!r}"),
        tuple(dict.fromkeys(filter(None, labels))),
        context,
        np.array(ages, dtype=int),
        np.array(values, dtype=float),
        central=bool(measured & _CENTRAL) and not measured & _PROBABILITY,
        per=1.0 if in_percent else next(filter(None, stated), None),
        notes=notes.texts(),
        fault=fault,
    )


def _per(text: str) -> float | None:
    """The unit in "qx per 1,000", "1000 qx", "per mille" or "qx (%)"."""
    plain = re.sub(r"(?<=\d)[,. '](?=000)", "", text.casefold())
    if match := re.search(r"(?:per|pour|pro|je)[ _]?(10{2,6})(?!\d)|\b(10{2,6}) ?[*x]? ?q", plain):
        return float(match[1] or match[2])
    if re.search(r"‰|per (mille|thousand)", text, re.I):
        return 1000.0
    return 100.0 if re.search(r"\(%\)|in %|qx ?%|\(percent\)", plain) else None


def _number(cell: object) -> float | None:
    """Either mark is decimal: no probability needs a thousands separator."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float) else None
    text = cell.strip().replace("\u2212", "-")
    try:
        return float(text.removesuffix("%").replace(",", ".")) / (100 if "%" in text else 1)
    except ValueError:
        return None

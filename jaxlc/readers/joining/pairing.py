"""Decide which table holds deaths and which exposures, pair them, and name their populations."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxlc.common.errors import DataError, Notes, listing, option
from jaxlc.data.embedded import SIMULATED_NOTE
from jaxlc.data.sexes import sex_of
from jaxlc.readers.cells.header import ROW_NUMBER, column_named
from jaxlc.readers.cells.vocabulary import (
    DEATHS,
    EXPOSURE,
    RATE,
    measure_named,
    without_measure,
    words,
)
from jaxlc.readers.files.sources import Source
from jaxlc.readers.files.tables import load_tables
from jaxlc.readers.layouts.extraction import extract
from jaxlc.readers.options import Options
from jaxlc.readers.records import Records

_HMD_TITLE = re.compile(
    r"(?P<country>[^\n]*?)[, ]*\b(?P<item>deaths|exposures? to risk|death rates|population size)"
    r"[, ]*\((?P<kind>period|cohort|lexis|abridged|1-year|5-year)",
    re.I,
)


@dataclass
class Part:
    """The records of one table, and what its surroundings say about them."""

    records: list[Records]
    source: Source
    sheet: str
    columns: list[Any]
    measure: str | None  # of a table with one set of records, if anything says what they are
    country: str  # from an HMD title
    sex: str | None

    @property
    def name(self) -> str:
        return self.records[0].name


@dataclass
class Pair:
    deaths: Records  # or rates
    exposures: Records
    origin: Part  # of the deaths


def read_pairs(sources: Sequence[Source], options: Options, notes: Notes) -> list[Pair]:
    parts = [part for source in sources for part in _parts(source, options, notes)]
    for role, name in [
        *((f"{role}_column", name) for role, name in options.columns.items()),
        *(("population_columns", name) for name in options.population_columns or ()),
    ]:
        if all(column_named(name, part.columns) is None for part in parts):
            raise DataError(
                f"{parts[0].name}: has no column {name!r}, which {option(role)} names. "
                f"It has {_columns(parts[0])}."
            )
    pairs: list[Pair] = []
    waiting: list[Part] = []
    for number, part in enumerate(parts):
        if len(part.records) == 2:
            deaths, exposures = sorted(part.records, key=lambda r: r.measure == EXPOSURE)
            pairs.append(Pair(deaths, exposures, part))
            continue
        code = part.source.code
        first = next(
            (w for w in waiting if None in (code, w.source.code) or w.source.code == code), None
        )
        if first and part.measure in (EXPOSURE, None):
            waiting = [other for other in waiting if other is not first]
            pairs.append(_pair(first, part, options, notes))
        elif part.measure == EXPOSURE:
            raise _no_deaths(part, parts[number + 1 :])
        else:
            waiting.append(part)
    if waiting:
        raise _no_exposures(waiting)
    return _named(pairs, notes)


def _parts(source: Source, options: Options, notes: Notes) -> list[Part]:
    tables = load_tables(source, options)
    if len(tables) > 1 and not options.sheets:
        tables.sort(key=lambda table: measure_named(table.sheet) == EXPOSURE)
        measures = [measure_named(table.sheet) for table in tables]
        if measures not in ([DEATHS, EXPOSURE], [RATE, EXPOSURE]):
            raise DataError(
                f"{source.name}: several sheets hold tables: "
                f"{listing((table.sheet for table in tables), limit=20)}. "
                f"Pick with {option('sheet')}, deaths before their exposures."
            )
    parts = []
    for table in tables:
        found = extract(table, options, notes)
        if found.title.lstrip("# ").startswith("Simulated data"):
            notes.add(SIMULATED_NOTE)
        hmd = _HMD_TITLE.search(found.title[:500])
        _refuse_other_hmd_tables(table.name, hmd, source.stem)
        hints = [table.sheet, source.path.name if source.path else "", found.title]
        # A sheet's name is more telling than its workbook's, and HMD's title than a file's name.
        named = {measure_named(hint) for hint in hints} - {None}
        measure = (
            found.records[0].measure
            or measure_named(hmd["item"] if hmd else table.sheet)
            or (named.pop() if len(named) == 1 else None)
        )
        sex = next(filter(None, (sex_of(hint, initials=False) for hint in hints)), None)
        country = hmd["country"].strip(' ,"') if hmd else ""
        parts.append(Part(found.records, source, table.sheet, found.columns, measure, country, sex))
    return parts


def _refuse_other_hmd_tables(name: str, title: re.Match[str] | None, stem: str) -> None:
    kind = title["kind"].lower() if title else ""
    if kind in ("cohort", "lexis") or re.search(r"\bc(Exposures|Mx)_\d", stem):
        what = "Lexis triangle" if kind == "lexis" else "birth cohort"
        raise DataError(
            f"{name}: is by {what}. Use the period files, Deaths_1x1.txt and Exposures_1x1.txt."
        )
    if title and title["item"].lower() == "population size":
        raise DataError(
            f"{name}: counts the population on 1 January, which is not the exposure over the "
            "year. Use Exposures_1x1.txt."
        )


def _pair(first: Part, second: Part, options: Options, notes: Notes) -> Pair:
    if first.country and second.country and words(first.country) != words(second.country):
        raise DataError(
            f"{first.name} is for {first.country}, but {second.name} is for {second.country}."
        )
    deaths, exposures = first.records[0], second.records[0]
    unnamed = deaths.populations == exposures.populations == ("",)
    if unnamed and {first.sex, second.sex} == {"female", "male"}:
        raise DataError(f"{first.name} is for {first.sex}s, but {second.name} for {second.sex}s.")
    measure = deaths.measure or (RATE if options.rate_per else first.measure) or DEATHS
    values = deaths.cells["value"][deaths.cells["value"] > 0]
    small = measure == DEATHS and not deaths.measure and values.size and np.median(values) < 0.3
    if small and (not first.measure or values.max() < 1):
        raise DataError(
            f"{first.name}: its values look like rates, not counts of deaths. If they are "
            f"central death rates, set {option('rate_per')} to 1."
        )
    if measure == RATE:
        notes.add(f"{first.name}: deaths are these rates times the exposures.")
    exposures = _matched(exposures, deaths)
    return Pair(replace(deaths, measure=measure), replace(exposures, measure=EXPOSURE), first)


def _matched(exposures: Records, deaths: Records) -> Records:
    """Give the populations of the exposures the labels that they have among the deaths."""
    ours, theirs = exposures.populations, deaths.populations
    if len(ours) == len(theirs) == 1 and "" in (*ours, *theirs):
        return replace(exposures, populations=theirs)

    def plain(label: str) -> tuple[str, ...]:
        return tuple(sorted(sex_of(word) or word for word in words(label)))

    known = {plain(label): label for label in theirs}
    if len(known) < len(theirs):
        return exposures
    new = {label: label if label in theirs else known.get(plain(label), label) for label in ours}
    if not set(new.values()) & set(theirs):
        raise DataError(
            f"{deaths.name} and {exposures.name} have no population in common: the first has "
            f"{listing(p or 'one without a name' for p in theirs)}, the second "
            f"{listing(p or 'one without a name' for p in ours)}. "
            f"See {option('population_columns')}."
        )
    return _relabelled(exposures, new)


def _relabelled(records: Records, new: dict[str, str]) -> Records:
    return replace(
        records,
        populations=tuple(new[label] for label in records.populations),
        totals=frozenset(new[label] for label in records.totals),
    )


def _named(pairs: list[Pair], notes: Notes) -> list[Pair]:
    """Label every population. Several inputs get a prefix each, if they need telling apart."""
    prefixes = _prefixes(pairs) if len(pairs) > 1 and _need_prefixes(pairs, notes) else None
    for number, pair in enumerate(pairs):
        prefix = prefixes[number] if prefixes else ""
        default = (pair.origin.sex or "total").title()
        new = {
            label: f"{prefix} {label}".strip() or default
            for label in (*pair.deaths.populations, *pair.exposures.populations)
        }
        pair.deaths = _relabelled(pair.deaths, new)
        pair.exposures = _relabelled(pair.exposures, new)
    return pairs


def _need_prefixes(pairs: list[Pair], notes: Notes) -> bool:
    if any(p.origin.country or p.origin.source.hmd_code is not None for p in pairs):
        return True
    years: dict[str, set[int]] = {}
    continued = False
    for pair in pairs:
        own = set(np.unique(pair.deaths.cells["year"]).tolist())
        for label in pair.deaths.populations:
            earlier = years.setdefault(label or (pair.origin.sex or "total").title(), set())
            if earlier & own:
                return True
            continued |= bool(earlier)
            earlier |= own
    if continued:
        notes.warn(
            f"{listing(pair.deaths.name for pair in pairs)} cover different years, and are read "
            "as parts of one series. If they are different populations, give each a column that "
            "names it."
        )
    return False


def _prefixes(pairs: list[Pair]) -> list[str]:
    origins = [pair.origin for pair in pairs]
    for names in (
        [o.source.hmd_code or o.country or without_measure(o.source.stem) for o in origins],
        [without_measure(o.sheet) for o in origins],
        [o.country for o in origins],
        [o.source.path.parent.name if o.source.path else "" for o in origins],
        [o.name for o in origins],
    ):
        if all(names) and len(set(names)) == len(names):
            return names
    paths = [(o.source.path, o.sheet) for o in origins if o.source.path]
    if len(set(paths)) < len(paths):
        raise DataError(f"One input is given twice, among {listing(o.name for o in origins)}.")
    return [f"Input {number + 1}" for number in range(len(pairs))]


def _columns(part: Part) -> str:
    return listing((repr(c) for c in part.columns if c not in ("", ROW_NUMBER)), limit=12)


def _no_deaths(part: Part, later: list[Part]) -> DataError:
    if later and later[0].measure != EXPOSURE and len(later[0].records) == 1:
        return DataError(
            f"{part.name} holds exposures and comes before {later[0].name}: the two look "
            "swapped. Give the deaths first, then the exposures."
        )
    return DataError(
        f"{part.name}: holds exposures, but no deaths. Give a deaths file before it, or name the "
        f"column with {option('deaths_column')}. Its columns are {_columns(part)}."
    )


def _no_exposures(waiting: list[Part]) -> DataError:
    part = waiting[0]
    if part.measure == RATE:
        return DataError(
            f"{part.name}: holds death rates, but no exposures. Rates alone do not say how many "
            "deaths lie behind them, which the model needs. Give the exposures file after it, or "
            f"name the column with {option('exposure_column')}."
        )
    also = f" {waiting[1].name} holds {waiting[1].measure}." if len(waiting) > 1 else ""
    if part.measure == DEATHS:
        return DataError(
            f"{part.name}: holds deaths, but no exposures.{also} Give the exposures file after it, "
            f"or name the column with {option('exposure_column')}. "
            f"Its columns are {_columns(part)}."
        )
    return DataError(
        f"{part.name}: does not hold both deaths and exposures. Give a deaths file followed by "
        f"its exposures file, or name the columns with {option('deaths_column')} and "
        f"{option('exposure_column')}. Its columns are {_columns(part)}."
    )

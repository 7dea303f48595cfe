"""From what a user gave as a base table to one column for each population."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from jaxlc.common.errors import DataError, listing
from jaxlc.data import MortalityData
from jaxlc.data.sexes import sex_of
from jaxlc.forecast.base_table.columns import PART, Column
from jaxlc.forecast.base_table.sheets import label_key, names_an_age, read_sheet
from jaxlc.forecast.base_table.xtbml import is_xml, read_xtbml
from jaxlc.readers.cells.vocabulary import key
from jaxlc.readers.files.sources import Source, find_sources
from jaxlc.readers.files.tables import load_tables
from jaxlc.readers.options import Options

_BY_POPULATION = "--base-table POPULATION=FILE (a dict in Python)"


def choose_columns(table: Any, data: MortalityData, year: int, part: str | None) -> list[Column]:
    """For each population, the column that bears its label, or else its sex, or else neither."""
    if isinstance(table, Mapping) and not any(key(name) == "age" for name in table):
        given = _assigned(table, data)
        return [
            _one(_read(item, year, part), label, sex, forced=True)
            for item, label, sex in zip(given, data.populations, data.sexes, strict=True)
        ]
    columns = _read(table, year, part)
    return [_one(columns, *each) for each in zip(data.populations, data.sexes, strict=True)]


def _assigned(tables: Mapping[Any, Any], data: MortalityData) -> list[Any]:
    """Each population's entry in a mapping whose keys are populations or sexes."""
    sexes = {name: sex_of(str(name)) for name in tables if len(str(name).split()) == 1}
    keys = []
    for label, sex in zip(data.populations, data.sexes, strict=True):
        own = [name for name in tables if str(name) == label]
        own = own or [name for name in tables if key(name) == key(label)]
        own = own or [name for name, named in sexes.items() if sex and named == sex]
        if len(own) != 1:
            raise DataError(
                f"The population {label!r} needs one base table, and those given are for "
                f"{listing(map(repr, tables)) or 'none'}. Name each population, or each sex."
            )
        keys.append(own[0])
    if unused := [name for name in tables if name not in keys and not sexes.get(name)]:
        raise DataError(
            f"A base table is given for {listing(map(repr, unused))}, but the populations are "
            f"{listing(map(repr, data.populations))}."
        )
    return [tables[name] for name in keys]


def _read(table: Any, year: int, part: str | None) -> list[Column]:
    items = table if isinstance(table, list | tuple) else [table]
    columns = [column for item in items for column in _columns(_source(item), year)]
    if not columns:
        raise DataError("The list of base tables is empty.")
    if part is None:
        return columns
    wanted = str(part).casefold()
    exact = [c for c in columns if wanted in (label.casefold() for label in c.labels)]
    if found := exact or [column for column in columns if wanted in column.title.casefold()]:
        return found
    raise DataError(f"{PART} is {part!r}, but the tables are: {_titles(columns)}.")


def _source(item: Any) -> Source:
    if isinstance(item, xr.DataArray):
        name = "mx" if item.name == "best_estimate" else item.name or "qx"
        item = item.reset_coords(drop=True).to_dataframe(name).reset_index()
    elif isinstance(item, pd.Series):
        item = item.to_frame("qx" if item.name is None else item.name)
    elif isinstance(item, Mapping):
        item = pd.DataFrame(item)
    if isinstance(item, pd.DataFrame):
        index = item.index
        counts_rows = isinstance(index, pd.RangeIndex) and index.start == 0
        has_ages = any("age" in key(name) or key(name) == "x" for name in item.columns)
        if index.names == [None] and has_ages:
            item = item.reset_index(drop=True)
        elif index.names == [None] and not counts_rows:
            item = item.rename_axis("age")
        item = item.reset_index(drop=item.index.names == [None], allow_duplicates=True)
    elif not isinstance(item, str | os.PathLike):
        raise DataError(
            f"A base table must be a path, a DataFrame or a Series, not {type(item).__name__}."
        )
    elif Path(item).expanduser().is_dir():
        raise DataError(f"{item}: is a folder. Name the file that holds the base table.")
    sources = find_sources(item, None)
    if len(sources) != 1:
        raise DataError(f"{item}: holds several files. Name the one that holds the base table.")
    return sources[0]


def _columns(source: Source, year: int) -> list[Column]:
    content = source.load()
    if isinstance(content, bytes) and is_xml(content):
        return read_xtbml(content, source.name)
    columns: list[Column] = []
    faults: list[DataError] = []
    for table in load_tables(source, Options(), is_header=names_an_age):
        try:
            columns += read_sheet(table, year, source.stem)
        except DataError as fault:  # a workbook may hold other things beside its table
            faults.append(fault)
    if columns:
        return columns
    raise next(iter(faults), None) or DataError(
        f"{source.name}: found no column headed 'age' with ages under it. A base table needs that, "
        "and a column 'qx' or one for each population."
    )


def _one(columns: list[Column], label: str, sex: str | None, forced: bool = False) -> Column:
    """`forced` says that the user assigned these columns to this population, whatever their sex."""
    own = label_key(label)
    named = [c for c in columns if label in c.labels]
    named = named or [
        c for c in columns if own and own in map(label_key, (*c.labels, c.title, *c.context[:2]))
    ]
    unisex = [column for column in columns if column.sex is None]
    found = (
        [column for column in named if column.sex in (sex, None) or not sex]
        or [column for column in columns if sex and column.sex == sex]
        or (
            []
            if sex and any(column.sex for column in columns) and not forced
            else unisex or columns
        )
    )
    found = [column for column in found if not column.central] or found
    if len(found) == 1:
        return found[0]
    if not found:
        raise DataError(
            f"There is no base table for {label!r} among: {_titles(columns)}. Give one for each "
            f"sex, or say which goes with which by {_BY_POPULATION}."
        )
    raise DataError(
        f"{found[0].source}: {len(found)} tables could be the one for {label!r}: {_titles(found)}. "
        f"Give words from the title of one with {PART}, or use {_BY_POPULATION}."
    )


def _titles(columns: list[Column]) -> str:
    return listing((repr(column.title or column.source) for column in columns), limit=8)

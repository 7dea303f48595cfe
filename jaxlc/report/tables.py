"""Writers of the CSV, xlsx and netCDF files. Each takes the results and a path."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from jaxlc.common.netcdf import write_netcdf
from jaxlc.common.text_safety import csv_text
from jaxlc.report.results import Results

_SHEET_NAME_LENGTH = 31


def _write_csv(tables: Iterable[pd.DataFrame], path: Path) -> None:
    """Write the tables one after another, under one header."""
    with path.open("w", encoding="utf-8", newline="") as file:
        for i, table in enumerate(tables):
            safe = {label: csv_text(label) for label in table["population"].unique()}
            table.assign(population=table["population"].map(safe)).to_csv(
                file, header=i == 0, index=False, float_format="%.7g", lineterminator="\n"
            )


def rates(results: Results, path: Path) -> None:
    _write_csv([results.forecast.summary(**vars(results.outputs.statistics()))], path)


def life_expectancy(results: Results, path: Path) -> None:
    _write_csv([results.life_expectancy], path)


def annuities(results: Results, path: Path) -> None:
    _write_csv([results.annuities], path)


def life_tables(results: Results, path: Path) -> None:
    statistics = results.outputs.statistics()
    tables = (
        statistics.table(results.forecast.life_table(year, kind).to_dataarray("column")).assign(
            kind=kind
        )
        for kind in results.outputs.kinds()
        for year in results.outputs.life_tables
    )
    _write_csv(tables, path)


def _probability_tables(results: Results) -> Iterator[tuple[str, float, pd.DataFrame]]:
    """qx by age and year, for the median and each quantile that was asked for."""
    for quantile in dict.fromkeys([0.5, *results.outputs.statistics().quantiles]):
        values = results.forecast.death_probabilities(quantile)
        for label, table in zip(results.fit.data.populations, values, strict=True):
            yield label, quantile, pd.DataFrame(table.to_pandas()).reset_index()


def probabilities_csv(results: Results, path: Path) -> None:
    tables = (
        table.assign(population=label, quantile=quantile)[["population", "quantile", *table]]
        for label, quantile, table in _probability_tables(results)
    )
    _write_csv(tables, path)


def probabilities_xlsx(results: Results, path: Path) -> None:
    """A sheet for each population and quantile: a title row, then ages down and years across."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = Workbook()
    book.remove(book.worksheets[0])
    for label, quantile, table in _probability_tables(results):
        label = ILLEGAL_CHARACTERS_RE.sub(" ", label)
        statistic = "median" if quantile == 0.5 else f"q{100 * quantile:.10g}"
        suffix = "" if quantile == 0.5 else f" {statistic}"
        sheet = book.create_sheet(_sheet_name(label, suffix, book.sheetnames))
        sheet.append([label, None, None, f"One-year death probabilities, {statistic}"])
        sheet["A1"].data_type = "s"  # Otherwise a label that starts with = is a formula.
        sheet.append(table.columns.tolist())
        for row in table.itertuples(index=False):
            sheet.append(row)
        sheet.freeze_panes = "B3"
    book.save(path)


def _sheet_name(label: str, suffix: str, taken: Iterable[str]) -> str:
    """The label within Excel's rules: short, unique in any letter case, and without []:*?/\\."""
    stem = re.sub(r"[\[\]:*?/\\']", " ", label).strip() or "Population"
    used = {"history", *(name.casefold() for name in taken)}
    ending, number = suffix, 1
    while (name := stem[: _SHEET_NAME_LENGTH - len(ending)] + ending).casefold() in used:
        number += 1
        ending = f"{suffix} ({number})"
    return name


def paths_csv(results: Results, path: Path) -> None:
    """Death rates, a row for each population, draw and age and a column for each year."""

    def table(label: str) -> pd.DataFrame:
        values = results.forecast.select_log_rates(populations=label)
        names = ["population", "draw", "age"]
        rows = pd.MultiIndex.from_product([values[name].values for name in names], names=names)
        rates = np.exp(values.values).reshape(len(rows), -1)
        return pd.DataFrame(rates, rows, values["year"].values).reset_index()

    _write_csv(map(table, results.fit.data.populations), path)


def paths_netcdf(results: Results, path: Path) -> None:
    """Log death rates by (draw, population, age, year)."""
    write_netcdf(results.forecast.select_log_rates(), path)

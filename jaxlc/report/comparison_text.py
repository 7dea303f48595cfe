"""A comparison as small tables of text, for the page and the terminal."""

from typing import NamedTuple

import pandas as pd

from jaxlc.evaluate.compare import MEASURES, Comparison

_HELD_OUT = {
    "held_out_rank": ("Rank", "d"),
    "crps": ("CRPS", ".4f"),
    "coverage_95": ("Inside 95% interval", ".0%"),
    "absolute_error": ("Error in log rates", ".3f"),
    "life_expectancy_error": ("Error in life expectancy", ".2f"),
}
_CRITERIA = {
    "group": ("Group", "d"),
    "cells": ("Cells", ",d"),
    "parameter_count": ("Parameters", ",d"),
    "log_likelihood": ("Log-likelihood", ",.1f"),
    "aic": ("AIC", ",.0f"),
    "aic_rank": ("AIC rank", "d"),
    "bic": ("BIC", ",.0f"),
    "bic_rank": ("BIC rank", "d"),
    "elpd_loo": ("LOO", ",.0f"),
    "loo_rank": ("LOO rank", "d"),
    "elpd_difference_se": ("SE of gap to best", ",.0f"),
    "high_pareto_k": ("Cells with high k", ",d"),
}


class Table(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]


def held_out(comparison: Comparison) -> Table | None:
    if comparison.held_out is None:
        return None
    first, last = comparison.held_out
    caption = f"Forecasts of {first}-{last}, from fits to the years before"
    return _table(comparison, caption, _HELD_OUT)


def criteria(comparison: Comparison) -> Table:
    return _table(comparison, "Fit to all the years; ranks are within a group", _CRITERIA)


def titles(comparison: Comparison) -> dict[str, str]:
    age, interest = comparison.terms.age, comparison.terms.interest
    words = (
        f"Cohort life expectancy at {age}",
        f"Annuity at {age}, {100 * interest:.4g}% interest",
    )
    return dict(zip(MEASURES, words, strict=True))


def values_of(comparison: Comparison, measure: str, population: str) -> pd.DataFrame:
    """By model, in the order in which they were given."""
    return comparison.values.xs((measure, population)).loc[comparison.table.index]


def values(comparison: Comparison, population: str) -> Table:
    """Each model's medians and intervals, and how far apart the converged models' medians are."""
    data = next(iter(comparison.fits.values())).data
    columns = []
    for measure in MEASURES:
        table = values_of(comparison, measure, population)
        cells = [
            f"withheld: {row.withheld}"
            if row.withheld
            else f"{row.median:.2f} ({row.lower:.2f} to {row.upper:.2f})"
            for row in table.itertuples()
        ]
        medians = table["median"][comparison.table["converged"]].dropna()
        spread = medians.max() - medians.min()
        share = f"{spread:.2f}, or {spread / medians.median():.1%}" if len(medians) > 1 else ""
        columns.append([*cells, share])
    names = [*_names(comparison), "Highest less lowest"]
    return Table(
        f"{population}, at the start of {data.future_years(1)[0]}: medians and 95% intervals",
        ["Model", *titles(comparison).values()],
        [list(row) for row in zip(names, *columns, strict=True)],
    )


def plain(comparison: Comparison) -> str:
    """Every table, with its columns aligned."""
    populations = next(iter(comparison.fits.values())).data.populations
    tables = [held_out(comparison), *(values(comparison, label) for label in populations)]
    parts = []
    for caption, header, body in filter(None, [*tables, criteria(comparison)]):
        rows = [[_printable(cell) for cell in row] for row in (header, *body)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = (
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in rows
        )
        parts.append("\n  ".join([_printable(caption), *lines]))
    return "\n\n".join(parts)


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _names(comparison: Comparison) -> list[str]:
    converged = comparison.table["converged"]
    return [f"{label}{'' if sound else ' (NOT CONVERGED)'}" for label, sound in converged.items()]


def _table(comparison: Comparison, caption: str, columns: dict[str, tuple[str, str]]) -> Table:
    table = comparison.table[list(columns)].dropna(axis=1, how="all")
    cells = [
        ["" if pd.isna(value) else format(value, columns[name][1]) for value in table[name]]
        for name in table
    ]
    rows = [list(row) for row in zip(_names(comparison), *cells, strict=True)]
    return Table(caption, ["Model", *(columns[name][0] for name in table)], rows)

"""`jaxlc data`: print what was read."""

import argparse
import io
import sys

from jaxlc.cli import SUCCESS, inputs, tell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    import pandas as pd

    from jaxlc.common.text_safety import csv_text
    from jaxlc.readers.reading import read_with_grid

    data, grid = read_with_grid(args.inputs, **inputs.read_options(args))
    for note in data.notes:
        tell("note", note)
    cells = pd.MultiIndex.from_product(
        [grid.populations, grid.ages.starts, grid.years.starts], names=["population", "age", "year"]
    )
    table = pd.DataFrame({"deaths": grid.deaths.ravel(), "exposure": grid.exposures.ravel()}, cells)
    table = table.sort_index().rename(index=csv_text, level="population")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    table.to_csv(sys.stdout, float_format="%.15g", lineterminator="\n")
    return SUCCESS

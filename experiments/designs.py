"""The four backtests, and the scores of one fit in one of them.

Only names of the first release are used here, so that `experiments.release` can run it too.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import jaxlc
from experiments import common

JUMP_OFFS = ("fitted", "observed")


class Design(NamedTuple):
    ages: tuple[int, int]
    first_year: int
    origins: tuple[int, ...]
    horizon: int


DESIGNS = {
    "standard": Design((0, 99), 1951, (1990, 2000), 16),
    "pension": Design((55, 89), 1961, (2000,), 16),
    "recent": Design((0, 99), 1970, (2006,), 10),
    "long": Design((0, 99), 1951, (1980,), 36),
}


def table_of(folder: Path, design: str, countries: Sequence[str]) -> jaxlc.MortalityData:
    """The design's ages and years, held-out ones too, with each population named by its country."""
    ages, first, origins, horizon = DESIGNS[design]
    years = (first, max(origins) + horizon)
    parts = [common.read_country(folder, code, ages=ages, years=years) for code in countries]
    return jaxlc.MortalityData(
        np.concatenate([part.deaths for part in parts]),
        np.concatenate([part.exposures for part in parts]),
        ages=parts[0].ages,
        years=parts[0].years,
        populations=[
            f"{code} {label}"
            for code, part in zip(countries, parts, strict=True)
            for label in part.populations
        ],
    )


def scores(
    folder: str | Path, design: str, origin: int, countries: Sequence[str], model: Mapping[str, Any]
) -> pd.DataFrame:
    """The rows of `jaxlc.backtest` for one fit of these countries, from both jump-offs."""
    both = {jump_off: {**model, "jump_off": jump_off} for jump_off in JUMP_OFFS}
    data = table_of(Path(folder), design, countries)
    table = jaxlc.backtest(data, both, origin, DESIGNS[design].horizon, progress=False)
    table = table.rename(columns={"model": "jump_off"})
    return table.assign(country=table["population"].str.split().str[0])

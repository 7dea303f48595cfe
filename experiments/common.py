"""What every experiment shares: its argument, its progress bar, its cache and its tables."""

import argparse
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from tqdm import tqdm

import jaxlc

OUTPUT = Path(__file__).parent / "output"

COUNTRIES = (
    *("AUS", "BEL", "CZE", "ESP", "FRATNP", "GBRTENW", "HUN"),
    *("ITA", "JPN", "NLD", "NOR", "SWE", "USA"),
)
"""The countries of the standard backtest."""

STUDY_YEARS = (1951, 2000)
AGE_AND_PERIOD = ("alpha", "beta", "beta_pop", "kappa", "kappa_pop")
"""The parameters over which benchmarks take the smallest ESS."""

Item = TypeVar("Item")


def parser(description: str | None, needs_data: bool = True) -> argparse.ArgumentParser:
    """A parser with the data folder as `data`, and the cache folder as `output`."""
    result = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    result.add_argument(
        "data",
        type=_folder,
        nargs=None if needs_data else "?",
        metavar="DATA_FOLDER",
        help="the folder that holds hmd/JPN, hmd/NOR and so on",
    )
    result.add_argument(
        "--output",
        type=Path,
        default=OUTPUT,
        help="where finished parts are kept; delete them to start afresh",
    )
    return result


def read_country(folder: Path, code: str, **selection: Any) -> jaxlc.MortalityData:
    """One HMD country, by default at ages 0-99."""
    return jaxlc.read(country_path(folder, code), **{"ages": (0, 99), **selection})


def country_path(folder: Path, code: str) -> Path:
    """`folder/hmd/CODE` or `folder/CODE`."""
    for path in (folder / "hmd" / code, folder / code):
        if path.exists():
            return path
    sys.exit(f"error: {folder} has no hmd/{code}. Fetch it with: jaxlc download {code}")


def progress(items: Iterable[Item], description: str) -> Iterator[Item]:
    """The items, with a bar on standard error that names the current one."""
    bar = tqdm(list(items), desc=description)
    for item in bar:
        bar.set_postfix_str(" ".join(map(str, item)) if isinstance(item, tuple) else str(item))
        yield item


def cache_path(folder: Path, key: Iterable[object], suffix: str) -> Path:
    """The file in `folder` for one part of an experiment."""
    folder.mkdir(parents=True, exist_ok=True)
    name = "_".join(re.sub(r"[^\w.=+-]+", "-", str(part)) for part in key)
    return folder / f"{name}{suffix}"


def cached_table(
    folder: Path, key: Iterable[object], compute: Callable[[], pd.DataFrame]
) -> pd.DataFrame:
    """The table kept under `key`, computed only if it is not there. Its index is not kept."""
    path = cache_path(folder, key, ".csv")
    if not path.exists():
        partial = path.with_suffix(".partial")
        compute().to_csv(partial, index=False)
        partial.replace(path)
    return pd.read_csv(path)


def cached_fit(folder: Path, key: Iterable[object], compute: Callable[[], jaxlc.Fit]) -> jaxlc.Fit:
    """The fit kept under `key`, computed only if it is not there."""
    path = cache_path(folder, key, ".nc")
    if not path.exists():
        compute().save(path)
    return jaxlc.load(path)


def markdown(table: pd.DataFrame, formats: str | Mapping[str, str] = ".3g") -> str:
    """A Markdown table, with the index if it is named. `formats` are for floats, by column."""
    if any(table.index.names):
        table = table.reset_index()

    def text(column: str, value: object) -> str:
        if not isinstance(value, float):
            return str(value).replace("|", r"\|")
        spec = formats if isinstance(formats, str) else formats.get(column, ".3g")
        return "" if pd.isna(value) else format(value, spec)

    rows = [list(map(str, table.columns)), ["---"] * table.shape[1]]
    rows += [list(map(text, table.columns, row)) for row in table.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _folder(text: str) -> Path:
    if not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"{text} is not a folder")
    return Path(text)

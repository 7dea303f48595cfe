"""The folder in which a backtest or a grid of priors keeps the result of each finished fit."""

import json
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jaxlc.common.atomic import atomic_write
from jaxlc.common.errors import DataError, DataWarning
from jaxlc.fitting.result import ConvergenceWarning

FORMAT_VERSION = 1

_CATEGORIES = {each.__name__: each for each in (DataWarning, ConvergenceWarning, RuntimeWarning)}


class Outcome(NamedTuple):
    """What one fit gave."""

    table: pd.DataFrame
    """Of plain columns. Its index is not kept."""
    warnings: Sequence[tuple[type[Warning], str]]


class FinishedFits:
    """One JSON file for each fit, named by a fingerprint of its data and settings.

    So runs can share a folder, and a fit whose inputs have changed is never taken from it.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder).expanduser()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self._folder).close()
        except OSError as error:
            raise DataError(
                f"Cannot keep finished fits in {folder}: {error.strerror}. With many fits the "
                "checkpoint must be a folder that can be written."
            ) from error

    def read(self, key: str) -> Outcome | None:
        """None if the file is missing, damaged or of another format: the fit is then made again."""
        try:
            kept = json.loads(self._file(key).read_text(encoding="utf-8"))
            if (kept["format_version"], kept["key"]) != (FORMAT_VERSION, key):
                return None
            said = [(_CATEGORIES.get(name, UserWarning), text) for name, text in kept["warnings"]]
            return Outcome(pd.DataFrame(kept["table"]), said)
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def write(self, key: str, outcome: Outcome) -> Outcome:
        """Keep an outcome, and hand it back. If it could not be kept, it has one more warning."""
        content = {
            "format_version": FORMAT_VERSION,
            "key": key,
            "table": outcome.table.to_dict("list"),
            "warnings": [(category.__name__, text) for category, text in outcome.warnings],
        }
        try:
            with atomic_write(self._file(key)) as temporary:
                temporary.write_text(json.dumps(content), encoding="utf-8")
        except (OSError, DataError) as error:
            why = getattr(error, "strerror", None) or error
            text = f"A finished fit could not be kept in {self._folder}: {why}"
            return outcome._replace(warnings=[*outcome.warnings, (DataWarning, text)])
        return outcome

    def _file(self, key: str) -> Path:
        return self._folder / f"fit-{key[:32]}.json"

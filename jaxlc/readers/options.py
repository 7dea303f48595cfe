"""The options that settle how a file is read. `read` documents each."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from jaxlc.common.errors import DataError, option


@dataclass(frozen=True)
class Options:
    columns: Mapping[str, str] = field(default_factory=dict)  # role -> the user's column name
    population_columns: tuple[str, ...] | None = None
    rate_per: float | None = None
    grid: str | None = None
    sheets: tuple[str, ...] = ()
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    zero: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"{option('decimal')} must be '.' or ',', not {self.decimal!r}.")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise DataError(
                f"{option('separator')} must be one character, 'tab' or 'space', "
                f"not {self.separator!r}."
            )
        if self.rate_per is not None and not 0 < self.rate_per < float("inf"):
            raise DataError(f"{option('rate_per')} must be a positive number.")

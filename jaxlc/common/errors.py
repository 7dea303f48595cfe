"""How bad or doubtful input is reported."""

import warnings
from collections.abc import Iterable
from itertools import islice


class DataError(ValueError):
    """The input cannot be used. The message names the place, the cause and the remedy."""


class DataWarning(UserWarning):
    """The input can be used, but something in it may change how the results should be read."""


class Notes:
    """What a reader dropped or assumed, in the order found and without repeats."""

    def __init__(self) -> None:
        self._is_warning: dict[str, bool] = {}

    def add(self, text: str) -> None:
        self._is_warning.setdefault(text, False)

    def warn(self, text: str) -> None:
        """Keep a note that `issue_warnings` will also raise as a `DataWarning`."""
        self._is_warning[text] = True

    def issue_warnings(self, stacklevel: int) -> None:
        for text, is_warning in self._is_warning.items():
            if is_warning:
                warnings.warn(text, DataWarning, stacklevel=stacklevel + 1)

    def texts(self) -> tuple[str, ...]:
        return tuple(self._is_warning)


def listing(items: Iterable[object], total: int | None = None, limit: int = 6) -> str:
    """The first few items as text. Give `total` to leave a long iterator unread."""
    if total is None:
        items = list(items)
        total = len(items)
    shown = [str(item) for item in islice(items, limit)]
    text = ("; " if any(", " in item for item in shown) else ", ").join(shown)
    return text if total <= limit else f"{text} and {total - limit:,} more"


def counted(number: int, noun: str) -> str:
    """'1 row' or '2 rows'."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def option(name: str) -> str:
    """An option as a message names it, for users of the command line and of Python."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"

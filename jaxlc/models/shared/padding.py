"""How many years a table is padded to, so that tables of nearly one length share a program."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_at_least: ContextVar[int] = ContextVar("years", default=0)


def padded_length(years: int) -> int:
    """12, 20, 28 and so on. Multiples of four fill the vector registers, and 52 suits 50 years."""
    return 4 + 8 * -(-(max(years, _at_least.get(), 12) - 4) // 8)


def two_lengths(years: Iterable[int]) -> list[int]:
    """A padded length for each table. There are at most two, which leave the least padding."""
    own = [padded_length(each) for each in years]
    choices = [[short if each <= short else max(own) for each in own] for short in sorted(set(own))]
    return min(choices, key=sum)


@contextmanager
def padded_to(years: int) -> Iterator[None]:
    """Within the block, and in this thread only, shorter tables are padded to this length."""
    token = _at_least.set(years)
    try:
        yield
    finally:
        _at_least.reset(token)

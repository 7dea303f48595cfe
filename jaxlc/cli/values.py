"""The types of the flags' values."""

import argparse
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def list_of(parse: Callable[[str], T], example: str) -> Callable[[str], list[T]]:
    """An argument type for values with commas between them."""

    def parse_all(text: str) -> list[T]:
        try:
            return [parse(part.strip()) for part in text.split(",")]
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"expected a list such as {example}, not {text!r}"
            ) from None

    return parse_all


def share(text: str) -> float:
    """0.02, also written 2%."""
    return round(float(text[:-1]) / 100, 12) if text.endswith("%") else float(text)


def numbers(text: str) -> list[int]:
    """Years or ages, singly or in ranges."""
    return [number for span in list_of(_span, "1990,1995-2000")(text) for number in span]


def _span(text: str) -> range:
    first, dash, last = text.partition("-")
    span = range(int(first), int(last if dash else first) + 1)
    if not span or span[-1] > 9999:
        raise ValueError(text)
    return span

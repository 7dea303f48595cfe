"""The arguments that say what to read, shared by every command that takes INPUT."""

import argparse
import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxlc.data import MortalityData


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="INPUT")
    parser.add_argument("--ages", type=_range, metavar="0-99")
    parser.add_argument("--years", type=_range, metavar="1951-2000")


def read_arguments(args: argparse.Namespace) -> "MortalityData":
    from jaxlc.data import read

    return read(*args.inputs, ages=args.ages, years=args.years)


def _range(text: str) -> Any:
    return tuple(map(int, re.split("-", text)))

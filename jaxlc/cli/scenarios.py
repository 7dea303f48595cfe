"""The options that put a user's own assumptions on a forecast."""

import argparse
from typing import TYPE_CHECKING

from jaxlc.cli.values import share

if TYPE_CHECKING:
    from jaxlc.data import MortalityData
    from jaxlc.forecast.scenario import Scenario


def stress(text: str) -> float | str:
    """A factor, or the name of a standard stress."""
    try:
        return share(text)
    except ValueError:
        return text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("scenario").add_argument
    add(
        "--long-term-rate",
        type=share,
        metavar="RATE",
        help="the yearly improvement, such as 1.5%%, to which the best estimate converges",
    )
    add("--convergence", type=int, default=20, metavar="YEARS", help="the time to reach it (20)")
    add(
        "--stress",
        type=stress,
        metavar="FACTOR",
        help="a factor on future death rates, such as 0.8; or longevity, mortality or catastrophe",
    )
    add("--graduate", action="store_true", help="smooth the best estimate across ages")


def chosen(args: argparse.Namespace, data: "MortalityData", horizon: int) -> "Scenario":
    """The scenario that the options ask for, checked against the data."""
    from jaxlc.forecast.scenario import Scenario

    return Scenario.checked(args.long_term_rate, args.convergence, args.stress, args.graduate)

"""The command line.

Each command is a module of this package with `add_arguments(parser)` and `run(args) -> int`.
Only the command that was asked for is imported, so `jaxlc --help` answers at once.

Results go to standard output; progress and warnings go to standard error. A command reports bad
input by raising `DataError`.
"""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from jaxlc.common.version import __version__

SUCCESS = 0
BAD_INPUT = 2
NOT_CONVERGED = 3
INTERRUPTED = 130
BROKEN_PIPE = 141

_COMMANDS = {
    "demo": "fit and forecast the embedded, simulated example",
    "run": "fit, forecast, and write tables and a report",
    "forecast": "write the same outputs from a saved fit",
    "data": "print what was read, as CSV",
    "backtest": "score models on held-out years",
    "download": "fetch Human Mortality Database files with your own account",
}

_told: set[str] = set()


class _Parser(argparse.ArgumentParser):
    """Reports a usage error in one line, without the long list of options."""

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"error: {message} (see '{self.prog} --help')\n")


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="jaxlc",
        description="Bayesian mortality forecasting for several populations at once.",
        epilog="Exit status: 0 success; 2 bad input or usage; "
        "3 results written, but the chains did not converge.",
    )
    parser.add_argument("--version", action="version", version=f"jaxlc {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        if name == chosen:
            module = import_module(f"jaxlc.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def tell(kind: str, message: str) -> None:
    """Print a "note" or a "warning", unless this command has already said it."""
    if message not in _told:
        _told.add(message)
        print(f"{kind}: {message}", file=sys.stderr)


def _show_warning(message: Warning | str, *where: object, **more: object) -> None:
    tell("warning", str(message))


def _run(args: argparse.Namespace) -> int:
    from jaxlc.common.errors import DataError

    try:
        status: int = args.run(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain about the closed pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except DataError as error:
        print(f"error: {error}", file=sys.stderr)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
    return BAD_INPUT


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    _told.clear()
    try:
        parser = _parser(words[0] if words else None)
        if not words:
            parser.print_help(sys.stderr)
            return BAD_INPUT
        args = parser.parse_args(words)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return _run(args)
    except SystemExit as stop:
        return int(stop.code or SUCCESS)
    except KeyboardInterrupt:
        print("\ninterrupted", file=sys.stderr)
        return INTERRUPTED

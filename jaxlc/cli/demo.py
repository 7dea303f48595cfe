"""`jaxlc demo`: `run` on the embedded example, which is simulated."""

import argparse

from jaxlc.cli import fit_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    fit_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from jaxlc.data import example

    if args.title is None:
        args.title = "the simulated example"
    return fit_options.fit_and_write(args, example(), sources=())

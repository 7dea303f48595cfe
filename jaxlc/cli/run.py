"""`jaxlc run`: from the user's files to a saved fit, tables and a report."""

import argparse

from jaxlc.cli import fit_options, inputs, runtime


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    fit_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    runtime.use_compile_cache()
    return fit_options.fit_and_write(args, inputs.read_arguments(args), args.inputs)

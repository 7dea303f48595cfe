"""`jaxlc demo`: `run` on the embedded example, which is simulated."""

import argparse

from jaxlc.cli import fit_options, runtime


def add_arguments(parser: argparse.ArgumentParser) -> None:
    fit_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from jaxlc.data import example

    runtime.use_compile_cache()
    return fit_options.fit_and_write(args, example(), sources=())

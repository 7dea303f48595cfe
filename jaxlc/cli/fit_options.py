"""The options of a fit, and the fit itself, for `run` and `demo`."""

import argparse
import json
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxlc.cli import outputs, tell, values
from jaxlc.models.catalogue import DEFAULT_MODEL, MODELS

if TYPE_CHECKING:
    from jaxlc.data import MortalityData
    from jaxlc.fitting.result import Fit
    from jaxlc.models.priors import Priors


def _value(text: str) -> Any:
    if "," in text:
        return tuple(_value(part.strip()) for part in text.strip("()[]").split(","))
    try:
        return json.loads(text.lower().replace("none", "null"))
    except ValueError:
        try:
            return float(text)
        except ValueError:
            return text


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name.strip().replace("-", "_"), _value(value.strip())


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("fit").add_argument
    add(
        "--model",
        choices=MODELS,
        default=DEFAULT_MODEL,
        metavar="M",
        help=f"one of {', '.join(MODELS)} ({DEFAULT_MODEL})",
    )
    add(
        "--option",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="one of the model's own options, such as arima=1,1,0; may be repeated",
    )
    add(
        "--priors",
        choices=("default", "paper"),
        default="default",
        help="weakly informative (default), or the paper's",
    )
    add(
        "--prior",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change one field of the priors, such as slab=10; may be repeated",
    )
    add("--chains", type=int, default=4, metavar="N", help="Markov chains (4)")
    add("--draws", type=int, metavar="N", help="draws a chain (as many as convergence needs)")
    add(
        "--exclude-years",
        type=values.numbers,
        action="extend",
        default=[],
        metavar="2020,2021",
        help="years, or ranges of years, to treat as missing",
    )
    add(
        "--checkpoint",
        type=Path,
        metavar="FILE",
        help="keep the sampler's state here; the same command resumes from it",
    )
    add("--quiet", "--no-progress", action="store_true", help="show no progress bar")
    outputs.add_arguments(parser)


def fit_and_write(args: argparse.Namespace, data: "MortalityData", sources: Iterable[str]) -> int:
    """Check everything, fit, save the fit, and only then forecast."""
    from jaxlc.common.errors import DataError
    from jaxlc.fitting.fit import checked_settings, fit

    settings = {
        "priors": _priors(args),
        "chains": args.chains,
        "draws": args.draws,
        "seed": args.seed,
        "exclude_years": args.exclude_years,
    }
    options = dict(args.option)
    if taken := options.keys() & {*settings, "data", "model", "progress", "checkpoint"}:
        raise DataError(f"{min(taken)} is not one of a model's own options; see --help.")
    checked_settings(args.model, **settings, **options)
    chosen = outputs.prepare(args, data, sources, outputs.FIT_FILE)
    if args.checkpoint and args.checkpoint.resolve() in {
        (args.out / name).resolve() for name in (outputs.FIT_FILE, *chosen.files())
    }:
        raise DataError(
            f"The checkpoint {args.checkpoint} is one of the outputs. Choose another name."
        )
    for note in data.notes:
        tell("note", note)

    result = fit(
        data, args.model, progress=not args.quiet, checkpoint=args.checkpoint, **settings, **options
    )
    path = args.out / outputs.FIT_FILE
    _save(result, path)
    try:
        return outputs.finish(args, result, chosen, saved=True)
    except BaseException as error:
        if not isinstance(error, BrokenPipeError):
            print(
                f"The fit is saved in {path}; 'jaxlc forecast' carries on from it.", file=sys.stderr
            )
        raise


def _priors(args: argparse.Namespace) -> "Priors":
    from jaxlc.common.arguments import one_of
    from jaxlc.common.errors import DataError
    from jaxlc.models.priors import Priors

    known = [field.name for field in fields(Priors)]
    changes = {one_of("prior", name, known): value for name, value in args.prior}
    try:
        return Priors.paper(**changes) if args.priors == "paper" else Priors(**changes)
    except (TypeError, ValueError) as error:
        raise DataError(f"--prior: {error}") from error


def _save(fit: "Fit", path: Path) -> None:
    """Save the fit, in the temporary folder if its own has stopped taking files."""
    from jaxlc.common.errors import DataError

    try:
        fit.save(path)
    except (DataError, OSError) as error:
        spare = Path(tempfile.mkdtemp(prefix="jaxlc-")) / path.name
        fit.save(spare)
        raise DataError(
            f"{error} The fit is saved in {spare} instead; 'jaxlc forecast' carries on from it."
        ) from error

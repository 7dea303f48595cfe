"""`jaxlc download`: fetch HMD files into a folder for each country."""

import argparse
import getpass
import os
import sys
from contextlib import ExitStack
from pathlib import Path

from jaxlc.cli import SUCCESS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The account comes from HMD_EMAIL and HMD_PASSWORD, or from a prompt."
    parser.add_argument("codes", nargs="+", metavar="CODE", help="such as JPN or GBRTENW")
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="where the folders go (here)"
    )
    parser.add_argument(
        "--item",
        action="append",
        metavar="NAME",
        help="a file to fetch, such as Mx_5x1; may be repeated (Deaths_1x1 and Exposures_1x1)",
    )
    parser.add_argument("--site", metavar="URL", help="the database's address, if it has moved")


def run(args: argparse.Namespace) -> int:
    from jaxlc.common.atomic import atomic_write
    from jaxlc.readers.files import download

    codes = [download.checked_name(code.upper(), "code") for code in args.codes]
    items = [download.checked_name(item, "file") for item in args.item or download.ITEMS]
    site = download.checked_site(args.site or download.SITE)
    account = download.Account(*_credentials(), site)
    for code in codes:
        folder = args.out.expanduser() / code
        tables = {item: account.fetch(code, item) for item in items}
        with ExitStack() as stack:  # a country's files are replaced together, or not at all
            for item, content in tables.items():
                stack.enter_context(atomic_write(folder / f"{item}.txt")).write_bytes(content)
        print(folder)
    return SUCCESS


def _credentials() -> tuple[str, str]:
    from jaxlc.common.errors import DataError

    email, password = os.environ.get("HMD_EMAIL"), os.environ.get("HMD_PASSWORD")
    if not (email and password) and not sys.stdin.isatty():
        raise DataError("Set HMD_EMAIL and HMD_PASSWORD, or run this in a terminal to be asked.")
    if not email:
        print("HMD email address: ", end="", file=sys.stderr, flush=True)
        email = sys.stdin.readline().strip()
    return email, password or getpass.getpass("HMD password: ")

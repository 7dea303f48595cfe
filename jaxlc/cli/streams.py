"""Standard output, which may be in a narrow encoding, closed early, or on a full disk."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import TextIO


@contextmanager
def forgiving_output() -> Iterator[None]:
    """Within the block, a letter that the output's encoding lacks is printed as its escape.

    A Windows pipe is cp1252, for one, which has no `Ł`. Standard error already behaves so.
    """
    with ExitStack() as stack:
        stream = sys.stdout
        if stream is None:  # closed by the shell
            stream = stack.enter_context(open(os.devnull, "w"))
        elif isinstance(getattr(stream, "buffer", None), io.RawIOBase):
            # With PYTHONUNBUFFERED, what a filling disk does not take is lost without an error.
            stream = stack.enter_context(
                open(stream.fileno(), "w", buffering=1, encoding=stream.encoding, closefd=False)
            )
        if isinstance(stream, io.TextIOWrapper):
            stack.callback(stream.reconfigure, encoding=stream.encoding, errors=stream.errors)
            stream.reconfigure(errors="backslashreplace")
        stack.enter_context(redirect_stdout(stream))
        stack.callback(_drop_unwritable_output)
        yield


def csv_output() -> TextIO:
    """Standard output for a table that a program will read: UTF-8, as every CSV file is."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    return sys.stdout


def _drop_unwritable_output() -> None:
    """Python flushes once more as it exits. A second failure there would change the exit status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())

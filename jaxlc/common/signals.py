"""SIGTERM, which is how a scheduler stops a job, as an interruption like Ctrl-C."""

import _thread
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class Terminated(KeyboardInterrupt):
    """The process was sent SIGTERM. Whatever tidies up after Ctrl-C does so after this too."""


@contextmanager
def sigterm_as_interrupt() -> Iterator[None]:
    """Within the block, SIGTERM raises `Terminated` where it would have ended the process.

    A caller who handles or ignores the signal keeps their way. Off the main thread, where Python
    handles no signals, the block changes nothing.
    """
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    report = sys.unraisablehook

    def signal_again_if_lost(lost: "sys.UnraisableHookArgs") -> None:
        # Python drops an exception that is raised in a destructor or in a callback of the garbage
        # collector, and JAX has such a callback. A bare thread takes no lock that may be held here.
        if isinstance(lost.exc_value, Terminated):
            _thread.start_new_thread(_signal_soon, ())
        else:
            report(lost)

    try:
        sys.unraisablehook = signal_again_if_lost
        signal.signal(signal.SIGTERM, _interrupt)
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        sys.unraisablehook = report


def _signal_soon() -> None:
    time.sleep(0.1)
    os.kill(os.getpid(), signal.SIGTERM)


def _interrupt(number: int, frame: FrameType | None) -> None:
    # A job is often signalled twice, by itself and with its group. The second signal must not
    # cut short the checkpoint that the first one asked for.
    handling = sys.exception()
    while handling is not None:
        if isinstance(handling, KeyboardInterrupt):
            return
        handling = handling.__context__
    raise Terminated("stopped by SIGTERM")

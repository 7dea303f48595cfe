import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from jaxlc.common.signals import sigterm_as_interrupt
from tests.support.processes import python

SIGNALLED = """
import signal
from jaxlc.common.signals import sigterm_as_interrupt
try:
    with sigterm_as_interrupt():
        with sigterm_as_interrupt():
            pass
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            signal.raise_signal(signal.SIGTERM)
            print("tidied", flush=True)
except KeyboardInterrupt:
    print("interrupted", flush=True)
signal.raise_signal(signal.SIGTERM)
"""


def test_sigterm_interrupts_once_within_the_block_and_kills_after_it():
    done = python("-c", SIGNALLED)
    assert done.stdout.split() == [b"tidied", b"interrupted"]
    assert done.returncode == -signal.SIGTERM


IN_A_CALLBACK = """
import gc, signal, sys, time
from jaxlc.common.signals import sigterm_as_interrupt
try:
    with sigterm_as_interrupt():
        gc.callbacks.append(lambda *_: (gc.callbacks.clear(), signal.raise_signal(signal.SIGTERM)))
        gc.collect()
        time.sleep(20)
except KeyboardInterrupt:
    print("interrupted", sys.unraisablehook is sys.__unraisablehook__)
"""


def test_a_signal_that_comes_while_garbage_is_collected_is_not_lost():
    done = python("-c", IN_A_CALLBACK)
    assert (done.stdout, done.stderr) == (b"interrupted True\n", b"")


@pytest.fixture
def heard():
    heard = []
    before = signal.signal(signal.SIGTERM, lambda number, frame: heard.append(number))
    yield heard
    signal.signal(signal.SIGTERM, before)


def test_a_callers_own_handler_is_kept(heard):
    with sigterm_as_interrupt():
        signal.raise_signal(signal.SIGTERM)
    signal.raise_signal(signal.SIGTERM)
    assert heard == [signal.SIGTERM] * 2


def test_another_thread_changes_nothing():
    def handler_within():
        with sigterm_as_interrupt():
            return signal.getsignal(signal.SIGTERM)

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(handler_within).result() == signal.getsignal(signal.SIGTERM)

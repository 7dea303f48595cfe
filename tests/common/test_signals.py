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

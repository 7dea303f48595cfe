import signal
import subprocess
import sys

import pytest
import xarray as xr

import jaxlc
from jaxlc.mcmc.driver import loop
from tests.support.example import DATA

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxlc.ConvergenceWarning")]

KILLED = """
import sys, time, jaxlc
from jaxlc.mcmc.driver import loop
from tests.support.example import DATA
loop._CHECKPOINT_SECONDS, advance = 0, loop._advance
def stall(sampler, place, *rest):
    if place.chunk == 7:
        print("waiting", flush=True)
        time.sleep(300)
    return advance(sampler, place, *rest)
loop._advance = stall
jaxlc.fit(DATA, draws=100, checkpoint=sys.argv[1], progress=False)
"""


def fit(**more):
    return jaxlc.fit(DATA, **{"draws": 100, "progress": False, **more})


def watch(monkeypatch, stop=None):
    """The chunks that run from now on. Ctrl-C comes before the chunk `stop`."""
    seen, advance = [], loop._advance

    def watched(sampler, place, *rest):
        if place.chunk == stop and stop not in seen:
            seen.append(stop)
            raise KeyboardInterrupt
        seen.append(place.chunk)
        return advance(sampler, place, *rest)

    monkeypatch.setattr(loop, "_advance", watched)
    return seen


@pytest.mark.parametrize("stop", [2, 7], ids=["in warm-up", "while sampling"])
def test_ctrl_c_resumes_to_the_same_draws(stop, tmp_path, monkeypatch):
    whole, seen = fit(), watch(monkeypatch, stop)
    with pytest.raises(KeyboardInterrupt):
        fit(checkpoint=tmp_path / "run")
    xr.testing.assert_identical(fit(checkpoint=tmp_path / "run").posterior, whole.posterior)
    assert seen.count(0) == 1


def test_a_kill_resumes_to_the_same_draws(tmp_path, monkeypatch, request):
    whole, words = fit(), [sys.executable, "-c", KILLED, tmp_path / "run"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, cwd=request.config.rootpath) as child:
        assert child.stdout.readline() == b"waiting\n"
        child.send_signal(signal.SIGKILL)
    seen = watch(monkeypatch)
    xr.testing.assert_identical(fit(checkpoint=tmp_path / "run").posterior, whole.posterior)
    assert seen == [7, 8]


def test_another_file_is_refused_and_left_alone(tmp_path):
    file = tmp_path / "run"
    fit(checkpoint=file)
    with pytest.raises(jaxlc.DataError, match="other data or settings"):
        fit(checkpoint=file, seed=1)
    file.write_text("my notes")
    with pytest.raises(jaxlc.DataError, match="not a jaxlc checkpoint"):
        fit(checkpoint=file)
    assert file.read_text() == "my notes"

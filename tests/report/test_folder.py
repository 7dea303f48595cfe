"""The output folder, against other real processes and a real limit on the size of files."""

import errno
import subprocess
import sys

import pytest

import jaxlc
from jaxlc.cli import main
from jaxlc.report import Outputs, folder, write_outputs
from jaxlc.report.results import Results

resource = pytest.importorskip("resource")

# A real `jaxlc demo`, which waits for a line of input just before its fit.
PAUSED_RUN = """
import sys
import jaxlc.fitting.fit as fitting
from jaxlc.cli import main

fit = fitting.fit
def paused(*given, **options):
    print("fitting", flush=True)
    sys.stdin.readline()
    return fit(*given, **options)
fitting.fit = paused
main(["demo", "--model", "lee-carter", "--out", sys.argv[1]])
"""


@pytest.fixture(scope="module")
def fit():
    return jaxlc.fit(jaxlc.example().select(ages=(90, 99), years=(2010, 2019)), "lee-carter")


@pytest.mark.slow
def test_a_folder_is_held_from_before_the_fit_until_its_run_ends(fit, tmp_path, capsys):
    out, saved = tmp_path / "out", tmp_path / "saved.nc"
    fit.save(saved)
    (tmp_path / "link").symlink_to(out)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", PAUSED_RUN, out], **pipes) as first:
        try:
            assert first.stdout.readline() == "fitting\n"
            for words in (["demo", "--model", "lee-carter"], ["forecast", str(saved)]):
                assert main([*words, "--out", str(out)]) == 2
                assert "Another run is writing" in capsys.readouterr().err
            with pytest.raises(jaxlc.DataError, match="Another run is writing"):
                write_outputs(fit, fit.forecast(2, draws=5), tmp_path / "link")
            assert [path.name for path in out.iterdir()] == [".jaxlc.lock"]
        finally:
            first.kill()
    written = write_outputs(fit, fit.forecast(2, draws=5), out)
    assert sorted(out.iterdir()) == sorted(written)


EXPORTS = [name for name in folder._WRITERS if name != "report.html"]


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("name", EXPORTS)
def test_a_full_disk_raises_and_keeps_the_old_file(fit, name, tmp_path):
    outputs = Outputs(annuity={"age": 90}, life_tables=[2020], quantiles=[0.4])
    results = Results(fit, fit.forecast(4, draws=70), outputs)
    (tmp_path / name).write_text("old")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (300, before[1]))
    try:
        with pytest.raises(OSError) as caught:
            folder._WRITERS[name](results, tmp_path / name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert caught.value.errno == errno.EFBIG
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]

"""The commands under a narrow encoding, a full disk and SIGTERM."""

import io
import os
import signal
import subprocess
import sys

import pytest

from jaxlc.cli import main
from jaxlc.data.embedded import example_path
from tests.support.processes import ROOT, python

SMALL = ["--ages=80-89", "--years=2005-2019"]


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "Łódź.csv"
    path.write_text(example_path().read_text().replace("Female", "Łódź"), encoding="utf-8")
    return str(path)


@pytest.fixture(params=["cp1252", "ascii"])
def printed(request, monkeypatch):
    """Run a command into a pipe of that encoding, and give its bytes."""

    def run(*words):
        pipe = io.TextIOWrapper(io.BytesIO(), encoding=request.param)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", pipe)
            assert main(words) == 0
        assert (pipe.encoding, pipe.errors) == (request.param, "strict")
        return pipe.buffer.getvalue()

    return run


def test_printed_csv_keeps_every_letter(printed, table):
    assert "\nŁódź,80,2005," in printed("data", table, *SMALL).decode()
    scores = printed("backtest", table, *SMALL, "--models=lee-carter", "--horizon=2", "--quiet")
    assert ",Łódź," in scores.decode()


@pytest.mark.slow
def test_a_summary_escapes_what_it_cannot_print_and_the_files_do_not(printed, table, tmp_path):
    out = tmp_path / "Łódź"
    shared = ["--horizon=2", "--forecast-draws=20", f"--out={out}"]
    assert rb"\u0141" in printed("run", table, *SMALL, "--model=lee-carter", "--quiet", *shared)
    assert rb"\u0141" in printed("forecast", str(out / "fit.nc"), *shared)
    assert "Łódź" in (out / "rates.csv").read_text(encoding="utf-8")
    members = tmp_path / "members.csv"
    members.write_text("population,age,amount\nŁódź,80,1000\n", encoding="utf-8")
    book = [str(out / "fit.nc"), str(members), "--interest=2%", "--draws=200", f"--out={out}"]
    assert rb"\u0141" in printed("value", *book)


@pytest.mark.slow
def test_a_comparison_escapes_what_it_cannot_print(printed, table):
    models = ["--models=lee-carter,poisson-lc", "--forecast-draws=20", "--quiet"]
    assert rb"\u0141" in printed("compare", table, *SMALL, *models)


@pytest.mark.slow
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_output_that_is_cut_short_is_an_error(unbuffered, table, tmp_path, capsys):
    main(["data", table, *SMALL])
    room = len(capsys.readouterr().out.encode()) - 3
    with (tmp_path / "out.csv").open("wb") as file:
        done = python(
            *("-m", "jaxlc", "data", table, *SMALL),
            stdout=file,
            file_size_limit=room,
            environment={"PYTHONUNBUFFERED": unbuffered},
        )
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1] == b"error: File too large"


def test_a_full_disk_under_both_streams_keeps_the_status(tmp_path):
    with (tmp_path / "log").open("wb") as file:
        done = python("-m", "jaxlc", "--help", stdout=file, stderr=file, file_size_limit=10)
    assert done.returncode == 2


def test_a_reader_that_has_gone_is_no_error_message():
    reading, writing = os.pipe()
    os.close(reading)
    done = python("-m", "jaxlc", "--help", stdout=writing, environment={"PYTHONUNBUFFERED": ""})
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.slow
def test_sigterm_stops_a_command_and_leaves_no_part_of_a_file(tmp_path):
    words = ["-m", "jaxlc", "backtest", example_path(), "--models=lee-carter", "--horizon=5"]
    words += ["--origins=1995-2014", "--out", tmp_path / "scores.csv"]
    with subprocess.Popen([sys.executable, *words], stderr=subprocess.PIPE, cwd=ROOT) as child:
        next(line for line in child.stderr if b"Fitting" in line)
        assert len(list(tmp_path.iterdir())) == 1
        child.send_signal(signal.SIGTERM)
        assert child.stderr.read().split()[-1] == b"terminated"
    assert child.returncode == 143
    assert list(tmp_path.iterdir()) == []

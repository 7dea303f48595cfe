import io
from dataclasses import replace

import pandas as pd
import pytest

import jaxlc
from jaxlc.cli import inputs, main
from jaxlc.models.two_stage import estimate as two_stage

DATA = jaxlc.example().select(ages=(60, 69))
QUICK = ["--models", "lee-carter", "--horizon", "2", "--forecast-draws", "20"]


@pytest.fixture(autouse=True)
def small_data(monkeypatch):
    monkeypatch.setattr(inputs, "read_arguments", lambda _: replace(DATA, populations=["=1", "b"]))


def test_prints_the_tidy_table_with_labels_as_text(capsys):
    assert main(["backtest", "in", *QUICK, "--origins", "2000,2005-2006"]) == 0
    out, err = capsys.readouterr()
    table = pd.read_csv(io.StringIO(out))
    assert set(table["origin"]) == {2000, 2005, 2006}
    assert set(table["population"]) == {"'=1", "b"}
    assert "Fitting lee-carter on 1980-2000" in err


def test_writes_a_file_and_prints_the_means(tmp_path, capsys):
    path = tmp_path / "scores.csv"
    assert main(["backtest", "in", *QUICK, "--jump-off", "both", "--out", str(path)]) == 0
    assert set(pd.read_csv(path)["model"]) == {"lee-carter (fitted)", "lee-carter (observed)"}
    assert len(capsys.readouterr().out.splitlines()) == 1 + 2 * 2


def test_an_unconverged_fit_exits_with_3(monkeypatch, capsys):
    monkeypatch.setattr(two_stage, "_doubts", lambda *_: ("A doubt.",))
    assert main(["backtest", "in", *QUICK]) == 3
    assert "False" in capsys.readouterr().out


@pytest.mark.parametrize(
    "bad", [["--origins", "2005-2000"], ["--origins", "2030"], ["--models", "x"], ["--out", "."]]
)
def test_bad_input_gets_one_line(bad, capsys):
    assert main(["backtest", "in", *QUICK, *bad]) == 2
    out, err = capsys.readouterr()
    assert not out and err.startswith("error: ") and err.count("\n") == 1


@pytest.mark.slow
def test_a_dask_scheduler_gives_the_same_table(capsys):
    distributed = pytest.importorskip("distributed")
    words = ["backtest", "in", *QUICK, "--origins", "2000,2005"]
    assert main(words) == 0
    serial = capsys.readouterr().out
    with distributed.LocalCluster(
        n_workers=2, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert main([*words, "--scheduler", cluster.scheduler_address]) == 0
        assert cluster.scheduler.n_tasks == 2
    assert capsys.readouterr().out == serial


@pytest.mark.slow
def test_workers_give_the_same_table_and_a_checkpoint_spares_the_fits(tmp_path, capsys):
    words = ["backtest", "in", *QUICK, "--origins", "2000,2005"]
    assert main(words) == 0
    serial = capsys.readouterr().out
    words += ["--checkpoint", str(tmp_path)]
    assert main([*words, "--workers", "1"]) == 0
    assert capsys.readouterr().out == serial
    assert main(words) == 0
    assert capsys.readouterr() == (serial, "2 of 2 fits were finished before.\n")

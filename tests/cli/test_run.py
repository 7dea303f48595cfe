import re
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest
import xarray as xr

import jaxlc
from jaxlc.cli import main
from jaxlc.data.embedded import example_path
from jaxlc.report import folder

SMALL = [str(example_path()), "--ages=60-89", "--years=2000-2019", "--horizon=3", "--quiet"]
QUICK = [*SMALL, "--model=lee-carter", "--forecast-draws=20"]
ALWAYS = {"fit.nc", "rates.csv", "life_expectancy.csv", "report.html"}


def names(path):
    return {file.name for file in path.iterdir()}


@pytest.mark.slow
def test_run_prints_and_writes_and_forecast_writes_the_same(tmp_path, capsys):
    assert main(["run", *SMALL, f"--out={tmp_path}/a"]) == 0
    out = capsys.readouterr().out
    assert all(word in out for word in ("Inclusion probabilities", "R-hat", "The fit converged"))
    assert names(tmp_path / "a") == ALWAYS
    rates = pd.read_csv(tmp_path / "a" / "rates.csv")
    assert list(rates)[:6] == ["population", "age", "year", "median", "lower", "upper"]
    assert len(rates) == 2 * 30 * 3

    assert main(["forecast", f"{tmp_path}/a/fit.nc", "--horizon=3", f"--out={tmp_path}/b"]) == 0
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "b" / "rates.csv"), rates)


@pytest.mark.slow
def test_an_unconverged_fit_is_written_with_status_3(tmp_path, capsys):
    assert main(["run", *SMALL, "--draws=25", f"--out={tmp_path}"]) == 3
    assert "HAS NOT CONVERGED" in capsys.readouterr().err
    assert "NOT converged" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_the_dynamic_model_gets_a_report(tmp_path):
    assert main(["run", *SMALL, "--model=dynamic", "--cohort", f"--out={tmp_path}"]) == 0
    assert names(tmp_path) == ALWAYS


def test_every_output_and_names_that_stay_text(tmp_path):
    text = example_path().read_text().replace("Female", "=1+1").replace("Male", "<b>x</b>")
    (tmp_path / "in.csv").write_text(text)
    exports = "--export=qx-csv,qx-xlsx,paths-csv,paths-nc"
    more = [exports, "--interest=3%", "--life-tables=2021", "--interval=both", "--quantiles=0.995"]
    out = tmp_path / "out"
    assert main(["run", str(tmp_path / "in.csv"), *QUICK[1:], *more, f"--out={out}"]) == 0

    assert len(list(out.glob("*.csv"))) == 7
    for file in out.glob("*.csv"):
        assert set(pd.read_csv(file)["population"]) == {"'=1+1", "<b>x</b>"}
    assert {"hdi_lower", "q99.5"} <= set(pd.read_csv(out / "annuities.csv"))
    book = openpyxl.load_workbook(out / "death_probabilities.xlsx")
    assert {sheet["A1"].data_type for sheet in book} == {"s"}
    assert xr.load_dataarray(out / "paths.nc").shape == (20, 2, 30, 3)
    page = (out / "report.html").read_text()
    assert "<b>x</b>" not in page
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert not re.search(r"""(src|href)=["'](?!data:|#)""", page)


def test_a_bad_folder_is_refused_before_the_fit(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("jaxlc.models.two_stage.estimate.estimate", None)
    (tmp_path / "file").touch()
    assert main(["run", *QUICK, f"--out={tmp_path}/file"]) == 2
    assert "it is a file" in capsys.readouterr().err


def test_a_later_failure_keeps_the_fit_and_the_old_results(tmp_path, monkeypatch, capsys):
    def full(results, path):
        raise OSError(28, "No space left on device")

    (tmp_path / "rates.csv").write_text("old")
    monkeypatch.setitem(folder._WRITERS, "report.html", full)
    assert main(["run", *QUICK, f"--out={tmp_path}"]) == 2
    assert "The fit is saved in" in capsys.readouterr().err
    assert jaxlc.load(tmp_path / "fit.nc").model == "lee-carter"
    assert (tmp_path / "rates.csv").read_text() == "old"


@pytest.mark.parametrize("words", [["--help"], ["run", "--help"]])
def test_help_does_not_load_jax(words):
    code = f"import sys; from jaxlc.cli import main; main({words}); assert 'jax' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


@pytest.mark.slow
def test_a_wonder_export_gives_plausible_life_expectancies(real_data, tmp_path):
    assert main(["run", str(real_data / "other/wonder-export.txt"), f"--out={tmp_path}"]) == 0
    table = pd.read_csv(tmp_path / "life_expectancy.csv").query("age == 0")
    assert table["median"].between(65, 92).all()

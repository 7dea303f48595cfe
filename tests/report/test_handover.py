"""Exports of the best estimate and its improvement scale."""

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import jaxlc
from jaxlc.cli import main
from jaxlc.report import write_best_estimate, write_improvements

LABELS = ["=1+1 <Female>", "Male"]


@pytest.fixture(scope="module")
def fit():
    data = jaxlc.example().select(ages=(80, 99), years=(2005, 2019))
    given = {"ages": data.ages, "years": data.years, "populations": LABELS}
    return jaxlc.fit(jaxlc.MortalityData(data.deaths, data.exposures, **given), "lee-carter")


def read(path):
    return pd.read_csv(path, index_col=["measure", "population", "age"]).sort_index()


def test_the_scale_carries_one_year_s_qx_to_the_next(fit, tmp_path):
    forecast = fit.forecast(10, draws=2, long_term_rate=0.01, convergence=4)
    write_best_estimate(forecast, tmp_path / "best.csv")
    write_improvements(forecast, tmp_path / "scale.csv")
    best, scale = read(tmp_path / "best.csv"), read(tmp_path / "scale.csv")
    np.testing.assert_allclose(best.loc["mx", "Male"], forecast.best_estimate()[1], rtol=1e-6)
    assert list(scale) == [str(year) for year in range(2006, 2030)]
    falls = scale.loc["log-fall", "Male"].loc[:, "2020":]
    np.testing.assert_allclose(falls, forecast.improvements()[1], rtol=1e-6, atol=1e-12)
    qx, kept = best.loc["qx", "Male"][:-1], 1 - scale.loc["scale", "Male"].loc[:109, "2021":]
    np.testing.assert_allclose(qx["2020"] * kept.prod(axis=1), qx["2029"], rtol=2e-6)
    assert f"'{LABELS[0]}" in best.loc["qx"].index

    write_improvements(forecast, tmp_path / "scale.xlsx")
    book = load_workbook(tmp_path / "scale.xlsx")
    assert (book.worksheets[0]["A1"].value, book.worksheets[0]["A1"].data_type) == (LABELS[0], "s")
    assert any("long-term rate of 1%" in str(row[0]) for row in book["Notes"].values)
    sheet = pd.read_excel(tmp_path / "scale.xlsx", "Male scale", header=1, index_col=0)
    np.testing.assert_allclose(sheet, scale.loc["scale", "Male"], rtol=1e-6, atol=1e-12)
    with pytest.raises(jaxlc.DataError, match="must end in"):
        write_best_estimate(forecast, tmp_path / "best.xml")


@pytest.mark.filterwarnings("ignore:::pymort")
def test_another_program_reads_the_xtbml(fit, tmp_path):
    pymort, forecast = pytest.importorskip("pymort"), fit.forecast(3, draws=2)
    for name in ("scale.csv", "scale.xml"):
        write_improvements(forecast, tmp_path / name)
    tables = pymort.MortXML.from_path(tmp_path / "scale.xml").Tables
    assert [table.MetaData.TableDescription for table in tables] == LABELS
    expected = read(tmp_path / "scale.csv").loc["scale", "Male"]
    np.testing.assert_allclose(tables[1].Values["vals"].unstack(), expected, atol=2e-8)


@pytest.mark.slow
def test_the_command_follows_a_scenario_in_every_file(fit, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit.save("saved.nc")
    ages = np.arange(80, 116)
    pd.DataFrame({"age": ages, "qx": 0.04 * 1.08 ** (ages - 80)}).to_csv("own.csv", index=False)
    words = """forecast saved.nc --horizon 6 --draws 50 --long-term-rate 1.5% --convergence 3
        --base-table own.csv --base-year 2018 --stress longevity --graduate --annuity-age 80
        --quantiles 0.995 --life-tables 2022 --export best-estimate-csv,improvements-xtbml,qx-csv"""
    assert main(words.split()) == 0
    said = capsys.readouterr().err
    assert said.count("5,000 with --forecast-draws") == 1
    assert "20% lower" in said
    assert "20% lower" in (tmp_path / "out/report.html").read_text(encoding="utf-8")

    options = {"long_term_rate": 0.015, "convergence": 3, "stress": 0.8, "graduate": True}
    same = fit.forecast(6, draws=50, **options).on_base_table("own.csv", 2018)
    best = read("out/best_estimate.csv").loc["mx", "Male"]
    np.testing.assert_allclose(best, same.best_estimate()[1], rtol=1e-6)
    medians = same.annuity(80).median("draw").values.ravel()
    np.testing.assert_allclose(pd.read_csv("out/annuities.csv")["median"], medians, rtol=1e-6)
    assert (tmp_path / "out/death_probabilities_mcse.csv").exists()

    assert main("forecast saved.nc --base-table own.csv --out new/er".split()) == 2
    assert "needs --base-year" in capsys.readouterr().err
    assert not (tmp_path / "new").exists()

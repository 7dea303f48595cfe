from pathlib import Path

import pytest

import jaxlc
from jaxlc.cli import main

SAMPLES = Path(__file__).parents[1] / "readers" / "samples"


def test_prints_sorted_rows_with_empty_missing_values(capsys):
    words = ["data", str(SAMPLES / "wonder.txt"), "--ages", "5+", "--populations", "Female"]
    assert main(words) == 0
    out, err = capsys.readouterr()
    assert out.splitlines()[:3] == [
        "population,age,year,deaths,exposure",
        "Female,5,2000,25,12500",
        "Female,5,2001,,12510",
    ]
    assert "warning:" in err


def test_a_formula_stays_text_and_reads_back(tmp_path, capsys):
    table = tmp_path / "table.csv"
    table.write_text((SAMPLES / "long.csv").read_text().replace("Female", "=1+1"))
    main(["data", str(table)])
    first = capsys.readouterr().out
    assert "\n'=1+1,0,2000,11,12000.5\n" in first
    table.write_text(first)
    main(["data", str(table)])
    assert capsys.readouterr().out == first


@pytest.mark.parametrize("words", [["absent.csv"], [str(SAMPLES / "long.csv"), "--ages", "old"]])
def test_bad_input_gives_one_line_and_status_2(words, capsys):
    assert main(["data", *words]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert err.startswith("error: ")
    assert err.count("\n") == 1


def test_summary(tmp_path, capsys):
    rows = [
        f"{age},{year},{50 * (year == 2001)},1000"
        for age in range(60, 100)
        for year in (2000, 2001)
    ]
    rows += ["100+,2000,0,1000", "100+,2001,50,1000", "Total,2001,2050,41000"]
    table = tmp_path / "table.csv"
    table.write_text("\n".join(["age,year,deaths,mid-year population", *rows]))
    assert main(["data", str(table), "--summary"]) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert "Ages 60 to 100+ Years 2000 to 2001 Exposure mid-year" in out
    expectancy = jaxlc.life_table(jaxlc.read(table, years=(2001, 2001)))["ex"][0]
    assert f"Total 2,050 82,000 {expectancy:.1f} in 2001" in out
    assert "left out 1 row of totals" in out


def test_a_label_may_hold_an_equals_sign(tmp_path, capsys):
    table = tmp_path / "table.csv"
    table.write_text((SAMPLES / "long.csv").read_text().replace("3+", "old >=3"))
    assert main(["data", str(table), "--label", "old >=3=3+"]) == 0
    assert "\nFemale,3,2000,32," in capsys.readouterr().out

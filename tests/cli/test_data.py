from pathlib import Path

import pytest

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

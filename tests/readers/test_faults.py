"""Faulty and doubtful input is refused or flagged, with the cause."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxlc
from jaxlc.data import limits

SAMPLES = Path(__file__).parent / "samples"
ROW = "Female,1,2001,19,12260.5"


@pytest.fixture
def edited(tmp_path):
    def read(new):
        text = (SAMPLES / "long.csv").read_text()
        assert ROW in text
        (tmp_path / "table.csv").write_text(text.replace(ROW, new))
        return jaxlc.read(tmp_path / "table.csv")

    return read


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("Female,1,2001,-19,12260.5", "(?i)negative"),
        ("Female,1,2001,19,inf", "(?i)infinite"),
        (f"{ROW}\nFemale,1,2001,20,12260.5", "2001"),
        ("Female,1,20190,19,12260.5", "20190"),
        ("Female,1,2001,nineteen,12260.5", "line 6.*not a number"),
        ("Female,1,2001,19,12,260.5", "line 6"),
    ],
)
def test_refused(edited, row, cause):
    with pytest.raises(jaxlc.DataError, match=cause):
        edited(row)


@pytest.mark.parametrize("row", ["", "Female,1,2001,,12260.5", "Female,1,2001,0,0"])
def test_missing_cells_are_counted(edited, row):
    data = edited(row)
    assert np.argwhere(~data.observed).tolist() == [[0, 1, 1]]
    assert any("Missing cells: 1 of 24" in note for note in data.notes)


@pytest.mark.parametrize("label", ["FEMALE ", "Female.", "\uff26emale"])
def test_another_spelling_is_the_same_population(edited, label):
    data = edited(ROW.replace("Female", label).replace("19", "\uff11\uff19"))
    assert data.populations == ("Female", "Male")
    assert data.deaths[0, 1, 1] == 19


def test_no_deaths_is_an_observation(edited):
    assert edited("Female,1,2001,0,12260.5").deaths[0, 1, 1] == 0


def test_deaths_without_exposure_are_named(edited):
    with pytest.warns(jaxlc.DataWarning, match="Female, age 1, year 2001"):
        assert np.isnan(edited("Female,1,2001,19,0").deaths[0, 1, 1])


def test_swapped_files_are_refused_by_name_and_by_size(tmp_path):
    paths = [SAMPLES / "female-exposures.csv", SAMPLES / "female-deaths.csv"]
    nameless = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, copy in zip(paths, nameless, strict=True):
        copy.write_bytes(path.read_bytes())
    for pair in (paths, nameless):
        with pytest.raises(jaxlc.DataError, match="swapped"):
            jaxlc.read(*pair)


def test_different_grids_give_the_overlap(tmp_path):
    shorter = pd.read_csv(SAMPLES / "female-exposures.csv").drop(columns="2002")
    shorter.to_csv(tmp_path / "exposures.csv", index=False)
    with pytest.warns(jaxlc.DataWarning):
        data = jaxlc.read(SAMPLES / "female-deaths.csv", tmp_path / "exposures.csv")
    assert data.years.tolist() == [2000, 2001]


def test_a_gap_in_the_years_keeps_their_spacing():
    frame = pd.read_csv(SAMPLES / "long.csv").replace({"year": {2002: 2003}})
    data = jaxlc.read(frame)
    assert data.years.tolist() == [2000, 2001, 2002, 2003]
    assert not data.observed[..., 2].any()


def test_a_small_file_that_unpacks_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    (tmp_path / "table.csv.gz").write_bytes(gzip.compress(b"0" * 2**21))
    with pytest.raises(jaxlc.DataError, match="limit of 1 MB"):
        jaxlc.read(tmp_path / "table.csv.gz")


def test_a_grid_past_the_limit_is_not_allocated():
    count = 3000
    columns = {"age": np.arange(count) % 100, "year": 1900 + np.arange(count) % 101}
    frame = pd.DataFrame({"region": [f"r{i}" for i in range(count)], **columns})
    with pytest.raises(jaxlc.DataError, match="limit of 10,000,000"):
        jaxlc.read(frame.assign(deaths=1, exposure=100))

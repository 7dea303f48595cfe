"""Every layout gives the same numbers. The samples are made up."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxlc

SAMPLES = Path(__file__).parent / "samples"
SEX, AGE, YEAR = np.indices((2, 4, 3))
DEATHS, EXPOSURES = 11 + 40 * SEX + 7 * AGE + YEAR, 12000.5 + 1000 * SEX + 250 * AGE + 10 * YEAR


def check(data, populations=("Female", "Male")):
    assert data.populations == populations
    assert data.ages.tolist() == [0, 1, 2, 3]
    assert np.isinf(data.age_widths[-1])
    assert data.years.tolist() == [2000, 2001, 2002]
    np.testing.assert_allclose(data.deaths, DEATHS[: len(populations)])
    np.testing.assert_allclose(data.exposures, EXPOSURES[: len(populations)])


@pytest.fixture
def frame():
    return pd.read_csv(SAMPLES / "long.csv")


@pytest.mark.parametrize(
    "names", [["XYZ"], ["XYZ/Deaths_1x1.txt", "XYZ/Exposures_1x1.txt"], ["long.csv"]]
)
def test_both_sexes(names):
    check(jaxlc.read(*(SAMPLES / name for name in names)))


def test_two_matrices():
    check(jaxlc.read(SAMPLES / "female-deaths.csv", SAMPLES / "female-exposures.csv"), ("Female",))


def test_hmd_files_without_titles_and_with_a_prefix(tmp_path):
    for file in (SAMPLES / "XYZ").iterdir():
        (tmp_path / f"XYZ.{file.name}").write_text(file.read_text().split("\n", 2)[2])
    check(jaxlc.read(tmp_path))


def test_total_only_on_request():
    data = jaxlc.read(SAMPLES / "XYZ", populations=["Total"])
    np.testing.assert_allclose(data.deaths[0], DEATHS.sum(0))


def test_several_countries_in_folders_or_in_one_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for code in ("AAA", "BBB"):
            for file in shutil.copytree(SAMPLES / "XYZ", tmp_path / code).iterdir():
                archive.write(file, f"{code}/STATS/{file.name}")
    for inputs in (["AAA", "BBB"], ["all.zip"]):
        data = jaxlc.read(*(tmp_path / name for name in inputs))
        assert data.populations == ("AAA Female", "AAA Male", "BBB Female", "BBB Male")
        np.testing.assert_allclose(data.deaths, np.tile(DEATHS, (2, 1, 1)))


def test_frames_workbooks_and_parquet(frame, tmp_path):
    frame.to_excel(tmp_path / "table.xlsx", index=False)
    frame.to_parquet(tmp_path / "table.parquet")
    for source in (frame, tmp_path / "table.xlsx", tmp_path / "table.parquet"):
        check(jaxlc.read(source))


def test_rates_with_exposures(frame):
    frame["mx"] = frame.pop("deaths") / frame["exposure"]
    check(jaxlc.read(frame))
    with pytest.raises(jaxlc.DataError, match="Rates alone"):
        jaxlc.read(frame.drop(columns="exposure"))


def test_named_columns(frame):
    frame.columns = ["who", "how old", "when", "events", "base"]
    with pytest.raises(jaxlc.DataError, match="--year-column"):
        jaxlc.read(frame)
    names = {"age": "how old", "year": "when", "deaths": "events", "exposure": "base"}
    check(jaxlc.read(frame, **{f"{role}_column": name for role, name in names.items()}))


def test_pooling_the_oldest_ages(frame):
    data = jaxlc.read(frame, open_age=2)
    assert data.age_widths.tolist() == [1, 1, np.inf]
    np.testing.assert_allclose(data.deaths[:, 2], DEATHS[:, 2:].sum(1))


def test_wonder_export():
    with pytest.warns(jaxlc.DataWarning, match="upward"):
        data = jaxlc.read(SAMPLES / "wonder.txt")
    assert data.ages.tolist() == [0, 1, 5, 10]
    expected = DEATHS.astype(float)
    expected[0, 2, 1] = np.nan
    np.testing.assert_array_equal(data.deaths, expected)


@pytest.mark.filterwarnings("ignore::jaxlc.DataWarning")
@pytest.mark.parametrize(
    ("names", "options", "shape"),
    [
        (["hmd/BEL"], {}, (2, 111, 180)),
        (["hmd/AUS"], {"grid": "5x5"}, (2, 24, 20)),
        (["other/hungary-no-title"], {}, (2, 111, 71)),
        (["other/iceland.csv"], {}, (2, 106, 25)),
        (["other/wonder-export.txt"], {}, (4, 85, 22)),
        (["other/california-counties.csv"], {}, (57, 13, 18)),
    ],
)
def test_real_files(real_data, names, options, shape):
    assert jaxlc.read(*(real_data / name for name in names), **options).shape == shape

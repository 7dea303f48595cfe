"""Offices' own files, against the totals that they publish."""

import re

import numpy as np
import pytest

import jaxlc
from tests.readers.made_up import read


@pytest.fixture
def offices(real_data):
    if not (real_data / "offices").exists():
        pytest.skip("the folder of real data has no offices/")
    return real_data / "offices"


def test_sweden(offices):
    deaths, people = offices / "sweden/deaths.csv", offices / "sweden/population-31-december.csv"
    data, _ = read(deaths, people, exposure_type="end-of-year", years=(2019, 2019))
    assert data.deaths.sum((1, 2)).tolist() == [44_026, 44_740]
    np.testing.assert_allclose(data.exposures.sum((1, 2)), [5_169_126, 5_109_761], atol=0.5)
    assert "--exposure-type" in read(deaths, people)[1]
    assert (
        "year of birth" in read(deaths, offices / "sweden/mean-population-by-year-of-birth.csv")[1]
    )


def test_germany(offices):
    data, _ = read(offices / "germany/12613-0003.csv", offices / "germany/12411-0005.csv")
    assert data.years[-1] == 2022
    assert (data.deaths[..., -1].sum(), data.exposures[..., -1].sum()) == (1_066_341, 83_797_984.5)


def test_new_zealand(offices):
    data, warned = read(*sorted((offices / "new-zealand-regions").iterdir()))
    assert np.nansum(data.deaths) == 573_087 - 12  # twelve are in cells with no people
    assert "1,704 cells" in warned


def test_norway_is_near_hmds_own_exposures(offices, real_data):
    span = {"years": (1950, 2020), "ages": (0, 99)}
    ours, theirs = (
        read(offices / "norway-hmd", **span)[0],
        jaxlc.read(real_data / "hmd/NOR", **span),
    )
    assert np.median(np.abs(ours.exposures / theirs.exposures - 1)) < 0.005


def test_stmomo(offices, real_data):
    data = jaxlc.read(offices / "r/EWMaleData.rda")
    same = jaxlc.read(*sorted(real_data.glob("other/england-wales-males-*.csv")))
    assert data.populations == same.populations
    np.testing.assert_allclose([data.deaths, data.exposures], [same.deaths, same.exposures])


@pytest.mark.parametrize(
    ("name", "people"),
    [("eurostat/demo_pjan_1_Data.csv", 444_802_830), ("canada/1710000501-eng.csv", 38_239_864)],
)
def test_populations_beside_deaths_in_their_layout(name, people, offices, tmp_path):
    content = (offices / name).read_text("utf-8-sig").replace("Population estimates", "Deaths")
    deaths = re.sub(r'"([\d,]+),\d{3}"', r'"\1"', content)  # a thousandth of each number
    (tmp_path / "deaths.csv").write_text(deaths, "utf-8")
    data, _ = read(tmp_path / "deaths.csv", offices / name)
    assert data.exposures[..., 0].sum() == people
    np.testing.assert_array_equal(data.deaths, data.exposures // 1000)

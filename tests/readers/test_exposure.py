"""Every kind of exposure becomes person-years, and a note says how."""

import numpy as np
import pandas as pd
import pytest

import jaxlc
from tests.readers.made_up import (
    AGES,
    SEXES,
    YEARS,
    check,
    count,
    died,
    lived,
    long_rows,
    read,
    table,
    text,
    write,
)

DEATHS = text(long_rows(deaths=died))


def counts(years, title="", heading="population", form="{}", shift=0):
    rows = [
        [("Male", "Female")[s], "4+" if a == 4 else a, form.format(y), count(s, a, y + shift)]
        for s in SEXES
        for a in AGES
        for y in years
    ]
    return text([f'"{title}"', ["sex", "age", "year", heading], *rows])


def pair(folder, exposures, name="b.csv", deaths=DEATHS, **options):
    return read(*write(folder, {"a.csv": deaths, name: exposures}), **options)


@pytest.mark.parametrize(
    "said",
    [
        {"title": "Population on January 1st"},
        {"title": "Bevölkerung am Jahresanfang. Stand: 31.12.2023"},
        {"title": "Mid Wales, population at 1 Jan"},
        {"heading": "Population (start of year)"},
        {"heading": "pop_jan1"},
        {"form": "{}-01-01"},
        {"form": "01/01/{}"},
        {"form": "1 januari {}"},
    ],
)
def test_counts_at_the_start_of_the_year(said, tmp_path):
    data, warned = pair(tmp_path, counts(range(2017, 2021), **said))
    check(data)
    assert not warned
    assert any("mean of the two counts" in note for note in data.notes)


@pytest.mark.parametrize(
    "said", [{"title": "Folkmängd 31 december"}, {"form": "12/31/{}"}, {"form": "{}M12"}]
)
def test_counts_at_the_end_of_the_year(said, tmp_path):
    check(pair(tmp_path, counts(range(2016, 2020), shift=1, **said))[0])


@pytest.mark.parametrize(
    "title",
    [
        "Population",
        "Table 1.1. Population",
        "Population. Last modified: 01 Jan 2020",
        "Source: HMD, 1 January 2020",
    ],
)
def test_a_population_of_no_date_is_left_as_it_is_with_a_warning(title, tmp_path):
    data, warned = pair(tmp_path, counts(YEARS, title), name="population-31-december.csv")
    check(data, exposure=count)
    assert "--exposure-type end-of-year" in warned


def test_dates_that_only_write_the_year_say_nothing():
    head, *rows = long_rows(deaths=died, population=lived)
    frame = pd.DataFrame(rows, columns=head)
    check(read(frame.assign(year=pd.to_datetime(frame["year"], format="%Y")))[0])


def test_the_date_of_a_study_is_not_that_of_a_count(tmp_path):
    data, warned = pair(tmp_path, counts(YEARS, "Experience to 31 December 2019", "exposure"))
    check(data, exposure=count)
    assert not warned


def test_a_year_that_lacks_a_count_is_left_out(tmp_path):
    data, _ = pair(tmp_path, counts(YEARS), exposure_type="start-of-year")
    assert data.years.tolist() == [2017, 2018]
    assert any("Left out 2019" in note for note in data.notes)


def test_the_years_asked_for_keep_the_counts_around_them(tmp_path):
    data, _ = pair(tmp_path, counts(range(2010, 2030), "On 1 January"), years=(2018, 2018))
    np.testing.assert_array_equal(data.exposures[::-1], table(lived)[..., 1:2])


def test_a_single_count_stands_for_its_year_with_a_warning(tmp_path):
    data, warned = pair(tmp_path, counts([2017], "On 1 January"))
    np.testing.assert_array_equal(data.exposures[::-1], table(count)[..., :1])
    assert "one count stands for the whole year" in warned


def test_a_change_of_territory(tmp_path):
    people = "year,age,population\n1989,60,100\n1990-,60,120\n1990+,60,200\n1991,60,240\n"
    data, _ = pair(tmp_path, people, deaths="year,age,deaths\n1989,60,1\n1990,60,2\n")
    assert data.exposures.ravel().tolist() == [110, 220]


@pytest.mark.parametrize(
    ("people", "kind", "expected"),
    [
        ({"2000-2004": 100, "2005-2009": 200}, "mid-year", [500, 1000]),
        ({2000: 100, 2005: 200, 2010: 400}, "start-of-year", [750, 1500]),
        ({y: y - 1900 for y in range(2000, 2011)}, "start-of-year", [512.5, 537.5]),
        ({y: y - 1900 for y in range(2000, 2010)}, "mid-year", [510, 535]),
    ],
)
def test_periods(people, kind, expected, tmp_path):
    deaths = "age,year,deaths\n60,2000-2004,5\n60,2005-2009,6\n"
    people = text(["age,year,population", *([60, *each] for each in people.items())])
    data, _ = pair(tmp_path, people, deaths=deaths, exposure_type=kind)
    assert data.exposures.ravel().tolist() == expected


def initial(*cell):
    return lived(*cell) + died(*cell) / 2


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"deaths": died, "Initial exposed to risk": initial}, {}),
        ({"deaths": died, "exposure": initial}, {"exposure_type": "initial"}),
        ({"mx": lambda *cell: died(*cell) / lived(*cell), "Initial exposure": initial}, {}),
        ({"deaths": died, "Initial exposure": initial, "Central exposure": lived}, {}),
        (
            {
                "Deaths (amounts)": count,
                "Deaths (lives)": died,
                "Exposure (amounts)": count,
                "Exposure (lives)": lived,
            },
            {},
        ),
        (
            {"deaths": died, "ex": lambda *_: 20.5, "Mean population": lived, "Population": count},
            {},
        ),
        ({"dx": died, "ex": lived}, {}),
    ],
)
def test_the_right_column_is_taken_and_converted(columns, options, tmp_path):
    check(read(*write(tmp_path, {"t.csv": text(long_rows(**columns))}), **options)[0])


def test_the_option_leaves_alone_an_input_that_says_what_it_holds(tmp_path):
    files = {
        "book.csv": text(long_rows(deaths=died, exposure=initial)),
        "country.csv": text(long_rows(deaths=died, person_years=lived)),
    }
    data, _ = read(*write(tmp_path, files), exposure_type="initial")
    for name in ("book", "country"):
        check(data.select(populations=name))


def test_the_option_overrules_a_lone_input_with_a_warning(tmp_path):
    data, warned = pair(tmp_path, counts(YEARS, "On 1 January"), exposure_type="mid-year")
    check(data, exposure=count)
    assert "its title says start-of-year" in warned


def test_ages_by_year_of_birth(tmp_path):
    assert "by year of birth" in pair(tmp_path, counts(YEARS, "Medelfolkmängd efter födelseår"))[1]


def test_deaths_by_quarter_are_refused(tmp_path):
    with pytest.raises(jaxlc.DataError, match="parts of a year"):
        pair(tmp_path, counts(YEARS), deaths=counts(YEARS, heading="deaths", form="{}Q1"))


@pytest.mark.parametrize(
    ("title", "headings", "factors"),
    [
        ("Deaths and population (thousands)", ("deaths", "exposure"), (1e3, 1e3)),
        ("Deaths and population (thousands)", ("deaths", "exposure"), (1, 1e3)),
        ("", ("deaths", "Bevölkerung (in 1 000)"), (1, 1e3)),
        ("", ("deaths", "exposure (millions)"), (1, 1e6)),
        ("Deaths, with rates per thousand", ("deaths", "exposure"), (1, 1)),
    ],
)
def test_units(title, headings, factors, tmp_path):
    columns = {
        heading: lambda *cell, f=function, k=factor: f"{f(*cell) / k:.7f}"
        for heading, function, factor in zip(headings, (died, lived), factors, strict=True)
    }
    check(read(*write(tmp_path, {"t.csv": text([title, *long_rows(**columns)])}))[0])

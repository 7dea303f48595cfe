"""Titles and headings that change what the numbers mean, and those that only seem to."""

import pytest

from jaxlc.readers.cells.cues import exposure_type_in_title
from jaxlc.readers.cells.vocabulary import stated_unit
from tests.readers.made_up import check, died, lived, long_rows, read, text, write
from tests.readers.test_exposure import counts, pair


def book(folder, rows, **options):
    return read(*write(folder, {"a.csv": text(rows)}), **options)


@pytest.mark.parametrize(
    ("title", "heading", "in_a_year"),
    [
        ("", "exposure_months", 12),
        ("", "person-months", 12),
        ("", "Exposure (days)", 365.25),
        ("Deaths and exposure in months", "exposure", 12),
        ("", "Exposure in the 12 months", 1),
    ],
)
def test_exposure_in_months_or_days(title, heading, in_a_year, tmp_path):
    rows = [title, *long_rows(deaths=died, **{heading: lambda *cell: in_a_year * lived(*cell)})]
    data, warned = book(tmp_path, rows)
    check(data)
    assert ("divided by" in warned) == (in_a_year > 1)


def test_the_unit_overrules_a_heading_in_months(tmp_path):
    check(book(tmp_path, long_rows(deaths=died, exposure_months=lived), exposure_unit=1)[0])


@pytest.mark.parametrize("heading", ["init_exposure", "ExposureInit"])
def test_initial_exposure_abbreviated(heading, tmp_path):
    rows = long_rows(deaths=died, **{heading: lambda *cell: lived(*cell) + died(*cell) / 2})
    check(book(tmp_path, rows)[0])


@pytest.mark.parametrize(
    ("title", "kind"),
    [
        ("Deaths in the year ended 31 December and population", None),
        ("Deaths and population, 12 months to December 31", None),
        ("Population by age, boundaries as at 1 January 2021", None),
        ("Population par âge, géographie au 01/01/2024", None),
        ("Bevölkerung am 31.12., Gebietsstand 01.01.2021", "end-of-year"),
        ("Deaths in the year ended 31 December, and population at 30 June", "mid-year"),
        ("Resident population, mean year ended 31 December", "mid-year"),
        ("Wohnbevölkerung am Ende des Jahres", "end-of-year"),
        ("Ludność, stan w dniu 31 XII", "end-of-year"),
        ("Population (12/31)", "end-of-year"),
        ("Population on 01-01", "start-of-year"),
        ("Population at the beginning of each year", "start-of-year"),
    ],
)
def test_which_dates_are_those_of_a_count(title, kind):
    assert exposure_type_in_title(title) == kind


@pytest.mark.parametrize(
    "said",
    [
        {"form": "End of {}"},
        {"form": "ultimo {}"},
        {"form": "{}1231"},
        {"heading": "pop_31_12"},
        {"heading": "pop_end"},
    ],
)
def test_more_ways_to_write_the_end_of_the_year(said, tmp_path):
    data, warned = pair(tmp_path, counts(range(2016, 2020), shift=1, **said))
    check(data)
    assert not warned


def test_a_column_that_gives_the_day_of_the_count(tmp_path):
    title, header, *rows = counts(range(2016, 2020), shift=1).splitlines()
    table = text([title, f"{header},day", *(f"{row},31 December" for row in rows)])
    check(pair(tmp_path, table)[0])


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        ("Portfolio of 1.2 million annuitants", None),
        ("A study of 250 thousand lives", None),
        ("Deaths per 1000 persons", None),
        ("Deaths per 100 000 persons", None),
        ("Chiltern Hundreds", None),
        ("Table 3 Thousands of persons", 1e3),
        ("Population 2019 thousand persons", 1e3),
        ("Keskiväkiluku\n1000 henkilöä", 1e3),
        ("Population, thous.", 1e3),
        ("Population (hundreds)", 1e2),
        ("Population (10,000 persons)", 1e4),
        ("Population (ten thousand persons)", 1e4),
    ],
)
def test_units_in_titles(title, unit):
    assert stated_unit(title) == unit


@pytest.mark.parametrize("sexes", ["mw", "MV", "MK", "hm"])
def test_initials_of_the_sexes(sexes, tmp_path):
    deaths = text(long_rows(deaths=died)).replace("Male", sexes[0]).replace("Female", sexes[1])
    check(pair(tmp_path, text(long_rows(exposure=lived)), deaths=deaths)[0])


def test_attained_age_is_preferred_to_age_at_issue(tmp_path):
    rows = long_rows(deaths=died, exposure=lived, **{"Issue age": lambda s, a, y: a // 2})
    rows[0][1] = "Attained age"
    check(book(tmp_path, rows)[0])


def test_age_at_issue_alone_is_warned_of(tmp_path):
    rows = long_rows(deaths=died, exposure=lived)
    rows[0][1] = "Issue age"
    assert "age at entry" in book(tmp_path, rows)[1]
    data, warned = book(tmp_path, rows, age_column="Issue age")
    check(data)
    assert not warned

"""Counts at both ends of a year, R's names and labels, and powers of ten."""

import numpy as np
import pandas as pd
import pytest

from jaxlc.common.errors import DataError
from jaxlc.readers.cells.vocabulary import stated_unit
from tests.readers.made_up import (
    AGES,
    YEARS,
    check,
    count,
    died,
    lived,
    long_rows,
    read,
    text,
    write,
)


def closing(sex, age, year):
    return count(sex, age, year + 1)


def read_rows(folder, rows, **options):
    return read(*write(folder, {"table.csv": text(rows)}), **options)


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("pop_start", "pop_end"),
        ("lives_start", "lives_end"),
        ("Population 1 January", "Population 31 December"),
        ("Start of year", "End of year"),
    ],
)
def test_counts_at_both_ends(start, end, tmp_path):
    data, warned = read_rows(tmp_path, long_rows(**{end: closing, "deaths": died, start: count}))
    check(data)
    assert not warned


@pytest.mark.parametrize("tiers", [1, 2])
def test_both_ends_with_the_sexes_across(tiers, tmp_path):
    columns = {"deaths": died, "pop_start": count, "pop_end": closing}
    head = [["age", "year", *(f"{c}_{s}" for s in ("male", "female") for c in columns)]]
    if tiers == 2:
        head = [["", "", "Male", "", "", "Female", "", ""], ["age", "year", *columns, *columns]]
    rows = [
        ["4+" if a == 4 else a, y, *(f(s, a, y) for s in (0, 1) for f in columns.values())]
        for a in AGES
        for y in YEARS
    ]
    check(read_rows(tmp_path, head + rows)[0])


def test_a_mean_is_not_averaged_again_and_hides_no_fault(tmp_path):
    rows = long_rows(deaths=died, pop_start=count, pop_end=closing)
    check(read_rows(tmp_path, rows, exposure_type="start-of-year")[0])
    rows[1][-1] = -999
    with pytest.raises(DataError, match="negative"):
        read_rows(tmp_path, rows)
    assert "only one end" in read_rows(tmp_path, rows, missing="-999")[1]


@pytest.mark.parametrize("name", ["E_initial", "Einitial", "initial.E", "Ex_init", "ETR_initial"])
def test_names_of_initial_exposure(name, tmp_path):
    rows = long_rows(D=died, **{name: lambda *cell: lived(*cell) + died(*cell) / 2})
    check(read_rows(tmp_path, rows)[0])


def intervals(ages):
    rows = [[age, year, 10, 1000] for age in ages for year in YEARS]
    return pd.DataFrame(rows, columns=["age", "year", "deaths", "exposure"])


@pytest.mark.parametrize("last", ["[70,Inf)", "[70,Inf]", "[70, Inf["])
def test_intervals(last):
    data, _ = read(intervals(["[60,65)", "[65,70)", last]))
    assert data.ages.tolist() == [60, 65, 70]
    assert data.age_widths.tolist() == [5, 5, np.inf]


def test_intervals_open_on_the_left_are_refused():
    frame = intervals(["(59,60]", "(60,61]"])
    with pytest.raises(DataError, match=r"ambiguous.*--label"):
        read(frame)
    assert read(frame, labels={"(59,60]": 60, "(60,61]": 61})[0].ages.tolist() == [60, 61]


def elderly(unit):
    rows = [[a, y, round(20 * np.exp(0.1 * a)), 1e6 / unit] for a in range(60, 90) for y in YEARS]
    return [["age", "year", "deaths", "exposure"], *rows]


@pytest.mark.parametrize("unit", [100, 1000, 10_000, 1_000_000])
def test_advice_names_the_power_of_ten(unit, tmp_path):
    with pytest.raises(DataError, match=f"--exposure-unit {unit} "):
        read_rows(tmp_path, elderly(unit))
    assert (read_rows(tmp_path, elderly(unit), exposure_unit=unit)[0].exposures == 1e6).all()


def test_advice_allows_for_a_unit_that_was_applied(tmp_path):
    with pytest.raises(DataError, match="--exposure-unit 10000 "):
        read_rows(tmp_path, ["Exposure (in 100)", *elderly(10_000)])


@pytest.mark.parametrize(("title", "unit"), [("(in 100)", 100), ("x 1 000", 1000)])
def test_a_unit_in_the_title_may_be_of_the_exposure_alone(title, unit, tmp_path):
    rows = elderly(unit)[:10]
    data, _ = read_rows(tmp_path, [f"Deaths and exposure {title}", *rows])
    assert (data.exposures == 1e6).all()
    assert data.deaths.sum() == sum(row[2] for row in rows[1:])


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        ("Population (x 100)", 100),
        ("Population \u00d7 1\u202f000", 1000),
        ("Population (in 10,000)", 1e4),
        ("Population (x 1 000 000)", 1e6),
        ("A sample (1 in 100)", None),
        ("Deaths in 100 districts", None),
        ("Deaths (5 x 10)", None),
    ],
)
def test_powers_of_ten_in_titles(title, unit):
    assert stated_unit(title) == unit

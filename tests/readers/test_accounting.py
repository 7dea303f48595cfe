"""Every number is used, or is named as left out."""

import numpy as np
import pandas as pd
import pytest

import jaxlc
from tests.readers.made_up import (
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

BOTH = text(long_rows(deaths=died, exposure=lived))
DEATHS, EXPOSURES = text(long_rows(deaths=died)), text(long_rows(exposure=lived))


@pytest.fixture
def files(tmp_path):
    def call(*contents, **options):
        return read(*write(tmp_path, dict(zip("abcd", contents, strict=False))), **options)

    return call


def totals(function, error=0):
    sexes = enumerate(("Male", "Female"))
    return text(
        [[sex, "Total", y, function(s, None, y) + error] for s, sex in sexes for y in YEARS]
    )


def test_totals_that_agree_are_noted(files):
    data, warned = files(DEATHS + totals(died), EXPOSURES)
    check(data)
    assert not warned
    assert any("the ages add up to the table's totals" in note for note in data.notes)


def test_totals_that_disagree_are_named(files):
    data, warned = files(DEATHS + totals(died, error=100), EXPOSURES)
    check(data)
    assert "has 3,914, and its parts make 3,814" in warned


def test_sexes_are_checked_against_their_total(files):
    warned = files(DEATHS + "Total,1,2018,300\n", EXPOSURES)[1]
    assert "the sexes do not add up" in warned


def test_a_dash_is_zero_only_where_a_total_proves_it(files):
    deaths = DEATHS.replace("Male,1,2018,99", "Male,1,2018,-")
    assert (
        files(deaths + f"Male,Total,2018,{died(0, None, 2018) - 99}\n", EXPOSURES)[0].deaths[
            1, 1, 1
        ]
        == 0
    )
    data, warned = files(deaths + totals(died), EXPOSURES)
    assert np.isnan(data.deaths[1, 1, 1])
    assert "--zero" in warned
    assert files(deaths, EXPOSURES, zero="-")[0].deaths[1, 1, 1] == 0


def test_deaths_of_unknown_age_are_counted(files):
    data, warned = files(DEATHS + "Male,Alter unbekannt,2018,500\n", EXPOSURES)
    check(data)
    assert "not stated, from line 32, with 500 deaths" in warned


def test_each_column_that_is_left_out_has_its_reason(files):
    others = {"qx": lambda s, a, y: a / 90 + y / 1e5, "code": lambda s, a, y: s, "migrants": count}
    data, warned = files(text(long_rows(deaths=died, exposure=lived, **others)))
    check(data)
    assert "the numbers in 'migrants'" in warned
    assert any("'qx' (worked out from the counts); 'code' (codes)" in n for n in data.notes)


def test_a_centred_heading_is_refused(files):
    rows = [",,2017,,,2018,", "Age,M,F,T,M,F,T", "60,1,2,3,4,5,9", "61,2,2,4,4,6,10"]
    with pytest.raises(jaxlc.DataError, match="not clear what column 2 holds"):
        files(text(rows), text(rows))


def test_a_remark_on_a_year_makes_no_population(files):
    rows = "age,2017,2018,2019 provisional\n60,{0},{0},{0}\n61,{0},{0},{0}\n"
    assert files(rows.format(9), rows.format(900))[0].shape == (1, 2, 3)


def test_an_unknown_word_after_one_age_is_not_passed_over(files):
    with pytest.raises(jaxlc.DataError, match="ir vyresni"):
        files(BOTH.replace("4+", "4 ir vyresni"))


def test_no_complaint_about_rows_outside_the_ages(files):
    content = BOTH.replace(",0,", ",Newborn,").replace(str(lived(0, 4, 2018)), "secret")
    data, warned = files(content, ages=(1, 3))
    np.testing.assert_array_equal(data.deaths[::-1], table(died)[:, 1:4])
    assert not warned


def test_absent_rows(files):
    gone = ("Male,1,2018", "Female,2,", "Male,2,")
    deaths = text(line for line in DEATHS.splitlines() if not line.startswith(gone))
    data, warned = files(deaths.replace("Male,3,2017", "Male,2,2017"), EXPOSURES)
    assert "no row of deaths for 7 cells" in warned
    assert "--absent zero" in warned
    data, warned = files(deaths, EXPOSURES, absent="zero")
    check(data, deaths=lambda s, a, y: 0 if a == 2 or (s, a, y) == (0, 1, 2018) else died(s, a, y))
    assert not warned


def test_absent_rows_do_not_extend_a_table_that_stops(files):
    deaths = text(line for line in DEATHS.splitlines() if ",0," not in line and "2019" not in line)
    assert files(deaths, EXPOSURES, absent="zero")[0].shape == (2, 4, 2)


def test_finer_ages_are_added_up(files):
    frame = pd.DataFrame(long_rows(deaths=died)[1:], columns=["sex", "age", "year", "deaths"])
    coarse = frame.replace({"age": dict.fromkeys((1, 2, 3), "1-3")}).astype({"age": str})
    data, _ = files(coarse.groupby(["sex", "age", "year"]).sum().to_csv(), EXPOSURES)
    np.testing.assert_array_equal(data.exposures[::-1, 1], table(lived)[:, 1:4].sum(1))


def test_an_exposure_that_each_cause_repeats_is_counted_once(files):
    head, *rows = long_rows(deaths=lambda *cell: died(*cell) / 2, exposure=lived)
    content = text([[*head, "cause"], *([*row, cause] for row in rows for cause in "AB")])
    check(files(content, sum_over="cause")[0])


def test_sexes_are_added_up_for_a_population_of_both(files):
    people = [["4+" if a == 4 else a, y, lived(None, a, y)] for a in range(5) for y in YEARS]
    data, warned = files(DEATHS, text(["age,year,exposure", *people]))
    np.testing.assert_array_equal(data.deaths[0], table(died).sum(0))
    assert "not split by sex" in warned
    data, _ = files(DEATHS, text(["Women", "age,year,exposure", *people]))
    np.testing.assert_array_equal(data.deaths, table(died)[1:])
    assert data.sexes == ("female",)


def test_files_for_different_sexes_are_refused(files):
    with pytest.raises(jaxlc.DataError, match="different sexes"):
        files("Men\nage,year,deaths\n60,2000,5\n", "Women\nage,year,exposure\n60,2000,500\n")


def test_codes_for_the_sexes(files):
    content = BOTH.replace("Female", "2").replace("Male", "1")
    check(files(content, labels={1: "Male", 2: "Female"})[0])


def test_a_book_keeps_its_sex_beside_a_country(files):
    book = "Pensioners: males\nage,year,deaths,exposure\n1,2018,5,500\n"
    assert files(book, BOTH, populations="Male")[0].populations == ("a Male", "b Male")
    assert "Left out all of" in files(book, BOTH, populations="Female")[1]


def regions(names, sizes):
    head, *rows = long_rows(deaths=died, exposure=lived)
    return text(
        [["geo", *head]]
        + [[n, *r[:3], r[3] * k, r[4] * k] for n, k in zip(names, sizes, strict=True) for r in rows]
    )


def test_unions_are_left_out_and_unmarked_sums_are_named(files):
    assert len(files(regions(["AT", "BE", "EU27_2020"], [1, 2, 9]))[0].populations) == 4
    assert "'Utopia' is the sum of" in files(regions(["East", "West", "Utopia"], [1, 2, 3]))[1]


@pytest.mark.parametrize("wanted", ["York", "New York Male", ["Kent", "Female"], "Fife,Kent"])
def test_selecting_early_picks_what_selecting_late_would(wanted, files):
    content = regions(["York", "New York", "Kent", "Fife", "New Kent"], [1, 2, 3, 4, 5])
    early, late = (
        files(content, populations=wanted)[0],
        files(content)[0].select(populations=wanted),
    )
    assert early.populations == late.populations
    np.testing.assert_array_equal(early.deaths, late.deaths)


def test_the_numbers_of_other_countries_are_never_parsed(files):
    content = regions(["AT", "BE", "DK", "SE"], [1, 2, 3, 4]) + "BE,Male,1,2016,many,few\n"
    check(files(content, populations="AT")[0])


def test_the_population_with_a_low_open_age_is_named(files):
    content = regions(["AT", "BE"], [1, 2]).replace("BE,Male,3,2018", "BE,Male,3+,2018")
    content = text(line for line in content.splitlines() if "BE,Male,4+,2018" not in line)
    assert "pooled as 3+, for the sake of BE Male in 2018" in files(content)[1]


def test_columns_under_one_heading_are_never_half_read(files):
    top, sexes = "Year,Age,Deaths,,Exposure,", ",,Men,Women,Men,Women"
    rows = ["2018,60,5,4,500,400", "2018,61,5,3,500,300"]
    data, _ = files(text([top, "A remark", sexes, *rows]))
    assert data.exposures[..., 0].tolist() == [[500, 500], [400, 300]]
    with pytest.raises(jaxlc.DataError, match="columns 4, 6 have numbers but no heading"):
        files(text([top, *rows, "2019,60,6,2,510,410"]))


PEOPLE = "age,2018,2019\n60,900,910\n61,800,810\n"


@pytest.mark.parametrize(
    "deaths",
    [
        "age,2018,,2019,|,Number,Rate,Number,Rate|60,10,1.1,11,1.2|61,12,1.5,13,1.6",
        "age,2018,2019|Number|60,10,11|61,12,13|Percent|60,45.5,45.8|61,54.5,54.2",
        "age,2018,,2019,|60,10,p,11,|61,12,,13,e",
        "Men,,,Women,,|age,2018,2019,age,2018,2019|60,4,5,60,6,6|61,5,6,61,7,7",
        "year,age,year of birth,deaths|2018,60,1958,4|2018,60,1957,6|2018,61,1957,5|"
        "2018,61,1956,7|2019,60,1959,4|2019,60,1958,7|2019,61,1958,3|2019,61,1957,10",
    ],
)
def test_counts_among_other_figures(deaths, files):
    assert files(deaths.replace("|", "\n"), PEOPLE)[0].deaths.tolist() == [[[10, 11], [12, 13]]]


def test_tables_side_by_side_must_have_the_same_ages(files):
    deaths = "Men,,,Women,,\nage,2018,2019,age,2018,2019\n60,4,5,61,6,6\n61,5,6,62,7,7\n"
    with pytest.raises(jaxlc.DataError, match="side by side have different ages"):
        files(deaths, PEOPLE)


def test_a_region_is_never_set_against_the_whole_countrys_people(files):
    rows = ([region, 60, 2018, 5] for region in ("North", "South", "East", "West"))
    with pytest.raises(jaxlc.DataError, match="not split by 'region'"):
        files(text(["region,age,year,deaths", *rows]), PEOPLE, populations="North")


def test_an_empty_open_group_is_missing_and_not_absent(files):
    deaths = "age,2018,2019\nY60,5,:\nY_OPEN,7,:\nY59,4,3\n"
    data, _ = files(deaths, PEOPLE.replace("61,", "61+,") + "59,950,960\n", absent="zero")
    np.testing.assert_array_equal(data.deaths[0], [[4, 3], [5, np.nan], [7, np.nan]])

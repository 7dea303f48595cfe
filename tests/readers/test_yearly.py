"""A sheet or a file for each year."""

import openpyxl
import pytest

from jaxlc.common.errors import DataError
from tests.readers.made_up import AGES, YEARS, check, count, died, lived, read, text, write

COUNTED = (*YEARS, 2020)


def french(function, year, title):
    rows = [
        [year - 1 - a, "4 ou plus" if a == 4 else a, *(function(s, a, year) for s in (0, 1, None))]
        for a in AGES
    ]
    return [
        [title],
        ["Année de naissance", "Âge révolu", "Hommes", "Femmes", "Ensemble"],
        *rows,
        ["", "Total", *(function(s, None, year) for s in (0, 1, None))],
        ["Source : données simulées, 2024"],
    ]


def plain(year, **columns):
    return [["sex", "age", *columns]] + [
        [sex, "4+" if a == 4 else a, *(f(s, a, year) for f in columns.values())]
        for s, sex in enumerate(("Male", "Female"))
        for a in AGES
    ]


def book(path, sheets):
    workbook = openpyxl.Workbook()
    workbook.active.append(["About these tables"])
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path


def deaths_book(folder):
    return book(folder / "a.xlsx", {str(y): french(died, y, f"Décès en {y}") for y in YEARS})


@pytest.mark.parametrize("name", ["{year}", "Feuil{number}"])
@pytest.mark.parametrize(
    ("title", "lag"),
    [("Population au 1er janvier", 0), ("Au 1er janvier", 0), ("Population au 31 décembre", 1)],
)
def test_a_sheet_for_each_year(name, title, lag, tmp_path):
    sheets = {
        name.format(year=y - lag, number=i): french(count, y, f"{title} {y - lag}")
        for i, y in enumerate(reversed(COUNTED))
    }
    data, warned = read(deaths_book(tmp_path), book(tmp_path / "b.xlsx", sheets))
    check(data)
    assert not warned


def test_one_workbook_with_both(tmp_path):
    both = {str(y): plain(y, deaths=died, exposure=lived) for y in YEARS}
    check(read(book(tmp_path / "a.xlsx", both))[0])
    apart = {f"Exposure {y}": plain(y, value=lived) for y in YEARS}
    apart |= {f"Deaths {y}": plain(y, value=died) for y in YEARS}
    check(read(book(tmp_path / "b.xlsx", apart))[0])


def test_a_sheet_for_each_sex_and_year(tmp_path):
    sheets = {
        f"{sex} {y}": [r[1:] for r in plain(y, deaths=died, exposure=lived) if r[0] in ("sex", sex)]
        for y in YEARS
        for sex in ("Male", "Female")
    }
    check(read(book(tmp_path / "a.xlsx", sheets))[0])


def test_files_named_for_their_years(tmp_path):
    files = {f"deaths_{y}.csv": text(plain(y, deaths=died)) for y in YEARS}
    files |= {
        f"pop_{y}.csv": text(french(count, y, "Population, 1er janvier"), ";") for y in COUNTED
    }
    paths = write(tmp_path, files)
    check(read(*paths)[0])
    check(read(tmp_path)[0])
    assert read(tmp_path, years=(2018, 2019))[0].years.tolist() == [2018, 2019]


def test_files_titled_by_their_years(tmp_path):
    files = {
        f"{name}.csv": text([f"Mortality in {y}", *plain(y, deaths=died, exposure=lived)])
        for name, y in zip("cab", YEARS, strict=True)
    }
    data, warned = read(*write(tmp_path, files))
    check(data)
    assert "names differ" in warned


@pytest.mark.parametrize(
    ("name", "title", "fault"),
    [
        ("2020", "Population au 1er janvier 2021", "says 2020, and its title says 2021"),
        ("2020", "Population au 31 décembre 2020", "date or kind of count"),
        ("2020", "Population au 1er janvier 2020 (en milliers)", "their unit"),
        ("2019 (p)", "Population au 1er janvier 2019", "both for 2019"),
        ("Feuil9", "Population", "found no header"),
    ],
)
def test_doubtful_years_are_refused(name, title, fault, tmp_path):
    sheets = {str(y): french(count, y, f"Population au 1er janvier {y}") for y in YEARS}
    sheets[name] = french(count, 2020, title)
    with pytest.raises(DataError, match=fault):
        read(deaths_book(tmp_path), book(tmp_path / "b.xlsx", sheets))


def test_a_name_never_overrules_a_column_that_may_hold_years(tmp_path):
    rows = [["when", "age", "deaths", "exposure"]]
    rows += [[y, a, 10, 1000] for y in YEARS for a in (60, 61)]
    (path,) = write(tmp_path, {"study_2023.csv": text(rows)})
    with pytest.raises(DataError, match="year-column"):
        read(path)
    assert read(path, year_column="when")[0].years.tolist() == list(YEARS)


def test_a_period_is_not_given_the_year_of_its_file(tmp_path):
    rows = ["Mortality, 2015-2019", *plain(2019, deaths=died, exposure=lived)]
    with pytest.raises(DataError, match="found no header"):
        read(*write(tmp_path, {"study_2019.csv": text(rows)}))

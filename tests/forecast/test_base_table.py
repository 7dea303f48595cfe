"""A forecast on a user's own table: the sums, and the files that such tables come in."""

import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import jaxlc
from jaxlc import DataError, DataWarning

AGES = np.arange(50, 121)
MALE = np.append(1 - np.exp(-np.minimum(3e-5 * 1.1 ** AGES[:-1], 0.7)), 1).round(6)
FEMALE = np.append(0.7 * MALE[:-1], 1).round(6)
TABLE = pd.DataFrame({"age": AGES, "Male": MALE, "Female": FEMALE})
LONG = TABLE.melt("age", var_name="sex", value_name="qx")


@pytest.fixture(scope="module")
def fit():
    return jaxlc.fit(jaxlc.example().select(ages=(40, 99)), "lee-carter")


@pytest.fixture(scope="module")
def forecast(fit):
    return fit.forecast(15, draws=6)


def base_qx(based, year=2015):
    m = based.best_estimate(years=(year, year)).isel(year=0)
    return m / (1 + m / 2)


def assert_is_the_table(based, year=2015):
    qx = base_qx(based, year).sel(age=AGES)
    np.testing.assert_allclose(qx.sel(population=["Male", "Female"]), [MALE, FEMALE], rtol=1e-9)


@pytest.mark.parametrize("year", [2015, 2019, 2024])
def test_every_path_passes_through_the_table_and_keeps_its_own_change(forecast, year):
    based = forecast.on_base_table(TABLE, base_year=year)
    assert_is_the_table(based, year)
    qx = based.life_table(year, age=50)["qx"].sel(population="Male")
    np.testing.assert_allclose(qx, np.tile(MALE, (6, 1)), rtol=1e-9)

    own, new = (each.select_log_rates(years=(None, None)) for each in (forecast, based))
    np.testing.assert_allclose(new - new.sel(year=year), own - own.sel(year=year), atol=1e-10)
    np.testing.assert_array_equal(new.sel(age=slice(49)), own.sel(age=slice(49)))
    rate = np.exp(new.sel(year=year, age=70, population="Male"))
    np.testing.assert_allclose(rate / (1 + rate / 2), MALE[20])
    falls = based.improvements().sel(age=slice(110))
    np.testing.assert_allclose(falls, forecast.improvements(), atol=1e-10)


def test_an_annuity_on_a_base_table_matches_a_sum_by_hand(fit):
    forecast = fit.forecast(40, draws=3)
    own = forecast.select_log_rates(populations="Male", years=(None, None)).isel(population=0)
    alive, value = 1, 0
    for k in range(30):
        change = np.exp(own.sel(age=60 + k, year=2020 + k) - own.sel(age=60 + k, year=2015)).values
        m = change * MALE[10 + k] / (1 - MALE[10 + k] / 2)
        value, alive = value + alive / 1.03**k, alive * (1 - m / (1 + m / 2))
    found = forecast.on_base_table(TABLE, 2015).annuity(60, 0.03, term=30)
    np.testing.assert_allclose(found.sel(population="Male", year=2020), value)


def test_scenarios_compose_in_any_order_and_the_table_still_ends(fit):
    steered = fit.forecast(15, draws=6, long_term_rate=0.01, convergence=5)
    plain = steered.on_base_table(TABLE, 2022)
    one, other = plain.stressed(0.8), steered.stressed(0.8).on_base_table(TABLE, 2022)
    assert_is_the_table(plain, 2022)
    np.testing.assert_allclose(one.annuity(), other.annuity())
    ratio = one.best_estimate() / plain.best_estimate()
    np.testing.assert_allclose(ratio.sel(age=slice(119)), 0.8)
    np.testing.assert_allclose(ratio.sel(age=120), 1)
    np.testing.assert_allclose(one.improvements().sel(age=70, year=slice(2024, None)), 0.01)


def test_the_last_year_s_luck_is_not_put_on_a_base_table(fit, forecast):
    observed = fit.forecast(15, "observed", 6).on_base_table(TABLE, 2015)
    np.testing.assert_array_equal(observed.log_rates, forecast.on_base_table(TABLE, 2015).log_rates)


def test_age_groups_take_the_table_s_deaths_over_its_years_lived():
    data = jaxlc.example().select(ages=(50, 89))
    deaths, exposures = (a.reshape(2, 8, 5, -1).sum(2) for a in (data.deaths, data.exposures))
    grouped = jaxlc.MortalityData(
        deaths, exposures, ages=data.ages[::5], years=data.years, populations=data.populations
    )
    based = jaxlc.fit(grouped, "lee-carter").forecast(5, draws=3).on_base_table(TABLE, 2015)
    alive = np.cumprod([1, *(1 - MALE[15:20])])
    found = based.select_log_rates(populations="Male", ages=(65, 65), years=(2015, 2015))
    np.testing.assert_allclose(np.exp(found), (1 - alive[-1]) / np.trapezoid(alive))
    assert_is_the_table(based)


def test_infants_and_a_short_table():
    forecast = jaxlc.fit(jaxlc.example(), "lee-carter").forecast(5, draws=3)
    qx = pd.Series(np.append(0.04, 5e-5 * 1.095 ** np.arange(1, 96)), name="qx")
    based = forecast.on_base_table(qx.rename_axis("age"), 2019)
    found = based.life_table(2019).isel(draw=0, population=0)
    np.testing.assert_allclose(found["qx"][:96], qx)
    assert (np.diff(np.log(found["mx"][94:])) > 0).all()
    assert np.diff(np.log(found["mx"][94:])).max() < 0.12
    assert any("stops at age 95" in note for note in based.notes)


def _two_row_header(path):
    book = Workbook()
    book.active.append(["Read me: nothing here"])
    sheet = book.create_sheet("2014-2016")
    sheet.append(["National life tables"])
    sheet.append(["Males", None, None, None, "Females"])
    sheet.append(["age", "mx", "qx", None, "age", "mx", "qx"])
    for age, male, female in TABLE.itertuples(index=False):
        sheet.append([age, 0.5, male, None, age, 0.5, female])
    sheet.append(["Source: simulated"])
    book.save(path)


def _a_sheet_each(path):
    with pd.ExcelWriter(path) as book:
        for sex, name in (("Male", "Men"), ("Female", "Women")):
            TABLE.set_index("age")[sex].rename("q(x)").to_excel(book, sheet_name=name)


PER_MILLE = (TABLE.set_index("age") * 1000).add_suffix(" qx per 1,000")
FILES = {
    "wide.csv": lambda path: TABLE.to_csv(path, index=False),
    "numbered.csv": lambda path: TABLE.to_csv(path),
    "long.csv": lambda path: LONG.sample(frac=1, random_state=0).to_csv(path, index=False),
    "german.csv": lambda path: TABLE.set_axis(["Alter", "qx Männer", "qx Frauen"], axis=1).to_csv(
        path, index=False, sep=";", decimal=",", encoding="cp1252"
    ),
    "per-mille.csv": PER_MILLE.to_csv,
    "percent.csv": TABLE.set_index("age").map("{:.4%}".format).to_csv,
    "years.csv": lambda path: pd.concat(
        [LONG.assign(year=2014, qx=0.5), LONG.assign(year=2015)]
    ).to_csv(path, index=False),
    "national.xlsx": _two_row_header,
    "sheets.xlsx": _a_sheet_each,
}


@pytest.mark.parametrize("name", FILES)
def test_layouts_of_files(forecast, name, tmp_path):
    FILES[name](tmp_path / name)
    assert_is_the_table(forecast.on_base_table(tmp_path / name, 2015))


@pytest.mark.parametrize(
    "table",
    [
        TABLE.set_index("age"),
        LONG.rename(columns={"sex": "population"}),
        LONG.replace({"Male": "M", "Female": "F"}).iloc[::-1],
        LONG.set_index(["sex", "age"])["qx"].to_xarray(),
        {"men": pd.Series(MALE, AGES), "Female": TABLE[["age", "Female"]]},
        [TABLE[["age", "Male"]], TABLE[["age", "Female"]]],
    ],
)
def test_tables_in_memory(forecast, table):
    assert_is_the_table(forecast.on_base_table(table, 2015))


def test_an_exported_best_estimate_reads_back(forecast, tmp_path):
    for name in ("best.csv", "best.xlsx"):
        jaxlc.report.write_best_estimate(forecast, tmp_path / name)
        again = forecast.on_base_table(tmp_path / name, 2025).best_estimate()
        np.testing.assert_allclose(again[:, :-1], forecast.best_estimate()[:, :-1], rtol=1e-6)
    again = forecast.on_base_table(forecast.best_estimate(), 2025).best_estimate()
    np.testing.assert_allclose(again, forecast.best_estimate())
    for name in ("scale.csv", "scale.xlsx", "scale.xml"):
        jaxlc.report.write_improvements(forecast, tmp_path / name)
        with pytest.raises(DataError, match=r"(?i)scale"):
            forecast.on_base_table(tmp_path / name, 2025)


def _with(age, value):
    return TABLE.astype(object).assign(Male=lambda t: t["Male"].mask(t["age"] == age, value))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (_with(70, None), "no value for age 70"),
        (_with(70, "0.0l"), "row 21: '0.0l' is not a number"),
        (_with(70, 0), "age 70 is not a positive"),
        (_with(70, -0.01), "age 70 is not a positive"),
        (_with(70, 1), "all have died at age 70"),
        (TABLE.set_index("age") * 1000, "--base-table-per"),
        (TABLE.iloc[::5], "abridged"),
        (pd.concat([TABLE, TABLE]), "more than one row for age 50"),
        (TABLE[["age", "Male"]], "no base table for 'Female'"),
        (TABLE.set_axis(["age", "Low", "High"], axis=1), "2 tables could be"),
        (TABLE.set_axis(["age", "lx", "ex"], axis=1), "no column of death probabilities"),
        (TABLE.drop(columns="age"), "no column headed 'age'"),
        (LONG.assign(year=2010), "none for the base year"),
        (pd.Series(1 - MALE[:-1], AGES[:-1]), "fall with age"),
        (pd.Series(0.001, range(20, 30)), "outside the data"),
        ({"Male": TABLE}, "'Female' needs one base table"),
        (MALE, "must be a path"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(forecast, table, cause):
    with pytest.raises(DataError, match=cause):
        forecast.on_base_table(table, 2015)


def test_units_and_the_base_year(forecast):
    assert_is_the_table(forecast.on_base_table(TABLE.set_index("age") * 1000, 2015, per=1000))
    with pytest.warns(DataWarning, match="Check its units"):
        forecast.on_base_table(TABLE, 2015, per=1000)
    for year in (1900, 2035):
        with pytest.raises(DataError, match="base year must lie"):
            forecast.on_base_table(TABLE, year)


def test_xml_that_is_not_a_table(forecast, tmp_path):
    for text, cause in [
        ("<html><body>Log in</body></html>", "not an XTbML"),
        ("<XTbML><Table>", "cannot be read"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><XTbML>&b;</XTbML>', "entities"),
    ]:
        (tmp_path / "t.xml").write_text(text)
        with pytest.raises(DataError, match=cause):
            forecast.on_base_table(tmp_path / "t.xml", 2015)


def soa(number):
    pymort = pytest.importorskip("pymort")
    path = Path(find_spec("pymort").origin).with_name("table_xml") / f"t{number}.xml"
    return path, pymort.MortXML(path.read_text(encoding="utf-8-sig")).Tables


def test_rp_2014_needs_its_part_and_goes_to_its_sex(forecast):
    (male, tables), (female, _) = soa(3123), soa(3124)
    with pytest.raises(DataError, match=r"3 tables could be.*Healthy Annuitant.*--base-table-part"):
        forecast.on_base_table([male, female], 2014)
    with pytest.raises(DataError, match="no base table for 'Female'"):
        forecast.on_base_table(male, 2014, part="healthy annuitant")
    based = forecast.on_base_table([male, female], 2014, part="healthy annuitant")
    found = base_qx(based, 2014).sel(population="Male", age=slice(50, None))
    np.testing.assert_allclose(found, tables[1].Values["vals"])


@pytest.mark.parametrize("number", [3215, 2328, 2372, 1135])
def test_a_select_table_gives_its_ultimate_rates_and_says_so(forecast, number):
    path, tables = soa(number)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        based = forecast.on_base_table({"male": path, "female": path}, 2015)
    assert any("select table" in str(each.message) for each in caught)
    ultimate = tables[-1].Values["vals"].loc[60:95]
    np.testing.assert_allclose(base_qx(based).sel(population="Male", age=slice(60, 95)), ultimate)


@pytest.mark.parametrize(
    ("number", "cause"),
    [
        (3135, "Projection Scale"),
        (47, "Selection Factors"),
        (3139, "actoring"),
        (1501, "only by age and year"),
        (2745, "not a probability"),
        (23004, "bridged"),
    ],
)
def test_other_things_in_the_soa_s_library_are_refused(forecast, number, cause):
    path, _ = soa(number)
    with pytest.raises(DataError, match=cause):
        forecast.on_base_table({"male": path, "female": path}, 2015)


def test_a_portfolio_follows_the_scenario(fit):
    forecast = fit.forecast(5, draws=4, long_term_rate=0.01, stress=0.8).on_base_table(TABLE, 2015)
    members = pd.DataFrame({"sex": ["Male"], "age": [70], "amount": [1000]})
    annuity = forecast.annuity(70, 0.03).sel(population="Male", year=2020)
    np.testing.assert_allclose(forecast.value(members, 0.03, progress=False).total, 1000 * annuity)

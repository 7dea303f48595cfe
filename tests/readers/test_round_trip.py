"""A random table, written in a random layout, reads back the same."""

import csv
import io
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxlc

STYLES = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "marks": st.sampled_from(
            [(",", ".", ""), (";", ",", ""), ("\t", ".", ","), (";", ",", ".")]
        ),
        "newline": st.sampled_from(["\n", "\r\n"]),
        "case": st.sampled_from([str, str.upper, str.title]),
        "title": st.booleans(),
        "blank rows": st.booleans(),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    }
)


def write(path, header, rows, style, rng):
    separator, decimal, thousands = style["marks"]

    def cell(value):
        if not isinstance(value, float):
            return value
        marks = {ord(","): thousands, ord("."): decimal}
        return "" if np.isnan(value) else f"{value:,.2f}".translate(marks)

    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=separator, lineterminator=style["newline"], quoting=style["quoting"]
    )
    writer.writerows([["Made-up table, é"], []] * style["title"])
    writer.writerow([style["case"](str(name)) for name in header])
    for number in rng.permutation(len(rows)):
        writer.writerows([[cell(value) for value in rows[number]], *[[]] * style["blank rows"]])
    path.write_bytes(text.getvalue().encode(style["encoding"]))
    return path


@pytest.mark.filterwarnings("ignore::jaxlc.DataWarning")
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(["long", "matrix", "transposed"]), STYLES, st.integers(0, 2**32))
def test_round_trip(layout, style, seed):
    rng = np.random.default_rng(seed)
    labels = ["Female", "Male"][: 1 + (layout == "long")]
    ages = (rng.integers(80) + np.arange(rng.integers(3, 7))).tolist()
    years = (rng.integers(1900, 2010) + np.arange(rng.integers(3, 7))).tolist()
    shape = (len(labels), len(ages), len(years))
    exposures = np.round(10 ** rng.uniform(2, 7, shape), 2)
    deaths = np.round(exposures * rng.uniform(0.01, 0.3, shape), 2)
    deaths[0, 1, 1] = np.nan

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if layout == "long":
            order = rng.permutation(5)
            rows = [
                [
                    [labels[i], ages[x], years[t], deaths[i, x, t], exposures[i, x, t]][k]
                    for k in order
                ]
                for i, x, t in np.ndindex(shape)
            ]
            header = np.array(["sex", "age", "year", "deaths", "exposure"])[order]
            paths = [write(folder / "table.csv", header, rows, style, rng)]
        else:
            paths, flipped = [], layout == "transposed"
            corner, down, across = ("year", years, ages) if flipped else ("age", ages, years)
            for what, values in (("deaths", deaths[0]), ("exposures", exposures[0])):
                rows = [
                    [k, *row] for k, row in zip(down, values.T if flipped else values, strict=True)
                ]
                paths.append(
                    write(folder / f"female {what}.csv", [corner, *across], rows, style, rng)
                )
        data = jaxlc.read(*paths)

    assert (data.ages.tolist(), data.years.tolist()) == (ages, years)
    found = data.select(populations=labels)
    np.testing.assert_array_equal(found.deaths, deaths)
    np.testing.assert_array_equal(found.exposures, np.where(np.isnan(deaths), np.nan, exposures))

"""One made-up country, and checks that a reading gives it back."""

import warnings

import numpy as np

import jaxlc

SEXES, AGES, YEARS = range(2), range(5), (2017, 2018, 2019)  # men first; the last age is open
BOTH = ALL = None


def died(sex, age, year):
    if sex is None or age is None:
        return sum(died(s, a, year) for s in _each(sex, SEXES) for a in _each(age, AGES))
    return (1130, 96, 61, 47, 2480)[age] - 17 * sex + 3 * (year - 2017)


def count(sex, age, year):
    """On 1 January."""
    if sex is None or age is None:
        return sum(count(s, a, year) for s in _each(sex, SEXES) for a in _each(age, AGES))
    return 221_034 - 9_018 * sex + 1_302 * age + 4_106 * (year - 2017)


def lived(sex, age, year):
    return (count(sex, age, year) + count(sex, age, year + 1)) // 2


def _each(value, values):
    return values if value is None else [value]


def table(function):
    return np.array([[[function(s, a, y) for y in YEARS] for a in AGES] for s in SEXES], float)


def text(rows, separator=","):
    """Lines of cells. A row that is a string stands as it is."""
    lines = (row if isinstance(row, str) else separator.join(map(str, row)) for row in rows)
    return "\n".join(lines) + "\n"


def write(folder, files):
    """`files` maps a name to text or bytes."""
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return [folder / name for name in files]


def read(*inputs, **options):
    """The data, and the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = jaxlc.read(*inputs, **options)
    return data, "\n".join(str(each.message) for each in caught)


def check(data, exposure=lived, deaths=died):
    assert sorted(data.sexes, key=str) == ["female", "male"], data.populations
    assert data.ages.tolist() == list(AGES)
    assert data.age_widths.tolist() == [1, 1, 1, 1, np.inf]
    assert data.years.tolist() == list(YEARS)
    order = [data.sexes.index(sex) for sex in ("male", "female")]
    np.testing.assert_allclose(data.deaths[order], table(deaths))
    np.testing.assert_allclose(data.exposures[order], table(exposure))


def long_rows(**columns):
    """A long table with a header. Each keyword is a column: a function of sex, age and year."""
    return [["sex", "age", "year", *columns]] + [
        [("Male", "Female")[s], "4+" if a == 4 else a, y, *(f(s, a, y) for f in columns.values())]
        for s in SEXES
        for a in AGES
        for y in YEARS
    ]

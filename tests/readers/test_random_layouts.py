"""A random table in a random layout is read back the same or refused, and never as another table.

Each of region, sex, age and year runs down or across, in any order.
"""

import csv
import io
from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest

import jaxlc

SEEDS = range(200)

# The names of the sex, age and year; men, women and a total; a single, a closed and an open age
# group; and the titles of deaths, a mean population, and counts at a year's start and end.
LANGUAGES = [
    line.split("|")
    for line in (
        "Sex|Age|Year|Males|Females|Total|{} years|{} to {} years|{} and over|Deaths"
        "|Mid-year population|Population on 1 January|Population at 31 December",
        "sex|age|year|M|F|Total|{}|{}-{}|{}+|deaths|exposure|population, start of year"
        "|year-end population",
        "Geschlecht|Alter|Jahr|männlich|weiblich|Insgesamt|{}-Jährige|{} bis {} Jahre"
        "|{} Jahre und älter|Gestorbene|Mittlere Bevölkerung|Bevölkerung am 1.1."
        "|Bevölkerung am 31.12.",
        "Sexe|Âge|Année|Hommes|Femmes|Ensemble|{} ans|De {} à {} ans|{} ans et plus|Décès"
        "|Population moyenne|Population au 1er janvier|Population au 31 décembre",
        "Sexo|Edad|Año|Hombres|Mujeres|Total|{} años|De {} a {} años|{} y más años|Defunciones"
        "|Población media|Población a 1 de enero|Población a 31 de diciembre",
        "Sesso|Età|Anno|maschi|femmine|totale|{} anni|{}-{} anni|{} anni e oltre|Decessi"
        "|Popolazione media|Popolazione al 1° gennaio|Popolazione al 31 dicembre",
        "kön|ålder|år|män|kvinnor|totalt|{} år|{}\u2013{} år|{}+ år|Döda|Medelfolkmängd"
        "|Folkmängd 1 januari|Folkmängd den 31 december",
        "Geslacht|Leeftijd|Perioden|Mannen|Vrouwen|Totaal|{} jaar|{} t/m {} jaar|{} jaar of ouder"
        "|Overledenen|Gemiddelde bevolking|Bevolking op 1 januari|Bevolking op 31 december",
    )
]


@dataclass
class Dimension:
    name: str
    labels: list[str]
    total: str | None = None  # the label of the sum of the others, if the table has one

    def entries(self, total_first):
        total = [(slice(None), self.total)] * bool(self.total)
        own = list(enumerate(self.labels))
        return total + own if total_first else own + total


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def only_where_new(keys):
    """Each key with the labels that it shares with the one before it blanked, from the left."""
    shown, before = [], None
    for key in keys:
        same = 0 if before is None else [*map(str.__eq__, key, before), False].index(False)
        shown.append(("",) * same + key[same:])
        before = key
    return shown


def laid_out(rng, title, dimensions, values):
    """The rows of a table of `values`, whose axes are the dimensions."""
    order = [i for i in rng.permutation(4) if len(dimensions[i].labels) > 1]
    cut = rng.integers(1, len(order) + 1)
    down, across = order[:cut], order[cut:]
    total_first = pick(rng, True, False)
    rows, columns = (
        list(product(*(dimensions[i].entries(total_first) for i in side)))
        for side in (down, across)
    )
    stubs, heads = ([tuple(label for _, label in key) for key in side] for side in (rows, columns))
    stub_style = pick(rng, "repeated", "once", "headings") if cut > 1 else "repeated"
    head_style = pick(rng, "repeated", "once", "joined")
    if head_style == "once":
        heads = only_where_new(heads)
    if not across or head_style == "joined":
        heads = [(" ".join(head) or "Value",) for head in heads]
    corner = [dimensions[i].name for i in down][-1 if stub_style == "headings" else 0 :]
    named = pick(rng, 0, len(heads[0]) - 1, None if across else 0)
    table = [[title]] + [[]] * pick(rng, 0, 1)
    for number, tier in enumerate(zip(*heads, strict=True)):
        table.append([*(corner if number == named else [""] * len(corner)), *tier])
    for key, stub in zip(
        rows, stubs if stub_style == "repeated" else only_where_new(stubs), strict=True
    ):
        if stub_style == "headings":
            table += [[label] for label in stub[:-1] if label]
            stub = stub[-1:]
        numbers = []
        for column in columns:
            at = dict(zip([*down, *across], (index for index, _ in (*key, *column)), strict=True))
            numbers.append(int(values[tuple(at.get(i, 0) for i in range(4))].sum()))
        table.append([*stub, *numbers])
    return table + [["Source: made up"]] * pick(rng, 0, 1)


def write(rng, path, rows):
    separator, mark = pick(rng, (",", ""), (";", ""), ("\t", ""), (";", " "), (",", ","))
    width = max(map(len, rows)) * pick(rng, 0, 1)
    text = io.StringIO()
    for row in rows:
        cells = [f"{c:,}".replace(",", mark) if isinstance(c, int) else c for c in row]
        csv.writer(text, delimiter=separator).writerow(cells + [""] * (width - len(cells)))
    path.write_bytes(text.getvalue().encode(pick(rng, "utf-8", "utf-8-sig", "cp1252")))
    return path


def is_read(seed, folder):
    rng = np.random.default_rng(seed)
    sex, age, year, men, women, total, single, closed, over, *titles = pick(rng, *LANGUAGES)
    step, first_age, first_year = pick(rng, 1, 5), pick(rng, 0, 60), rng.integers(1950, 2015)
    ages = first_age + step * np.arange(rng.integers(4, 7))
    years = first_year + np.arange(rng.integers(3, 6))
    regions = ["North", "South East"][: pick(rng, 1, 1, 2)]
    shape = (len(regions), 2, len(ages), len(years))
    counts = rng.integers(1000, 3000, (*shape[:3], len(years) + 1)) * pick(rng, 1, 53)
    deaths = rng.poisson(counts[..., 1:] * pick(rng, 0.003, 0.02))
    kind = rng.integers(3)  # a mean population, or counts at the start or the end of each year
    exposures = (counts[..., 1:] + counts[..., :-1]) / 2 if kind else counts[..., 1:]
    counted = [years, [*years, years[-1] + 1], [years[0] - 1, *years]][kind]
    groups = [(closed if step > 1 else single).format(a, a + step - 1) for a in ages[:-1]]
    paths = []
    for name, title, values, when in (
        ("a.csv", titles[0], deaths, years),
        ("b.csv", titles[1 + kind], counts if kind else exposures, counted),
    ):
        dimensions = [
            Dimension("Region", regions),
            Dimension(sex, [men, women], pick(rng, total, None)),
            Dimension(age, [*groups, over.format(ages[-1])], pick(rng, total, None)),
            Dimension(year, list(map(str, when))),
        ]
        paths.append(write(rng, folder / name, laid_out(rng, title, dimensions, values)))
    try:
        data = jaxlc.read(*paths)
    except jaxlc.DataError:
        return False
    assert len(data.populations) == 2 * len(regions), seed
    assert (data.ages.tolist(), data.years.tolist()) == (ages.tolist(), years.tolist()), seed
    assert data.age_widths.tolist() == [step] * len(groups) + [np.inf], seed
    for i, label in enumerate(data.populations):
        at = int("South East" in label), ["male", "female"].index(data.sexes[i])
        np.testing.assert_array_equal(data.deaths[i], deaths[at], f"seed {seed}")
        np.testing.assert_array_equal(data.exposures[i], exposures[at], f"seed {seed}")
    return True


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxlc.DataWarning")
def test_the_same_table_or_a_refusal(tmp_path):
    read = [is_read(seed, tmp_path) for seed in SEEDS]
    assert np.mean(read) > 0.9, "a reader that refuses everything would pass without this"

"""Ages, years and totals as offices write them."""

from math import inf

import pytest

from jaxlc.readers.cells.labels import Other, parse_age, parse_year, read_labels
from jaxlc.readers.cells.vocabulary import is_total

AGES = {
    (0, 1): "unter 1 Jahr|Moins d'un an|Menos de 1 año|meno di 1 anno|Y_LT1|<1|Infant|alle 1 v",
    (5, 1): "5-Jährige|5-J\ufffdhrige|5 år|5-year-olds|Aged 5|005 5 år|Y5: 5 years|5 anos|5歳|5*",
    (5, 5): "5 bis unter 10 Jahre|5 tot 10 jaar|De 5 a 9 años|5 à 9 ans|Y5-9|05\ufffd09|[5,10)",
    (0, 5): "fino a 4 anni|bis 4 Jahre|- 4|under 5|0 to 4 years",
    (85, inf): "85 Jahre und mehr|85 ans ou plus|85 y más años|85 anni e oltre|85 jaar of ouder"
    "|85 e mais anos|85 år og derover|85+ \ufffdr|85 -|Y_GE85|ab 85|85 (and over)|85-w år",
}


@pytest.mark.parametrize("group", AGES)
def test_ages(group):
    for label in AGES[group].split("|"):
        assert parse_age(label)[:2] == group, label


@pytest.mark.parametrize(
    "label", ["5 months", "-1", "1.5", "85 ir daugiau", "5 years, total", "200"]
)
def test_what_is_no_age(label):
    assert parse_age(label) is Other.UNREADABLE


@pytest.mark.parametrize(("before", "start"), [("80-84", 85), ("81-85", 86)])
def test_over_an_age_follows_the_group_before_it(before, start):
    assert read_labels([before, "over 85"], "age")[1][:2] == (start, inf)


@pytest.mark.parametrize(
    "label",
    "2019|Jahr 2019|2019 (p)|2019JJ00|31.12.2019|1 de julio de 2019|mid-2019|2019¹".split("|"),
)
def test_years(label):
    assert parse_year(label)[:2] == (2019, 1)


@pytest.mark.parametrize("label", ["2019 and over", "born 1950", "20190", "2019 2020 2021"])
def test_what_is_no_year(label):
    assert parse_year(label) is Other.UNREADABLE


def test_totals():
    totals = "Total - gender|Alder i alt|Todas las edades|Båda könen|Men and women|T: Total"
    assert all(map(is_total, totals.split("|")))
    assert not any(map(is_total, ["Total males", "All Saints", "Summerland", "Population"]))

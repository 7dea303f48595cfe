"""The word tables are well formed, and labels are read with them."""

import pytest

from jaxlc.data import words
from jaxlc.data.sexes import place_of, sex_of


@pytest.mark.parametrize("language", words.tables())
def test_a_table_has_only_lists_that_english_explains(language):
    english = words.tables()["english"]
    for section, lists in words.tables()[language].items():
        for name, phrases in lists.items():
            assert name in english[section]
            assert isinstance(phrases, list)
            assert all(phrase == phrase.strip().lower() != "" for phrase in phrases)
            assert (section, name) != ("dates", "months") or len(phrases) == 12


def test_no_word_names_both_sexes():
    assert not set(words.listed("sexes.female")) & set(words.listed("sexes.male"))


@pytest.mark.parametrize(
    ("label", "sex"),
    [
        ("männlich", "male"),
        ("ma\u0308nnlich", "male"),
        ("m\ufffdnnlich", "male"),
        ("mÃ¤nnlich", "male"),
        ("DeathFemale", "female"),
        ("Mujeres Madrid", "female"),
        ("Isle of Man", None),
        ("Men and women", None),
        ("NO", None),
    ],
)
def test_sex_of(label, sex):
    assert sex_of(label) == sex


def test_place_of():
    assert [place_of(each) for each in ("JPN Female", "JPN Male", "Female")] == ["jpn", "jpn", ""]

"""What the names of columns, files and sheets say about their contents."""

import re
import unicodedata
from itertools import pairwise

DEATHS, EXPOSURE, RATE = "deaths", "exposure", "rate"
MEASURES = (DEATHS, EXPOSURE, RATE)

# Whole column names, without case, accents or punctuation. Earlier ones are preferred.
NAMES = {
    "age": """age ages agegroup agegroups agegrp ageband ageclass alter edad eta idade leeftijd
        alder ika wiek vek kor aldur 年齢 x""".split(),
    "year": """year years yr calendaryear timeperiod time period refdate annee jahr ano anio anno
        jaar ar aar vuosi rok ev periode periodo perioden 年 年次 date t""".split(),
    DEATHS: """deaths death dxt dx dth dths ndeaths deathcount deathcounts deces todesfalle
        sterbefalle gestorbene tote defunciones muertes decessi morti obitos sterfte overledenen
        doda dode kuolleet zgony zemreli 死亡数 died dead d""".split(),
    EXPOSURE: """exposure exposures exposuretorisk exposedtorisk centralexposure personyears pyears
        ext etr expo expos exposition exposicion exposed ex py population popn pop exp bevolkerung
        bevoelkerung einwohner poblacion popolazione populacao bevolking befolkning folkmangd
        ludnosc 人口 nx px e n""".split(),
    RATE: "mx mxt nmx rate rates deathrate deathrates mortalityrate cruderate".split(),
    "value": "value values obsvalue count number valeur wert valor".split(),
}
POPULATION_WORDS = set(
    """sex gender sexe sexo sesso geschlecht geslacht kon kjonn 性別 population pop popname country
    cntry nation geo region state province prefecture county district municipality area location
    territory race ethnicity hispanic pays land pais""".split()
)
# Columns that split a cell's deaths, or annotate them, and so never define a population.
NEVER_POPULATION_WORDS = set(
    """note notes comment comments footnote footnotes flag flags unnamed index row cohort month week
    quarter day date triangle lexis version revision""".split()
)

_MEASURE_WORDS = {
    DEATHS: {name for name in NAMES[DEATHS] if name != "d"},
    EXPOSURE: set(NAMES[EXPOSURE]) - {"e", "n"},
    RATE: {"mx", "mxt", "nmx", "rate", "rates"},
}
_TOTAL = re.compile(
    r"(grand |sub ?)?totals?( (all )?(ages?|years?|persons|population|deaths|exposures?))?"
    r"|all( (ages?|years?|sexes|genders|persons|people|races|origins|causes|regions|areas))?"
    r"|both( sexes)?|persons|sum|summe|tot|totale|totaal|totalt|insgesamt|gesamt|zusammen|ensemble"
    r"|ambos sexos|総数|合計"
)


def words(text: object) -> list[str]:
    """Lower-case words without accents. `AgeGroup` and `age_group` both give two."""
    plain = unicodedata.normalize("NFKD", str(text))
    plain = "".join(c for c in plain if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", plain).casefold())


def key(text: object) -> str:
    return "".join(words(text))


def is_total(text: object) -> bool:
    return bool(_TOTAL.fullmatch(" ".join(words(text))))


def measure_named(text: object) -> str | None:
    """Deaths, exposure or rate, if the text speaks of exactly one of them."""
    found = words(text)
    tokens = {*found, *map("".join, pairwise(found))}
    if tokens & {"probability", "probabilities", "qx", "expected", "percent", "expectancy"}:
        return None
    named = {measure for measure, known in _MEASURE_WORDS.items() if tokens & known}
    if RATE in named or (DEATHS in named and rate_scale(str(text))):
        return None if tokens & {"exposure", "exposures"} else RATE
    return named.pop() if len(named) == 1 else None


def without_measure(text: str) -> str:
    """A file's name without the words that say what it holds: 'uk_deaths' gives 'uk'."""
    parts = re.split(r"[\s._-]+", text)
    return " ".join(part for part in parts if part and not measure_named(part))


def rate_scale(text: str) -> float | None:
    """The N of 'per N'."""
    match = re.search(r"per[ _]?(10{1,3}(?:[,. ]?000)*)(k?)(?!\d)", text.casefold())
    return float(re.sub(r"\D", "", match[1])) * (1000 if match[2] else 1) if match else None


def in_thousands(text: str) -> bool:
    return bool(re.search(r"thousands|\(thousand\)|(?<![\d,.])(['\u2019]000|1?000s)", text.lower()))

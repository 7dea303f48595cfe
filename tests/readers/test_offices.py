"""The made-up country in the layouts of statistical offices, which read with no options.

The layouts are imitations, and none of the numbers is real.
"""

from itertools import product

import pytest

from tests.readers.made_up import ALL, BOTH, YEARS, check, count, died, lived, read, text, write

NEW_YEARS, YEAR_ENDS = (*YEARS, 2020), (2016, *YEARS)
OFFICES = {}


def office(function):
    OFFICES[function.__name__] = function
    return function


def at_end(sex, age, year):
    return count(sex, age, year + 1)


def sexes(*names):
    return list(zip((BOTH, 0, 1)[-len(names) :], names, strict=True))


def ages(first, usual, last, total=None, one=None):
    labels = [first, one or usual.format(1), usual.format(2), usual.format(3), last]
    return [*[(ALL, total)] * bool(total), *enumerate(labels)]


def grouped(number, mark):
    return f"{number:,}".replace(",", mark)


def quoted(*cells):
    return [f'"{cell}"' for cell in cells]


@office
def spain_long():
    def file(function, periods, last):
        who = sexes("Ambos sexos", "Hombres", "Mujeres")
        old = ages("0 años", "{} años", last, "Todas las edades", "1 año")
        rows = [
            ["Total Nacional", age, sex, period, grouped(function(s, a, y), ".")]
            for (a, age), (s, sex), (y, period) in product(old, who, periods)
        ]
        return text([["Provincias", "Edad simple", "Sexo", "Periodo", "Total"], *rows], ";")

    dates = [(y, f"1 de enero de {y}") for y in NEW_YEARS[::-1]]
    dates += [(y + 7, f"1 de julio de {y}") for y in YEARS[:2]]
    return {
        "6545.csv": file(died, [(y, y) for y in YEARS], "4 y más años").encode("cp1252"),
        "56934.csv": file(count, dates, "4 años y más"),
    }


@office
def spain_outline():
    def file(title, function, years, form):
        rows = ["Resultados nacionales;", f"{title};", "Unidades: Personas;"]
        rows.append(["", *(form.format(y) for y in years), ""])
        for a, age in ages("Menores de un año", "De {} años", "De 4 y más años", "Total"):
            rows.append(f"{age};;;;")
            for s, sex in sexes("Total", "Hombres", "Mujeres"):
                numbers = (f"{grouped(function(s, a, y), '.')},0" for y in years)
                rows.append([f"    {sex}", *numbers, ""])
        return text([*rows, "Notas:;", "Fuente: un instituto inventado;"], ";")

    return {
        "a.csv": file("Defunciones por edad y sexo", died, YEARS, "{}"),
        "b.csv": file("Población residente por fecha", count, NEW_YEARS, "1 de enero de {}"),
    }


@office
def spain_ages_over_years():
    def file(title, function):
        old = ages("0 años", "{} años", "4 y más años", "Total")
        rows = [
            [title],
            ["", *(age if y == 2019 else "" for _, age in old for y in YEARS[::-1])],
            ["", *(y for _ in old for y in YEARS[::-1])],
        ]
        for s, sex in sexes("Ambos sexos", "Hombres", "Mujeres"):
            rows.append([sex, *(function(s, a, y) for a, _ in old for y in YEARS[::-1])])
        return text(rows, "\t")

    return {"a.tsv": file("Defunciones", died), "b.tsv": file("Población media", lived)}


@office
def france():
    def file(title, function, years):
        old = ages("Moins d'un an", "{} ans", "4 ans ou plus", "Ensemble", "1 an")
        who = sexes("Ensemble", "Hommes", "Femmes")
        rows = [title, "Champ : France.", "Mis à jour le 31 décembre 2021"]
        rows.append(["Année", *(sex if a is ALL else "" for _, sex in who for a, _ in old)])
        rows.append(["", *(age for _ in who for _, age in old)])
        for y in years:
            numbers = (grouped(function(s, a, y), "\u202f") for s, _ in who for a, _ in old)
            rows.append([f"{y} (p)" if y > 2018 else y, *numbers])
        return text([*rows, "(p) : données provisoires."], ";")

    return {
        "t1.csv": file("Décès par sexe et âge révolu", died, YEARS),
        "t2.csv": file("Population au 1ᵉʳ janvier par sexe et âge", count, NEW_YEARS),
    }


@office
def italy():
    def file(kind, function, years):
        head = "ITTER107,Territorio,TIPO_DATO15,Tipo di indicatore demografico,SEXISTAT1,Sesso,"
        rows = [head + "ETA1,Età,TIME,Seleziona periodo,Value,Flag Codes,Flags"]
        old = ages("0 anni", "{} anni", "4 anni e più", "totale")
        for (s, sex), (a, age), y in product(sexes("totale", "maschi", "femmine"), old, years):
            codes = {BOTH: 9, 0: 1, 1: 2}[s], {ALL: "TOTAL", 4: "Y_GE4"}.get(a, f"Y{a}")
            cells = quoted("IT", "Italia", "X", kind, codes[0], sex, codes[1], age, y, y)
            rows.append([*cells, function(s, a, y), "", ""])
        return text(rows)

    return {
        "DCIS_1.csv": file("morti", died, YEARS),
        "DCIS_2.csv": file("popolazione al 1º gennaio", count, NEW_YEARS),
    }


@office
def netherlands():
    def file(subject, function, years):
        rows = ['"Een verzonnen tabel; geslacht, leeftijd"', quoted("", "", "Onderwerp", subject)]
        rows.append(quoted("Geslacht", "Leeftijd", "Perioden", "aantal"))
        who = sexes("Totaal mannen en vrouwen", "Mannen", "Vrouwen")
        old = ages("0 jaar", "{} jaar", "4 jaar of ouder", "Totaal leeftijd", "1 tot 2 jaar")
        for (s, sex), (a, age), y in product(who, old, years):
            rows.append(quoted(sex, age, f"{y}*" if y > 2018 else y, function(s, a, y)))
        return text([*rows, '"Bron: verzonnen"'], ";")

    return {
        "a.csv": file("Overledenen", died, YEARS),
        "b.csv": file("Bevolking op 1 januari", count, NEW_YEARS),
    }


@office
def norway():
    def file(title, contents, function, years):
        rows = [f'"{title}"', "", quoted("kjønn", "alder", *(f"{contents} {y}" for y in years))]
        old = ages("000 0 år", "00{0} {0} år", "004+ 4 år eller eldre")
        for (s, sex), (a, age) in product(sexes("0 Begge kjønn", "1 Menn", "2 Kvinner"), old):
            rows.append([*quoted(sex, age), *(function(s, a, y) for y in years)])
        return text(rows, ";").encode("cp1252")

    return {
        "Dode.csv": file("10325: Døde, etter kjønn, alder og år", "Døde", died, YEARS),
        "P.csv": file("Befolkning per 1.1., etter kjønn og alder", "Personer", count, NEW_YEARS),
    }


@office
def denmark():
    def file(title, function, periods):
        rows = [
            f'"{title}"',
            '"Enhed: Antal"',
            "",
            quoted(" ", " ", *(name for _, name in periods)),
        ]
        for s, sex in sexes("I alt", "Mænd", "Kvinder"):
            rows.append(f'"{sex}"')
            for a, age in ages("0 år", "{} år", "4 år og derover", "Alder i alt"):
                rows.append([*quoted(" ", age), *(function(s, a, y) for y, _ in periods)])
        return text(rows, ";").encode("cp1252")

    quarters = [(y + 9 * (q > 1), f"{y}K{q}") for y in NEW_YEARS for q in (1, 2, 3, 4)]
    return {
        "DOD.csv": file("Døde efter køn, alder og tid", died, [(y, y) for y in YEARS]),
        "FOLK.csv": file("Folketal den 1. i kvartalet efter køn, alder og tid", count, quarters),
    }


@office
def finland():
    def file(title, contents, function, years):
        who = sexes("Yhteensä", "Miehet", "Naiset")
        names = (f"{y} {sex} {contents}" for y in years for _, sex in who)
        rows = [f'"{title}"', "", quoted("Ikä", *names)]
        for a, age in ages("0", "{}", "4 -", "Yhteensä"):
            rows.append([f'"{age}"', *(function(s, a, y) for y in years for s, _ in who)])
        return text(rows, ";")

    return {
        "001_12ag.csv": file("Kuolleet muuttujina Ikä, Vuosi", "Kuolleet", died, YEARS),
        "001_11rd.csv": file("Väestö muuttujina Ikä, Vuosi", "Väestö 31.12.", at_end, YEAR_ENDS),
    }


@office
def switzerland():
    parts = {"Bestand am 1. Januar": count, "Todesfälle": died, "Einwanderung": lambda *_: 7}
    rows = ['"Demografische Bilanz nach Alter"', "", quoted("Jahr", "Geschlecht", "Alter", *parts)]
    who = sexes("Geschlecht - Total", "Mann", "Frau")
    old = ages("0 Jahre", "{} Jahre", "4 Jahre und mehr", "Alter - Total", "1 Jahr")
    for y, (s, sex), (a, age) in product(NEW_YEARS, who, old):
        numbers = [f(s, a, y) if y in YEARS or f is count else '"..."' for f in parts.values()]
        rows.append([*quoted(y, sex, age), *numbers])
    return {"px-x-0102.csv": text(rows, ";")}


@office
def britain_wide():
    parts = {"population": lived, "births": lambda *_: 0, "deaths": died, "internal_in": count}
    rows = ["Mid-year population estimates and components of change"]
    rows.append(["ladcode21", "country", "sex", "age", *(f"{p}_{y}" for p in parts for y in YEARS)])
    for (s, sex), (a, age) in product(sexes("M", "F"), ages("0", "{}", "4+")):
        rows.append(
            ["E06000001", "E", sex, age, *(f(s, a, y) for f in parts.values() for y in YEARS)]
        )
    return {"components.csv": text(rows)}


@office
def britain_blocks():
    def file(title, function, form):
        rows = ["This worksheet contains three tables."]
        for number, (s, sex) in enumerate(sexes("persons", "males", "females"), 1):
            rows += ["", f'"Table {number}: {title}, {sex}, 2017 to 2019 [note 1]"']
            rows.append(["Age", *(form.format(y) for y in YEARS)])
            for a, age in ages("Under 1", "Aged {}", "Aged 4 and over", "All ages"):
                rows.append([age, *quoted(*(grouped(function(s, a, y), ",") for y in YEARS))])
        return text(rows)

    return {
        "a.csv": file("Deaths by age", died, "{}"),
        "b.csv": file("Population estimates", lived, "Mid-{}"),
    }


@office
def australia():
    def file(measure, function):
        rows = [
            "DATAFLOW,MEASURE: Measure,SEX: Sex,AGE: Age,REGION: Region,FREQ: Frequency,"
            "TIME_PERIOD: Time Period,OBS_VALUE,UNIT_MEASURE: Unit of Measure,OBS_STATUS"
        ]
        who = sexes("3: Persons", "1: Males", "2: Females")
        old = ages("0: 0", "{0}: {0}", "499: 4 and over", "TOT: All ages")
        for (s, sex), (a, age), y in product(who, old, YEARS):
            cells = ["ABS:X(1.0.0)", measure, sex, age, "AUS: Australia", "A: Annual", y]
            rows.append([*cells, function(s, a, y), "PSNS: Persons", ""])
        return text(rows)

    return {
        "a.csv": file("4: Deaths", died),
        "b.csv": file("ERP: Estimated Resident Population at 30 June", lived),
    }


@office
def canada():
    def file(function, name, prefix, characteristics):
        head = quoted("REF_DATE", "GEO", "DGUID", "Sex", name, "Characteristics", "UOM_ID")
        rows = [[*head, *quoted("SCALAR_FACTOR", "VECTOR", "COORDINATE", "VALUE", "DECIMALS")]]
        old = ages("under 1 year", "{} years", "4 years and over", "all ages")
        who = sexes("Both sexes", "Males", "Females")
        for y, (s, sex), (a, age), kind in product(YEARS, who, old, characteristics):
            value = function(s, a, y) if kind == characteristics[0] else 4.5
            code = f"{s or 0}{a or 0}{len(kind)}"
            cells = y, "Canada", "2016A0", sex, prefix + age, kind, len(kind), "units", f"v{code}"
            rows.append(quoted(*cells, f"1.{len(sex)}.{code}", value, int(value == 4.5)))
        return "\ufeff" + text(rows)

    name, kinds = (
        "Age at time of death",
        ["Number of deaths", "Mortality rate per 1,000 population"],
    )
    return {
        "13100710.csv": file(died, name, f"{name}, ", kinds),
        "17100005.csv": file(lived, "Age group", "", ["Persons"]),
    }


@office
def canada_as_shown():
    def file(title, function):
        who = sexes("Total - gender", "Men+", "Women+")
        rows = [f'"{title}"', '"Release date: 2025-01-01"', '"Geography","Canada",,,,,,,,']
        rows.append(["Gender", *(sex if y == 2017 else "" for _, sex in who for y in YEARS)])
        rows += [["Age group 3 6", *YEARS * 3], ',"Persons",,,,,,,,']
        for a, age in ages("0 years", "{} years", "4 years and older", "All ages"):
            numbers = (grouped(function(s, a, y), ",") for s, _ in who for y in YEARS)
            rows.append(quoted(age, *numbers))
        rows += [',"Years",,,,,,,,', ["Median age", *["40.1"] * 9], "Footnotes:", '1,"A remark."']
        return text(rows)

    return {
        "a.csv": file("Deaths, by age group and gender 1 2", died),
        "b.csv": file("Population estimates on July 1, by age and gender 1 2 3", lived),
    }


@office
def germany_years_down():
    def file(title, function, years, form):
        rows = ["Tabelle: 00000-0000", f"{title};;;;", ";;Geschlecht;;"]
        rows.append(";;männlich;weiblich;Insgesamt")
        for y, (a, age) in product(years, ages("unter 1 Jahr", "{}-Jährige", "4 Jahre und mehr")):
            rows.append([form.format(y), age, *(function(s, a, y) for s in (0, 1, BOTH))])
        return text([*rows, "__________", "Stand: 01.07.2023 / 17:59:09"], ";")

    return {
        "a.csv": file("Gestorbene (Anzahl)", died, YEARS, "{}").encode("cp1252"),
        "b.csv": file("Bevölkerungsstand", at_end, YEAR_ENDS, "31.12.{}").replace("ä", "\ufffd"),
    }


@office
def germany_flat():
    def file(name, function, years, form):
        rows = [
            "Statistik_Code;Zeit_Code;Zeit_Label;Zeit;1_Merkmal_Label;1_Auspraegung_Code;"
            f"1_Auspraegung_Label;2_Merkmal_Label;2_Auspraegung_Code;2_Auspraegung_Label;{name}"
        ]
        old = ages("unter 1 Jahr", "{}-Jährige", "4 Jahre und mehr", "Insgesamt")
        for y, (s, sex), (a, age) in product(years, sexes("männlich", "weiblich"), old):
            cells = [12613, "JAHR", "Jahr", form.format(y), "Geschlecht", f"GES{'MW'[s]}", sex]
            rows.append([*cells, "Altersjahre", f"ALT00{a}", age, function(s, a, y)])
        return text(rows, ";")

    return {
        "a_flat.csv": file("BEV002__Gestorbene__Anzahl", died, YEARS, "{}"),
        "b_flat.csv": file("BEVSTD__Bevoelkerungsstand__Anzahl", at_end, YEAR_ENDS, "31.12.{}"),
    }


@office
def portugal():
    def file(title, function):
        who = sexes("HM", "H", "M")
        rows = [[title], ["Grupo etário", *(y if s is BOTH else "" for y in YEARS for s, _ in who)]]
        rows += [["", *(sex for _ in YEARS for _, sex in who)], ["", *["N.º"] * 9]]
        for a, age in ages("Menos de 1 ano", "{} anos", "4 e mais anos", "Total"):
            rows.append([age, *(function(s, a, y) for y in YEARS for s, _ in who)])
        return text(rows, ";")

    return {"a.csv": file("Óbitos (N.º)", died), "b.csv": file("População média anual", lived)}


@office
def eurostat_sdmx():
    def file(code, function, years):
        rows = [
            "STRUCTURE,STRUCTURE_ID,freq,Time frequency,unit,Unit of measure,sex,Sex,age,Age class,"
            "geo,Geopolitical entity (reporting),TIME_PERIOD,Time,OBS_VALUE,Observation value,"
            "OBS_FLAG,Observation status (Flag) V2 structure"
        ]
        old = ages(
            "Y_LT1,Less than 1 year", "Y{0},{0} years", "Y_OPEN,Open-ended age class", "TOTAL,Total"
        )
        places = ["SE,Sweden", "EU27_2020,European Union - 27 countries (from 2020)"]
        who = sexes("T,Total", "M,Males", "F,Females")
        for (s, sex), (a, age), place, y in product(who, old, places, years):
            cells = [f"dataflow,ESTAT:{code}(1.0),A,Annual,NR,Number", sex, age, place, y, ""]
            rows.append([*cells, function(s, a, y) * len(place) // 9, "", "", ""])
        return text(rows)

    return {"a.csv": file("DEMO_MAGEC", died, YEARS), "b.csv": file("DEMO_PJAN", count, NEW_YEARS)}


@office
def united_nations():
    def file(name, function):
        rows = [
            "SortOrder,LocID,ISO3_code,LocTypeName,Location,VarID,Variant,Time,MidPeriod,AgeGrp,"
            f"AgeGrpStart,AgeGrpSpan,{name}Male,{name}Female,{name}Total"
        ]
        places = ["1,900,,World,World", "9,999,XYZ,Country/Area,Utopia"]
        for place, y, (a, age) in product(places, YEARS, ages("0", "{}", "4+")):
            cells = [place, 2, "Medium", y, y + 0.5, age, a, -1 if a == 4 else 1]
            rows.append([*cells, *(function(s, a, y) / 1000 for s in (0, 1, BOTH))])
        return text(rows)

    return {
        "WPP2024_DeathsBySingleAgeSex.csv": file("Death", died),
        "WPP2024_PopulationExposureBySingleAgeSex.csv": file("Pop", lived),
    }


@office
def sexes_among_the_ages():
    def file(title, function):
        rows = [title, ["Age", *YEARS]]
        for s, sex in sexes("Persons", "Males", "Females"):
            for a, age in ages("0", "{}", "4 and over", sex):
                rows.append([age, *(function(s, a, y) for y in YEARS)])
        return text(rows)

    return {"a.csv": file("Deaths", died), "b.csv": file("Mean population", lived)}


@office
def measures_over_sexes():
    rows = ["Year,Age,Deaths,,,Mid-year population,,", ",,Men,Women,Total,Men,Women,Total"]
    for y, (a, age) in product(YEARS, ages("0", "{}", "4+")):
        numbers = (f(s, a, y) for f in (died, lived) for s in (0, 1, BOTH))
        rows.append([y if a == 0 else "", age, *numbers])
    return {"table.csv": text(rows)}


@office
def a_language_with_no_table():
    def file(title, function):
        rows = [title, ["Lytis", "Amžius", *YEARS]]
        for (s, sex), (a, age) in product(sexes("M", "F"), ages("0 metų", "{} metų", "4+ metų")):
            rows.append([sex, age, *(function(s, a, y) for y in YEARS)])
        return text(rows, ";")

    return {"mirusieji.csv": file("Mirusieji", died), "exposure.csv": file("Gyventojai", lived)}


HARMLESS = (
    "multiplied by 1,000",
    "is not UTF-8",
    "'Einwanderung'",
    "'internal_in_2017'",
    "overlap is",
)


@pytest.mark.parametrize("name", OFFICES)
def test_reads_with_no_options(name, tmp_path):
    data, warned = read(*write(tmp_path, OFFICES[name]()))
    check(data)
    assert [line for line in warned.splitlines() if not any(x in line for x in HARMLESS)] == []

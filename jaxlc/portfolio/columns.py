"""What each column of a members' file holds. None that may matter is passed over in silence."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence

from jaxlc.common.arguments import one_of
from jaxlc.common.errors import DataError, listing, option
from jaxlc.portfolio.sheet import CURRENCY_CODES, Row, Sheet, text_of
from jaxlc.readers.cells.header import ROW_NUMBER
from jaxlc.readers.cells.vocabulary import key, words

# Whole names, without case, accents, punctuation or units.
_NAMES = {
    "population": "population",
    "sex": "sex gender sexe sexo sesso geschlecht geslacht kon kjonn 性別",
    "age": "age currentage exactage ageexact attainedage alter edad eta leeftijd alder 年齢",
    "birth_date": """birthdate dateofbirth dob birthday born birth geburtsdatum datedenaissance
        fechadenacimiento datadinascita geboortedatum fodelsedatum 生年月日""",
    "birth_year": "birthyear yearofbirth yob geburtsjahr",
    "amount": """amount pension pensionamount annuity annuityamount benefit benefitamount
        jahresrente montant betrag""",
    "count": "count lives numberoflives numberofmembers headcount anzahl",
    "start_age": """startage retirementage normalretirementage nra pensionage normalpensionage npa
        vestingage commencementage""",
    "term": "term remainingterm laufzeit",
    "escalation": "escalation escalationrate indexation increase increaserate pensionincrease",
    "frequency": "frequency paymentfrequency payfrequency freq payments",
    "timing": "timing paymenttiming",
    "spouse_share": """spouseshare spousefraction spouseproportion spousepercent spousepercentage
        spousepct reversion""",
    "spouse_age": "spouseage ageofspouse partnerage",
    "spouse_birth_date": "spousebirthdate spousedateofbirth spousedob partnerdob",
    "sum_assured": "sumassured suminsured deathbenefit faceamount",
    "loading": "loading mortalityloading mortalitymultiplier mortalityfactor",
}
ROLES = tuple(_NAMES)
AGES = ("age", "birth_date", "birth_year")

_ROLE_OF = {name: role for role, names in _NAMES.items() for name in names.split()}
_UNITS = re.compile(
    rf"\b(p a|pa|(per|a) (annum|year)|annual|yearly|(in )?(years|yrs)|gross|member|s|m f"
    rf"|(in )?({'|'.join(CURRENCY_CODES)})|(dd mm|mm dd) (yy)?yy|yyyy mm dd)\b"
)
_IDENTIFIER = re.compile(
    r"(members?|membership|policy|pensioner|employee|staff|payroll|record|ni)?"
    r"(id|identifier|ref|reference|no|nr|number)|member|policy|nino|ssn"
)
_NAME = re.compile(r"(member|first|last|full|given|family|sur|fore|vor|nach)?names?|nom|prenom")
_UNNAMED = re.compile(r"|unnamed\d+|index")


def role_of(name: str) -> str | None:
    bare = _UNITS.sub("", " ".join(words(name))).replace(" ", "")
    return _ROLE_OF.get(key(name)) or _ROLE_OF.get(bare)


def is_identifier(name: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(key(name)))


class Columns:
    """The user's say on the columns: their own names for some roles, and those to ignore."""

    def __init__(self, named: Mapping[str, str], ignored: Collection[str]) -> None:
        self._named = {key(name): one_of("column", role, ROLES) for role, name in named.items()}
        self._ignored = {key(name) for name in ignored}
        self._asked = [*named.values(), *ignored]

    def is_header(self, row: Row) -> bool:
        names = [cell for cell in row if isinstance(cell, str)]
        return len({self._role(name) for name in names} - {None}) >= 2

    def find(self, sheet: Sheet) -> dict[str, int]:
        """The position of each role that the sheet has."""
        present = {key(name) for name in sheet.names}
        held = listing((repr(name) for name in sheet.names if name != ROW_NUMBER), limit=30)
        if absent := [repr(name) for name in self._asked if key(name) not in present]:
            raise DataError(f"{sheet.header_place}: has no column {absent[0]}. It has {held}.")
        found: dict[str, int] = {}
        for position, name in enumerate(sheet.names):
            if (role := self._role(name)) in found:
                raise DataError(
                    f"{sheet.header_place}: both {sheet.names[found[role]]!r} and {name!r} could "
                    f"be the {role}. Choose with {_naming(role)}."
                )
            if role:
                found[role] = position
        for needed, roles in (("age", AGES), ("amount", ("amount", "sum_assured"))):
            if not found.keys() & roles:
                what = "age or date of birth" if needed == "age" else "yearly amount"
                raise DataError(
                    f"{sheet.header_place}: no column holds the {what}. It has {held}. "
                    f"Name one with {_naming(needed)}."
                )
        self._check_unused(sheet, found)
        return found

    def _role(self, name: str) -> str | None:
        if key(name) in self._named:
            return self._named[key(name)]
        role = None if key(name) in self._ignored else role_of(name)
        return None if role in self._named.values() else role

    def _check_unused(self, sheet: Sheet, found: Mapping[str, int]) -> None:
        unknown = []
        for position, name in enumerate(sheet.names):
            plain = key(name)
            if position in found.values() or plain in self._ignored or name == ROW_NUMBER:
                continue
            if is_identifier(name) or _NAME.fullmatch(plain):
                continue
            if not any(map(text_of, sheet.cells(position))):
                continue
            if _UNNAMED.fullmatch(plain):
                unknown += [f"the unnamed column {position + 1}"] * (position > 0)
            elif role := _resembled(name, [role for role in ROLES if role not in found]):
                raise DataError(
                    f"{sheet.header_place}: the column {name!r} is not known, but looks like "
                    f"{role}. If it is, say so with {_naming(role, name)}. If it plays no part, "
                    f"name it in {option('ignore')}."
                )
            else:
                unknown.append(repr(name))
        if unknown:
            sheet.notes.warn(
                f"{sheet.name}: these columns play no part in the values: "
                f"{listing(unknown, limit=30)}. If that is right, name them in {option('ignore')}."
            )


def _resembled(name: str, roles: Sequence[str]) -> str | None:
    """A role that this name misspells, cuts short or holds."""
    plain = key(name)
    known = [each for each, role in _ROLE_OF.items() if role in roles and len(each) > 3]
    if close := difflib.get_close_matches(plain, known, n=1, cutoff=0.8):
        return None if plain in ("country", "county", "team") else _ROLE_OF[close[0]]
    parts = set(words(name))
    for role in roles:
        if parts >= set(role.split("_")) or (len(plain) > 2 and key(role).startswith(plain)):
            return role
    return None


def _naming(role: str, name: str = "NAME") -> str:
    quoted = f'"{role}={name}"' if " " in name else f"{role}={name}"
    return f"--columns {quoted} (columns={{{role!r}: {name!r}}} in Python)"

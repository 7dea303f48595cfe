"""Tell a population's sex from its label."""

import re

_FEMALE = """female females woman women femme femmes féminin frau frauen weiblich mujer mujeres
    donne femmine vrouwen kvinnor kvinner kvinder naiset mulheres feminino kobiety ženy nő
    女 女性"""
_MALE = """male males man men homme hommes masculin mann männer männlich hombre hombres varones
    uomini maschi mannen män menn mænd miehet homens masculino mężczyźni muži férfi 男 男性"""
_WORDS = dict.fromkeys(_FEMALE.split(), "female") | dict.fromkeys(_MALE.split(), "male")
_WITH_INITIALS = _WORDS | {"f": "female", "m": "male"}


def sex_of(label: str, initials: bool = True) -> str | None:
    """'female' or 'male' if the label names one sex and not the other."""
    words = re.findall(r"[^\W\d_]+", label.casefold().replace("isle of man", ""))
    known = _WITH_INITIALS if initials else _WORDS
    found = {known[word] for word in words if word in known}
    return found.pop() if len(found) == 1 else None

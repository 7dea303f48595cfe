"""Headers that say several things of one column: in several rows, or in names like 'Men 2019'."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from jaxlc.data.sexes import sex_of
from jaxlc.readers.cells.columns import is_blank
from jaxlc.readers.cells.headings import Header, Rows, ValueColumn
from jaxlc.readers.cells.labels import PARSERS, Group, Other, parse_age, read_labels, split_year
from jaxlc.readers.cells.measures import enough, measure_of, preferred
from jaxlc.readers.cells.numeric import is_gap, is_number, is_value
from jaxlc.readers.cells.vocabulary import (
    DEATHS,
    EXPOSURE,
    IGNORE,
    MEASURES,
    is_derived,
    is_total,
    key,
    measure_named,
    split_sex,
    tokens,
)
from jaxlc.readers.options import Options

Tier = dict[int, Any]  # one row of a header: its cell for each column of numbers

_DEPTH = 4  # rows that are looked at on each side
_ADRIFT = (
    "the header has several rows, and it is not clear what column {} holds. Write each heading "
    "over the first of its columns, or over all of them."
)


def split_axis(name: Any, what: str) -> tuple[Any, str]:
    """The part of a name that gives its age or year, and the rest."""
    if what == "year":
        return name, split_year(name)[1]
    label = parse_age(name)
    twice = label is Other.TOTAL and len([*filter(is_total, tokens(str(name)))]) > 1
    if not isinstance(name, str) or (label is not Other.UNREADABLE and not twice):
        return name, ""
    return _split_age(name)


@lru_cache(maxsize=4096)
def _split_age(name: str) -> tuple[str, str]:
    parts = tokens(f"{name[0]} {name[1:]}" if name[1:2].isdigit() and sex_of(name[0]) else name)
    runs = [(i, i + n) for n in range(min(len(parts), 8), 0, -1) for i in range(len(parts) - n + 1)]
    labels = [(" ".join(parts[i:j]), " ".join(parts[:i] + parts[j:])) for i, j in runs[:100]]
    for age, rest in labels:
        if isinstance(parse_age(age), Group) and not re.search(r"\d", rest):
            # A bare number after an unknown word, as in R's "V1", only counts the columns.
            known = all(measure_named(word) for word in tokens(split_sex(rest)[1]))
            return (age, rest) if known or not is_number(age) else (name, "")
    for age, rest in reversed(labels) if not re.search(r"\d", name) else ():
        if rest and parse_age(age) in (Other.TOTAL, Other.UNKNOWN):
            return age, rest
    return name, ""


def gather(header: Header, head: Rows, numeric: Sequence[int]) -> list[Tier]:
    """Take in the rows around a header that tell its columns of numbers apart.

    Other rows beside it, such as one of units, become remarks.
    """
    anchor, names = header.row, list(header.names)

    # Tables side by side each repeat the column of ages, and may have their heading over it.
    repeated = {names[i] for i in header.keys.values()} - {""}
    blocks = [i for i, name in enumerate(names) if name in repeated and names.count(name) > 1]
    numeric = [i for i in numeric if i not in blocks]

    def cells(number: int) -> Tier:
        row = names if number == anchor else head[number]
        found = {i: row[i] if i < len(row) else "" for i in numeric}
        for i in blocks if number < anchor else ():
            if i < len(row) and is_blank(found.get(i + 1)):
                found[i + 1] = row[i]
        return {i: " ".join(c.split()) if isinstance(c, str) else c for i, c in found.items()}

    beside: list[int] = []
    for number in range(anchor + 1, min(anchor + 1 + _DEPTH, len(head))):
        if _is_heading(head[number], cells(number), header):
            beside.append(number)
        elif sum(not is_blank(cell) for cell in head[number]) > 1:  # and not just a remark
            break
    header.row = max([anchor, *beside])
    for number in range(anchor - 1, max(anchor - 1 - _DEPTH, -1), -1):
        if not all(map(is_blank, cells(number).values())):
            beside.append(number)

    used = [anchor]
    for number in beside:
        tried = sorted([*used, number])
        if _distinct(_spread([cells(n) for n in tried])) > _distinct(_spread([*map(cells, used)])):
            used = tried
    for number in beside:
        if number not in used and (number > anchor or is_blank(head[number][0])):
            for i, text in cells(number).items():
                header.remarks[i] = f"{header.remarks.get(i, '')} {text}".strip()
    header.depth = header.row - used[0] + 1
    if len(used) == 1:
        return [cells(anchor)]
    tiers = _spread([cells(number) for number in used])
    header.names += [""] * (max(numeric) + 1 - len(names))
    for i in range(len(header.names)):
        if i in numeric:
            header.names[i] = " ".join(str(tier[i]) for tier in tiers if tier[i] != "")
        else:  # the lowest cell over a column of labels names it
            over = [head[n][i] for n in used if n > anchor and i < len(head[n])]
            header.names[i] = next((c for c in over[::-1] if not is_blank(c)), header.names[i])
    return tiers


def _is_heading(row: Sequence[Any], cells: Tier, header: Header) -> bool:
    written = [cell for cell in cells.values() if not is_gap(cell)]
    labels = [PARSERS[what](row[i]) for what, i in header.keys.items() if i < len(row)]
    return (
        bool(written)
        and not any(map(is_value, written))
        and not any(isinstance(label, Group) for label in labels)
    )


def _spread(tiers: list[Tier]) -> list[Tier]:
    """Carry each heading over the empty cells to its right, up to a new heading above it."""
    spread: list[Tier] = []
    for tier in tiers:
        filled, last, before = {}, "", None
        for i, cell in tier.items():
            fresh = before is not None and any(up[i] != up[before] for up in spread)
            filled[i] = last = cell if cell != "" or fresh else last
            before = i
        spread.append(filled)
    return spread


def _distinct(tiers: list[Tier]) -> int:
    return len(set(zip(*(tier.values() for tier in tiers), strict=True)))


def describe(header: Header, tiers: list[Tier], options: Options) -> bool:
    """Fill in the value columns. False if an age or year is neither across nor down."""
    columns, top = list(tiers[0]), tiers[0]
    several = len(tiers) > 1
    labels: dict[str, Tier] = {}
    written: dict[str, Tier] = {}
    plain = list(tiers)
    joined: list[Tier] = []  # what is left of names that held an age or a year as well
    for what in ("year", "age"):
        if what not in header.keys:
            tier = next((t for t in [*plain, *joined] if _holds(t, what)), None)
            if tier is None:
                return False
            plain, joined = ([t for t in group if t is not tier] for group in (plain, joined))
            split = {i: split_axis(cell, what) for i, cell in tier.items()}
            labels[what] = {i: label for i, (label, _) in split.items()}
            joined.append({i: rest for i, (_, rest) in split.items()})
            written[what] = tier
    if several and top[columns[0]] == "" and not measure_of(header.names[columns[0]]):
        header.fault = _ADRIFT.format(columns[0] + 1)
    columns = [
        i
        for i in columns
        if all(_may_be_label(tier[i], what) for what, tier in labels.items())
        and not is_derived(header.names[i])
        and IGNORE not in (key(tier[i]) for tier in tiers)
    ]
    measures = {i: _measure([t[i] for t in [*plain, *joined]], options) for i in columns}
    if {DEATHS, EXPOSURE}.intersection(measures.values()) and len(set(measures.values())) > 1:
        columns = [i for i in columns if measures[i]]
    elif None in measures.values():  # "Number" beside "Rate"
        columns = [i for i in columns if not measures[i]]
    for measure in MEASURES:
        own = [i for i in columns if measures[i] == measure]
        best = {own[i] for i in preferred([_said(i, plain, joined) for i in own], measure)}
        columns = [i for i in columns if measures[i] != measure or i in best]
    columns = [c.position for c in enough([ValueColumn(i, measures[i]) for i in columns])]
    parts: list[dict[int, str]] = []
    for tier in [*plain, *joined]:
        texts = {i: str(tier[i]) for i in columns}
        if any(tier is each for each in joined) or any(
            _measure([t], options) for t in texts.values()
        ):
            parts += _population_words(texts, measures)
        elif len(set(texts.values())) > 1 or any(map(sex_of, texts.values())):
            parts.append(texts)
    for part in list(parts):
        # Words that tell no columns apart are remarks, such as "provisional" after a year. After
        # an age they may mean "and over", so that label stays whole, and is refused.
        others: list[Tier] = [
            measures,
            *(p for p in parts if p is not part),
            *({i: PARSERS[what](tier[i]) for i in columns} for what, tier in labels.items()),
        ]
        needless = _distinct([{i: t[i] for i in columns} for t in others]) == len(columns)
        if not any(part.values()) or (needless and not any(map(sex_of, part.values()))):
            parts = [p for p in parts if p is not part]
            for i in columns if "age" in labels else ():
                if part[i] and part[i] in str(written["age"][i]) and "" in part.values():
                    labels["age"][i] = written["age"][i]
    header.values = [
        ValueColumn(
            i, measures[i], tuple(part[i] for part in parts), {w: t[i] for w, t in labels.items()}
        )
        for i in columns
    ]
    return True


def _said(position: int, *groups: list[Tier]) -> str:
    return " ".join(str(tier[position]) for group in groups for tier in group)


def _holds(tier: Tier, what: str) -> bool:
    labels = read_labels([split_axis(cell, what)[0] for cell in tier.values() if cell != ""], what)
    labels = [label for label in labels if label not in (Other.TOTAL, Other.UNKNOWN)]
    return 2 * sum(isinstance(label, Group) for label in labels) > len(labels)


def _may_be_label(cell: Any, what: str) -> bool:
    """An unreadable label with a digit in it is kept, so that it is refused by name."""
    label = PARSERS[what](cell)
    if label is Other.UNREADABLE:
        return any(letter.isdigit() for letter in str(cell))
    return label not in (Other.BLANK, Other.IGNORED)


def _measure(texts: Sequence[Any], options: Options) -> str | None:
    named = {key(name): role for role, name in options.columns.items() if role in MEASURES}
    found = (named.get(key(text)) or measure_of(text) for text in reversed(texts))
    return next(filter(None, found), None)


def _population_words(
    texts: dict[int, str], measures: dict[int, str | None]
) -> list[dict[int, str]]:
    """What tells one measure's columns apart, and their sex: 'Deaths, men' gives 'men'."""
    sexes = dict.fromkeys(texts, "")
    if any(sex_of(text) for text in texts.values()):
        sexes, texts = ({i: split_sex(text)[k] for i, text in texts.items()} for k in (0, 1))
    rest: dict[int, str] = {}
    for measure in {measures[i] for i in texts}:
        own = {i: tokens(text) for i, text in texts.items() if measures[i] == measure}
        start = _shared(list(own.values()))
        end = _shared([words[start:][::-1] for words in own.values()])
        rest |= {i: " ".join(words[start : len(words) - end]) for i, words in own.items()}
    return [rest, sexes]


def _shared(names: list[list[str]]) -> int:
    """How many words all the names begin with."""
    same = [len(set(words)) == 1 for words in zip(*names, strict=False)]
    return [*same, False].index(False)

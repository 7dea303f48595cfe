"""Base tables in XTbML, the format of the Society of Actuaries' table library."""

import re
from xml.etree import ElementTree

import numpy as np

from jaxlc.common.errors import DataError
from jaxlc.data import limits
from jaxlc.forecast.base_table.columns import Column

_MORTALITY = {"1", "2", "3", "4", "57", "78", "83", "84", "85"}
"""The codes of `ContentType` for all-cause mortality. The others are scales, lapses, claims..."""

_NOT_YEARLY_DEATHS = re.compile(
    r"\b(factors|factoring|monthly|incidence|recovery|recoveries|termination|abridged)\b", re.I
)
"""Words in the titles of tables that the library files under mortality, and that are not qx."""

_LAST_BIRTHDAY = re.compile(r"\bALB\b|(?i:last birthday)")
_AGE_RANGE = re.compile(r"[\s.,]*Minimum (\w+ )?Age\b.*", re.I | re.S)


def is_xml(content: bytes) -> bool:
    """Whether a file starts with a tag, in any Unicode encoding."""
    return content[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")[:1] == b"<"


def read_xtbml(content: bytes, name: str) -> list[Column]:
    """The tables by attained age alone. Of a select table, that is its ultimate part."""
    root = _parse(content, name)
    heading = _text(root, "ContentClassification/TableName")
    kind = root.find("ContentClassification/ContentType")
    if kind is not None and not _is_mortality(kind):
        raise DataError(
            f"{name}: {heading!r} is of the type {(kind.text or '').strip()!r}, not a table of "
            "death probabilities. Give a mortality table: the improvements are the forecast's."
        )
    tables = root.findall("Table")
    usable = [table for table in tables if _is_by_age(table, tables)]
    shapes = sorted({" and ".join(_axes(table)) for table in tables if table not in usable})
    if not usable:
        raise DataError(
            f"{name}: {heading!r} has no table by age alone"
            + (f", only by {'; by '.join(shapes)}" if shapes else "")
            + ". Save the qx of the base year, or the ultimate qx, as CSV."
        )
    warnings: tuple[str, ...] = ()
    if any("dura" in shape or "duation" in shape for shape in shapes):
        warnings = (
            f"{name} is a select table. Its ultimate rates are used, and its select rates are not.",
        )
    context = (heading, _text(root, "ContentClassification/TableDescription"))
    return [_column(table, name, context, warnings) for table in usable]


def _parse(content: bytes, name: str) -> ElementTree.Element:
    if b"<!ENTITY" in content.replace(b"\0", b""):
        raise DataError(f"{name}: defines XML entities, which no XTbML table does.")
    try:
        root = ElementTree.fromstring(content)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise DataError(f"{name}: cannot be read as XTbML: {error}.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "XTbML":
        raise DataError(f"{name}: is a web page or other XML, not an XTbML table.")
    return root


def _text(element: ElementTree.Element, path: str) -> str:
    return " ".join((element.findtext(path) or "").split())


def _is_mortality(kind: ElementTree.Element) -> bool:
    code = kind.get("tc")
    return code in _MORTALITY if code else "mortality" in (kind.text or "").casefold()


def _axes(table: ElementTree.Element) -> list[str]:
    return [
        (_text(axis, "AxisName") or axis.get("id", "")).casefold()
        for axis in table.findall("MetaData/AxisDef")
    ]


def _is_by_age(table: ElementTree.Element, tables: list[ElementTree.Element]) -> bool:
    """Some ultimate tables follow their select table with a duration axis of one value."""
    axes = _axes(table)
    if table.find("Values/Axis/Axis") is not None:
        return False
    ultimate = axes == ["age", "duration"] and table is tables[-1] and len(tables) > 1
    return ultimate or (len(axes) <= 1 and all("age" in axis for axis in axes))


def _column(
    table: ElementTree.Element, name: str, context: tuple[str, ...], warnings: tuple[str, ...]
) -> Column:
    description = _text(table, "MetaData/TableDescription") or context[0]
    title, ages, values, fault = _AGE_RANGE.sub("", description), [], [], ""
    for cell in table.iterfind("Values/Axis/Y"):
        age, text = cell.get("t", ""), (cell.text or "").strip()
        try:
            value = float(text or "nan")
            if not 0 <= int(age) <= limits.MAX_AGE + 50:
                raise ValueError
        except ValueError:
            fault = f"{name}: cannot read the value {text!r} at age {age!r}."
            break
        ages.append(int(age))
        values.append(value)
    if (scaling := _text(table, "MetaData/ScalingFactor")).strip("0."):
        fault = f"{name}: has the ScalingFactor {scaling}. Save its qx, per 1, as CSV."
    if word := _NOT_YEARLY_DEATHS.search(f"{title} {context[0]}"):
        fault = (
            f"{name}: the word {word[0]!r} in its title says that {title!r} does not hold one-year "
            "death probabilities. If it does, save them as CSV."
        )
    notes: tuple[str, ...] = ()
    if _LAST_BIRTHDAY.search(description):
        notes = (f"{name} is by age last birthday. Its ages are taken as exact, with no shift.",)
    return Column(
        name,
        (title,),
        context,
        np.array(ages, dtype=int),
        np.array(values),
        notes=notes,
        warnings=warnings,
        fault=fault,
    )

"""The statistical offices' own formats, PC-Axis and JSON-stat, as long tables."""

import codecs
import json
import re
from math import prod
from typing import Any

from jaxlc.common.errors import DataError
from jaxlc.data import limits
from jaxlc.readers.cells.vocabulary import NAMES, key
from jaxlc.readers.files.table import Table, from_cube

PC_AXIS = re.compile(
    r"\s*(CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGES?|CREATION-DATE|DECIMALS|MATRIX|SUBJECT-\w+) *="
)
JSON = re.compile(r'\s*(\[\s*)?\{\s*"')

_PX_TITLES = ("TITLE", "DESCRIPTION", "CONTENTS", "UNITS", "REFPERIOD")


def code_page(content: bytes) -> str | None:
    """The encoding that a PC-Axis file declares."""
    match = re.search(rb'^CODEPAGE *= *"([\w-]+)"', content[:2000], re.M)
    try:
        return codecs.lookup(match[1].decode()).name if match else None
    except LookupError:
        return None


def from_pc_axis(text: str, name: str) -> Table:
    # Not `pyaxis.parse`, which prints, sets up logging, and fetches a name that looks like a URL.
    from pyaxis.data_processing import get_dimensions
    from pyaxis.metadata_processing import metadata_extract, metadata_split_to_dict

    start = re.search(r"(?<=;)\s*DATA\s*=", text)
    if not start:
        raise DataError(f"{name}: this PC-Axis file has no DATA. Is it cut short?")
    try:
        head = text[: start.start()].replace("DATA=", "DATA =")
        about = metadata_split_to_dict(metadata_extract(f"{head}DATA=")[0])
        axes = list(zip(*get_dimensions(about), strict=True))
    except (KeyError, TypeError, ValueError) as error:
        raise DataError(f"{name}: cannot be read as PC-Axis ({error!r}).") from None
    if any(keyword.startswith("KEYS") for keyword in about):
        raise DataError(f"{name}: this PC-Axis file has KEYS, which are not read. Save it as CSV.")
    limits.check_table(prod(len(labels) for _, labels in axes), len(axes) + 1, name)
    marks = re.sub(r'[";,]', " ", text[start.end() :]).split(maxsplit=limits.MAX_TABLE_CELLS)
    values = ["0" if mark == "-" else mark for mark in marks]  # the format's sign for nil
    times = [keyword[8:-1] for keyword in about if keyword.startswith("TIMEVAL(")]
    title = [" ".join(about[keyword]) for keyword in _PX_TITLES if keyword in about]
    for _, labels in axes:  # a table's contents, if there is only one, have their own unit and date
        own = (f"{keyword}({labels[0]})" for keyword in _PX_TITLES if len(labels) == 1)
        title += [" ".join(about[keyword]) for keyword in own if keyword in about]
    table = from_cube(_with_time(axes, times), values, name, "\n".join(title))
    table.decimal = "."
    return table


def from_json_stat(text: str, name: str) -> list[Table]:
    """One table, or one for each data set of a bundle."""
    try:
        found = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"{name}: cannot be read as JSON ({error}).") from None
    bundle = {"": found} if not isinstance(found, dict) or "dimension" in found else found
    sets = {t: each for t, each in bundle.items() if isinstance(each, dict) and "dimension" in each}
    if not sets:
        raise DataError(f"{name}: is JSON, but not JSON-stat. Download it as JSON-stat or CSV.")
    try:
        tables = [_data_set(each, name) for each in sets.values()]
    except DataError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise DataError(f"{name}: cannot be read as JSON-stat ({error!r}).") from None
    for table, title in zip(tables, sets, strict=True):
        table.sheet = title if len(sets) > 1 else ""
    return tables


def _data_set(found: dict[str, Any], name: str) -> Table:
    from pyjstat import pyjstat

    layout = found if "id" in found else found["dimension"]
    sizes = [int(size) for size in layout["size"]]
    limits.check_table(prod(max(size, 1) for size in sizes), len(sizes) + 1, name)
    dimensions, names = pyjstat.get_dimensions(found, "label")
    axes = [(axis, each["label"].tolist()) for axis, each in zip(names, dimensions, strict=True)]
    values = ["" if value is None else value for value in pyjstat.get_values(found)]
    times = [names[layout["id"].index(i)] for i in layout.get("role", {}).get("time", ())]
    title = [found.get("label", ""), str(found.get("extension", {}).get("id", ""))]
    for dimension in (found["dimension"][i] for i in layout["id"]):
        units = dimension["category"].get("unit", {})
        dates = dimension.get("extension", {}).get("refperiod", {})
        title += [str(unit.get("base", "")) for unit in units.values() if len(units) == 1]
        title += [str(date) for date in dates.values() if len(dates) == 1]
    return from_cube(_with_time(axes, times), values, name, "\n".join(title))


def _with_time(axes: list[Any], times: list[str]) -> list[Any]:
    """The file says which axis is time, whatever its name."""
    return [
        ("year" if axis in times[:1] and key(axis) not in NAMES["year"] else axis, labels)
        for axis, labels in axes
    ]

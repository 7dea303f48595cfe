"""R's .rds and .rda files: data frames, matrices, and StMoMo's and demography's objects.

The files are only parsed. A function that one holds is never called.
"""

import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from jaxlc.common.errors import DataError, listing
from jaxlc.data import limits
from jaxlc.readers.files.table import Table, from_frame
from jaxlc.readers.files.workbooks import wanted_sheets
from jaxlc.readers.options import Options

R_FILE = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n[\x00\x02\x03]\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n")


def from_r(content: bytes, name: str, options: Options) -> list[Table]:
    """A table for each object that holds one. `sheet` picks among the objects of an .rda file."""
    objects = _objects(content, name)
    titles = list(objects)
    wanted = (
        [0]
        if titles == [""]
        else wanted_sheets(titles, [True] * len(titles), name, options, "object")
    )
    tables = []
    for title in (titles[i] for i in wanted):
        place = f"{name}, object {title!r}" if len(titles) > 1 else name
        try:
            frame = _frame(objects[title], place)
        except DataError:
            raise
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise DataError(f"{place}: its parts do not fit together ({error}).") from None
        if frame is not None:
            tables.append(from_frame(frame, place))
            tables[-1].sheet = title
    if not tables:
        raise DataError(
            f"{name}: holds no data frame, matrix with names for its rows and columns, StMoMoData "
            "or demogdata" + (f". Its objects are {listing(titles)}." if any(titles) else ".")
        )
    return tables


def _objects(content: bytes, name: str) -> dict[str, Any]:
    import rdata

    expanded = 0

    def limited(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """R stores 1:n in three numbers, whatever n is."""

        def checked(state: Any) -> Any:
            nonlocal expanded
            expanded += int(state.value[0])
            limits.check_table(expanded, 1, name)
            return expand(state)

        return checked

    forms = {
        form: limited(expand) if form.startswith(b"compact") else expand
        for form, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    several = content.startswith(b"RD")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that a class is returned as a plain list
            parsed = rdata.parser.parse_data(
                content, altrep_constructor_dict=forms, extension=".rda" if several else ".rds"
            )
            encoding = parsed.extra.encoding or "utf-8"
            convert = rdata.conversion.SimpleConverter(default_encoding=encoding).convert
            if not several:
                return {"": convert(parsed)}
            found: dict[str, Any] = {}
            link: Any = parsed.object
            while link.info.type.name == "LIST":  # a workspace may hold functions and models too
                title, (value, link) = str(convert(link.tag)), link.value
                found[title] = None
                with suppress(AssertionError, NotImplementedError):
                    found[title] = convert(value)
    except DataError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the parser
        raise DataError(
            f"{name}: cannot be read as an R file ({str(error) or type(error).__name__}). Save the "
            "table alone with saveRDS or write.csv."
        ) from None
    return found


def _frame(value: Any, name: str) -> Any:
    import pandas as pd

    if isinstance(value, pd.DataFrame):
        if value.index.astype(str).tolist() == list(map(str, range(1, len(value) + 1))):
            return value.reset_index(drop=True)
        return value
    if isinstance(value, Mapping) and {"Dxt", "Ext", "ages", "years"} <= set(value):
        initial = _text(value.get("type")) == "initial"
        measures = {
            "deaths": value["Dxt"],
            "initial exposure" if initial else "exposure": value["Ext"],
        }
        return _long({_text(value.get("series")): measures}, value["ages"], value["years"], name)
    if isinstance(value, Mapping) and {"type", "age", "year"} <= set(value):
        if _text(value["type"]) != "mortality" or value.get("pop") is None:
            raise DataError(f"{name}: this demogdata object lacks death rates or populations.")
        series = {
            str(sex): {"mx": rates, "exposure": value["pop"][sex]}
            for sex, rates in value["rate"].items()
        }
        return _long(series, value["age"], value["year"], name)
    if getattr(value, "ndim", 0) == 2 and len(getattr(value, "coords", ())) == 2:
        return value.to_pandas().rename_axis(columns=None).rename_axis(index=None)
    return None


def _text(value: Any) -> str:
    return "" if value is None else str(np.ravel(value)[0])


def _long(series: Mapping[str, Mapping[str, Any]], ages: Any, years: Any, name: str) -> Any:
    """One frame of matrices by (age, year), for each series and measure."""
    import pandas as pd

    ages, years = np.ravel(ages).tolist(), np.ravel(years).tolist()
    limits.check_table(len(series) * len(ages) * len(years), 5, name)
    frames = []
    for label, measures in series.items():
        first = next(iter(measures.values()))
        if hasattr(first, "dims") and str(first[first.dims[0]].values[-1]).endswith("+"):
            ages[-1] = str(first[first.dims[0]].values[-1])
        cells = pd.MultiIndex.from_product([ages, years], names=["age", "year"])
        values = {}
        for measure, matrix in measures.items():
            numbers: np.ndarray = np.ma.asarray(
                getattr(matrix, "values", matrix), dtype=float
            ).filled(np.nan)
            if numbers.shape != (len(ages), len(years)):
                raise ValueError(f"{measure} is not by {len(ages)} ages and {len(years)} years")
            values[measure] = np.where(np.isinf(numbers), np.nan, numbers).ravel()  # deaths / 0
        frames.append(pd.DataFrame(values, cells).reset_index().assign(population=label.title()))
    return pd.concat(frames, ignore_index=True)

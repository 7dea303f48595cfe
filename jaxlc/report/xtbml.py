"""Improvement scales in XTbML, laid out as the Society of Actuaries' two-way scales are."""

import os
import re
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import xarray as xr

from jaxlc.common.atomic import atomic_write

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_AXES = {"age": ("Age", "3", "Age"), "year": ("Year", "2", "Ordinal Date")}


def write_scale(scale: xr.DataArray, comments: str, path: str | os.PathLike[str]) -> None:
    """One table for each population of `scale`, which is by (population, age, calendar year)."""
    root = Element("XTbML")
    about = SubElement(root, "ContentClassification")
    _add(about, "TableIdentity", 0)
    _add(about, "ProviderDomain", "unspecified")
    _add(about, "ProviderName", "jaxlc")
    _add(about, "TableReference", "The best estimate of a jaxlc forecast")
    _add(about, "ContentType", "Projection Scale", tc="22")
    _add(about, "TableName", "Improvement scale")
    _add(about, "TableDescription", "Improvement scale by age and calendar year")
    _add(about, "Comments", comments)
    _add(about, "KeyWord", "Projection Scale")
    for own in scale:
        table = SubElement(root, "Table")
        _describe(SubElement(table, "MetaData"), own)
        values, years = SubElement(table, "Values"), own["year"].values
        for age, row in zip(own["age"].values, own.values, strict=True):
            axis = SubElement(SubElement(values, "Axis", t=str(age)), "Axis")
            for year, value in zip(years, row, strict=True):
                _add(axis, "Y", f"{round(value, 8) + 0:.8f}", t=str(year))
    indent(root)
    with atomic_write(path) as temporary:
        ElementTree(root).write(temporary, encoding="utf-8", xml_declaration=True)


def _describe(meta: Element, scale: xr.DataArray) -> None:
    _add(meta, "ScalingFactor", 0)
    _add(meta, "DataType", "Floating Point", tc="2")
    _add(meta, "Nation", "Unknown", tc="0")
    _add(meta, "TableDescription", scale["population"].item())
    for dimension, (name, code, kind) in _AXES.items():
        axis = SubElement(meta, "AxisDef", id=name)
        _add(axis, "ScaleType", kind, tc=code)
        _add(axis, "AxisName", name)
        _add(axis, "MinScaleValue", scale[dimension].values[0])
        _add(axis, "MaxScaleValue", scale[dimension].values[-1])
        _add(axis, "Increment", 1)


def _add(parent: Element, tag: str, text: object, **attributes: str) -> None:
    SubElement(parent, tag, attributes).text = _NOT_XML.sub(" ", str(text))

"""What every page shares: the templates, and figures embedded so that a page is one file."""

import base64
import io
import re
import warnings
from typing import NamedTuple

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from jaxlc.common.version import __version__

_NARROW = 6.0
"""A figure up to this many inches wide is readable on a phone; wider ones scroll."""

_FLAG = re.compile(r"(--[a-z]\S+(?: \S+)?)")
"""An option with its value, which should not be broken across lines at a hyphen."""


class Picture(NamedTuple):
    source: str
    description: str
    inches: float
    wide: bool


class Section(NamedTuple):
    title: str
    caption: str
    pictures: list[Picture]


def picture(figure: Figure, description: str) -> Picture:
    """The figure as an embedded SVG. `description` is for readers who cannot see it."""
    buffer = io.BytesIO()
    # The browser draws the text, so it can show scripts that matplotlib's font lacks.
    svg = {"svg.fonttype": "none", "svg.hashsalt": "jaxlc", "svg.image_inline": True}
    with matplotlib.rc_context(svg), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    return Picture(source, description, figure.get_figwidth(), figure.get_figwidth() > _NARROW)


def render_page(template: str, title: str, **values: object) -> str:
    """Fill a file of `templates/` that extends `base.html`. Every value is escaped."""
    environment = Environment(
        loader=PackageLoader("jaxlc.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["around_flags"] = _FLAG.split
    return environment.get_template(template).render(title=title, version=__version__, **values)

"""Typeset `$...$` and `$$...$$` as MathML, which a browser shows with no script and no network."""

import html
import logging
import re
from typing import Any

from math_core import LatexError, LatexToMathML
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.hooks.equations")

_MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
_CODE = re.compile(r"<code\b.*?</code>", re.S)
_CONVERTER = LatexToMathML(allow_unreliable_rendering=True, fancy_error=False)


def on_page_content(content: str, page: Page, **_: Any) -> str:
    def typeset(match: re.Match[str]) -> str:
        tag, latex = match[1], html.unescape(match[2])
        try:
            math = _CONVERTER.convert_with_local_state(latex, displaystyle=tag == "div")
        except LatexError as error:
            log.warning("%s: cannot typeset %s (%s)", page.file.src_uri, latex, error)
            return match[0]
        return f'<{tag} class="arithmatex">{math}</{tag}>'

    content = _MARKED.sub(typeset, content)
    if stray := re.search(r".{0,40}\$.{0,40}", _CODE.sub("", content)):
        log.warning("%s: an equation was not recognised near: %s", page.file.src_uri, stray[0])
    return content

"""Each part of the site holds the pages of its folder, in the order that `mkdocs.yml` gives."""

from collections.abc import Iterator
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import Files


def on_files(files: Files, config: MkDocsConfig) -> None:
    listed = set(_pages(config.nav))
    parts = {title.lower(): pages for part in config.nav for title, pages in part.items()}
    for pages in parts.values():
        if isinstance(pages, list):
            pages[:] = [
                page for page in pages if not isinstance(page, str) or page in files.src_uris
            ]
    for file in files.documentation_pages():
        folder = file.src_uri.partition("/")[0]
        if file.src_uri not in listed and folder in parts:
            parts[folder].append(file.src_uri)


def _pages(entry: Any) -> Iterator[str]:
    if isinstance(entry, str):
        yield entry
    else:
        for each in entry.values() if isinstance(entry, dict) else entry:
            yield from _pages(each)

"""Run the Python in the docs, a page at a time, and check their links.

A block after `<!-- not run -->` needs an account or hardware that a test cannot have.
"""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import jaxlc

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [*sorted(ROOT.glob("docs/**/*.md"))[::-1], ROOT / "README.md"]}
"""The API page and the README come last, by when other tests have compiled their table."""


def code_of(name):
    pattern = r"(?<!<!-- not run -->\n)^```python\n(.*?)^```"
    return "\n".join(re.findall(pattern, PAGES[name].read_text(), re.M | re.S))


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PAGES if code_of(name)])
def test_the_code_runs(name, tmp_path, request):
    code = code_of(name)
    if '"JPN"' in code:
        (tmp_path / "JPN").symlink_to(request.getfixturevalue("real_data") / "hmd" / "JPN")
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert "NOT CONVERGED" not in done.stderr


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", PAGES[name].read_text())
    assert [link for link in links if not (PAGES[name].parent / link).exists()] == []


def test_every_public_name_is_in_the_api_page():
    text = PAGES["api.md"].read_text() + PAGES["functional.md"].read_text()
    names = [*jaxlc.__all__, *jaxlc.functional.__all__, *jaxlc.plots.__all__]
    assert [name for name in names if not re.search(rf"`(\w+\.)?{name}\b", text)] == []

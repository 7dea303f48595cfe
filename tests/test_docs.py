"""Run the Python in the docs, a page at a time, and check their commands and links.

A block after `<!-- not run -->` needs an account or hardware that a test cannot have. `make docs`
checks the built site's links and anchors, and its equations.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import jaxlc
from jaxlc import cli

ROOT = Path(__file__).parents[1]
PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8")
    for page in [*sorted(ROOT.glob("docs/**/*.md")), ROOT / "README.md"]
}


def code_of(name):
    pattern = r"(?<!<!-- not run -->\n)^```python\n(.*?)^```"
    return "\n".join(re.findall(pattern, PAGES[name], re.M | re.S))


def commands_of(name):
    text = re.sub(r"```python\n.*?```", "", PAGES[name], flags=re.S).replace("\\\n", " ")
    lines = re.findall(r"^ {4,}(?:\w+=\S+ )*jaxlc ([^|>\n]+)", text, re.M)
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::jaxlc.ConvergenceWarning")
@pytest.mark.parametrize("name", [name for name in PAGES if code_of(name)])
def test_the_code_runs(name, tmp_path, request, monkeypatch):
    code = code_of(name)
    for country in set(re.findall(r'"([A-Z]{3,7})"', code)) & {"JPN", "GBRTENW", "NOR", "SWE"}:
        (tmp_path / country).symlink_to(request.getfixturevalue("real_data") / "hmd" / country)
    monkeypatch.chdir(tmp_path)
    if not re.search(r"^import jax$|Executor", code, re.M):
        # Here the pages share the samplers that this process has already traced and compiled.
        exec(compile(code, name, "exec"), {"__name__": "__main__"})
        return
    (tmp_path / "page.py").write_text(code, encoding="utf-8")
    done = subprocess.run([sys.executable, "page.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert "NOT CONVERGED" not in done.stderr


@pytest.mark.parametrize("name", [name for name in PAGES if commands_of(name)])
def test_the_commands_have_those_flags(name):
    for words in commands_of(name):
        try:
            cli._parser(words[0]).parse_args(words)
        except SystemExit as stop:
            assert stop.code == 0, words


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    prose = re.sub(r"```.*?```|`[^`]*`|\$\$.*?\$\$|\$[^$]*\$", "", PAGES[name], flags=re.S)
    links = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [link for link in links if not ((ROOT / name).parent / link).exists()] == []


def test_nothing_tells_users_to_install_jaxlc_from_an_index():
    sources = {str(p): p.read_text(encoding="utf-8") for p in (ROOT / "jaxlc").rglob("*.py")}
    pattern = re.compile(r"""(install|add) (-\S+ )*['"]?jaxlc""")
    assert [name for name, text in (PAGES | sources).items() if pattern.search(text)] == []


def test_every_public_name_has_a_docstring_for_the_api_pages():
    modules = (jaxlc, jaxlc.functional, jaxlc.plots, jaxlc.report)
    objects = {name: getattr(module, name) for module in modules for name in module.__all__}
    assert [name for name, each in objects.items() if not each.__doc__] == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {jaxlc.__version__}\n" in (ROOT / "CITATION.cff").read_text()

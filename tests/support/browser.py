"""A page as headless Chromium lays it out and prints it."""

import html
import json
import re
import shutil
import subprocess

import pytest

SCREENS = {"laptop": (1366, 768), "phone": (390, 800)}

# The page forbids scripts, so it is left as it is and measured from a frame around it.
_MEASURE = """
const measure = frame => {
  const page = frame.contentDocument, root = page.documentElement;
  const edges = {};
  for (const each of page.querySelectorAll("[id]")) {
    const box = each.getBoundingClientRect();
    edges[each.id] = {top: box.top, bottom: box.bottom};
  }
  const all = selector => [...page.querySelectorAll(selector)];
  return {
    edges,
    overflow: root.scrollWidth - root.clientWidth,
    pictures: page.images.length,
    broken: all("img").filter(image => !image.naturalWidth).map(image => image.alt),
    headings: all("h2").map(each => each.innerText),
    firstScreen: all("h1, p, li, caption, tr, .box")
      .filter(each => each.getBoundingClientRect().bottom <= frame.height)
      .map(each => each.innerText).join("\\n"),
  };
};
onload = () => document.querySelector("pre").textContent = JSON.stringify(Object.fromEntries(
  [...document.querySelectorAll("iframe")].map(frame => [frame.name, measure(frame)])));
"""


def _program(*names):
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    pytest.skip(f"install {names[0]} to try the pages in a browser")


def _chromium(page, *flags):
    command = [
        _program("chromium", "chromium-browser", "google-chrome"),
        *("--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage"),
        *("--disable-background-networking", "--disable-component-update"),
        f"--user-data-dir={page.parent / 'profile'}",
        *flags,
        page.as_uri(),
    ]
    return subprocess.run(command, check=True, capture_output=True, text=True, timeout=180).stdout


def layout(page):
    """What `_MEASURE` finds, for each of `SCREENS`."""
    frames = "".join(
        f'<iframe name="{name}" width="{width}" height="{height}" src="{page.name}"></iframe>'
        for name, (width, height) in SCREENS.items()
    )
    around = page.with_name("frames.html")
    around.write_text(f"<!DOCTYPE html><pre></pre>{frames}<script>{_MEASURE}</script>")
    dom = _chromium(around, "--allow-file-access-from-files", "--dump-dom")
    return json.loads(html.unescape(re.search(r"<pre>(.*?)</pre>", dom, re.DOTALL)[1]))


def printed(page):
    """The text of each printed page."""
    reader, pdf = _program("pdftotext"), page.with_suffix(".pdf")
    _chromium(page, "--no-pdf-header-footer", f"--print-to-pdf={pdf}")
    text = subprocess.run([reader, pdf, "-"], check=True, capture_output=True, text=True).stdout
    return [" ".join(sheet.split()) for sheet in text.split("\f")[:-1]]

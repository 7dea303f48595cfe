"""Fetch files from the Human Mortality Database with the user's own account.

The steps follow two open-source clients, and have not been tried against the live site.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from html.parser import HTMLParser
from typing import Any
from urllib.parse import urljoin, urlsplit

import requests

from jaxlc.common.errors import DataError
from jaxlc.data import limits

SITE = "https://www.mortality.org"
ITEMS = ("Deaths_1x1", "Exposures_1x1")

_TOKEN = "__RequestVerificationToken"
_SECONDS = 60


def checked_name(text: str, what: str) -> str:
    """A country's code or a file's name, if it is safe in an address and in a path."""
    if not re.fullmatch(r"\w{2,40}", text, re.ASCII):
        raise DataError(f"{text!r} is not an HMD {what}, which has only letters, digits and _.")
    return text


def checked_site(site: str) -> str:
    """The site's address, if a password can be sent there unseen."""
    parts = urlsplit(site)
    local = parts.scheme == "http" and parts.hostname in ("127.0.0.1", "localhost", "::1")
    if not (parts.scheme == "https" or local):
        raise DataError(f"The site must begin with https://, to protect your password: {site}")
    return site.rstrip("/")


class Account:
    """A logged-in visit. It keeps the cookies, and not the password."""

    def __init__(self, email: str, password: str, site: str) -> None:
        self._site = checked_site(site)
        self._session = requests.Session()
        address = f"{self._site}/Account/Login"
        form = _LoginForm()
        with self._request("GET", address) as page:
            form.feed(page.text)
        if form.token is None:
            raise DataError(f"{address} has no login form that jaxlc knows. Download by hand.")
        # No redirect is followed, since one could carry the password elsewhere.
        fields = {"Email": email, "Password": password, _TOKEN: form.token}
        with self._request("POST", address, data=fields, allow_redirects=False):
            pass

    def fetch(self, code: str, item: str) -> bytes:
        """One table, as the site serves it."""
        path = f"File/GetDocument/hmd.v6/{code}/STATS/{item}.txt"
        content = bytearray()
        with self._request("GET", urljoin(f"{self._site}/", path), stream=True) as response:
            for block in response.iter_content(2**16):
                content += block
                limits.check_bytes(len(content), f"{code} {item}")
        if not re.search(rb"(?m)^\s*Year\s+\w.*\n\s*\d{4}", content[:2000]):
            raise DataError(
                f"HMD sent a web page in place of {item} for {code}. The login probably failed: "
                "check the email address and password, and then the country's code."
            )
        return bytes(content)

    @contextmanager
    def _request(self, method: str, address: str, **more: Any) -> Iterator[requests.Response]:
        try:
            with self._session.request(method, address, timeout=_SECONDS, **more) as response:
                if not response.ok:
                    hint = " Check the country's code." * (response.status_code == 404)
                    raise DataError(f"{address} answered {response.status_code}.{hint}")
                yield response
        except requests.RequestException as error:
            raise DataError(f"Cannot fetch {address} ({type(error).__name__}).") from None


class _LoginForm(HTMLParser):
    token: str | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "input" and dict(attrs).get("name") == _TOKEN:
            self.token = dict(attrs).get("value")

"""`jaxlc download`, against a mock of the site on 127.0.0.1."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import parse_qs

import pytest

import jaxlc
from jaxlc.cli import main

SAMPLE = Path(__file__).parents[1] / "readers" / "samples" / "XYZ"
FORM = b'<html><input type="hidden" value="t0ken" name="__RequestVerificationToken"></html>'
LOGIN = {
    "Email": ["a@example.org"],
    "Password": ["s3cret"],
    "__RequestVerificationToken": ["t0ken"],
}


class Site(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path == "/Account/Login" or "member=1" not in self.headers.get("Cookie", ""):
            self.answer(200, FORM, "visit=1")
        elif self.path.startswith("/File/GetDocument/hmd.v6/XYZ/STATS/"):
            self.answer(200, (SAMPLE / self.path.rsplit("/")[-1]).read_bytes())
        else:
            self.answer(404)

    def do_POST(self):
        fields = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        if fields == LOGIN and "visit=1" in self.headers["Cookie"]:
            self.answer(302, cookie="member=1")
        else:
            self.answer(200, FORM)

    def answer(self, status, body=b"", cookie="other=1"):
        self.send_response(status)
        self.send_header("Set-Cookie", f"{cookie}; Path=/")
        self.send_header("Location", "/")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *args):
        pass


@pytest.fixture
def download(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("HMD_EMAIL", "a@example.org")
    monkeypatch.setenv("HMD_PASSWORD", "s3cret")
    with HTTPServer(("127.0.0.1", 0), Site) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        site = f"http://127.0.0.1:{server.server_port}"
        yield lambda code: main(["download", code, "--out", str(tmp_path), "--site", site])
        server.shutdown()


def test_fetches_a_folder_that_reads(download, tmp_path, capsys):
    assert download("xyz") == 0
    assert jaxlc.read(tmp_path / "XYZ").shape == (2, 4, 3)
    assert "s3cret" not in "".join(capsys.readouterr())


def test_a_failed_login_that_answers_200_keeps_the_old_files(
    download, tmp_path, monkeypatch, capsys
):
    download("XYZ")
    monkeypatch.setenv("HMD_PASSWORD", "mistyped")
    assert download("XYZ") == 2
    message = capsys.readouterr().err
    assert "login probably failed" in message
    assert "mistyped" not in message
    assert jaxlc.read(tmp_path / "XYZ").shape == (2, 4, 3)


@pytest.mark.parametrize(("code", "cause"), [("ABC", "404"), ("../up", "not an HMD code")])
def test_a_wrong_code(download, tmp_path, capsys, code, cause):
    assert download(code) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_no_account_and_no_terminal(download, monkeypatch, capsys):
    monkeypatch.delenv("HMD_PASSWORD")
    assert download("XYZ") == 2
    assert "HMD_PASSWORD" in capsys.readouterr().err

"""Packages that only some features need, and how to tell a user to install them."""

import os
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec

from jaxlc.common.errors import DataError


def require(module: str, purpose: str, package: str | None = None) -> None:
    """Refuse, with a command to copy, unless `module` is installed.

    Args:
        module: The top-level name that is imported.
        purpose: What needs it, to begin the sentence: "An ARIMA order".
        package: The name that is installed, if it is not `module`.
    """
    if find_spec(module) is None:
        package = package or module
        raise DataError(f"{purpose} needs {package}. Install it with: {install_command(package)}")


def install_command(package: str) -> str:
    """The shell command that adds `package` to the Python that is running.

    It names the package and not an extra of jaxlc, since no index has jaxlc. It names this
    Python, since the `pip` on the path may belong to another, and uv's environments have none.
    """
    with_pip = _line(sys.executable, "-m", "pip", "install", package)
    if find_spec("pip") is not None:
        return with_pip
    if shutil.which("uv"):
        return _line("uv", "pip", "install", "--python", sys.executable, package)
    return f"{_line(sys.executable, '-m', 'ensurepip')} && {with_pip}"


def _line(*words: str) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)

import shlex
import subprocess
import venv

import pytest

from jaxlc import DataError
from jaxlc.common.optional import require
from tests.support.processes import ROOT


def test_a_missing_package_is_named_with_its_purpose():
    require("numpy", "Anything")
    with pytest.raises(DataError, match=r"^A test needs some-package\. .* install .*some-package$"):
        require("no_such_module", "A test", "some-package")


@pytest.mark.parametrize("installer", ["pip", "uv", "neither"])
def test_the_command_uses_an_installer_that_is_there_on_the_running_python(installer, tmp_path):
    home, tools = tmp_path / "my env", tmp_path / "tools"
    venv.create(home, symlinks=True)
    tools.mkdir()
    if installer == "pip":
        (next(home.glob("lib/*/site-packages")) / "pip.py").touch()
    if installer != "neither":
        (tools / "uv").touch(mode=0o755)
    python = str(home / "bin" / "python")
    code = "from jaxlc.common.optional import install_command; print(install_command('xlrd'))"
    # A bare environment cannot run jaxlc/__init__.py, so an empty package leads to the module.
    (tmp_path / "jaxlc").mkdir()
    (tmp_path / "jaxlc" / "common").symlink_to(ROOT / "jaxlc" / "common")
    printed = subprocess.check_output(
        [python, "-Bc", code], cwd=tmp_path, env={"PATH": str(tools)}, text=True
    )
    with_pip = [python, "-m", "pip", "install", "xlrd"]
    expected = {
        "pip": with_pip,
        "uv": ["uv", "pip", "install", "--python", python, "xlrd"],
        "neither": [python, "-m", "ensurepip", "&&", *with_pip],
    }
    assert shlex.split(printed) == expected[installer]

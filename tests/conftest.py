import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data, which holds `hmd/` and `other/`."""
    folder = os.environ.get("JAXLC_DATA")
    if not folder:
        pytest.skip("needs real data: set JAXLC_DATA to the folder that holds hmd/ and other/")
    return Path(folder).resolve()

import json

import numpy as np
import pytest
import xarray as xr

import jaxlc
from jaxlc.common.netcdf import write_netcdf
from tests.support.processes import python

FILLING = """
import gc, json, os, resource, sys, jaxlc
fit, path = jaxlc.load("tests/fixtures/format-1-lee-carter.nc"), sys.argv[1]
fit.save(path)
size, (soft, hard) = os.path.getsize(path), resource.getrlimit(resource.RLIMIT_FSIZE)
with open(path, "w") as file:
    file.write("an older fit")
seen = []
for room in (0, 100, size // 2, size - 1):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, hard))
    try:
        fit.save(path)
    except OSError as error:
        seen.append([error.filename, os.listdir(os.path.dirname(path)), open(path).read()])
    gc.collect()
resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))
fit.save(path)
print(json.dumps(seen))
"""


@pytest.mark.slow
def test_a_full_disk_is_an_error_that_loses_neither_the_fit_nor_the_old_file(tmp_path):
    path = tmp_path / "fit.nc"
    done = python("-B", "-c", FILLING, path)
    assert (done.returncode, done.stderr) == (0, b"")
    assert json.loads(done.stdout) == 4 * [[str(path), ["fit.nc"], "an older fit"]]
    assert jaxlc.load(path).model == "lee-carter"


def test_an_array_reads_back(tmp_path):
    values = xr.DataArray(np.eye(2), {"population": ["Łódź", "東京"], "age": [0, 1]}, name="rate")
    write_netcdf(values, tmp_path / "paths.nc")
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "paths.nc"), values)

"""Every output file's writer, with too little room for the file."""

import pytest

from tests.support.processes import python

FILLING = """
import gc, os, resource, sys, jaxlc
from pathlib import Path
from jaxlc.common.atomic import atomic_write
from jaxlc.report import folder, options, results
fit = jaxlc.load("tests/fixtures/format-1-lee-carter.nc")
outputs = options.Outputs(annuity={"age": 75}, life_tables=[2020], exports=list(options.EXPORTS))
found = results.Results(fit, fit.forecast(2, draws=20), outputs)
usual = resource.getrlimit(resource.RLIMIT_FSIZE)
for name in outputs.files():
    path = Path(sys.argv[1], name)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, usual[1]))
    try:
        with atomic_write(path) as temporary:
            folder._WRITERS[name](found, temporary)
    except OSError as error:
        assert error.filename == str(path), error
        print(name)
    gc.collect()
    resource.setrlimit(resource.RLIMIT_FSIZE, usual)
"""


@pytest.mark.slow
def test_each_writer_raises_an_os_error_and_leaves_nothing(tmp_path):
    done = python("-B", "-W", "ignore", "-c", FILLING, tmp_path)
    assert done.returncode == 0, done.stderr.decode()
    failed = set(done.stdout.decode().split())
    assert {"rates.csv", "report.html", "death_probabilities.xlsx", "paths.nc"} <= failed
    assert list(tmp_path.iterdir()) == []

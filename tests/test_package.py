"""The public surface, and files from earlier releases."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxlc
from jaxlc.data import simulation
from jaxlc.data.embedded import example_path

FIXTURES = Path(__file__).parent / "fixtures"
UNCHANGED = """
import os, jax
def settings():
    return dict(jax.config.values), dict(os.environ)
before = settings()
import jaxlc
[getattr(jaxlc, name) for name in jaxlc.__all__]
import jaxlc.fitting.bayesian, jaxlc.fitting.dynamic
assert all(old.items() <= new.items() for old, new in zip(before, settings())), "a setting changed"
"""


def test_importing_everything_changes_no_setting():
    subprocess.run([sys.executable, "-c", UNCHANGED], check=True)


def test_the_example_is_what_the_simulation_writes_and_says_so():
    assert example_path().read_text() == simulation.as_csv(*simulation.simulate())
    assert any("simulated" in note.lower() for note in jaxlc.example().notes)


@pytest.mark.parametrize("model", ["bplnlcrm", "dynamic", "li-lee"])
def test_a_file_of_format_version_1_opens_whole(model):
    fit = jaxlc.load(FIXTURES / f"format-1-{model}.nc")
    data = jaxlc.example().select(ages=(75, 84), years=(2010, 2019))
    assert (fit.model, fit.settings.seed, fit.priors) == (model, 1, jaxlc.Priors())
    np.testing.assert_array_equal(fit.data.deaths, data.deaths)
    assert len(fit.summary()) > 30
    last = np.log(data.deaths / data.exposures)[..., -1:]
    assert abs(fit.forecast(1, draws=50).log_rates.mean("draw") - last).mean() < 0.08

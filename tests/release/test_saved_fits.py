"""A fit that a release saved opens whole, and gives the forecast that it gave then."""

import numpy as np
import pytest

import jaxlc
from tests.support.pinned import FIXTURES, MODELS, results


def assert_as_released(fit):
    found = results(fit)
    with np.load(FIXTURES / "0.1.0" / "forecasts.npz") as then:
        names = [name for name in then if name.startswith(f"{fit.model}/")]
        assert len(names) >= 6
        for name in names:
            np.testing.assert_allclose(
                found[name.partition("/")[2]], then[name], rtol=2e-5, atol=2e-5, err_msg=name
            )


@pytest.mark.parametrize("model", MODELS)
def test_a_file_of_format_1_opens_whole_and_keeps_its_forecast(model, tmp_path):
    fit = jaxlc.load(FIXTURES / f"format-1-{model}.nc")
    data = jaxlc.example().select(ages=(75, 84), years=(2010, 2019))
    assert (fit.model, fit.settings.seed, fit.priors) == (model, 1, jaxlc.Priors())
    np.testing.assert_array_equal(fit.data.deaths, data.deaths)
    assert len(fit.summary()) > 30
    assert_as_released(fit)

    fit.save(tmp_path / "again.nc")
    assert_as_released(jaxlc.load(tmp_path / "again.nc"))

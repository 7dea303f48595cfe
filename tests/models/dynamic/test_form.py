"""A saved fit is forecast with its own constants, whatever today's model has."""

import jaxlc
from jaxlc.models.dynamic import priors
from jaxlc.models.dynamic.form import Form
from tests.support.pinned import FIXTURES


def test_a_form_comes_back_from_its_file():
    for cohorts in (True, False):
        form = priors.DynamicPriors(shock_probabilities=(0.1, 0)).form(cohorts)
        assert Form.from_json(form.to_json()) == form


def test_an_old_files_own_options_reach_its_forecast():
    fit = jaxlc.load(FIXTURES / "format-1-dynamic.nc")

    def yearly_change():
        return fit.forecast(20, draws=50).log_rates.diff("year").std()

    usual = yearly_change()
    fit.settings.options["shock_probabilities"] = [0.5, 0.0]
    assert yearly_change() > 2 * usual

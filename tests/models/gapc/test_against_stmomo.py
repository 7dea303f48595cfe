"""Figures from StMoMo 0.4.1. `python -m experiments.stmomo` checks every model and link."""

import numpy as np
import pytest

import jaxlc
from experiments import common, stmomo

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("model", "link", "count", "log_likelihood", "rate_at_65_in_2031"),
    [
        ("LC", "logit", 119, -14814.161, 0.0072697),
        ("APC", "log", 162, -12436.746, 0.0097420),
        ("RH", "log", 197, -10781.928, 0.0084932),
        ("M7", "logit", 229, -10474.092, 0.0076219),
        ("M8", "log", 180, -11188.588, 0.0100471),
        ("Plat2", "log", 211, -10674.955, 0.0097320),
    ],
)
def test_england_and_wales(real_data, model, link, count, log_likelihood, rate_at_65_in_2031):
    fit = jaxlc.fit(stmomo.england_and_wales(real_data), link=link, clip=3, **stmomo.MODELS[model])
    assert fit.converged and fit.parameter_count == count
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)
    m = np.exp(fit.paths(1).expected(0, 20)[10, -1])
    assert (m / (1 + m / 2) if link == "logit" else m) == pytest.approx(rate_at_65_in_2031, 1e-3)


def test_renshaw_haberman_where_it_is_hard(real_data):
    def males(code):
        selection = {"ages": (55, 89), "years": (1961, 2011), "populations": "Male"}
        return common.read_country(real_data, code, **selection)

    fit = jaxlc.fit(males("USA"), "renshaw-haberman")
    assert fit.converged and fit.log_likelihood >= -15096.368
    with pytest.warns(jaxlc.ConvergenceWarning, match="ridge"):
        jaxlc.fit(fit.data, "renshaw-haberman", cohort_trend=True)
    # The usual start, from Lee-Carter, ends on a maximum of -10,155 here.
    assert jaxlc.fit(males("HUN"), "renshaw-haberman").log_likelihood > -9200

from dataclasses import replace

import arviz
import matplotlib.pyplot as plt
import numpy as np
import pytest

import jaxlc
from experiments.loo_refits import predictive
from jaxlc.evaluate.loo import loo
from tests.support import cohorts, example

pytestmark = pytest.mark.filterwarnings("ignore:.*Pareto")


@pytest.mark.slow
def test_loo_is_what_arviz_finds_and_arviz_can_compare_and_plot():
    fit = example.fitted()
    ours, exported = loo(fit, 1000), fit.to_arviz(1000)
    # blackjax rounds the tail's length down to 94, and ArviZ up. This reff gives it the same tail.
    theirs = arviz.loo(exported, pointwise=True, reff=1.02)
    old = hasattr(theirs, "elpd_loo")
    assert ours.elpd == pytest.approx(theirs.elpd_loo if old else theirs.elpd, abs=0.5)
    assert ours.standard_error == pytest.approx(theirs.se, rel=0.01)
    np.testing.assert_allclose(ours.pareto_k.values.ravel(), theirs.pareto_k, atol=0.01)
    table = arviz.compare({"more": exported, "fewer": fit.to_arviz(400)})
    assert set(table.index) == {"more", "fewer"}
    plt.switch_backend("agg")
    (arviz.plot_ppc if old else arviz.plot_ppc_dist)(fit.to_arviz(60))
    assert any(axes.lines or axes.collections for axes in plt.gcf().axes)
    plt.close("all")


@pytest.mark.slow
def test_loo_agrees_with_a_refit_that_lacks_the_cells():
    """No two of the cells share an age or a year, so one refit leaves each out alone, nearly."""
    data, whole = example.DATA, example.fitted()
    cells = [(k % 2, k + 5, k) for k in range(20)]
    deaths = data.deaths.copy()
    deaths[tuple(zip(*cells, strict=True))] = np.nan
    refit = jaxlc.fit(replace(data, deaths=deaths), progress=False)
    truth = np.array([predictive(refit, data, cell) for cell in cells])
    within = np.array([predictive(whole, data, cell) for cell in cells])
    pointwise = loo(whole).pointwise.values
    found = np.array([pointwise[cell] for cell in cells])
    assert abs(found - truth).mean() < abs(within - truth).mean() / 2

    exported = refit.to_arviz(100)
    assert exported["log_likelihood"]["deaths"].shape == (4, 25, deaths.size - len(cells))
    assert np.isfinite(exported["log_likelihood"]["deaths"]).all()
    assert np.isnan(loo(refit, 100).pointwise.values[cells[0]])


def test_replicates_are_not_offered_as_posterior_draws():
    fit = cohorts.fitted("poisson-lc", bootstrap=20)
    with pytest.raises(jaxlc.DataError, match="bootstrap replicates are not such draws"):
        loo(fit)
    exported = fit.to_arviz(30)
    assert exported["posterior_predictive"]["deaths"].shape == (1, 30, fit.data.deaths.size)
    assert "posterior" not in exported and "log_likelihood" not in exported

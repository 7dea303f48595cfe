"""ArviZ, of either generation, reads a fit as it is."""

from pathlib import Path

import arviz
import matplotlib.pyplot as plt
import numpy as np

import jaxlc


def test_arviz_summarises_and_plots_a_fit():
    fit = jaxlc.load(Path(__file__).parent / "fixtures" / "format-1-bplnlcrm.nc")
    theirs = arviz.summary(fit.posterior, var_names=["kappa"], round_to="none")
    ours = fit.summary().filter(like="kappa[", axis=0)
    np.testing.assert_allclose(theirs["r_hat"].astype(float), ours["rhat"], rtol=1e-6)
    np.testing.assert_allclose(theirs["ess_bulk"].astype(float), ours["ess_bulk"], rtol=1e-3)

    plt.switch_backend("agg")
    arviz.plot_trace(fit.posterior, var_names=["rho"])
    assert any(axes.lines for axes in plt.gcf().axes)
    plt.close("all")

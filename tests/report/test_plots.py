import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxlc
from jaxlc import plots
from tests.support.example import DATA, fitted


def drawn(figure):
    assert isinstance(figure, Figure)
    figure.savefig(io.BytesIO(), format="png", dpi=20)
    return [axes for axes in figure.axes if axes.has_data()]


@pytest.mark.parametrize("count", [2, 30])
def test_few_populations_share_a_panel_and_many_get_one_each(count):
    deaths, exposures = (
        np.tile(each, (count // 2, 1, 1)) for each in (DATA.deaths, DATA.exposures)
    )
    labels = [f"$\\broken{{ {i}$" for i in range(count)]
    data = jaxlc.MortalityData(
        deaths, exposures, ages=DATA.ages, years=DATA.years, populations=labels
    )
    forecast = jaxlc.fit(data, "lee-carter").forecast(5, draws=20)
    assert len(drawn(plots.life_expectancy(forecast))) == (1 if count == 2 else 30)


@pytest.mark.slow
def test_every_plot_of_a_bayesian_fit_shows_something():
    fit = fitted()
    forecast = fit.forecast(5, draws=50)
    figures = [
        plot(fit) for plot in (plots.parameters, plots.inclusion, plots.residuals, plots.traces)
    ]
    figures += [
        plots.indices(fit, forecast),
        plots.rates(forecast),
        plots.life_expectancy(forecast),
    ]
    assert all(drawn(figure) for figure in figures)

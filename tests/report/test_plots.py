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


def test_the_heat_map_shows_the_improvements_at_their_ages_and_years():
    forecast = jaxlc.fit(DATA, "poisson-lc").forecast(5, draws=2)
    falls = 100 * forecast.improvements(years=(2001, None)).sel(population="Male", age=DATA.ages)
    sharp, smooth = (
        plots.improvements(forecast, populations="Male", smoothing=years).axes[0].images[0]
        for years in (1, 5)
    )
    assert sharp.get_extent() == [2001, 2025, 60, 90]
    np.testing.assert_allclose(sharp.get_array(), falls)
    np.testing.assert_allclose(smooth.get_array()[:, 2], falls[:, :5].mean("year"))
    np.testing.assert_allclose(smooth.get_array()[:, -5:], falls[:, -5:])


def test_a_hindcast_is_drawn_over_the_held_out_years_beside_lee_carter():
    found = jaxlc.hindcast(jaxlc.fit(DATA, "poisson-lc"), 5, draws=20, progress=False)
    (axes,) = drawn(plots.hindcast(found, 65, populations="Male"))
    lines = {line.get_linestyle(): line for line in axes.lines}
    rival = found.baseline.life_expectancy(65).sel(population="Male").median("draw")
    np.testing.assert_allclose(lines["--"].get_ydata(), rival)
    assert lines["None"].get_xdata()[-1] == lines["-"].get_xdata()[-1] == 2019


def test_a_cohort_effect_is_drawn_by_year_of_birth_and_continued():
    fit = jaxlc.fit(DATA, "apc", clip=3)
    forecast = fit.forecast(5, draws=20)
    period, cohort = drawn(plots.indices(fit, forecast, populations="Male"))
    assert (period.get_xlabel(), cohort.get_xlabel()) == ("Year", "Year of birth")
    assert fit.meanings["gamma"] in cohort.get_title()
    born, effect = cohort.lines[0].get_data()
    known = fit.posterior["gamma"].sel(population="Male").squeeze()
    assert born.tolist() == [*range(int(known["cohort"][0]), 2024 - 60 + 1)]
    np.testing.assert_allclose(effect[: known.size], known)

import html
import re

import pytest

import jaxlc
from jaxlc.report import Outputs, wording
from jaxlc.report.page import render
from jaxlc.report.results import Figure, Headline, Results
from tests.support.example import DATA
from tests.support.pinned import FIXTURES
from tests.support.trends import table


def page_of(fit, forecast, **outputs):
    results = Results(fit, forecast, Outputs(**outputs))
    return html.unescape(re.sub(r'src="[^"]*"', "", render(results))), results


@pytest.mark.slow
def test_a_scenario_stands_above_the_figures_and_the_hindcast_gives_its_scores():
    fit = jaxlc.fit(DATA.select(populations="Male"), "poisson-lc")
    forecast = fit.forecast(5, draws=20).stressed(0.8)
    page, results = page_of(fit, forecast, hindcast=4)
    summary = page[: page.index('id="figures"')]
    assert "20% lower" in summary
    assert "too narrow" in summary
    assert "converged" not in summary
    own, rival = results.hindcast.summary().loc["log_rate", "coverage_95"]
    assert f"intervals</th><td>{own:.0%}</td><td>{rival:.0%}</td>" in page
    assert "would have done in 2016-2019" in page
    assert "without the scenario" in page


@pytest.mark.slow
def test_a_failed_sampler_is_named_first_and_its_diagnostics_come_last():
    fit = jaxlc.load(FIXTURES / "format-1-bplnlcrm.nc")
    assert not fit.converged
    page, _ = page_of(fit, fit.forecast(3, draws=20))
    assert page.index("NOT converged") < page.index('id="figures"')
    assert re.findall(r"<h2[^>]*>(.*?)</h2>", page)[-1] == "Sampler diagnostics"


@pytest.mark.parametrize(
    ("ends", "sentence"),
    [
        (["19.5"], "falls by 0.5 years."),
        (["22.0", "21.0"], "rises by 2.0 years (A) and 1.0 years (B)."),
        (["22.0", "19.0", "21.0"], "changes by between -1.0 years (B) and +2.0 years (A)."),
        (["", "21.0"], "rises by 1.0 years (B)."),
    ],
)
def test_the_finding_names_whose_each_figure_is(ends, sentence):
    rows = [
        (label, Figure("20.0", "", ""), Figure(end or "withheld", "", "" if end else "why"))
        for label, end in zip("ABC", ends, strict=False)
    ]
    headline = Headline("", ("2019", "2039"), rows, "years")
    assert wording.finding(headline) == f"By 2039 the median forecast {sentence}"


@pytest.mark.parametrize(("shock", "said"), [(2019, True), (2000, False)])
def test_changes_from_a_year_of_shock_are_marked(shock, said):
    fit = jaxlc.fit(table(lambda age, year: 0.2 * (year == shock)), "lee-carter")
    remark = wording.odd_start(Results(fit, fit.forecast(1, draws=1), Outputs()))
    assert ("unusually high in 2019" in remark) == said

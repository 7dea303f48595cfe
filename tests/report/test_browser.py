"""The report in a real browser: on a laptop, on a phone and on paper."""

import numpy as np
import pytest

import jaxlc
from jaxlc.report import Outputs, write_outputs
from tests.support import browser
from tests.support.trends import table

pytestmark = pytest.mark.slow


def every_fault(age, year):
    era = -0.04 * (np.maximum(year, 1990) - 2019)
    turn = 0.15 * np.maximum(year - 2014, 0) * (age >= 20) * (age < 50)
    return era + turn + 0.4 * (year == 1980) + 0.08 * np.sin(year - age)


@pytest.fixture(scope="module", params=[1, 30])
def report(request, tmp_path_factory):
    """The page at its most crowded, with all five cautions; and its populations."""
    labels = [f"North-Eastern Region {i + 1}" for i in range(request.param)]
    fit = jaxlc.fit(table(every_fault, years=(1965, 2019), populations=labels), "lee-carter")
    forecast, folder = fit.forecast(10, draws=20), tmp_path_factory.mktemp("report")
    assert len(forecast.cautions) == 5
    write_outputs(fit, forecast, folder, Outputs(hindcast=5 if len(labels) == 1 else None))
    return folder / "report.html", labels


def test_the_first_screen_holds_what_a_board_needs_and_nothing_spills(report):
    page, labels = report
    found = browser.layout(page)
    laptop = found["laptop"]
    for words in ("1965-2019", "5 cautions", "--model dynamic", "at birth", "at 65", "By 2029"):
        assert words in laptop["firstScreen"]
    assert f"{labels[0]}\t" in laptop["firstScreen"]
    assert laptop["edges"]["cautions"]["bottom"] <= laptop["edges"]["figures"]["top"]
    assert laptop["headings"][-1] == "Convergence"
    for screen in found.values():
        assert screen["overflow"] <= 0
        assert screen["pictures"] >= 8
        assert screen["broken"] == []


def test_it_prints_with_the_summary_first_and_each_heading_with_its_figure(report):
    page, labels = report
    sheets = browser.printed(page)
    assert all(words in sheets[0] for words in ("5 cautions", "life expectancy at 65", labels[0]))
    assert "converged" in sheets[-1]
    for caption, in_figure in [
        ("Points are what was observed", "Period life expectancy at birth"),
        ("On a log scale", "Age 15"),
        ("Improvements, past and future", "Yearly fall in death rates"),
        ("The course of mortality", "kappa: period index"),
    ]:
        (sheet,) = [sheet for sheet in sheets if caption in sheet]
        assert in_figure in sheet

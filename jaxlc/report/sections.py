"""The report's figures, with their captions."""

from collections.abc import Iterator

import numpy as np

from jaxlc.common.errors import listing
from jaxlc.evaluate.checks import residuals
from jaxlc.evaluate.hindcast import Hindcast
from jaxlc.report.figures import fans, fit_checks, maps, panels
from jaxlc.report.html import Picture, Section, picture
from jaxlc.report.results import Results

_PER_SHEET = 30
"""As many small panels as fit on a printed page."""
_TRACES = 4


def forecast_sections(results: Results) -> Iterator[Section]:
    """What the forecast says."""
    forecast, data, outputs = results.forecast, results.fit.data, results.outputs
    rebased = (
        " The curves are on the base table's level, and the points are not."
        if forecast.scenario.base_table is not None
        else ""
    )
    yield Section(
        "Life expectancy",
        "Points are what was observed, and the forecast starts after the dotted line. The line is "
        f"the median; the dark band holds half of the futures, and the light one 95%.{rebased}",
        [
            picture(
                fans.life_expectancy(forecast, age, kind, populations=some, observed=data),
                f"Fan chart of {kind} life expectancy at age {age}",
            )
            for kind in outputs.kinds()
            for age in outputs.expectancy_ages(data)
            for some in _sheets(results)
        ],
    )
    yield Section(
        "Death rates",
        "On a log scale, over the observed rates. The bands are for the underlying rate, so rates "
        f"from few deaths scatter outside them, and cells without deaths cannot be drawn.{rebased}",
        [
            picture(
                fans.rates(forecast, populations=some, observed=data),
                f"Fan chart of death rates: {listing(some)}",
            )
            for some in _apart(results)
        ],
    )
    yield Section(
        "Improvements, past and future",
        "How fast death rates fall at each age: blue is a fall and red a rise. Left of the dotted "
        f"line are the fitted rates, averaged over {maps.SMOOTHING} years; right of it is the best "
        "estimate. A diagonal band follows one generation.",
        [
            picture(
                maps.improvements(forecast, populations=some),
                f"Heat map of improvements by age and year: {listing(some)}",
            )
            for some in _apart(results)
        ],
    )


def hindcast_pictures(results: Results, hindcast: Hindcast) -> list[Picture]:
    recent = fans.recent(hindcast)
    expectancies = [
        picture(
            fans.hindcast(hindcast, age, populations=some),
            f"Hindcast of life expectancy at age {age}, over what happened",
        )
        for age in results.outputs.expectancy_ages(recent)
        for some in _sheets(results)
    ]
    rates = [
        picture(
            fans.rates_since(hindcast.forecast, int(recent.years[0]), None, some, recent),
            f"Hindcast of death rates, over what happened: {listing(some)}",
        )
        for some in _apart(results)
    ]
    return expectancies + rates


def model_sections(results: Results) -> Iterator[Section]:
    """What the model learnt, and how well it fits."""
    fit, forecast = results.fit, results.forecast

    def fans_by(axis: str) -> list[Picture]:
        return [
            picture(fans.indices(fit, forecast, name, populations=some), f"Fan chart of {name}")
            for name in fans.variables_by(fit, axis)
            for some in _sheets(results, name)
        ]

    own = " These are the model's own, before any scenario." * forecast.scenario.moves_rates
    yield Section(
        "Period indices",
        f"The course of mortality over time, as fitted and as forecast.{own}",
        fans_by("year"),
    )
    yield Section(
        "Cohort effect",
        "What the year of birth adds to mortality, beyond age and period. Generations after the "
        "dotted line are forecast.",
        fans_by("cohort"),
    )
    yield Section(
        "Parameters by age",
        "Medians, inside 50% and 95% bands where the model gives them.",
        [
            picture(fans.parameters(fit, name, populations=some), f"{name} by age")
            for name in fans.variables_by(fit, "age")
            for some in _sheets(results, name)
        ],
    )
    if "inclusion" in fit.extras:
        yield Section(
            "Time structure",
            "The probability that each population needs each term. The data have spoken where the "
            "bar ends far from the prior.",
            [
                picture(fit_checks.inclusion(fit, populations=some), "Inclusion probabilities")
                for some in _sheets(results)
            ],
        )
    values = residuals(fit)
    yield Section(
        "Residuals",
        "Red is more deaths than fitted, blue fewer, and grey not fitted. A good fit leaves no "
        "pattern; diagonal stripes are cohort effects that it has missed.",
        [
            picture(
                fit_checks.residual_maps(fit, values.sel(population=some)),
                f"Residuals by age and year: {listing(some)}",
            )
            for some in _apart(results)
        ],
    )


def traces(results: Results) -> list[Picture]:
    return [
        picture(fit_checks.traces(results.fit, name), f"Trace of {name}")
        for name in fit_checks.worst_variables(results.fit)[:_TRACES]
    ]


def _sheets(results: Results, variable: str | None = None) -> list[list[str]]:
    """The populations of each figure. A variable that they all share needs only one."""
    labels = results.fit.data.populations
    shared = variable is not None and "population" not in results.fit.posterior[variable].dims
    count = 1 if shared else -(-len(labels) // _PER_SHEET)
    return [[labels[i] for i in part] for part in np.array_split(range(len(labels)), count)]


def _apart(results: Results) -> list[list[str]]:
    """Where few populations cannot share a panel, each gets a picture, so that the page reflows."""
    labels = results.fit.data.populations
    return [[label] for label in labels] if len(labels) <= panels.FEW else _sheets(results)

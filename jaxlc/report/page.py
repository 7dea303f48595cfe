"""The report: one HTML page that holds its own plots and styles."""

from collections.abc import Iterable
from dataclasses import asdict

from jaxlc.common.errors import listing
from jaxlc.data.axes import span_labels
from jaxlc.evaluate.checks import residuals
from jaxlc.report import wording
from jaxlc.report.figures import fans, fit_checks, panels
from jaxlc.report.html import Section, picture, render_page
from jaxlc.report.results import Results


def render(results: Results) -> str:
    """The whole page. Everything that came from the user is escaped."""
    fit, data = results.fit, results.fit.data
    sections = [section for section in _sections(results) if section.pictures]
    return render_page(
        "forecast.html",
        f"Mortality forecast: {listing(data.populations, limit=4)}",
        scope=wording.scope(fit),
        verdict=wording.verdict(fit),
        fit=fit,
        results=results,
        intervals=wording.intervals(results.outputs),
        sections=sections,
        inclusion=fit.inclusion(),
        diagnostics=fit.diagnostics().dropna(),
        settings=_settings(results),
        priors=asdict(fit.priors) if fit.traits.sampled else {},
    )


def _sections(results: Results) -> Iterable[Section]:
    """With few populations every panel is a picture of its own, so that the page can reflow."""
    fit, forecast, data = results.fit, results.forecast, results.fit.data
    labels = list(data.populations)
    sets = [[label] for label in labels] if len(labels) <= panels.FEW else [labels]
    yield Section(
        "Life expectancy",
        "Lines are medians, inside 50% and 95% bands. Points are from the observed rates. "
        "The forecast starts after the dotted line.",
        [
            picture(
                fans.life_expectancy(forecast, age, kind, observed=data),
                f"Fan chart of {kind} life expectancy at age {age}",
            )
            for kind in results.outputs.kinds()
            for age in results.outputs.expectancy_ages(data)
        ],
    )
    yield Section(
        "Death rates",
        "On a log scale, over the observed rates. The bands are for the underlying rate, so rates "
        "from few deaths scatter outside them, and cells without deaths cannot be drawn.",
        [
            picture(
                fans.rates(forecast, populations=some, observed=data),
                f"Fan chart of death rates: {listing(some)}",
            )
            for some in sets
        ],
    )
    yield Section(
        "Period indices",
        "The course of mortality over time, as fitted and as forecast.",
        [
            picture(fans.indices(fit, forecast, name), f"Fan chart of {name}")
            for name in fans.variables_by(fit, "year")
        ],
    )
    yield Section(
        "Parameters by age",
        "Medians, inside 50% and 95% bands where the model gives them.",
        [
            picture(fans.parameters(fit, name), f"{name} by age")
            for name in fans.variables_by(fit, "age")
        ],
    )
    if "inclusion" in fit.extras:
        yield Section(
            "Time structure",
            "The probability that each population needs each term. The data have spoken where the "
            "bar ends far from the prior.",
            [picture(fit_checks.inclusion(fit), "Inclusion probabilities")],
        )
    values = residuals(fit)
    yield Section(
        "Residuals",
        "Red is more deaths than fitted, blue fewer, and grey no data. A good fit leaves no "
        "pattern; diagonal stripes are cohort effects.",
        [
            picture(
                fit_checks.residual_maps(fit, values.sel(population=some)),
                f"Residuals by age and year: {listing(some)}",
            )
            for some in sets
        ],
    )
    yield Section(
        "Traces",
        "The four variables with the highest R-hat, each at its worst element. The chains, one "
        "colour each, should overlap and show no drift.",
        [
            picture(fit_checks.traces(fit, name), f"Trace of {name}")
            for name in fit_checks.worst_variables(fit)[:4]
        ],
    )


def _settings(results: Results) -> dict[str, object]:
    fit, forecast, data = results.fit, results.forecast, results.fit.data
    settings: dict[str, object] = {
        "Model": fit.model,
        **{f"Option {name}": value for name, value in fit.settings.options.items()},
        "Populations": "; ".join(data.populations),
        "Ages": span_labels(data.ages, data.age_widths)[0],
        "Years": span_labels(data.years, data.year_widths)[0],
        "Cells with data": f"{forecast.data.observed.sum():,} of {data.deaths.size:,}",
        "Years left out": ", ".join(map(str, fit.settings.exclude_years)) or "none",
    }
    if fit.traits.sampled:
        sizes = fit.posterior.sizes
        settings["Sampling"] = f"{sizes['chain']} chains of {sizes['draw']:,} draws"
        settings["Seed of the fit"] = fit.settings.seed
    if fit.log_likelihood is not None:
        settings["Log-likelihood"] = f"{fit.log_likelihood:.3f}"
    settings["Forecast"] = (
        f"to {results.year_label(forecast.years[-1])}, {forecast.draws:,} draws, "
        f"from the {forecast.jump_off} rates"
    )
    settings["Files"] = ", ".join(results.outputs.files())
    return settings

"""A hindcast's scores as tables of text and as a sentence, for the report and the terminal."""

from jaxlc.data.axes import span_labels
from jaxlc.evaluate.hindcast import BASELINE, Hindcast
from jaxlc.evaluate.scores import mean_scores

Rows = list[list[str]]

_LINES = (
    ("Death rates inside the 95% intervals", "log_rate", "coverage_95", ".0%"),
    ("Death rates inside the 80% intervals", "log_rate", "coverage_80", ".0%"),
    ("Average error of a death rate", "log_rate", "absolute_error", ".1%"),
    ("CRPS of log rates (lower is better)", "log_rate", "crps", ".3f"),
    ("Life expectancies inside the 95% intervals", "life_expectancy", "coverage_95", ".0%"),
    ("Average error of life expectancy, years", "life_expectancy", "absolute_error", ".2f"),
    ("Bias of life expectancy, years", "life_expectancy", "error", "+.2f"),
)


def span(hindcast: Hindcast) -> str:
    """The held-out years."""
    data, years = hindcast.data, hindcast.forecast.years
    held = (data.years >= years[0]) & (data.years <= years[-1])
    return span_labels(data.years[held], data.year_widths[held])[0]


def table(hindcast: Hindcast) -> Rows:
    """A header, and a row for each score that could be worked out."""
    scores, models = hindcast.summary(), _models(hindcast)
    rows = [
        [title, *(format(scores.at[(measure, model), name], style) for model in models)]
        for title, measure, name, style in _LINES
        if all((measure, model) in scores.index for model in models)
    ]
    return [["Score", *models.values()], *rows]


def by_population(hindcast: Hindcast) -> Rows:
    """A header, and the coverage and error of each population's death rates."""
    scores = mean_scores(hindcast.scores, ["population", "model"]).loc["log_rate"]
    models = _models(hindcast)
    columns = {"Inside 95%": ("coverage_95", ".0%"), "Error": ("absolute_error", ".1%")}
    header = [f"{title}, {name}" for title in columns for name in models.values()]
    rows = [
        [
            label,
            *(
                format(scores.at[(label, model), name], style)
                for name, style in columns.values()
                for model in models
            ),
        ]
        for label in scores.index.unique("population")
    ]
    return [["Population", *header], *rows]


def sentence(hindcast: Hindcast) -> str:
    """The error is that of life expectancy if there is one: single rates hold much chance."""
    scores, own = hindcast.summary(), hindcast.fit.model
    if all(("life_expectancy", model) in scores.index for model in _models(hindcast)):
        what, measure, style = "life expectancy", "life_expectancy", "{:.2f} years"
    else:
        what, measure, style = "them", "log_rate", "{:.0%}"
    held = scores.loc["log_rate", "coverage_95"].map("{:.0%}".format)
    missed = scores.loc[measure, "absolute_error"].map(style.format)
    text = (
        f"Fitted without {span(hindcast)}, this model's 95% intervals held {held[own]} of those "
        f"years' death rates, and it missed {what} by {missed[own]} on average."
    )
    if hindcast.baseline is not None:
        text += (
            f" Lee-Carter, the standard method, held {held[BASELINE]} and missed by "
            f"{missed[BASELINE]}."
        )
    return text if hindcast.fit.converged else f"{text} That fit has NOT converged."


def _models(hindcast: Hindcast) -> dict[str, str]:
    """The heading of each model's column."""
    found = {hindcast.fit.model: "This model"}
    return found if hindcast.baseline is None else found | {BASELINE: "Lee-Carter"}

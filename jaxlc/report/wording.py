"""Sentences and plain-text tables, shared by the report and the terminal."""

from collections.abc import Sequence

from jaxlc.common.errors import counted
from jaxlc.data.axes import span_labels
from jaxlc.fitting.result import Fit
from jaxlc.mcmc.diagnostics import ESS_LIMIT, RHAT_LIMIT
from jaxlc.report.options import Outputs
from jaxlc.report.results import Headline, Results


def scope(fit: Fit) -> str:
    data = fit.data
    return (
        f"Model {fit.model}, fitted to {counted(len(data.populations), 'population')}, "
        f"ages {span_labels(data.ages, data.age_widths)[0]}, "
        f"years {span_labels(data.years, data.year_widths)[0]}."
    )


def verdict(fit: Fit) -> tuple[str, str]:
    """Whether the fit can be trusted, and why."""
    if not fit.converged:
        return "The fit has NOT converged: do not rely on these figures.", " ".join(fit.problems)
    if not fit.traits.sampled:
        return (
            "The fit converged to a point estimate.",
            "The intervals leave out most of the uncertainty in the parameters, so they are "
            "likely to be too narrow.",
        )
    table = fit.diagnostics()
    return (
        "The fit converged.",
        f"The highest R-hat is {table['rhat'].max():.4f} (limit {RHAT_LIMIT}) and the smallest "
        f"effective sample size {table[['ess_bulk', 'ess_tail']].min().min():,.0f} "
        f"(limit {ESS_LIMIT}).",
    )


def intervals(outputs: Outputs) -> str:
    kind = "highest-density" if outputs.interval == "hdi" else "equal-tailed"
    return f"Medians, with {100 * outputs.level:.6g}% {kind} intervals."


def _aligned(title: str, rows: Sequence[Sequence[str]]) -> str:
    rows = [["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n  ".join([title, *lines])


def fit_text(fit: Fit) -> str:
    """The inclusion probabilities and the diagnostics."""
    parts = [scope(fit)]
    if not (table := fit.inclusion()).empty:
        header = ["population", *(str(name).replace("_", " ") for name in table.columns)]
        rows = [[str(label), *(f"{p:.2f}" for p in row)] for label, row in table.iterrows()]
        parts.append(_aligned("Inclusion probabilities", [header, *rows]))
    if not (table := fit.diagnostics().dropna()).empty:
        rows = [
            [str(name), f"{row.rhat:.4f}", f"{row.ess_bulk:.0f}", f"{row.ess_tail:.0f}"]
            for name, row in table.iterrows()
        ]
        header = ["variable", "R-hat", "bulk ESS", "tail ESS"]
        parts.append(_aligned("Diagnostics, the worst for each variable", [header, *rows]))
    return "\n\n".join([*parts, " ".join(verdict(fit))])


def headline_text(headline: Headline) -> str:
    rows = [
        [
            label,
            *(f"{f.median} ({f.interval})" if f.interval else f.median for f in figures),
            headline.reasons.get(label, ""),
        ]
        for label, *figures in headline.rows
    ]
    return _aligned(headline.title, [["population", *headline.columns, ""], *rows])


def hindcast_text(results: Results) -> list[str]:
    """The hindcast's scores, or nothing if none was asked for."""
    if results.hindcast is None:
        return []
    return [results.hindcast.summary().to_string()]

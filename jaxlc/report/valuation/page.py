"""A valuation as one HTML page that holds its own plots."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxlc.report.figures import panels
from jaxlc.report.html import picture, render_page
from jaxlc.report.valuation import wording
from jaxlc.report.valuation.findings import Findings
from jaxlc.report.wording import verdict

_UNITS = ((1e9, "Billions"), (1e6, "Millions"), (1e3, "Thousands"))
_SHOWN = 0.999
"""Cash flows are drawn until this share of them has been paid."""


def render(findings: Findings) -> str:
    """The whole page. Everything that came from the user is escaped."""
    valued = findings.valued
    return render_page(
        "valuation.html",
        f"Valuation on 1 January {valued.year}",
        opening=wording.opening(findings),
        scope=wording.scope(findings.fit),
        failure=None if findings.fit.converged else verdict(findings.fit),
        cautions=findings.cautions,
        results=wording.parts(findings),
        spread=picture(_spread(findings), "The distribution of the present value"),
        flows=picture(_cash_flows(findings), "Yearly payments, with 50% and 95% intervals"),
        tables=[_years(findings), _by_population(findings)],
        notes=valued.notes,
    )


def _unit(largest: float) -> tuple[float, str]:
    return next((each for each in _UNITS if largest >= 3 * each[0]), (1.0, "Amount"))


def _spread(findings: Findings) -> Figure:
    valued = findings.valued
    curves = {"Run-off: trend": valued.total, "Run-off: trend and luck": valued.with_luck}
    if findings.risk:
        curves["One year: trend"] = findings.risk.values
    if findings.hedge:
        curves["Run-off: hedged"] = findings.hedge.hedged
    size, unit = _unit(valued.best_estimate)
    shown = {name: each.values / size for name, each in curves.items() if each is not None}
    block = panels.Block("", ["Present value"], unit, "Share of paths")
    figure, ((axes,),) = panels.sheet([block], list(shown))
    bins = int(3 * valued.total.size ** (1 / 3))
    edges = np.histogram_bin_edges(np.concatenate(list(shown.values())), bins)
    for position, values in enumerate(shown.values()):
        share, colour = np.histogram(values, edges)[0] / len(values), panels.colour(position)
        axes.stairs(share, edges, fill=True, alpha=0.15, color=colour)
        axes.stairs(share, edges, color=colour)
    axes.axvline(valued.best_estimate / size, color=panels.INK, linewidth=0.8, linestyle=":")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    return _from_zero(figure, axes)


def _paying_years(findings: Findings) -> int:
    paid = findings.valued.cash_flows.values.mean(axis=0).cumsum()
    return int(np.searchsorted(paid, _SHOWN * paid[-1])) + 1


def _cash_flows(findings: Findings) -> Figure:
    flows = findings.valued.cash_flows[:, : _paying_years(findings)]
    size, unit = _unit(float(flows.max()))
    figure, ((axes,),) = panels.sheet([panels.Block("", ["Payments in each year"], "Year", unit)])
    panels.Band.of(flows["year"].values, flows.values / size).draw(axes, panels.colour(0))
    if flows.shape[1] == 1:
        panels.dots(axes, flows["year"].values, flows.values.mean(axis=0) / size, panels.colour(0))
    return _from_zero(figure, axes)


def _from_zero(figure: Figure, axes: Axes) -> Figure:
    axes.set_ylim(bottom=0)
    return figure


def _years(findings: Findings) -> wording.Part:
    table = findings.valued.cash_flow_summary(findings.level)[: _paying_years(findings)]
    scale = table["mean"].max()
    rows = [
        [str(year), *(wording.money(each, scale) for each in amounts)]
        for year, *amounts in table[["year", "mean", "lower", "upper"]].itertuples(index=False)
        if (ahead := year - findings.valued.year) < 3 or ahead % 10 == 0 or ahead == 5
    ]
    remark = (
        f"Not discounted, with {100 * findings.level:g}% intervals for trend risk alone. "
        "cash_flows.csv has every year."
    )
    return wording.Part("Cash flows", ["Year", "Mean", "Lower", "Upper"], rows, remark)


def _by_population(findings: Findings) -> wording.Part:
    members, scale = findings.valued.members, findings.valued.best_estimate
    rows = [
        [
            str(label),
            f"{own['count'].sum():,.0f}",
            f"{(own['count'] * own['age']).sum() / (own['count'].sum() or 1):.1f}",
            wording.money((own["count"] * own["amount"]).sum(), scale),
            wording.money(own["value"].sum(), scale),
        ]
        for label, own in members.groupby("population")
    ]
    header = ["Population", "Members", "Mean age", "Yearly pensions", "Best estimate"]
    remark = "Check these against the administrator's totals. member_values.csv has every row."
    return wording.Part("Members", header, rows, remark)

"""The populations' estimates as the labelled arrays that a fit keeps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from jaxlc.data import MortalityData
from jaxlc.models.gapc import dynamics
from jaxlc.models.gapc.cells import Cells
from jaxlc.models.gapc.completion import Population
from jaxlc.models.gapc.grid import Grid, birth_years
from jaxlc.models.shared.point_estimate import POINT


def labelled(
    data: MortalityData,
    grid: Grid,
    cells: Sequence[Cells],
    populations: Sequence[Population],
    more: dict[str, tuple],
) -> tuple[xr.Dataset, xr.Dataset]:
    """The posterior and the extras. Replicates are the posterior's draws, in one chain."""
    coords: dict[str, Any] = {
        "population": list(data.populations),
        "age": data.ages,
        "year": data.years,
    }
    variables = {
        name: ((axis,), np.stack([one.parameters[name] for one in populations], axis=1))
        for name, axis in grid.axes.items()
    }
    if grid.cohort:
        seen = np.flatnonzero(np.any([one.seen["cohort"] for one in cells], axis=0))
        variables["gamma"] = (("cohort",), variables["gamma"][1][..., seen[0] : seen[-1] + 1])
        coords["cohort"] = birth_years(data, seen[-1] + 1)[seen[0] :]
    for term in grid.terms:
        for key in populations[0].series[term.index].parameters:
            values = np.stack([one.series[term.index].parameters[key] for one in populations], 1)
            name = _series_name(key, term.index)
            lags: Any = ()
            if values.ndim > 2:
                lags = (f"{name}_lag",)
                coords[f"{name}_lag"] = np.arange(1, values.shape[2] + 1)
            variables[name] = (lags, values)

    replicates = len(populations[0].parameters[grid.terms[0].index]) - 1
    fits = slice(1 if replicates else 0, None)
    posterior = xr.Dataset(
        {
            name: (("chain", "draw", "population", *axes), values[None, fits])
            for name, (axes, values) in variables.items()
        },
        {"chain": [0], "draw": np.arange(replicates or 1), **coords},
    )
    extras = dict(more)
    if replicates:
        for name, (axes, values) in variables.items():
            extras[POINT + name] = (("population", *axes), values[0])
    for kind, terms in zip(
        dynamics.KINDS, (grid.period, grid.terms[len(grid.period) :]), strict=True
    ):
        if terms:
            extras |= dynamics.store(
                kind,
                [[one.series[term.index] for term in terms] for one in populations],
                np.array([[one.innovations[term.index] for term in terms] for one in populations]),
                [one.last[terms[0].index] for one in populations],
                fits,
            )
    return posterior, xr.Dataset(extras, posterior.drop_dims(["chain", "draw"]).coords)


def _series_name(parameter: str, index: str) -> str:
    """drift, drift_2 and drift_gamma; sigma_kappa, sigma_kappa_2 and sigma_gamma."""
    if parameter == "sigma_kappa":
        return f"sigma_{index}"
    return parameter + ("_gamma" if index == "gamma" else index.removeprefix("kappa"))

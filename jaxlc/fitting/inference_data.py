"""A fit in the form that ArviZ works on, in either of its generations."""

from typing import Any

import numpy as np
import xarray as xr

from jaxlc.common.arguments import check_memory
from jaxlc.common.optional import require
from jaxlc.data import MortalityData
from jaxlc.models.family import Observations
from jaxlc.models.shared.draws import stream


def inference_data(
    data: MortalityData,
    used: np.ndarray,
    observations: Observations,
    posterior: xr.Dataset | None,
    shape: tuple[int, int],
    seed: int,
) -> Any:
    """The groups, with the `used` cells along one dimension, since ArviZ cannot skip a NaN.

    Args:
        posterior: The whole of it, or None if the fit is not Bayesian.
        shape: The numbers of chains and of draws in each that `observations` has.
    """
    require("arviz", "to_arviz")
    import arviz

    chains, draws = shape
    check_memory(
        f"{chains * draws:,} draws of every cell",
        3 * chains * draws * int(used.sum()),
        "Ask for fewer draws.",
    )
    rows, ages, years = np.nonzero(used)
    cells = {
        "cell": np.arange(rows.size),
        "population": ("cell", np.array(data.populations)[rows]),
        "age": ("cell", data.ages[ages]),
        "year": ("cell", data.years[years]),
    }
    sample = {"chain": np.arange(chains), "draw": np.arange(draws)}

    def group(tables: Any) -> xr.Dataset:
        values = np.hstack([table[:, keep] for table, keep in zip(tables, used, strict=True)])
        deaths = (("chain", "draw", "cell"), values.reshape(chains, draws, -1))
        return xr.Dataset({"deaths": deaths}, sample | cells)

    everyone = range(len(data.populations))
    groups = {
        "posterior_predictive": group(observations.replicate(stream(seed, i), i) for i in everyone),
        "observed_data": xr.Dataset({"deaths": ("cell", data.deaths[used])}, cells),
        "constant_data": xr.Dataset({"exposures": ("cell", data.exposures[used])}, cells),
    }
    if posterior is not None:
        kept = np.arange(draws) * posterior.sizes["draw"] // draws  # those of `spread_draws`
        groups["posterior"] = posterior.isel(draw=kept).assign_coords(sample)
        groups["log_likelihood"] = group(map(observations.log_likelihood, everyone))
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)  # type: ignore[arg-type]
    return xr.DataTree.from_dict(groups)

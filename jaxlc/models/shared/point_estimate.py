"""Where a fit keeps its maximum when its posterior holds bootstrap replicates."""

import xarray as xr

POINT = "point_"


def point_estimate(posterior: xr.Dataset, extras: xr.Dataset) -> xr.Dataset:
    """The estimates from the real data, without the dimensions `chain` and `draw`."""
    first = posterior.isel(chain=0, draw=0, drop=True)
    kept = {name: extras[POINT + name] for name in map(str, first) if POINT + name in extras}
    return first.assign(kept)

"""What every Bayesian forecast starts from: some of the posterior's draws, and random streams."""

import numpy as np
import xarray as xr


def spread_draws(posterior: xr.Dataset, count: int) -> xr.Dataset:
    """`count` draws at even intervals through all chains, along the one dimension `draw`."""
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    chain, draw = np.divmod(np.arange(count) * (chains * length) // count, length)
    picked = posterior.drop_vars(["chain", "draw"], errors="ignore").isel(
        chain=xr.DataArray(chain, dims="path"), draw=xr.DataArray(draw, dims="path")
    )
    return picked.rename(path="draw")


def stream(seed: int, *name: int) -> np.random.Generator:
    """A generator that is independent of those with another name."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=name))

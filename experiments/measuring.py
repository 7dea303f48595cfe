"""What the benchmarks share: fresh processes, and fair treatment of the peers."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr


def timed_python(
    words: Sequence[str], cache: Path, cores: int | None = None
) -> tuple[float, float, str]:
    """The seconds, peak GB and output of a fresh Python with its compile cache in `cache`."""
    environment = os.environ | {
        "JAX_COMPILATION_CACHE_DIR": str(cache),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    allowed = os.sched_getaffinity(0)
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        os.sched_setaffinity(0, sorted(allowed)[:cores])  # the child inherits it
        began = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, *words], stdout=out, stderr=errors, env=environment
        )
        os.sched_setaffinity(0, allowed)
        _, child.returncode, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        out.seek(0)
        errors.seek(0)
        if child.returncode:
            sys.exit(f"error: a measured process failed:\n{errors.read()}")
        return seconds, usage.ru_maxrss * 1024 / 1e9, out.read()


def worst_diagnostics(draws: Mapping[str, np.ndarray]) -> dict[str, float]:
    """ArviZ's largest R-hat and smallest bulk ESS, over arrays by (chain, draw, ...)."""
    import arviz

    flat = np.concatenate([each.reshape(*each.shape[:2], -1) for each in draws.values()], axis=2)
    posterior = xr.Dataset({"x": (("chain", "draw", "parameter"), flat)})
    rhat, ess = arviz.rhat(posterior)["x"], arviz.ess(posterior)["x"]
    return {"R-hat": float(rhat.max()), "ESS": float(ess.min())}


def peer_options() -> dict[str, Any]:
    """jaxlc's own compiler options, which speed up its peers as much as itself."""
    from jaxlc.mcmc.driver.devices import compiler_options

    return compiler_options()

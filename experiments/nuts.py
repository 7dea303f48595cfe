"""NumPyro's NUTS on the same posterior, in its best form: the peer of the benchmark.

It is centred on log mu, has the discrete parts summed out, runs its chains in parallel, gets the
same compiler options as jaxlc, and starts from posterior draws, so it never has to find the mode.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
import xarray as xr
from numpyro.infer import NUTS
from numpyro.infer.util import constrain_fn, potential_energy, unconstrain_fn

import jaxlc
from jaxlc.fitting.chains import compiler_options
from jaxlc.functional import make_problem
from jaxlc.functional import numpyro_model as model

KEPT = ("alpha", "beta", "beta_pop", "kappa", "kappa_pop")
"""The age and period parameters, over which the benchmark takes the smallest ESS."""


def run(
    fit: jaxlc.Fit, workers: int, warmup: int, draws: int
) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """Draws by (chain, draw, ...), and the seconds spent in each phase. It needs float64."""
    began = time.perf_counter()
    data = fit.data
    problem = make_problem(data.deaths, data.exposures, fit.priors, years=data.years)
    kernel = NUTS(potential_fn=lambda z: potential_energy(model, (problem,), {}, z))

    @jax.jit
    def start(key: jax.Array, values: dict[str, np.ndarray]) -> Any:
        return kernel.init(key, warmup, unconstrain_fn(model, (problem,), {}, values))

    def step(state: Any, _: None) -> tuple[Any, dict[str, jax.Array]]:
        state = kernel.sample(state, (), {})
        values = constrain_fn(model, (problem,), {}, state.z, return_deterministic=True)
        return state, {name: values[name] for name in KEPT}

    states = [
        start(jax.random.key(chain), _values(fit.posterior.isel(chain=chain, draw=-1), data))
        for chain in range(fit.posterior.sizes["chain"])
    ]
    size = int(np.gcd(warmup, draws))
    lowered = jax.jit(lambda state: jax.lax.scan(step, state, length=size)).lower(states[0])
    chunk = lowered.compile(compiler_options())

    def advance(state: Any, count: int) -> tuple[Any, dict[str, np.ndarray]]:
        parts = []
        for _ in range(count // size):
            with jax.enable_x64(True):
                state, values = chunk(state)
            parts.append(jax.device_get(values))
        return state, jax.tree.map(lambda *each: np.concatenate(each), *parts)

    compiled = time.perf_counter()
    with ThreadPoolExecutor(workers) as pool:
        states = list(pool.map(lambda state: advance(state, warmup)[0], states))
        warmed = time.perf_counter()
        chains = list(pool.map(lambda state: advance(state, draws)[1], states))
    seconds = {
        "compile": compiled - began,
        "warmup": warmed - compiled,
        "sampling": time.perf_counter() - warmed,
    }
    return jax.tree.map(lambda *each: np.stack(each), *chains), seconds


def _values(draw: xr.Dataset, data: jaxlc.MortalityData) -> dict[str, np.ndarray]:
    values = {str(name): variable.values for name, variable in draw.data_vars.items()}
    ages = len(data.ages)
    same = ("alpha", "kappa", "kappa_pop", "phi", "rho", "rho_pop")
    scales = ("sigma", "sigma_kappa", "sigma_kappa_pop")
    return {name: values[name] for name in (*same, *scales)} | {
        "beta_free": values["beta"] - 1 / ages,
        "beta_pop_free": values["beta_pop"],
        "sigma_beta": values["beta"].std(),
        "sigma_beta_pop": np.full(len(data.populations), ages**-0.5),
        "log_mu": np.log((data.deaths + 0.5) / data.exposures),
    }

"""NumPyro's NUTS on the same posterior, in its best form: the peer of the benchmark.

It is centred on log mu, has the discrete parts summed out, runs its chains in parallel, gets the
same compiler options as jaxlc, and starts from posterior draws, so it never has to find the
mode. An assisted run also takes its mass matrix from the finished fit, which no user could.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax.flatten_util import ravel_pytree
from numpyro.infer import NUTS
from numpyro.infer.util import constrain_fn, potential_energy, unconstrain_fn

import jaxlc
from experiments import common, measuring
from jaxlc.functional import make_problem
from jaxlc.functional import numpyro_model as model


def run(
    fit: jaxlc.Fit, workers: int, warmup: int, draws: int, assisted: bool
) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """Draws by (chain, draw, ...), and the seconds spent in each phase. It needs float64."""
    began = time.perf_counter()
    data = fit.data
    problem = make_problem(data.deaths, data.exposures, fit.priors, years=data.years)
    unconstrain = jax.jit(lambda values: unconstrain_fn(model, (problem,), {}, values))
    variances = None
    if assisted:
        points = (unconstrain(_values(fit, 0, draw)) for draw in range(0, 1000, 4))
        variances = np.var([ravel_pytree(point)[0] for point in points], axis=0)
    kernel = NUTS(
        potential_fn=lambda z: potential_energy(model, (problem,), {}, z),
        inverse_mass_matrix=variances,
        adapt_mass_matrix=not assisted,
    )
    start = jax.jit(lambda key, z: kernel.init(key, warmup, z))

    def step(state: Any, _: None) -> tuple[Any, dict[str, jax.Array]]:
        state = kernel.sample(state, (), {})
        values = constrain_fn(model, (problem,), {}, state.z, return_deterministic=True)
        return state, {name: values[name] for name in common.AGE_AND_PERIOD}

    states = [
        start(jax.random.key(chain), unconstrain(_values(fit, chain, -1)))
        for chain in range(fit.posterior.sizes["chain"])
    ]
    size = int(np.gcd(warmup, draws))
    lowered = jax.jit(lambda state: jax.lax.scan(step, state, length=size)).lower(states[0])
    chunk = lowered.compile(measuring.peer_options())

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


def _values(fit: jaxlc.Fit, chain: int, draw: int) -> dict[str, np.ndarray]:
    """One of the fit's draws as the model's sites, with near enough values for those it lacks."""
    rng, deaths = np.random.default_rng([chain, draw % 2**32]), fit.data.deaths
    values = {str(name): each.values[chain, draw] for name, each in fit.posterior.items()}
    n, ages, _ = deaths.shape
    mean = values["alpha"][..., None] + np.outer(values["beta"], values["kappa"])
    mean += values["beta_pop"][..., None] * values["kappa_pop"][:, None]
    precision = deaths + values["sigma"][:, None, None] ** -2
    mean += deaths / precision * (np.log((deaths + 0.5) / fit.data.exposures) - mean)
    wobble = np.exp(rng.normal(size=(3, n)) * (2 * ages) ** -0.5)
    same = ("alpha", "kappa", "kappa_pop", "phi", "rho", "rho_pop")
    scales = ("sigma", "sigma_kappa", "sigma_kappa_pop")
    return {name: values[name] for name in (*same, *scales)} | {
        "beta_free": values["beta"] - 1 / ages,
        "beta_pop_free": values["beta_pop"] * wobble[0, :, None] ** 0.5,
        "sigma_beta": values["beta"].std() * wobble[1, 0],
        "sigma_beta_pop": wobble[2] * ages**-0.5,
        "log_mu": mean + rng.normal(size=mean.shape) * precision**-0.5,
    }

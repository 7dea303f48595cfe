"""NumPyro's NUTS on the same posterior, in its best form: the peer of the benchmark.

It is centred on log mu and has the discrete parts summed out. Its mass matrix adapts without
NumPyro's regularisation, which would swamp the variance of beta. It gets whichever compiler options
make its steps fastest. Its start and its first mass matrix come from a finished fit at no charge,
so it has neither a mode to find nor a slow first window.
"""

import time
from collections.abc import Sequence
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

WARMUP, DRAWS = 500, 4000
"""For each chain. With fewer draws its ESS is mostly noise."""
_CHUNK = 10
_TRIALS = 3


def run(
    fit_file: str, chains: Sequence[int], warmup: int = WARMUP, draws: int = DRAWS
) -> dict[str, Any]:
    """Run these chains in turn: their `draws` by (chain, draw, ...), `seconds` and `steps`."""
    jax.config.update("jax_enable_x64", True)
    fit = jaxlc.load(fit_file)
    problem = make_problem(fit.data.deaths, fit.data.exposures, fit.priors, years=fit.data.years)
    unconstrain = jax.jit(lambda values: unconstrain_fn(model, (problem,), {}, values))
    points = (unconstrain(_values(fit, 0, d)) for d in range(0, fit.posterior.sizes["draw"], 4))
    kernel = NUTS(
        potential_fn=lambda z: potential_energy(model, (problem,), {}, z),
        inverse_mass_matrix=np.var([ravel_pytree(point)[0] for point in points], axis=0),
        regularize_mass_matrix=False,
    )
    start = jax.jit(lambda key, z: kernel.init(key, warmup, z))

    def step(state: Any, _: None) -> tuple[Any, tuple]:
        state = kernel.sample(state, (), {})
        values = constrain_fn(model, (problem,), {}, state.z, return_deterministic=True)
        return state, ({name: values[name] for name in common.AGE_AND_PERIOD}, state.num_steps)

    states = [start(jax.random.key(c), unconstrain(_values(fit, c, -1))) for c in chains]
    lowered = jax.jit(lambda state: jax.lax.scan(step, state, length=_CHUNK)).lower(states[0])
    programs = [lowered.compile(options) for options in ({}, measuring.peer_options())]
    trials = [[_seconds_a_step(each, states[0]) for each in programs] for _ in range(_TRIALS)]
    chunk = programs[np.min(trials, axis=0).argmin()]

    began, found = time.perf_counter(), []
    for state in states:
        parts = []
        for _ in range((warmup + draws) // _CHUNK):
            state, values = chunk(state)
            parts.append(jax.device_get(values))
        found.append(jax.tree.map(lambda *each: np.concatenate(each)[warmup:], *parts))
    seconds = time.perf_counter() - began
    kept, steps = jax.tree.map(lambda *each: np.stack(each), *found)
    return {"draws": kept, "seconds": seconds, "steps": steps.mean()}


def _seconds_a_step(program: Any, state: Any) -> float:
    began = time.perf_counter()
    steps = int(program(state)[1][1].sum())
    return (time.perf_counter() - began) / steps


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

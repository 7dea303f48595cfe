"""The paper's own sampler on Japan: a random walk for every single beta, kappa and nu.

Its first four errors are mended: exp(alpha) has the right gamma shape, and the spike-and-slab step
is jaxlc's. Its fifth is kept: it rescales after each move, with no correction. Sites that are
independent move together. It starts from the SVD, and runs 20,000 sweeps, of which half are kept.
"""

import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from tqdm import tqdm

import jaxlc
from experiments import common, measuring
from jaxlc import functional
from jaxlc.functional import Dynamics, Problem, State, mean_log_rates

SWEEPS, CHAINS, CHUNK = 20_000, 4, 100
Steps = dict[str, Array]


def sweep(key: Array, state: State, steps: Steps, problem: Problem) -> tuple[State, Steps]:
    """One sweep, and whether each site's proposal was accepted."""
    keys, accepted = iter(jax.random.split(key, 12)), {}
    _, ages, years = problem.deaths.shape

    def cells(state: State) -> Array:
        log_mu = mean_log_rates(state) + state.nu
        return problem.deaths * log_mu - problem.exposures * jnp.exp(log_mu)

    def walk(state: State, name: str, density: Callable, sites: Array | bool = True) -> State:
        old, (first, second) = getattr(state, name), jax.random.split(next(keys))
        new = old + sites * steps[name] * jax.random.normal(first, old.shape)
        ratio = density(state._replace(**{name: new})) - density(state)
        taken = sites & (jax.random.uniform(second, old.shape) < jnp.exp(ratio))
        accepted[name] = accepted.get(name, False) | taken
        return _constrained(state._replace(**{name: jnp.where(taken, new, old)}))

    def beta(state: State) -> Array:
        return cells(state).sum((0, 2)) - (state.beta - 1 / ages) ** 2 / (2 * state.beta_variance)

    def beta_pop(state: State) -> Array:
        prior = (state.beta_pop - 1 / ages) ** 2 / (2 * state.beta_pop_variance[:, None])
        return cells(state).sum(2) - prior

    def kappa(state: State) -> Array:
        phi, _, rho, scale = state.dynamics
        e, by_year = state.kappa - phi @ problem.indices.design, cells(state).sum(1)
        prior = (e.at[:, 1:].add(-rho[:, None] * e[:, :-1]) / scale[:, None]) ** 2 / 2
        return jnp.vstack([by_year.sum(0), by_year]) - prior.at[:, :-1].add(prior[:, 1:])

    def nu(state: State) -> Array:
        return cells(state) - (state.nu / state.sigma[:, None, None]) ** 2 / 2

    state = walk(walk(state, "beta", beta), "beta_pop", beta_pop)
    for common_index in (True, False):
        for parity in (0, 1):
            rows = (np.arange(len(state.kappa)) == 0) == common_index
            state = walk(state, "kappa", kappa, rows[:, None] & (np.arange(years) % 2 == parity))
    state = _conjugate(next(keys), walk(state, "nu", nu), problem)
    for update in (functional.update_rho, functional.update_time_structure):
        state, _ = update(next(keys), state, problem, None)
    return state, accepted


def _constrained(state: State) -> State:
    """The paper's rescaling, which leaves the rates as they are."""
    sizes = jnp.append(state.beta.sum(), jnp.linalg.norm(state.beta_pop, axis=1))
    means = state.kappa.mean(1, keepdims=True)
    return state._replace(
        alpha=state.alpha + state.beta * means[0] + state.beta_pop * means[1:],
        beta=state.beta / sizes[0],
        beta_pop=state.beta_pop / sizes[1:, None],
        kappa=(state.kappa - means) * sizes[:, None],
    )


def _conjugate(key: Array, state: State, problem: Problem) -> State:
    """Gibbs steps for exp(alpha) and for the variances of nu, beta and beta_i."""
    n, ages, years = problem.deaths.shape
    expected = problem.exposures * jnp.exp(
        mean_log_rates(state) + state.nu - state.alpha[..., None]
    )
    shapes = [problem.alpha.shape + problem.deaths.sum(2)]
    rates = [problem.alpha.rate + expected.sum(2)]
    for prior, values in (
        (problem.sigma_variance, state.nu.reshape(n, ages * years)),
        (problem.beta_variance, state.beta[None] - 1 / ages),
        (problem.beta_pop_variance, state.beta_pop - 1 / ages),
    ):
        shapes.append(jnp.full(len(values), prior.shape + values.shape[1] / 2))
        rates.append(prior.rate + jnp.sum(values**2, 1) / 2)
    shape, rate = (jnp.concatenate([part.ravel() for part in each]) for each in (shapes, rates))
    level, noise, common_one, own = jnp.split(
        jax.random.gamma(key, shape) / rate, np.cumsum([n * ages, n, 1])
    )
    return state._replace(
        alpha=jnp.log(level).reshape(n, ages),
        sigma=noise**-0.5,
        beta_variance=1 / common_one[0],
        beta_pop_variance=1 / own,
    )


def _start(data: jaxlc.MortalityData) -> State:
    svd = jaxlc.fit(data, "li-lee").posterior.isel(chain=0, draw=0)
    n, ages, _ = data.shape
    lines = np.zeros((1 + n, 2)), np.ones((1 + n, 2), bool), np.full(1 + n, 0.5), np.ones(1 + n)
    return State(
        alpha=svd["alpha"].values,
        beta=svd["beta"].values,
        beta_pop=svd["beta_pop"].values,
        kappa=np.vstack([svd["kappa"], svd["kappa_pop"]]),
        dynamics=Dynamics(*lines),
        nu=np.zeros(data.shape),
        sigma=np.full(n, 0.1),
        beta_variance=np.array(ages**-2.0),
        beta_pop_variance=np.full(n, 1 / ages),
        sign=np.ones(n),
    )


def run(data: jaxlc.MortalityData, sweeps: int = SWEEPS) -> pd.DataFrame:
    """One row: seconds, the worst R-hat and ESS, and the first kappa's mean."""

    def chunk(key: Array, state: State, steps: Steps, gain: Array) -> tuple[State, Steps, dict]:
        def step(state: State, key: Array) -> tuple[State, tuple]:
            state, accepted = sweep(key, state, steps, problem)
            kept = {name: getattr(state, name) for name in ("alpha", "beta", "beta_pop", "kappa")}
            return state, (kept, accepted)

        state, (kept, accepted) = jax.lax.scan(step, state, jax.random.split(key, CHUNK))
        tuned = {n: steps[n] * jnp.exp(gain * (accepted[n].mean(0) - 0.3)) for n in steps}
        return state, tuned, kept

    def chain(number: int) -> dict[str, np.ndarray]:
        state, steps, parts = start, first_steps, []
        with jax.enable_x64(True):
            for i, key in enumerate(jax.random.split(jax.random.key(number), sweeps // CHUNK)):
                warming = i < sweeps // CHUNK // 2
                state, steps, kept = compiled(key, state, steps, np.float64(warming))
                parts += [jax.device_get(kept)][warming:]
                bar.update(CHUNK)
        return jax.tree.map(lambda *each: np.concatenate(each), *parts)

    start = _start(data)
    sizes = {"beta": 1e-4, "beta_pop": 1e-2, "kappa": 0.1, "nu": 0.05}
    first_steps = {name: np.full_like(getattr(start, name), size) for name, size in sizes.items()}
    with jax.enable_x64(True):
        problem = functional.make_problem(data.deaths, data.exposures, jaxlc.Priors.paper())
        lowered = jax.jit(chunk).lower(jax.random.key(0), start, first_steps, np.float64(0))
        compiled = lowered.compile(measuring.peer_options())
    began = time.perf_counter()
    bar = tqdm(total=CHAINS * sweeps, desc="The paper's sampler", mininterval=2)
    with bar, ThreadPoolExecutor(os.cpu_count()) as pool:
        draws = jax.tree.map(lambda *each: np.stack(each), *pool.map(chain, range(CHAINS)))
    row = {"seconds": time.perf_counter() - began, **measuring.worst_diagnostics(draws)}
    return pd.DataFrame([row | {"first kappa": draws["kappa"][:, :, 0, 0].mean()}])


def cached(folder: Path, output: Path) -> pd.DataFrame:
    """`run` on the paper's data, unless it has been done."""
    data = common.read_country(folder, "JPN", years=common.STUDY_YEARS)
    return common.cached_table(output / "benchmark", ["paper"], partial(run, data))


def main(argv: Sequence[str] | None = None) -> None:
    args = common.parser(__doc__).parse_args(argv)
    print(common.markdown(cached(args.data, args.output), ".4g"))


if __name__ == "__main__":
    main()

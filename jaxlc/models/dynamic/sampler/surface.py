"""Move everything that makes up the mean log rates, all at once."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxlc.mcmc import hmc
from jaxlc.mcmc.sweep import Info
from jaxlc.mcmc.variates import normals
from jaxlc.models.dynamic.density import log_prior
from jaxlc.models.dynamic.problem import Problem, State, mean_log_rates
from jaxlc.models.dynamic.sampler.coordinates import colour, whiten
from jaxlc.models.dynamic.sampler.tuning import Tuning
from jaxlc.models.shared.poisson_standin import row_sums, weights


class CellDensity(NamedTuple):
    """Each cell's exact log density as its mean m moves by d, with its standardised noise z fixed.

    Its log rate then moves by shrink d, and nu by (shrink - 1) d. Up to a constant, the Poisson
    likelihood and the normal prior of nu add up to

        linear d - quadratic d^2 - expected exp(shrink d).
    """

    shrink: Array
    linear: Array
    quadratic: Array
    expected: Array

    def gain(self, change: Array) -> Array:
        """The change in log density, by cell."""
        poisson = self.expected * (jnp.exp(self.shrink * change) - 1)
        return change * (self.linear - self.quadratic * change) - poisson


def update_surface(
    key: Array, state: State, problem: Problem, tuning: Tuning
) -> tuple[State, Info]:
    """Hamiltonian Monte Carlo on the scales, volatilities, cohort effects, series and alpha.

    Target: their joint conditional given sigma, the shocks and each cell's z, as a density in the
    standardised `coordinates`: the cells' `CellDensity`, times the prior, times the Jacobian of
    `colour`. Holding z shifts nu by a multiple of the change in the mean, whose Jacobian is one.

    Proposal: a trajectory of `hmc.transition`'s paired split integrator, from a fresh standard
    normal momentum (Duane et al. 1987; Shahbaba et al. 2014).

    Acceptance ratio: exp(H(start) - H(end)), where H is |momentum|^2 / 2 less the log target.
    """
    key, jitter_key = jax.random.split(key)
    anchor, before = tuning.anchor, mean_log_rates(state, problem)
    start, unravel = ravel_pytree(whiten(state, anchor, problem))
    adapted = len(tuning.stretch)
    stretch = jnp.append(tuning.stretch, jnp.ones(len(start) - adapted))
    cells = _cell_density(before, state, problem, tuning)

    def log_density(position: Array) -> Array:
        new, mean, jacobian = colour(unravel(stretch * position), state, anchor, problem)
        return row_sums(cells.gain(mean - before)).sum() + log_prior(new, problem) + jacobian

    (jitter,) = normals(jitter_key, (2, 2))
    moved, path = hmc.transition(
        key, jitter, start / stretch, log_density, tuning.step_size, paired=True
    )
    new, mean, _ = colour(unravel(stretch * moved.position), state, anchor, problem)
    info = {"hmc_acceptance": path.acceptance_rate, "leapfrog_steps": path.num_integration_steps}
    info["gradient"] = moved.logdensity_grad[:adapted]
    return new._replace(nu=state.nu + (cells.shrink - 1) * (mean - before)), info


def _cell_density(mean: Array, state: State, problem: Problem, tuning: Tuning) -> CellDensity:
    shrink = weights(tuning.cells, state.sigma).shrink
    nu_precision = (1 - shrink) / state.sigma[:, None, None] ** 2
    return CellDensity(
        shrink=shrink,
        linear=shrink * problem.deaths + nu_precision * state.nu,
        quadratic=nu_precision * (1 - shrink) / 2,
        expected=problem.exposures * jnp.exp(mean + state.nu),
    )

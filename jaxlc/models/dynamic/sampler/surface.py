"""Move everything that makes up the mean log rates, all at once."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxlc.mcmc import hmc
from jaxlc.mcmc.sweep import Info
from jaxlc.mcmc.variates import UNIFORM, Tree, acceptance, accepts, decided, normals
from jaxlc.models.dynamic.density import log_prior
from jaxlc.models.dynamic.problem import Problem, State
from jaxlc.models.dynamic.products import unfused
from jaxlc.models.dynamic.sampler.coordinates import Anchor, Point, Position, colour, whiten
from jaxlc.models.dynamic.sampler.tuning import Tuning
from jaxlc.models.shared.poisson_standin import row_sums, weights


class CellDensity(NamedTuple):
    """Each cell's exact log density at the mean centre + d, with its standardised noise z fixed.

    Its log rate moves by shrink d, and nu by (shrink - 1) d. Up to a constant, the Poisson
    likelihood and the normal prior of nu add up to

        linear d - quadratic d^2 - expected exp(shrink d).
    """

    centre: Array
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

    Proposal: `hmc.guided` from a fresh standard normal momentum (Duane et al. 1987). The target's
    gradient guides it in float32, at half the cost. Nothing in that gradient depends on the start.

    Acceptance ratio: exp(H(start) - H(end)), where H is |momentum|^2 / 2 less the log target, in
    float64.
    """
    anchor = tuning.anchor
    position, old = whiten(state, anchor, problem)
    start, unravel = _flat(position)
    stretch = jnp.append(tuning.stretch, jnp.ones(len(start) - len(tuning.stretch)))
    cells = _cell_density(old, problem, tuning)
    given = _single((cells, state, anchor, problem))

    def force(position: Array) -> Array:
        gradient = jax.grad(_log_target_at)(_single(unravel(stretch * position)), *given)
        return stretch * _flat(gradient)[0]

    momentum, jitter, decision = normals(key, start.shape, (2, *UNIFORM), UNIFORM)
    path = hmc.guided(start / stretch, momentum, jitter, force, tuning.step_size)
    new = colour(unravel(stretch * path.end), state, anchor, problem)
    log_ratio = path.log_ratio + _log_target(new, cells, problem) - _log_target(old, cells, problem)
    nu = state.nu + (cells.shrink - 1) * (new.mean_log_rates - old.mean_log_rates)
    return decided(accepts(decision, log_ratio), new.state._replace(nu=nu), state), {
        "hmc_acceptance": acceptance(log_ratio),
        "leapfrog_steps": path.steps,
        "gradient": path.force[: len(tuning.stretch)],
    }


def _log_target(point: Point, cells: CellDensity, problem: Problem) -> Array:
    likelihood = row_sums(cells.gain(point.mean_log_rates - cells.centre)).sum()
    return likelihood + log_prior(point.state, problem) + point.log_jacobian


def _log_target_at(
    position: Position, cells: CellDensity, state: State, anchor: Anchor, problem: Problem
) -> Array:
    return _log_target(colour(position, state, anchor, problem), cells, problem)


def _flat(position: Position) -> tuple[Array, Callable[[Array], Position]]:
    parts = unfused([leaf.ravel() for leaf in jax.tree.leaves(position)])
    return unfused(jnp.concatenate(parts)), ravel_pytree(position)[1]


def _single(tree: Tree) -> Tree:
    return jax.tree.map(lambda x: x.astype(jnp.float32) if x.dtype == float else x, tree)


def _cell_density(point: Point, problem: Problem, tuning: Tuning) -> CellDensity:
    sigma, centre = point.state.sigma, tuning.cells.h
    shrink = weights(tuning.cells, sigma).shrink
    nu = point.state.nu + (shrink - 1) * (centre - point.mean_log_rates)
    nu_precision = (1 - shrink) / sigma[:, None, None] ** 2
    return CellDensity(
        centre=centre,
        shrink=shrink,
        linear=shrink * problem.deaths + nu_precision * nu,
        quadratic=nu_precision * (1 - shrink) / 2,
        expected=problem.exposures * jnp.exp(centre + nu),
    )

"""Move all period indices together, along the ridge on which the factors trade off."""

from operator import itemgetter

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.mcmc import hmc
from jaxlc.mcmc.sweep import Info
from jaxlc.mcmc.variates import GAMMA, accepts, decided, normals
from jaxlc.models.bplnlcrm.problem import Problem, pattern_log_density
from jaxlc.models.bplnlcrm.sampler import age_system as ages
from jaxlc.models.bplnlcrm.sampler.expansion import expand, log_coupling, normalise
from jaxlc.models.bplnlcrm.sampler.marginal import current_line, index_marginal, pattern_at_mean
from jaxlc.models.bplnlcrm.sampler.standin import follow
from jaxlc.models.bplnlcrm.sampler.tuning import Tuning
from jaxlc.models.bplnlcrm.sampler.updates.time_structure import with_fresh_lines
from jaxlc.models.bplnlcrm.state import State
from jaxlc.models.shared.poisson_standin import weights


def update_periods(
    key: Array, state: State, problem: Problem, tuning: Tuning
) -> tuple[State, Info]:
    """HMC on the indices' stand-in marginal, accepted on r.

    The age parameters keep their standardised residuals, as nu keeps z. They so follow the
    indices, and r changes far less than if they were drawn afresh.
    """
    n, count = len(state.alpha), len(state.kappa)
    hmc_key, key = jax.random.split(key)
    radii, spare, jitter, decision, phi_noise = normals(
        key, (n, *GAMMA), (), (2, 2), (2,), (count, 2)
    )
    standin, metric = tuning.standin, tuning.metric
    old = expand(radii, state, problem)
    cells = weights(standin.cells, old.sigma)
    marginal = index_marginal(old, cells, standin, problem)
    deviations = metric.deviations(current_line(old, problem))

    def log_density(position: Array) -> Array:
        return marginal(metric.centre + metric.colour(position, deviations))[0]

    position = metric.whiten(old.kappa - metric.centre, deviations)
    moved, trajectory = hmc.transition(hmc_key, jitter, position, log_density, tuning.step_size)
    kappa = metric.centre + metric.colour(moved.position, deviations)

    both = jax.vmap(lambda kappa: marginal(kappa)[1])(jnp.stack([old.kappa, kappa]))
    before, after = (jax.tree.map(itemgetter(which), both) for which in (0, 1))
    residuals = ages.beta_residuals(old.beta, ages.beta_gaussian(before, old.beta_variance), spare)
    beta = ages.beta_from(residuals, ages.beta_gaussian(after, old.beta_variance))
    new = old._replace(kappa=kappa, beta=beta)
    new = ages.with_rows(new, ages.row_residuals(old, before.rows), after.rows)

    shift, log_r = follow(old, new, standin, cells.shrink)
    coupling = log_coupling(new, standin, problem) - log_coupling(old, standin, problem)
    pattern = pattern_log_density(beta, problem) - pattern_log_density(old.beta, problem)
    pattern -= pattern_at_mean(after, old.beta_variance, problem)
    pattern += pattern_at_mean(before, old.beta_variance, problem)
    accepted = accepts(decision, log_r.sum() + coupling.sum() + pattern)
    new = new._replace(nu=old.nu + shift)
    state = normalise(decided(accepted, new, old), problem)
    info = {
        "hmc_acceptance": trajectory.acceptance_rate,
        "leapfrog_steps": trajectory.num_integration_steps,
        "periods_accepted": accepted & trajectory.is_accepted,
        "stiffness": (metric.directions @ moved.logdensity_grad.ravel()) ** 2,
    }
    return with_fresh_lines(phi_noise, state, problem), info

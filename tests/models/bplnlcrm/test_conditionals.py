"""Each closed form against dense linear algebra, or against the joint density."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg, stats

from jaxlc.functional import log_density, make_problem
from jaxlc.mcmc import variates
from jaxlc.models.bplnlcrm import index_prior
from jaxlc.models.bplnlcrm.sampler import age_system as ages
from jaxlc.models.bplnlcrm.sampler import standin
from jaxlc.models.bplnlcrm.sampler.expansion import (
    loading_bend,
    loading_precision,
    loading_pull,
    log_coupling,
    rescale,
)
from jaxlc.models.bplnlcrm.sampler.marginal import current_line
from jaxlc.models.bplnlcrm.sampler.metric import build_metric
from jaxlc.models.bplnlcrm.sampler.updates.time_structure import with_fresh_lines
from jaxlc.models.shared import poisson_standin
from tests.support import prior, tiny

pytestmark = pytest.mark.usefixtures("float64")

N, M, T = tiny.POPULATIONS, tiny.AGES, tiny.YEARS


@pytest.fixture(params=tiny.PRIORS)
def setting(request, float64):
    priors, data = tiny.PRIORS[request.param], tiny.data()
    problem = make_problem(data.deaths, data.exposures, priors)
    problem = problem._replace(pattern=jnp.linspace(1, -1, M), pattern_precision=jnp.array(9.0))
    states = prior.draw_states(np.random.default_rng(0), priors, 20)
    state, other = (jax.tree.map(lambda x, i=i: jnp.asarray(x[i]), states) for i in (0, 1))
    h = jnp.log((problem.deaths + 1) / (problem.exposures + 12))
    return problem, state, other, standin.expand_at(h, state, problem)


def dense_ages(state, expanded, problem):
    """Mean, covariance and log integral of (beta, alpha, b), given sum(beta) = 1."""
    _, q, linear = poisson_standin.weights(expanded.cells, state.sigma)
    design = np.zeros((N, M, T, M + 2 * N * M))
    for i, x in np.ndindex(N, M):
        design[i, x, :, x] = state.kappa[0]
        design[i, x, :, M + i * M + x] = 1
        design[i, x, :, M + (N + i) * M + x] = state.kappa[1 + i]
    design = design.reshape(N * M * T, -1)
    alpha_precision, alpha_linear = standin.alpha_terms(expanded, problem)
    loading = loading_precision(problem) + loading_bend(state, expanded, problem)
    v = state.beta_variance
    diagonal = np.r_[np.full(M, 1 / v), alpha_precision.ravel(), np.repeat(loading, M)]
    shift = np.r_[
        np.full(M, 1 / (M * v)), alpha_linear.ravel(), np.repeat(loading_pull(state, problem), M)
    ]
    precision = design.T * np.ravel(q) @ design + np.diag(diagonal)
    shift = shift + design.T @ np.ravel(linear)
    precision[:M, :M] += expanded.pattern.precision * np.outer(problem.pattern, problem.pattern)
    shift[:M] += expanded.pattern.linear * problem.pattern

    origin = (np.arange(len(shift)) < M) / M
    free = linalg.null_space(origin[None])
    covariance = np.linalg.inv(free.T @ precision @ free)
    pull = free.T @ (shift - precision @ origin)
    integral = origin @ shift - origin @ precision @ origin / 2 + pull @ covariance @ pull / 2
    integral += np.linalg.slogdet(covariance)[1] / 2
    integral -= (problem.beta_dimension * np.log(v) + 1 / (M * v)) / 2
    return origin + free @ covariance @ pull, free @ covariance @ free.T, integral


def system_of(state, expanded, problem):
    cells = ages.cell_terms(poisson_standin.weights(expanded.cells, state.sigma))
    system = ages.age_system(state, cells, expanded, problem)
    return system, ages.beta_gaussian(system, state.beta_variance, expanded, problem)


def test_the_age_parameters_have_the_dense_conditional(setting):
    problem, state, _, expanded = setting

    def draw(residuals):
        system, gaussian = system_of(state, expanded, problem)
        beta = ages.beta_from(residuals[:M], gaussian)
        new = ages.with_rows(state._replace(beta=beta), residuals[M:].reshape(2, N, M), system.rows)
        return jnp.concatenate([new.beta, new.alpha.ravel(), new.beta_pop.ravel()])

    zero = jnp.zeros(M + 2 * N * M)
    centre, root = jax.jit(lambda x: (draw(x), jax.jacfwd(draw)(x)))(zero)
    mean, covariance, _ = dense_ages(state, expanded, problem)
    np.testing.assert_allclose(centre, mean, atol=1e-10)
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-10)


def test_betas_residuals_give_it_back_and_the_marginal_has_its_gradient(setting):
    problem, state, other, expanded = setting

    @jax.jit
    def marginal(kappa):
        return ages.log_marginal(*system_of(state._replace(kappa=kappa), expanded, problem))

    gaussian = jax.jit(system_of)(state, expanded, problem)[1]
    back = ages.beta_from(ages.beta_residuals(other.beta, gaussian, 0.4), gaussian)
    np.testing.assert_allclose(back, other.beta)
    step = 1e-6 * other.kappa
    slope = (marginal(state.kappa + step) - marginal(state.kappa - step)) / 2
    np.testing.assert_allclose(np.vdot(jax.grad(marginal)(state.kappa), step), slope, rtol=1e-5)


def test_the_indices_marginal_is_the_dense_integral(setting):
    problem, state, other, expanded = setting
    both = state, state._replace(kappa=other.kappa, beta_variance=other.beta_variance)
    marginal = jax.jit(lambda s: ages.log_marginal(*system_of(s, expanded, problem)))
    dense = [dense_ages(each, expanded, problem)[2] for each in both]
    np.testing.assert_allclose(marginal(both[0]) - marginal(both[1]), dense[0] - dense[1])


@pytest.mark.parametrize("structure", index_prior.LINE_TERMS)
def test_a_line_integrates_out_and_is_drawn_as_the_joint_density_says(setting, structure):
    """For any phi, the joint density is the marginal times the conditional of phi."""
    problem, state, other, _ = setting
    included = jnp.array([(True, True), structure, (True, False)])

    def gap(state, included):
        state = state._replace(dynamics=state.dynamics._replace(included=included))
        normal = jnp.linspace(-1, 2, 6).reshape(3, 2)
        state = with_fresh_lines(normal, state, problem)
        _, _, rho, scale = state.dynamics
        lines = current_line(state, problem)
        conditional = jnp.sum(
            included * (jax.scipy.stats.norm.logpdf(normal) - jnp.log(scale)[:, None])
        )
        conditional += jnp.log(lines.factor[0] * lines.factor[2]).sum()
        marginal = index_prior.index_log_density(state.kappa, lines)
        marginal += index_prior.hyper_log_density(rho, scale, included, problem.indices)
        return log_density(state, problem) - marginal.sum() - conditional

    moved = state._replace(dynamics=other.dynamics)
    np.testing.assert_allclose(gap(moved, included), gap(state, jnp.ones((3, 2), bool)))


def test_the_expansion_has_every_power_of_the_radius(setting):
    """What the updates take for the expanded density is the true one, for any state and radius."""
    problem, state, other, expanded = setting
    power = loading_precision(problem)

    def gap(state, radius):
        wide, (_, included, rho, scale) = rescale(state, radius), state.dynamics
        true = index_prior.index_log_density(state.kappa, current_line(state, problem))[1:]
        true += index_prior.hyper_log_density(rho, scale, included, problem.indices)[1:]
        true += loading_pull(state, problem) * state.beta_pop.sum(1)
        true += stats.chi.logpdf(radius, power, scale=power**-0.5)
        true += ((T - 1) - (M - 1)) * jnp.log(radius)
        used = index_prior.index_log_density(wide.kappa, current_line(wide, problem))[1:]
        used -= 2 * problem.indices.variance.shape[1:] * jnp.log(wide.dynamics.scale[1:])
        used -= (power + loading_bend(wide, expanded, problem)) * radius**2 / 2
        used += loading_pull(wide, problem) * wide.beta_pop.sum(1)
        return true - used - log_coupling(wide, expanded, problem)

    dynamics = state.dynamics._replace(scale=other.dynamics.scale)
    moved = state._replace(kappa=other.kappa, beta_pop=other.beta_pop, dynamics=dynamics)
    np.testing.assert_allclose(gap(moved, jnp.array([0.6, 1.7])), gap(state, jnp.ones(2)))


def test_whitening_undoes_colouring(setting):
    problem, state, other, expanded = setting
    metric = jax.jit(build_metric)(state, expanded, problem)
    deviations = metric.deviations(current_line(other, problem))
    back, _ = metric.colour(metric.whiten(other.kappa, deviations, deviations), deviations)
    np.testing.assert_allclose(back, other.kappa, atol=1e-9)
    lines = current_line(other, problem)
    prior_part = index_prior.roughness(metric.basis.swapaxes(0, 1), lines) / lines.scale**2
    np.testing.assert_allclose(deviations**-2, metric.information + prior_part.T)


@pytest.mark.parametrize("shape", [1.0, 3.5, 400.0])
def test_gamma_variates(shape):
    block = np.random.default_rng(0).normal(size=(20_000, *variates.GAMMA))
    assert stats.kstest(np.asarray(variates.gamma(block, shape)), "gamma", (shape,)).pvalue > 1e-4


def test_float32_is_refused():
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="float64"):
        make_problem(np.ones((1, 3, 4)), np.ones((1, 3, 4)))

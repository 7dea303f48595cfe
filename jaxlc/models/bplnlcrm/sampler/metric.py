"""Coordinates in which the period indices are nearly independent standard normals.

Each index has a basis of the sum-zero series in which both the data's information and the AR(1)
prior are nearly diagonal. The prior's share is recomputed from the current rho and s, so the metric
follows them when the data are thin. A shear lets each population's index make up for a move of the
common one. A correction of bounded rank then stretches the ridges along which the loadings make up
for it too. Nothing here grows faster than the number of populations.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_batching import sequential_vmap
from scipy.linalg import helmert

from jaxlc.models.bplnlcrm.index_prior import Line, innovations, line, roughness
from jaxlc.models.bplnlcrm.pooled import slope_weights
from jaxlc.models.bplnlcrm.problem import Problem
from jaxlc.models.bplnlcrm.sampler.age_system import Rows, age_system
from jaxlc.models.bplnlcrm.sampler.marginal import current_line, index_marginal
from jaxlc.models.bplnlcrm.sampler.standin import StandIn
from jaxlc.models.bplnlcrm.state import State, specific_indices
from jaxlc.models.shared.poisson_standin import Weights, weights

MAX_RANK = 128
_RHO = 0.7
"""Every AR(1) is nearly diagonal in one basis of waves. Any rho well away from 0 finds it."""
_NUDGE = 1e-2
_SOFTEST = 1e-4
"""The least curvature that the correction believes, relative to the blocks'."""

# Batched LAPACK calls can deadlock XLA's CPU thread pool, so factorise one matrix at a time.
_eigh = sequential_vmap(lambda matrix: tuple(jnp.linalg.eigh(matrix)))


class Metric(NamedTuple):
    """kappa[k] = sum over j of coefficient[k, j] basis[j, k]."""

    centre: Array  # (K, N): typical indices, about which HMC turns
    basis: Array  # (N - 1, K, N)
    dual: Array  # (N - 1, K, N): gives the coefficients
    information: Array  # (K, N - 1): the data's precision for each coefficient
    shear: Array  # (K, N, N): what each index gives up for a move of the common one
    reference: Array  # (K, N - 1): the deviations in whose units the directions are stated
    directions: Array  # (rank, K (N - 1)): orthonormal
    stretch: Array  # (rank,)

    def deviations(self, lines: Line) -> Array:
        """Roughly, each coefficient's posterior standard deviation."""
        return jax.lax.rsqrt(self.information + (roughness(self.basis, lines) / lines.scale**2).T)

    def coefficients(self, kappa: Array) -> Array:
        return jnp.sum(self.dual * kappa, -1).T

    def series(self, coefficients: Array) -> Array:
        return jnp.einsum("kj,jkt->kt", coefficients, self.basis)

    def whiten(self, kappa: Array, deviations: Array) -> Array:
        """The coordinates of `kappa`, by (K, N - 1)."""
        kappa += self.shear @ kappa[0]
        plain = self._stretched(self.coefficients(kappa) / self.reference, 1 / self.stretch)
        return plain * self.reference / deviations

    def colour(self, position: Array, deviations: Array) -> Array:
        """The inverse of `whiten`. The stretch comes last, so a ridge keeps its direction."""
        plain = position * deviations / self.reference
        kappa = self.series(self.reference * self._stretched(plain, self.stretch))
        return kappa - self.shear @ kappa[0]

    def _stretched(self, vector: Array, stretch: Array) -> Array:
        extra = ((stretch - 1) * (self.directions @ vector.ravel())) @ self.directions
        return vector + extra.reshape(vector.shape)


def blank_metric(count: int, steps: int) -> Metric:
    """A placeholder of the right shapes, for K indices of N steps."""
    size = count * (steps - 1)
    rank = min(size, 12 + 4 * count, MAX_RANK)
    basis, each = jnp.zeros((steps - 1, count, steps)), jnp.ones((count, steps - 1))
    shear = jnp.zeros((count, steps, steps))
    return Metric(
        basis[0], basis, basis, each, shear, each, jnp.zeros((rank, size)), jnp.ones(rank)
    )


def build_metric(state: State, standin: StandIn, problem: Problem) -> Metric:
    """The metric around a typical state."""
    cells = weights(standin.cells, state.sigma)
    metric = _blocks(state, cells, age_system(state, cells, standin, problem).rows, problem)
    deviations = metric.deviations(current_line(state, problem))
    metric = metric._replace(centre=state.kappa, reference=deviations)
    marginal = index_marginal(state, cells, standin, problem)

    def energy(step: Array) -> Array:
        return -marginal(state.kappa + metric.colour(step.reshape(deviations.shape), deviations))[0]

    curvature, directions = _lanczos(jax.grad(energy), *metric.directions.shape)
    # No direction is wider than the prior allows, however flat the point may happen to be.
    prior = directions**2 @ (1 - metric.information * deviations**2).ravel()
    stretch = jax.lax.rsqrt(jnp.maximum(jnp.abs(curvature), jnp.maximum(prior / 2, _SOFTEST)))
    return metric._replace(directions=directions, stretch=stretch)


def _blocks(state: State, cells: Weights, rows: Rows, problem: Problem) -> Metric:
    """The bases and the shear, from the Gauss-Newton precision and the prior's."""
    count, steps = state.kappa.shape
    sum_zero = jnp.asarray(helmert(steps))
    common, cross, own = sum_zero @ _information(state, cells, rows) @ sum_zero.T
    slope = sum_zero @ slope_weights(steps)
    common = common.sum(0) + problem.trend_precision * jnp.outer(slope, slope)

    dynamics = state.dynamics
    free = line(jnp.full(count, _RHO), dynamics.scale, jnp.ones((count, 2), bool), problem.indices)
    whitened = innovations(sum_zero[:, None], free.rho)
    fitted = jnp.einsum("klt,jkt->kjl", free.projection, whitened)
    prior = jnp.einsum("ikt,jkt->kij", whitened, whitened) - fitted @ fitted.mT
    prior /= free.scale[:, None, None] ** 2

    # The common index comes last, when the others have taken their share of its information.
    def factorise(left: Any, inputs: Any) -> tuple[Any, Any]:
        is_common, own, cross, prior, scale = inputs
        data = jnp.where(is_common, left, own)
        # Without the white noise, thin data would leave the basis to chance.
        basis, dual = _diagonalise(data + 0.3 / scale**2 * jnp.eye(steps - 1), prior)
        share = jnp.maximum(jnp.sum(basis @ data * basis, 1), 0)
        shear = basis.T @ (basis @ cross)
        return left - cross.T @ shear, (basis, dual, share, shear)

    own, cross = (jnp.concatenate([jnp.zeros_like(x[:1]), x])[:count] for x in (own, cross))
    inputs = jnp.arange(count) == 0, own, cross, prior, dynamics.scale
    _, (basis, dual, share, shear) = jax.lax.scan(factorise, common, inputs, reverse=True)
    basis, dual = (jnp.swapaxes(vectors @ sum_zero, 0, 1) for vectors in (basis, dual))
    return blank_metric(count, steps)._replace(
        basis=basis, dual=dual, information=share, shear=sum_zero.T @ shear @ sum_zero
    )


def _information(state: State, cells: Weights, rows: Rows) -> Array:
    """Each population's precision of (kappa, kappa_i) with (alpha, beta_i) free, by (3, n, N, N).

    The three blocks are common by common, common by own, and own by own.
    """
    n, _, steps = cells.precision.shape
    first = cells.precision / rows.l00[..., None]
    own = specific_indices(state.kappa, n)[:, None]
    second = (cells.precision * own - rows.l10[..., None] * first) / rows.l11[..., None]
    absorbed = jnp.concatenate([first, second], 1)
    beta = jnp.broadcast_to(state.beta, state.beta_pop.shape)
    loadings = jnp.stack([beta**2, beta * state.beta_pop, state.beta_pop**2])
    diagonal = jnp.einsum("fnx,nxt->fnt", loadings, cells.precision)
    weighted = jnp.tile(loadings, 2)[..., None] * absorbed
    return diagonal[..., None] * jnp.eye(steps) - jnp.einsum("fnxs,nxt->fnst", weighted, absorbed)


def _diagonalise(data: Array, prior: Array) -> tuple[Array, Array]:
    """Rows v with v'(data + prior)v = I and v' data v diagonal, and their dual."""
    values, vectors = _eigh(data + prior)
    root = jnp.sqrt(jnp.maximum(values, 1e-14 * values[-1]))
    _, rotation = _eigh((vectors / root).T @ data @ (vectors / root))
    return ((vectors / root) @ rotation).T, ((vectors * root) @ rotation).T


def _lanczos(gradient: Callable[[Array], Array], rank: int, size: int) -> tuple[Array, Array]:
    """Ritz values and vectors of the Hessian at zero. They find its extreme directions first.

    Products with the Hessian are differences of gradients, which compile sooner than derivatives.
    Row 0 is the zero vector, and holds the gradient that the others are compared with.
    """
    arbitrary = jnp.asarray(np.sin(np.arange(1.0, size + 1) ** 2))

    def step(j: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        vectors, gradients, latest = carry
        latest += 1e-3 * jnp.roll(arbitrary, j)  # goes on when the Krylov space is exhausted
        latest = jax.lax.fori_loop(0, 2, lambda _, x: x - (vectors @ x) @ vectors, latest)
        latest *= (j > 0) / jnp.linalg.norm(latest)
        gradients = gradients.at[j].set(gradient(_NUDGE * latest) / _NUDGE)
        return vectors.at[j].set(latest), gradients, gradients[j] - gradients[0]

    empty = jnp.zeros((1 + rank, size))
    vectors, gradients, _ = jax.lax.fori_loop(0, 1 + rank, step, (empty, empty, arbitrary))
    values, rotation = _eigh(vectors[1:] @ (gradients[1:] - gradients[0]).T)
    return values, rotation.T @ vectors[1:]

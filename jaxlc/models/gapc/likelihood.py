"""The two JAX programs of the family: a Newton step, and a cheaper step for many tables at once.

With a canonical link, a cell adds D eta - n A(eta) to the log-likelihood, where A is exp for
Poisson deaths and log(1 + exp) for binomial ones. D and n here already carry the cell's weight.
The loops around the steps are on the host, which keeps the programs quick to compile.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import cho_solve
from jax.typing import ArrayLike

from jaxlc.models.gapc.design import Design


class Coordinates(NamedTuple):
    """A step is scale * z, where z is orthogonal to the orthonormal columns of `blocked`."""

    scale: ArrayLike
    """About a standard error for each parameter, and 0 for one that is held."""
    blocked: ArrayLike


class Step(NamedTuple):
    theta: Array
    gain: Array
    """In log-likelihood. NaN if the curvature was not positive definite."""
    moves: Array
    """The change in each cell's eta."""
    factor: Array
    """The lower Cholesky factor of the curvature in z."""


@partial(jax.jit, static_argnames="binomial")
def newton_step(
    theta: Array,
    damping: float,
    exactness: float,
    deaths: Array,
    size: Array,
    design: Design,
    coordinates: Coordinates,
    binomial: bool,
) -> Step:
    """A step of Levenberg and Marquardt's method, within the constraints.

    The curvature is the Fisher information J' W J if `exactness` is 0, and the observed information
    if it is 1. Each cell depends on one entry of each vector of parameters, so the matrix is summed
    cell by cell and the Jacobian J is never built.
    """
    values = jnp.concatenate([theta, design.fixed])
    eta = _predictor(values, design, size)
    rate = _rate(eta, binomial)
    residual, variance = deaths - size * rate, size * rate * (1 - rate * binomial)

    scale, blocked = map(jnp.asarray, coordinates)
    columns, scales = design.columns, scale[design.columns]
    slopes = values[design.partners] * scales
    score = jnp.zeros_like(theta).at[columns].add(slopes * residual)
    bend = exactness * design.paired[:, :, None] * scales[:, None] * scales * residual
    curvature = jnp.zeros((theta.size, theta.size))
    curvature = curvature.at[columns[:, None], columns].add(
        slopes[:, None] * slopes * variance - bend
    )

    # (I - B B') C (I - B B') + B B', which is positive definite if C is so within the constraints.
    across = curvature @ blocked
    across -= blocked @ (blocked.T @ across + jnp.eye(blocked.shape[1])) / 2
    outer = blocked @ across.T
    curvature += jnp.diag(damping + (scale == 0)) - outer - outer.T
    factor = jax.lax.linalg.cholesky(curvature, symmetrize_input=False)
    theta += scale * cho_solve((factor, True), score - blocked @ (blocked.T @ score))

    moves = _predictor(jnp.concatenate([theta, design.fixed]), design, size) - eta
    growth = rate * jnp.expm1(moves)  # gives A(eta + move) - A(eta) without cancellation
    gain = deaths * moves - size * (jnp.log1p(growth) if binomial else growth)
    return Step(theta, gain.sum(), moves, factor)


@partial(jax.jit, static_argnames="binomial")
def chord_step(
    theta: Array, deaths: Array, size: Array, design: Design, inverse: Array, binomial: bool
) -> tuple[Array, Array]:
    """Newton's step for many tables, with one `inverse` curvature for them all.

    `theta` is by (parameter, table) and `deaths` by (cell, table).

    Returns:
        The step, and the score that it answers.
    """
    fixed = jnp.broadcast_to(design.fixed[:, None], (design.fixed.size, theta.shape[1]))
    values = jnp.concatenate([theta, fixed])
    residual = deaths - size[:, None] * _rate(_predictor(values, design, size[:, None]), binomial)
    score = jnp.zeros_like(theta).at[design.columns].add(values[design.partners] * residual)
    return inverse @ score, score


def _predictor(values: Array, design: Design, size: Array) -> Array:
    """eta, and 0 in the cells without weight, where it might overflow."""
    terms = (values[a] * values[b] for a, b in zip(design.left, design.right, strict=True))
    return jnp.where(size > 0, sum(terms), 0.0)


def _rate(eta: Array, binomial: bool) -> Array:
    return jax.nn.sigmoid(eta) if binomial else jnp.exp(eta)

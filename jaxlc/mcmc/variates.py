"""Random variates made from one block of normals.

XLA takes about as long to compile one call of the generator as a small update, and its gamma
sampler far longer. So each update draws one block and carves what it needs from it.
"""

from math import prod
from types import SimpleNamespace
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

GAMMA = (3, 12)
"""The trailing shape of the normals that one gamma variate takes."""
UNIFORM = (2,)
"""The same for one uniform variate, and so for one Metropolis decision."""

Tree = TypeVar("Tree")


def normals(key: Array, *shapes: tuple[int, ...]) -> list[Array]:
    """Independent standard normal arrays of the given shapes."""
    block = jax.random.normal(key, (sum(map(prod, shapes)),), float)
    parts, start = [], 0
    for shape in shapes:
        parts.append(block[start : start + prod(shape)].reshape(shape))
        start += prod(shape)
    return parts


def named_normals(key: Array, **shapes: tuple[int, ...]) -> SimpleNamespace:
    """`normals`, each under the name of what it is for."""
    return SimpleNamespace(**dict(zip(shapes, normals(key, *shapes.values()), strict=True)))


def log_uniform(pair: Array) -> Array:
    """log U, from two normals on the last axis: half a chi-squared(2) is exponential."""
    return -0.5 * (pair[..., 0] ** 2 + pair[..., 1] ** 2)


def uniform(pair: Array) -> Array:
    """U, from two normals on the last axis."""
    return jnp.exp(log_uniform(pair))


def accepts(pair: Array, log_ratio: Array) -> Array:
    """A Metropolis decision. A ratio that is NaN is a rejection."""
    return log_uniform(pair) < log_ratio


def acceptance(log_ratio: Array) -> Array:
    """The probability that `accepts` gives True."""
    return jnp.nan_to_num(jnp.exp(jnp.minimum(log_ratio, 0.0)))


def decided(accepted: Array, new: Tree, old: Tree) -> Tree:
    """The pytree that a decision leaves."""
    return jax.tree.map(lambda a, b: jnp.where(accepted, a, b), new, old)


def categorical(pair: Array, log_weights: Array) -> Array:
    """An index along the first axis, with one pair of normals for each weight (Gumbel's trick)."""
    scores = log_weights - jnp.log(-log_uniform(pair))
    return jnp.argmax(jnp.where(jnp.isnan(scores), -jnp.inf, scores), 0)


def gamma(block: Array, shape: Array) -> Array:
    """Gamma(shape, 1) for shape >= 1, from normals whose last two axes are `GAMMA`.

    This is Marsaglia and Tsang's method with all 12 tries made at once. Each fails with
    probability under 0.05, so all fail less often than float64 can express.
    """
    d = jnp.asarray(shape)[..., None] - 1 / 3
    x = block[..., 0, :]
    cube = (1 + x / jnp.sqrt(9 * d)) ** 3
    log_u = -0.5 * (block[..., 1, :] ** 2 + block[..., 2, :] ** 2)
    good = log_u < 0.5 * x**2 + d * (1 - cube + jnp.log(cube))
    order = jnp.arange(GAMMA[1])
    first = jnp.min(jnp.where(good, order, GAMMA[1]), -1, keepdims=True)
    return jnp.sum(jnp.where(order == first, d * cube, 0.0), -1)

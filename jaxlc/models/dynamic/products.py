"""Products with fixed matrices, in the forms that XLA runs fastest on a CPU, in gradients too.

Its product is slower when a side is transposed, as one would be in the automatic
gradient. And it does not vectorise arithmetic that it has fused with a sum, a join or a reshape.
Only `values` can be differentiated.
"""

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.lax import optimization_barrier as unfused
from numpy.typing import NDArray

Numbers = Array | NDArray
Product = Callable[[Any, Numbers], Array]

_FEW = 4


def flipped(matrix: Numbers) -> Array:
    """The transpose, as a copy."""
    return unfused(matrix.mT)


def _with_gradient(transposed: Callable) -> Callable[[Product], Product]:
    """For a product whose gradient is the same product with `transposed(matrix)`."""

    def decorate(product: Product) -> Product:
        def backward(matrix: Array, values: Array) -> tuple[None, Array]:
            return None, product(transposed(matrix), values)

        wrapped = jax.custom_vjp(product)
        wrapped.defvjp(lambda matrix, values: (product(matrix, values), matrix), backward)
        return wrapped

    return decorate


@_with_gradient(flipped)
def on_columns(matrix: Numbers, values: Numbers) -> Array:
    """matrix @ values."""
    return jnp.matmul(matrix, values)


@_with_gradient(flipped)
def on_rows(matrix: Numbers, values: Numbers) -> Array:
    """values @ matrix. A few rows go faster one by one."""
    if values.ndim == 2 and len(values) <= _FEW:
        return jnp.stack([jnp.dot(row, matrix) for row in values])
    return jnp.matmul(values, matrix)


@_with_gradient(jnp.transpose)
def on_populations(matrix: Numbers, values: Numbers) -> Array:
    """matrix @ values along the first of three axes."""
    if len(matrix) > _FEW:
        return jnp.tensordot(unfused(matrix), values, 1)
    values = unfused(values)
    return unfused(reduce(add, (matrix[:, p, None, None] * values[p] for p in range(len(matrix)))))


@_with_gradient(lambda pair: pair[::-1])
def on_series(pair: tuple[Array, Array], values: Numbers) -> Array:
    """Each series' last S values, of those by (n, J, K), times a matrix of its own.

    `pair` holds the matrices by (n, K, S, S), and then their transposes.
    """
    rough = values.shape[1] - pair[0].shape[-1]
    values = unfused(values)
    smooth = unfused(values[:, rough:].mT)[:, :, None] @ pair[0]
    return unfused(jnp.concatenate([values[:, :rough], unfused(smooth[:, :, 0].mT)], 1))


def column_sums(values: Array) -> Array:
    """Over the last axis but one, which is kept."""
    return jnp.ones((*values.shape[:-2], 1, values.shape[-2]), values.dtype) @ values

"""The scales' share of `coordinates`. Arrays of scales are by (source, G, part).

The data tell a part's short-run variance, a weighted sum of its squared level and passing scales,
far better than how it is shared between the two. In logarithms that is a bent ridge. The
coordinates straighten it, by a shift of both log scales that depends only on their difference, and
so has a Jacobian of one.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array


class ScaleAnchor(NamedTuple):
    """The rough law of the log scales."""

    centre: Array
    root: Array  # (G, part, 3, 3), upper triangular
    level_share: Array  # (G, part): of the short-run variance
    ridge: Array  # (G, part): 1 where the data fix that variance, and 0 where the prior does


def colour_scales(position: Array, anchor: ScaleAnchor) -> Array:
    """The scales that `position` stands for."""
    step = jnp.sum(anchor.root * jnp.moveaxis(position, 0, -1)[..., None, :], -1)
    step = jnp.moveaxis(step, -1, 0)
    return jnp.exp(anchor.centre + step - _bend(step, anchor))


def whiten_scales(scales: Array, anchor: ScaleAnchor) -> Array:
    """The inverse of `colour_scales`, by back substitution."""
    step, root = jnp.log(scales) - anchor.centre, anchor.root
    step += _bend(step, anchor)
    third = step[2] / root[..., 2, 2]
    second = (step[1] - root[..., 1, 2] * third) / root[..., 1, 1]
    first = (step[0] - root[..., 0, 1] * second - root[..., 0, 2] * third) / root[..., 0, 0]
    return jnp.stack([first, second, third])


def _bend(step: Array, anchor: ScaleAnchor) -> Array:
    """How far the log of the short-run deviation lies above its tangent."""
    gap, share = step[0] - step[2], anchor.level_share
    excess = anchor.ridge * (jnp.log1p(share * jnp.expm1(2 * gap)) / 2 - share * gap)
    return jnp.stack([excess, jnp.zeros_like(excess), excess])

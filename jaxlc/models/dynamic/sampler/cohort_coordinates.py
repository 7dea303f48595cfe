"""The cohort effects' share of `coordinates`: the loading, the whole effects, and their split."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.models.dynamic.cohort import CohortPrior, Cohorts, cohort_variance


class CohortAnchor(NamedTuple):
    """What the data say of the cohort effects, with the series integrated out."""

    bends: Array  # (F,)
    bend_root: Array  # (F, F)
    shear: Array  # (n, C - 1, F): what the effects give up for a bend of the loading
    centre: Array  # (n, C - 1): lasting plus passing coefficients
    score: Array  # (n, C - 1): the gradient of the log likelihood at the centre
    information: Array  # (n, C - 1): the diagonal of its curvature
    root: Array  # (n, C - 1, C - 1): of the coefficients' correlations
    inverse: Array


class _Law(NamedTuple):
    """The rough law of the whole effects, and of their lasting part given the whole."""

    centre: Array
    shift: Array
    """A Newton step from the centre, standardised."""
    deviation: Array
    lasting_share: Array
    lasting_deviation: Array

    def log_jacobian(self) -> Array:
        return jnp.log(self.deviation * self.lasting_deviation).sum()


def colour_cohorts(
    position: Cohorts, scales: Array, anchor: CohortAnchor, prior: CohortPrior
) -> tuple[Cohorts, Array]:
    """The parameters that `position` stands for, and the log Jacobian. `scales` is by (3, n)."""
    bends = anchor.bends + anchor.bend_root @ position.bends
    law = _law(bends, scales, anchor, prior)
    whole = law.centre + law.deviation * times(anchor.root, law.shift + position.effects[0])
    lasting = law.lasting_share * whole + law.lasting_deviation * position.effects[1]
    return Cohorts(jnp.stack([lasting, whole - lasting]), bends), law.log_jacobian()


def whiten_cohorts(
    cohorts: Cohorts, scales: Array, anchor: CohortAnchor, prior: CohortPrior
) -> tuple[Cohorts, Array]:
    """The inverse of `colour_cohorts`, and the log Jacobian that `colour_cohorts` has there."""
    law, whole = _law(cohorts.bends, scales, anchor, prior), cohorts.effects.sum(0)
    first = times(anchor.inverse, (whole - law.centre) / law.deviation) - law.shift
    second = (cohorts.effects[0] - law.lasting_share * whole) / law.lasting_deviation
    bends = jax.scipy.linalg.solve_triangular(anchor.bend_root, cohorts.bends - anchor.bends)
    return Cohorts(jnp.stack([first, second]), bends), law.log_jacobian()


def times(matrices: Array, vectors: Array) -> Array:
    """Each matrix times its own vector."""
    return (matrices @ vectors[..., None])[..., 0]


def _law(bends: Array, scales: Array, anchor: CohortAnchor, prior: CohortPrior) -> _Law:
    lasting, passing = cohort_variance(scales, prior), scales[2, :, None] ** 2
    variance = lasting + passing
    deviation = jax.lax.rsqrt(anchor.information + 1 / variance)
    gradient = deviation * (anchor.score - anchor.centre / variance)
    return _Law(
        centre=anchor.centre - jnp.sum(anchor.shear * (bends - anchor.bends), -1),
        shift=(gradient[:, None] @ anchor.root)[:, 0],
        deviation=deviation,
        lasting_share=lasting / variance,
        lasting_deviation=jnp.sqrt(lasting * passing / variance),
    )

"""The prior of the period indices on sum(kappa) = 0, with their lines integrated out.

With R the matrix that takes e to its innovations, Q = R'R and V = 1'Q^-1 1, an index has the
density s^-N exp(-e'Qe / 2s^2). Renormalising divides it by the density of sum(kappa) at zero,
which multiplies it by s sqrt(V) and replaces Q by Q - 11'/V. Either way it is Gaussian in phi.

Every function here broadcasts over axes in front of the K indices.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxlc.models.bplnlcrm.problem import IndexPrior

LINE_TERMS = ((False, False), (True, False), (False, True), (True, True))
"""The four time structures, as (intercept included, slope included)."""


class Line(NamedTuple):
    """What is known of each line before its index is seen.

    Given the index, phi ~ N(L'^-1 projection R kappa, s^2 (L L')^-1), with L lower triangular.
    """

    rho: Array  # (K,)
    scale: Array  # (K,)
    projection: Array  # (K, 2, N)
    factor: tuple[Array, Array, Array]  # (K,) each: L[0, 0], L[1, 0], L[1, 1]
    log_normaliser: Array  # (K,)


def innovations(series: Array, rho: Array) -> Array:
    """R series: each value less rho times the one before, along the last axis."""
    before = jnp.concatenate([jnp.zeros_like(series[..., :1]), series[..., :-1]], -1)
    return series - rho[..., None] * before


def sum_variance(rho: Array, steps: Array | int) -> Array:
    """V: the variance of the sum of an AR(1) with unit innovations.

    It is the sum of ((1 - rho^k) / (1 - rho))^2 over k = 1 to N. The closed form loses its digits
    next to rho = 1, where the first two terms of its series take over.
    """
    near_one = steps * jnp.abs(1 - rho) < 1e-4
    squares, cubes = steps * (steps + 1) * (2 * steps + 1) / 6, (steps * (steps + 1) / 2) ** 2
    series = squares - (1 - rho) * (cubes - squares)

    rho = jnp.where(near_one, 0.5, rho)
    fall = -jnp.expm1(steps * jnp.log(jnp.abs(rho)))  # 1 - |rho|^N
    first = rho * jnp.where((rho < 0) & (steps % 2 == 1), 2 - fall, fall)
    second = rho**2 * fall * (2 - fall) / (1 + rho)
    return jnp.where(near_one, series, (steps * (1 - rho) - 2 * first + second) / (1 - rho) ** 3)


def line(rho: Array, scale: Array, included: Array, prior: IndexPrior) -> Line:
    """Integrate out phi, for given rho, s and included coefficients."""
    steps = prior.steps
    renormalised = prior.renormalised
    variance = sum_variance(rho, steps)

    def term(which: int) -> tuple[Array, Array, Array, Array]:
        used = included[..., which]
        whitened = used[..., None] * innovations(prior.design[which], rho)
        total = used * prior.design[which].sum() * jnp.sqrt(renormalised / variance)
        precision = prior.line_precision[:, which] * scale**2 + prior.slab_precision
        diagonal = jnp.where(used, jnp.sum(whitened**2, -1) - total**2 + precision, 1.0)
        constant = jnp.where(used, jnp.where(precision > 0, precision, scale**2), 1.0)
        return whitened, total, diagonal, constant

    ones, ones_total, ones_diagonal, ones_constant = term(0)
    time, time_total, time_diagonal, time_constant = term(1)
    first = jnp.sqrt(ones_diagonal)
    cross = (jnp.sum(ones * time, -1) - ones_total * time_total) / first
    second = jnp.sqrt(time_diagonal - cross**2)
    ones = ones / first[..., None]
    time = (time - cross[..., None] * ones) / second[..., None]
    log_normaliser = (
        0.5 * jnp.log(ones_constant * time_constant / (first * second) ** 2)
        + 0.5 * renormalised * jnp.log(variance)
        - (steps - renormalised) * jnp.log(scale)
    )
    return Line(rho, scale, jnp.stack([ones, time], -2), (first, cross, second), log_normaliser)


def explained(kappa: Array, line: Line) -> Array:
    """The part of each index's innovations that its line accounts for, by (K, 2)."""
    return jnp.sum(line.projection * innovations(kappa, line.rho)[..., None, :], -1)


def roughness(kappa: Array, line: Line) -> Array:
    """The sum of squares that is left: -2 s^2 times the exponent of each index's density."""
    total = jnp.sum(innovations(kappa, line.rho) ** 2, -1)
    return total - jnp.sum(explained(kappa, line) ** 2, -1)


def index_log_density(kappa: Array, line: Line) -> Array:
    """log p(kappa | rho, s, included) for each index, up to a constant."""
    return line.log_normaliser - 0.5 * roughness(kappa, line) / line.scale**2


def structure_log_prior(included: Array, prior: IndexPrior) -> Array:
    """log p(w_1, w_2), with the inclusion probability p ~ Beta(a, b) integrated out."""
    a, b = prior.inclusion
    count = included.sum(-1)
    weight = jnp.where(count == 2, a * (a + 1), jnp.where(count == 1, a * b, b * (b + 1)))
    return jnp.log(weight / ((a + b) * (a + b + 1)))


def hyper_log_density(rho: Array, scale: Array, included: Array, prior: IndexPrior) -> Array:
    """log p(rho, log s, included) for each index, up to a constant."""
    return (
        prior.variance.log_density(scale**2)
        - 0.5 * rho**2 / prior.rho_variance
        + structure_log_prior(included, prior)
    )


def prior_inclusion(prior: IndexPrior) -> Array:
    """The real prior probability that each coefficient is included, by (K, 2).

    Without renormalising, each structure is weighted by the density of sum(kappa) at zero, which
    is proportional to (V + c sum of the included columns' squared totals)^(-1/2).
    """
    steps = prior.steps
    nodes = 2000
    rho = (2 * jnp.arange(nodes) + 1.0) / nodes - 1
    structures = jnp.array(LINE_TERMS)
    spread = (structures @ prior.design.sum(1) ** 2)[:, None] / prior.slab_precision[None]
    variance = sum_variance(rho, steps)[:, None, None] + jnp.nan_to_num(spread)[None]
    tilt = jnp.where(prior.renormalised[None, None] > 0, 1.0, variance**-0.5)
    mass = jnp.sum(jnp.exp(-0.5 * rho[:, None] ** 2 / prior.rho_variance[None])[:, None] * tilt, 0)
    mass *= jnp.exp(structure_log_prior(structures, prior))[:, None]
    return (mass / mass.sum(0, keepdims=True)).T @ structures.astype(float)

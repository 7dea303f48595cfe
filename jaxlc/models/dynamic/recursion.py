"""The forecast of the dynamic model, as a scanned recursion. Axes: (draw, n, K)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxlc.models.dynamic.problem import Problem, by_series
from jaxlc.models.dynamic.time_basis import RHO


class Origin(NamedTuple):
    """Each lasting series in the last fitted year, and the coefficients that carry it on."""

    value: Array
    deviation: Array
    slope: Array
    drift: Array
    phi: Array
    level_scale: Array
    slope_scale: Array


def continue_series(
    key: Array, origin: Origin, passing_scales: Array, problem: Problem, years: int
) -> tuple[Array, Array]:
    """The lasting indices by (year, draw, n), and the whole series by (year, draw, n, K).

    More years begin with the same values as fewer. They are float32, since they can be many.
    """

    def step(now: Origin, year: Array) -> tuple[Origin, tuple[Array, Array]]:
        noise_key, shock_key = jax.random.split(jax.random.fold_in(key, year))
        level, slope, passing = jax.random.normal(noise_key, (3, *now.value.shape), jnp.float32)
        slope = RHO * now.slope + now.slope_scale * (1 - RHO**2) ** 0.5 * slope
        deviation = now.phi * now.deviation + slope + now.level_scale * level
        value = now.value + now.drift + deviation - now.deviation
        kinds = jax.random.categorical(
            shock_key, problem.shock_log_probability, shape=(len(value),)
        )
        variance = (
            by_series(passing_scales**2, problem) + jnp.asarray(problem.shock_variance)[kinds]
        )
        whole = value + jnp.sqrt(variance) * passing
        now = now._replace(value=value, deviation=deviation, slope=slope)
        return now, (value[..., 0].astype(jnp.float32), whole.astype(jnp.float32))

    return jax.lax.scan(step, origin, jnp.arange(years))[1]

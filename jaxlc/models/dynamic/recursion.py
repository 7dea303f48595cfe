"""The forecast of the dynamic model, as a scanned recursion.

Axes: (draw, n, series). The series are the K age patterns, and then any cohort effects, which gain
one year of birth in each year.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class Origin(NamedTuple):
    """Each lasting series in the last fitted year, and the coefficients that carry it on."""

    value: Array
    deviation: Array
    slope: Array
    drift: Array
    phi: Array
    rho: Array
    level_scale: Array
    slope_scale: Array
    wander_scale: Array
    passing_scale: Array


class Passing(NamedTuple):
    """What makes a year's passing terms other than usual."""

    log_probability: Array  # (kind,)
    mean: Array  # (kind, n, series)
    variance: Array  # (kind, n, series)
    volatile: Array  # (series,), bool
    squared_volatility: Array  # (year, draw, n)


def continue_series(key: Array, origin: Origin, passing: Passing) -> tuple[Array, Array]:
    """The lasting indices by (year, draw, n), and the whole series by (year, draw, n, series).

    More years begin with the same values as fewer. They are float32, since they can be many.
    """

    def step(now: Origin, given: tuple[Array, Array]) -> tuple[Origin, tuple[Array, Array]]:
        year, squared_volatility = given
        normal_key, shock_key = jax.random.split(jax.random.fold_in(key, year))
        level, slope, fresh = jax.random.normal(normal_key, (3, *now.value.shape), jnp.float32)
        wander = jax.random.normal(jax.random.fold_in(normal_key, 1), now.value.shape, jnp.float32)
        slope = now.rho * now.slope + now.slope_scale * (1 - now.rho**2) ** 0.5 * slope
        deviation = now.phi * now.deviation + slope + now.level_scale * level
        value = now.value + now.drift + deviation - now.deviation
        drift = now.drift + now.wander_scale * wander

        kinds = jax.random.categorical(shock_key, passing.log_probability, shape=(len(value),))
        factor = jnp.where(passing.volatile, squared_volatility[..., None], 1.0)
        variance = now.passing_scale**2 * factor + passing.variance[kinds]
        whole = value + passing.mean[kinds] + jnp.sqrt(variance) * fresh
        now = now._replace(value=value, deviation=deviation, slope=slope, drift=drift)
        return now, (value[..., 0].astype(jnp.float32), whole.astype(jnp.float32))

    years = jnp.arange(len(passing.squared_volatility))
    return jax.lax.scan(step, origin, (years, passing.squared_volatility))[1]

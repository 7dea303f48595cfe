"""Smoothing log death rates across single ages, for tables that are handed on."""

import numpy as np
from numpy.typing import NDArray

from jaxlc.actuarial.life_table import life_expectancy

Floats = NDArray[np.float64]

BEFORE_JOIN = 5
"""The ages before the closing curve takes over that are drawn towards its shape."""

_AFTER_JOIN = 10

_PENALTY = 100.0
"""Whittaker's weight on squared third differences. It halves a wave 13 years of age long."""


def _eased(share: Floats) -> Floats:
    share = np.clip(share, 0, 1)
    return share**2 * (3 - 2 * share)


def joined(log_rates: Floats, log_curve: Floats, join: int, keep_expectancy: bool) -> Floats:
    """Log rates by (..., age) without a step at the position `join`, where a curve takes over.

    `log_curve` is that curve, from up to `BEFORE_JOIN` ages earlier. Those ages move by degrees
    to the curve plus their mean gap from it, and the gap then fades over ten ages.
    `keep_expectancy` tilts the older ages so that life expectancy at the join stays as it was.
    """
    after = log_rates.shape[-1] - join
    before = log_curve.shape[-1] - after
    gaps = log_rates[..., join - before : join] - log_curve[..., :before]
    gap = gaps.mean(axis=-1, keepdims=True)
    young = log_rates[..., :join].copy()
    young[..., -before:] += _eased(np.arange(1, before + 1) / before) * (gap - gaps)

    faded = _eased(np.arange(after) / _AFTER_JOIN)
    old = log_rates[..., join:] + gap * (1 - faded)
    if keep_expectancy and after > _AFTER_JOIN:

        def log_expectancy(values: Floats) -> Floats:
            return np.log(life_expectancy(np.exp(values), first_age=1))[..., None]

        wanted, step = log_expectancy(log_rates[..., join:]), 1e-4
        for _ in range(4):
            now = log_expectancy(old)
            slope = np.minimum((log_expectancy(old + step * faded) - now) / step, -0.05)
            old = old + faded * np.clip((wanted - now) / slope, -0.2, 0.2)
    return np.concatenate([young, old], axis=-1)


def whittaker(log_rates: Floats, first_age: int) -> Floats:
    """Whittaker and Henderson's graduation of log rates by (..., single age).

    It minimises the squared changes plus a penalty on squared third differences. Age 0 is left
    as it is, and the penalty is lighter below age 30, where the true curve bends sharply.
    """
    skipped = int(first_age == 0)
    ages = np.arange(first_age + skipped, first_age + log_rates.shape[-1])
    if len(ages) < 4:
        return log_rates
    differences = np.diff(np.eye(len(ages)), 3, axis=0)
    penalties = _PENALTY * np.minimum((ages[:-3] + 1.5) / 30, 1) ** 4
    system = np.eye(len(ages)) + differences.T @ (penalties[:, None] * differences)
    smooth = log_rates[..., skipped:] @ np.linalg.inv(system)
    return np.concatenate([log_rates[..., :skipped], smooth], axis=-1)

"""What makes a guided path a valid proposal, under a force that is no gradient at all."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxlc.mcmc import hmc

pytestmark = pytest.mark.usefixtures("float64")

START, MOMENTUM = np.array([0.3, -1.2]), np.array([0.8, 0.5])


def path(position, momentum):
    def swirl(x):
        return -1.5 * x + jnp.sin(x[::-1]) * jnp.array([1.0, -1.0])

    return hmc.guided(position, momentum, jnp.ones((2, 2)), swirl, 0.3)


def test_a_guided_path_can_be_retraced_with_the_inverse_ratio_and_the_same_volume():
    there = path(START, MOMENTUM)
    assert there.steps > 2
    slope = jax.jit(jax.jacfwd(lambda position, momentum: path(position, momentum).end, 1))
    back = START - there.end
    for _ in range(12):  # Newton's method finds the momentum that leads back
        back -= np.linalg.solve(slope(there.end, back), path(there.end, back).end - START)
    assert there.log_ratio == pytest.approx((MOMENTUM @ MOMENTUM - back @ back) / 2)
    assert path(there.end, back).log_ratio == pytest.approx(-there.log_ratio)
    volumes = np.linalg.det([slope(START, MOMENTUM), slope(there.end, back)])
    assert volumes[0] == pytest.approx(volumes[1])

"""The dynamic model's recursion, written out plainly, and a small table for it."""

import numpy as np

from jaxlc.models.dynamic.cohort import Grid
from jaxlc.models.dynamic.problem import Table

YEARS = np.arange(2000, 2006)


def run_process(rng, process, level, slope, years, burn_in=300):
    """(line, deviation, slope, drift) by (4, year, ...). What is stationary has run for long."""
    drift = process.drift**0.5 * slope * rng.normal(size=level.shape)
    line, deviation, local, path = 0 * drift, 0.0, 0.0, []
    for t in range(-burn_in, years):
        push = process.moving * slope * (1 - process.rho**2) ** 0.5
        era, before = ((years - 1 - each) // process.era for each in (t, t - 1))
        wider = process.earlier**0.5 if t > 0 and era else 1.0
        local = process.rho * local + wider * push * rng.normal(size=level.shape)
        deviation = process.phi * deviation + local + level * rng.normal(size=level.shape)
        if t > 0:
            line = line + drift
            variance = wider**2 * process.wander + process.jump * (before - era)
            drift = drift + variance**0.5 * slope * rng.normal(size=level.shape)
        path.append([line, deviation, local, drift])
    return np.array(path[burn_in:]).swapaxes(0, 1)


def small_table():
    """Two sexes by four ages and six years, with a thin row and a missing cell."""
    ages = np.arange(60.0, 80.0, 5)
    exposures = np.full((2, len(ages), len(YEARS)), 600.0)
    exposures[0, 0], exposures[1, 2, 3] = 10.0, 0.0
    grid = Grid(1925 + np.arange(len(YEARS) + len(ages) - 1), ages, np.ones(len(ages), bool))
    return Table(exposures / 100, exposures, ages, YEARS, ("female", "male"), ("", ""), grid)

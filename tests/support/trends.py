"""Simulated tables with one steady trend, to which a test adds the fault that it looks for."""

import numpy as np

import jaxlc

AGES = np.arange(0, 90)


def table(extra=None, *, years=(1975, 2019), people=2e5, populations=("Female", "Male"), seed=0):
    """A Lee-Carter table. `extra(age, year)` is added to the log rates."""
    rng = np.random.default_rng(seed)
    span = np.arange(years[0], years[1] + 1)
    age = AGES[:, None]
    index = np.cumsum(rng.normal(-0.015, 0.012, len(span)))
    log_rates = np.log(3e-4 + 2e-5 * np.exp(0.1 * age)) + (1.4 - age / 120) * (index - index[-1])
    if extra is not None:
        log_rates = log_rates + extra(age, span)
    exposures = np.full((len(populations), *log_rates.shape), float(people))
    deaths = rng.poisson(exposures * np.exp(log_rates))
    return jaxlc.MortalityData(deaths, exposures, ages=AGES, years=span, populations=populations)


def cautions(data, model="poisson-lc", jump_off="fitted", **options):
    return jaxlc.fit(data, model, **options).forecast(5, jump_off, draws=5).cautions


def grouped(data, ages=1, years=1):
    """The table in wider cells. The widths must divide its sides."""

    def added(values):
        return values.reshape(len(values), -1, ages, len(data.years) // years, years).sum((2, 4))

    axes = {"ages": data.ages[::ages], "years": data.years[::years]}
    return jaxlc.MortalityData(added(data.deaths), added(data.exposures), **axes)

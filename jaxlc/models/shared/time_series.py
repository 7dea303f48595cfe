"""The second stage of the two-stage models: a time series for a period index.

Each estimator takes an index with NaN in the years that had no data, and returns one linear
state-space form, so that one recursion forecasts them all and a saved fit needs no refitting.
"""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxlc.common.arguments import whole_number
from jaxlc.common.errors import DataError

Floats = NDArray[np.float64]
Order = tuple[int, int, int]


class StateSpace(NamedTuple):
    """state[t+1] = transition @ state[t] + shock * N(0, 1), and index[t] = design @ state[t].

    In the last year with data the state is N(mean, covariance). An uncertain drift is part of it.
    """

    transition: Floats
    shock: Floats
    design: Floats
    mean: Floats
    covariance: Floats


class Series(NamedTuple):
    form: StateSpace
    parameters: dict[str, float | Floats]
    converged: bool = True


def checked_order(name: str, value: object) -> Order:
    """`value`, if it is an ARIMA order."""
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise DataError(f"{name} must be an order (p, d, q), such as (1, 1, 0), not {value!r}.")
    p, d, q = (whole_number("Each part of the ARIMA order", part, 0) for part in value)
    return p, d, q


def simulate(form: StateSpace, rng: np.random.Generator, draws: int, steps: int) -> Floats:
    """Future values by (draw, step). More steps extend the paths of fewer."""
    values, vectors = np.linalg.eigh(form.covariance)
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    state = form.mean + rng.standard_normal((draws, form.mean.size)) @ root
    paths = np.empty((draws, steps))
    for step in range(steps):
        state = state @ form.transition.T + np.outer(rng.standard_normal(draws), form.shock)
        paths[:, step] = state @ form.design
    return paths


def expected(form: StateSpace, steps: int) -> Floats:
    """The mean of the future values."""
    state, means = form.mean, np.empty(steps)
    for step in range(steps):
        state = form.transition @ state
        means[step] = form.design @ state
    return means


def random_walk(index: Floats) -> Series:
    """A random walk whose drift is uncertain by its standard error. Needs three values."""
    times = np.flatnonzero(~np.isnan(index))
    gaps, changes = np.diff(times), np.diff(index[times])
    drift = changes.sum() / gaps.sum()
    variance = ((changes - drift * gaps) ** 2 / gaps).sum() / (gaps.size - 1)
    form = _first_order(index[times[-1]], 1.0, drift, variance, variance / gaps.sum())
    return Series(form, {"drift": drift, "sigma_kappa": np.sqrt(variance)})


def autoregression(index: Floats) -> Series:
    """Li and Lee's AR(1) with a constant, by least squares on consecutive years.

    If it is not stationary, or there are too few years to say, it gives way to a random walk
    without drift (rho = 1), under which populations do not part in the mean either.
    """
    times = np.flatnonzero(~np.isnan(index))
    pairs = times[:-1][np.diff(times) == 1]
    before, after = index[pairs], index[pairs + 1]
    rho = 1.0
    if pairs.size > 3 and np.ptp(before) > 0:
        rho = np.cov(before, after)[0, 1] / before.var(ddof=1)
    if abs(rho) < 1:
        constant = after.mean() - rho * before.mean()
        variance = (after - constant - rho * before).var(ddof=2)
    else:
        rho, constant = 1.0, 0.0
        variance = (np.diff(index[times]) ** 2 / np.diff(times)).sum() / max(times.size - 1, 1)
    form = _first_order(index[times[-1]] if times.size else 0.0, rho, constant, variance, 0.0)
    return Series(form, {"constant": constant, "rho": rho, "sigma_kappa": np.sqrt(variance)})


def arima(index: Floats, order: Order) -> Series:
    """ARIMA(p, d, q) through statsmodels, with an uncertain mean (d = 0) or drift (d = 1)."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    times = np.flatnonzero(~np.isnan(index))
    index = index[times[0] : times[-1] + 1]
    scale = float(random_walk(index).parameters["sigma_kappa"]) or 1.0
    differences = order[1]
    # The mean or drift is a regression coefficient in the state, so the filter gives its variance.
    regressor = np.arange(1.0 - index.size, 1.0) ** differences if differences < 2 else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about starting values, or repeated in `converged`
        model = SARIMAX(
            index / scale,
            regressor,
            order,
            mle_regression=regressor is None,
            use_exact_diffuse=True,
        )
        result = model.fit(disp=False, maxiter=500)
        if not result.mle_retvals["converged"]:  # a line search can stall at the optimum
            result = model.fit(result.params, method="powell", disp=False, maxiter=500)

    filtered = result.filter_results
    sigma = scale * np.sqrt(filtered.state_cov[0, 0, -1])
    transition = filtered.transition[:, :, -1].copy()
    mean = scale * filtered.filtered_state[:, -1]
    parameters = {"sigma_kappa": sigma}
    if differences == 1:  # the regressor is zero in the last year: from there, add the drift
        transition[0, -1] = 1.0
    if differences < 2:
        parameters["drift" if differences else "mean"] = mean[-1]
    for name, lags in (("ar", order[0]), ("ma", order[2])):
        if lags:
            parameters[name] = getattr(result, f"{name}params")
    form = StateSpace(
        transition,
        sigma * filtered.selection[:, 0, -1],
        filtered.design[0, :, -1].copy(),
        mean,
        scale**2 * filtered.filtered_state_cov[:, :, -1],
    )
    return Series(form, parameters, bool(result.mle_retvals["converged"]))


def _first_order(
    last: float, rho: float, constant: float, variance: float, constant_variance: float
) -> StateSpace:
    """index[t+1] = constant + rho index[t] + N(0, variance), with the state (index, constant)."""
    return StateSpace(
        transition=np.array([[rho, 1.0], [0.0, 1.0]]),
        shock=np.array([np.sqrt(variance), 0.0]),
        design=np.array([1.0, 0.0]),
        mean=np.array([last, constant]),
        covariance=np.diag([0.0, constant_variance]),
    )

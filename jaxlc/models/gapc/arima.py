"""Time series for many replicates of one index at once.

Each estimator takes an index by (replicate, time), with NaN at the times that had no data, and
returns a `Series` whose arrays and parameters all have the replicate first.
"""

from collections.abc import Callable

import numpy as np

from jaxlc.common.errors import DataError
from jaxlc.common.optional import require
from jaxlc.models.shared import time_series
from jaxlc.models.shared.time_series import Floats, Order, Series, StateSpace

_STEPS = 40
_STENCIL = 1e-4
_STATIONARY = 4.0
"""The bound on the inverse tanh of a partial autocorrelation, which keeps it below 0.9994."""


def random_walk(index: Floats, recent: int | None = None) -> Series:
    """A walk with an uncertain drift: that of all the steps, or of the last `recent` times."""
    times = np.flatnonzero(~np.isnan(index[0]))
    gaps, changes = np.diff(times), np.diff(index[:, times])
    drift = changes.sum(axis=1) / gaps.sum()
    variance = ((changes - np.outer(drift, gaps)) ** 2 / gaps).sum(axis=1) / (gaps.size - 1)
    first = times[0] if recent is None else times[times > times[-1] - recent][0]
    if first == times[-1]:
        raise DataError("drift_years must reach back over at least two years that have data.")
    span = times[-1] - first
    drift = (index[:, times[-1]] - index[:, first]) / span
    form = _form(np.ones((len(index), 1)), index[:, times[-1:]], drift, variance, variance / span)
    return Series(form, {"drift": drift, "sigma_kappa": np.sqrt(variance)})


def arima(index: Floats, order: Order) -> Series:
    """ARIMA by exact maximum likelihood, with an uncertain mean (d = 0) or drift (d = 1).

    A moving average or a gap needs statsmodels, which fits the replicates one at a time.
    """
    times = np.flatnonzero(~np.isnan(index[0]))
    if not order[2] and (np.diff(times) == 1).all():
        return _autoregression(index[:, times], *order[:2])
    require("statsmodels", "An ARIMA with a moving average, or with gaps in its years,")
    try:
        each = [time_series.arima(one, order) for one in index]
    except np.linalg.LinAlgError as error:
        raise DataError(f"ARIMA{order} cannot be fitted here. Choose a lower order.") from error
    return Series(
        StateSpace(*map(np.array, zip(*(one.form for one in each), strict=True))),
        {name: np.array([one.parameters[name] for one in each]) for name in each[0].parameters},
        each[0].converged,
    )


def innovations(index: Floats, order: Order) -> Floats:
    """One index's surprises by time, from a least-squares autoregression. Zero where unknown."""
    p, d, q = order
    times = np.flatnonzero(~np.isnan(index))
    values = np.diff(np.interp(np.arange(index.size), times, index[times]), d)
    rows = times[times >= times[0] + p + q + d] - d
    lags = np.column_stack([np.ones(rows.size), *(values[rows - k - 1] for k in range(p + q))])
    found = np.zeros(index.size)
    found[rows + d] = values[rows] - lags @ np.linalg.lstsq(lags, values[rows])[0]
    if order == (0, 1, 0):  # a change over a gap has the variance of all its steps
        found[times[1:]] *= np.sqrt(np.diff(times))
    return found


def _autoregression(index: Floats, p: int, d: int) -> Series:
    values, constant = np.diff(index, d), d < 2
    count = values.shape[1]

    def cost(point: Floats) -> Floats:
        partials = np.tanh(point)
        _, _, squares, _ = _whiten(values, partials, constant)
        return count * np.log(squares) - np.log1p(-(partials**2)) @ np.arange(1, p + 1)

    point = _minimise(cost, np.zeros((len(index), p))) if p else np.zeros((len(index), 0))
    phi, mean, squares, information = _whiten(values, np.tanh(point), constant)
    variance = squares / (count - p - constant)

    # phi(B) (1 - B)^d as one autoregression of the index itself.
    polynomial = np.hstack([np.ones((len(index), 1)), -phi])
    for _ in range(d):
        polynomial = np.diff(polynomial, prepend=0, append=0)
    lags = -polynomial[:, 1:] if p + d else np.zeros((len(index), 1))
    share = (1 - phi.sum(axis=1)) * constant
    last = index[:, ::-1][:, : lags.shape[1]]
    form = _form(lags, last, share * mean, variance, share**2 * variance / information)
    parameters: dict[str, float | Floats] = {"sigma_kappa": np.sqrt(variance)}
    if constant:
        parameters["drift" if d else "mean"] = mean
    return Series(form, parameters | ({"ar": phi} if p else {}))


def _whiten(values: Floats, partials: Floats, constant: bool) -> tuple[Floats, ...]:
    """An AR(p) with these partial autocorrelations, by Durbin and Levinson's recursion.

    Returns:
        Its coefficients, its best mean, the sum of its squared innovations, and the information
        about the mean for each unit of their variance.
    """
    p, count = partials.shape[-1], values.shape[-1]
    errors = np.empty((*partials.shape[:-1], count))
    ones = np.empty_like(errors)
    phi = partials[..., :0]
    for t in range(p + 1):  # the first p values have fewer lags and a greater variance
        stop = count if t == p else t + 1
        weight = np.sqrt((1 - partials[..., t:] ** 2).prod(axis=-1, keepdims=True))
        known = sum(phi[..., k, None] * values[:, t - k - 1 : stop - k - 1] for k in range(t))
        errors[..., t:stop] = weight * (values[:, t:stop] - known)
        ones[..., t:stop] = weight * (1 - phi.sum(axis=-1, keepdims=True))
        if t < p:
            partial = partials[..., t, None]
            phi = np.concatenate([phi - partial * phi[..., ::-1], partial], axis=-1)
    information = np.vecdot(ones, ones)
    mean = constant * np.vecdot(errors, ones) / information
    errors -= mean[..., None] * ones
    return phi, mean, np.vecdot(errors, errors) + 1e-300, information


def _minimise(cost: Callable[[Floats], Floats], point: Floats) -> Floats:
    """Newton's method by finite differences, for many small problems side by side."""
    size = point.shape[1]
    unit = _STENCIL * np.eye(size)
    rows, columns = np.triu_indices(size)
    stencil = np.vstack([np.zeros(size), unit, -unit, unit[rows] + unit[columns]])
    reach = np.full((len(point), 1), 0.7)
    for _ in range(_STEPS):
        values = cost(point + stencil[:, None]).T
        here, up, down, both = np.split(values, [1, 1 + size, 1 + 2 * size], axis=1)
        hessian = np.zeros((len(point), size, size))
        hessian[:, columns, rows] = (both - up[:, rows] - up[:, columns] + here) / _STENCIL**2
        sizes, axes = np.linalg.eigh(hessian)
        slopes = np.einsum("bij,bi->bj", axes, (up - down) / (2 * _STENCIL))
        step = np.einsum("bij,bj->bi", axes, slopes / (abs(sizes) + 1e-6))
        step *= reach / np.maximum(abs(step).max(axis=1, keepdims=True), reach)
        trial = (point - step).clip(-_STATIONARY, _STATIONARY)
        if abs(trial - point).max() < 1e-5:
            break
        better = cost(trial)[:, None] <= here
        point, reach = np.where(better, trial, point), np.where(better, reach, reach / 4)
    return point


def _form(
    lags: Floats, last: Floats, constant: Floats, variance: Floats, constant_variance: Floats
) -> StateSpace:
    """The state is the index's latest values, the newest first, and then the constant."""
    count, order = lags.shape
    transition = np.zeros((count, order + 1, order + 1))
    transition[:, 0, :order] = lags
    transition[:, [0, order], order] = 1
    transition[:, np.arange(1, order), np.arange(order - 1)] = 1
    first = np.tile(np.eye(order + 1)[0], (count, 1))
    covariance = np.zeros_like(transition)
    covariance[:, order, order] = constant_variance
    mean = np.column_stack([last, constant])
    return StateSpace(transition, first * np.sqrt(variance)[:, None], first, mean, covariance)

"""The constraints that identify a model, found from the model itself.

The directions in which the parameters can move without changing any fitted rate are the null space
of the predictor's Jacobian. The usual constraints of the literature are tried in turn, and each is
kept if it stops one more such direction. So none of them costs any likelihood, and the number of
parameters that remain is the model's rank.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from jaxlc.models.gapc.cells import Cells
from jaxlc.models.gapc.design import Floats, Layout, Parameters
from jaxlc.models.gapc.grid import Grid

_NO_RANK = 1e-10
_NO_EFFECT = 1e-6


class Constraints(NamedTuple):
    """A fit moves only the `active` parameters, and keeps rows @ theta as it was at the start."""

    active: NDArray[np.bool_]
    rows: Floats
    unusual: int
    """How many of the rows are not among the usual constraints."""

    @property
    def parameter_count(self) -> int:
        return int(self.active.sum()) - len(self.rows)


def identify(
    layout: Layout, cells: Cells, start: Parameters, cohort_trend: bool, held: tuple[str, ...] = ()
) -> Constraints:
    """The constraints for a fit from `start`, in which the vectors named in `held` do not move.

    Without `cohort_trend`, gamma is also kept orthogonal to the year of birth. Where that is not
    needed to identify the model it is a real restriction (Hunt and Villegas 2015).
    """
    grid = layout.grid
    seen = {name: cells.seen[axis] for name, axis in grid.axes.items() if name not in held}
    active = layout.pack(seen) > 0
    theta = np.where(active, _anywhere(layout), layout.pack(start))
    null = _null_space(layout, cells.weights, theta, active)

    rows = []
    for name, values in _usual(grid, cells, start):
        row = layout.pack({name: values}) * active
        reach = row @ null
        if np.linalg.norm(reach) > _NO_EFFECT * np.linalg.norm(row):
            rows.append(row)
            null = null @ linalg.null_space(reach[None])
    rows.extend(null.T)
    if grid.cohort and not cohort_trend:
        trend = layout.pack({"gamma": _polynomials(cells.seen["cohort"], 1)[-1]})
        others = np.reshape(rows, (-1, layout.size)).T
        if np.linalg.norm(trend - others @ np.linalg.lstsq(others, trend)[0]) > _NO_EFFECT:
            rows.append(trend)
    return Constraints(active, np.reshape(rows, (-1, layout.size)), null.shape[1])


def parameter_count(layout: Layout, cells: Cells, constraints: Constraints) -> int:
    """The model's rank on all the offered cells, whether or not they had deaths enough."""
    if (cells.offered == cells.weights).all():
        return constraints.parameter_count
    everything, anywhere = np.ones(layout.size, dtype=bool), _anywhere(layout)
    nulls = [
        _null_space(layout, weights, anywhere, everything).shape[1]
        for weights in (cells.weights, cells.offered)
    ]
    return constraints.parameter_count + nulls[0] - nulls[1]


def normalise(grid: Grid, parameters: Parameters) -> Parameters:
    """The same rates, with the free age functions in their usual form. Arrays are by (fit, axis).

    They are orthogonal to the fixed ones and to each other, and so are their indices to each other,
    the largest term first. The first sums to 1 if it can, and the others have the length 1.
    """
    found = dict(parameters)
    if grid.cohort and grid.cohort.values is None:
        total = found["beta_cohort"].sum(axis=1, keepdims=True)
        found |= {"beta_cohort": found["beta_cohort"] / total, "gamma": found["gamma"] * total}
    if not grid.free:
        return found
    beta = np.stack([found[term.loading] for term in grid.free], axis=2)
    kappa = np.stack([found[term.index] for term in grid.free], axis=1)
    if grid.given:
        functions = np.transpose([term.values for term in grid.given])
        shares = np.linalg.pinv(functions) @ beta
        beta = beta - functions @ shares
        for term, moved in zip(grid.given, (shares @ kappa).swapaxes(0, 1), strict=True):
            found[term.index] = found[term.index] + moved

    basis, triangle = np.linalg.qr(beta)
    turn, sizes, indices = np.linalg.svd(triangle @ kappa, full_matrices=False)
    beta, kappa = basis @ turn, sizes[:, :, None] * indices
    for j, term in enumerate(grid.free):
        first = beta[0, :, j]
        if j == 0 and abs(first.sum()) > _NO_EFFECT:
            scale = beta[:, :, j].sum(axis=1)
        else:  # the first fit's largest value is positive, and every other fit points the same way
            scale = np.copysign(1.0, beta[:, :, j] @ first * first[abs(first).argmax()])
        found[term.loading] = beta[:, :, j] / scale[:, None]
        found[term.index] = kappa[:, j] * scale[:, None]
    return found


def _usual(grid: Grid, cells: Cells, start: Parameters) -> Iterator[tuple[str, Floats]]:
    """Vectors of parameters, each with what it might be held to, the most natural first."""
    for term in grid.terms:
        if term.values is None:
            yield term.loading, start[term.loading]  # its scale
    for term in grid.free:
        for other in grid.period:
            if other is not term:
                yield term.loading, start[other.loading] if other.values is None else other.values
    if grid.cohort:
        for polynomial in _polynomials(cells.seen["cohort"], len(grid.period) + 1):
            yield "gamma", polynomial
    for degree in range(3):
        for term in grid.period:
            yield term.index, _polynomials(cells.seen["year"], degree)[-1]


def _polynomials(seen: NDArray[np.bool_], degree: int) -> Floats:
    """Orthonormal over the places that are seen, and zero elsewhere, by (degree, place)."""
    places = np.linspace(-1, 1, seen.size)[seen]
    basis = np.linalg.qr(np.polynomial.legendre.legvander(places, degree))[0]
    polynomials = np.zeros((basis.shape[1], seen.size))
    polynomials[:, seen] = basis.T
    return polynomials


def _anywhere(layout: Layout) -> Floats:
    """A point in general position. The zeros of a start would hide some of the rank."""
    return np.random.default_rng(0).normal(size=layout.size)


def _null_space(
    layout: Layout, weights: Floats, theta: Floats, active: NDArray[np.bool_]
) -> Floats:
    """An orthonormal basis of the moves of the active parameters that no weighted cell feels."""
    used, size = weights.ravel() > 0, layout.size
    columns, slopes = layout.design.columns[:, used], layout.slopes(theta)[:, used]
    places, products = columns[:, None] * size + columns, slopes[:, None] * slopes
    gram = np.bincount(places.ravel(), products.ravel(), size**2).reshape(size, size)
    gram = gram[np.ix_(active, active)]
    scale = np.where(gram.diagonal() > 0, gram.diagonal(), 1.0) ** -0.5
    factor, pivots, rank, _ = linalg.lapack.dpstrf(gram * np.outer(scale, scale), tol=_NO_RANK)
    basis = np.empty((len(gram), len(gram) - rank))
    basis[pivots[rank:] - 1] = np.eye(len(gram) - rank)
    basis[pivots[:rank] - 1] = -linalg.solve_triangular(factor[:rank, :rank], factor[:rank, rank:])
    null = np.zeros((size, basis.shape[1]))
    null[active] = np.linalg.qr(basis * scale[:, None])[0]
    return null

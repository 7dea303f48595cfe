"""The search for one population's maximum likelihood."""

from typing import NamedTuple

import jax
import numpy as np
from scipy import linalg

from jaxlc.models.gapc.cells import Cells
from jaxlc.models.gapc.constraints import Constraints, identify
from jaxlc.models.gapc.design import Floats, Layout, Parameters
from jaxlc.models.gapc.grid import Grid
from jaxlc.models.gapc.likelihood import Coordinates, Step, newton_step
from jaxlc.models.gapc.links import Log

_STEPS = 400
_SETTLED = 1e-6
"""A search ends when an undamped step moves no cell's eta by more than this."""
_ROUNDING = 1e-8
_LEAST_DAMPING = 1e-13
_NEAR = 10.0
_PREFERENCE = 1e-3
"""Of two searches that end within this log-likelihood, one that converged is the better."""
_WIDTH = 8
"""Constraints are padded to a multiple of this, so that the stages of a fit share one program."""


class Maximum(NamedTuple):
    theta: Floats
    converged: bool
    steps: int
    moves: Floats
    """How far each cell's eta moved in the last step."""


class Search:
    """Newton's method for tables that share their weights and constraints, and lie near `theta`."""

    def __init__(
        self, layout: Layout, link: Log, cells: Cells, constraints: Constraints, theta: Floats
    ) -> None:
        self.link, self.cells, self.constraints = link, cells, constraints
        size = (cells.weights * cells.size).ravel()
        information = size * link.rate(layout.predictor(theta).clip(-15, 0)).ravel()
        columns, squares = layout.design.columns, layout.slopes(theta) ** 2
        diagonal = np.bincount(columns.ravel(), (squares * information).ravel(), layout.size)
        self._scale = constraints.active / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        count = len(constraints.rows)
        self._blocked = np.zeros((layout.size, (count // _WIDTH + 1) * _WIDTH))
        self._blocked[:, :count] = np.linalg.qr((constraints.rows * self._scale).T)[0]
        self.size, self.design, self._coordinates = jax.device_put(
            (size, layout.design, Coordinates(self._scale, self._blocked))
        )

    def run(self, theta: Floats, deaths: Floats, steps: int = _STEPS) -> Maximum:
        """Climb from `theta`.

        Far from the maximum the Fisher information is the safer guide. Near it the observed one
        converges quadratically, even along the nearly flat valleys of Renshaw and Haberman's model.
        """
        deaths = (self.cells.weights * deaths).ravel()
        damping, exact, moves = _LEAST_DAMPING, False, np.zeros_like(deaths)
        for count in range(1, steps + 1):
            step = self._step(theta, damping, exact, deaths)
            gain = float(step.gain)
            if gain > -_ROUNDING:
                theta, moves = np.asarray(step.theta), np.asarray(step.moves)
                if damping == _LEAST_DAMPING and abs(moves).max() < _SETTLED:
                    return Maximum(theta, True, count, moves)
                damping, exact = max(damping / 10, _LEAST_DAMPING), gain < _NEAR
            elif exact and np.isnan(gain):
                exact = False
            else:
                damping = max(damping * 10, 1e-7)
        return Maximum(theta, False, steps, moves)

    def inverse_curvature(self, theta: Floats) -> Floats:
        """The matrix that turns a score into Newton's step within the constraints."""
        deaths = (self.cells.weights * self.cells.deaths).ravel()
        factor = np.asarray(self._step(theta, _LEAST_DAMPING, True, deaths).factor)
        within = (np.eye(len(theta)) - self._blocked @ self._blocked.T) * self._scale
        return within.T @ linalg.cho_solve((factor, True), within, check_finite=False)

    def _step(self, theta: Floats, damping: float, exact: bool, deaths: Floats) -> Step:
        return newton_step(
            theta,
            damping,
            float(exact),
            deaths,
            self.size,
            self.design,
            self._coordinates,
            binomial=self.link.binomial,
        )


def maximise(layout: Layout, link: Log, cells: Cells, cohort_trend: bool) -> tuple[Maximum, Search]:
    """The highest maximum found, and the search that can find it again for other deaths.

    A model with a cohort term and a free age function can have several maxima, and ridges. So it
    starts twice: without cohort effects, and from the best fit with its first free age function
    held flat. Each start is first climbed without a trend in gamma, which closes the usual ridge.
    """
    grid = layout.grid
    first = _start(grid, link, cells)
    loose = ("beta_cohort",) if "beta_cohort" in first else ()
    routes: list[tuple[dict[str, Floats], list[tuple[bool, tuple[str, ...]]]]]
    if not (grid.cohort and (grid.free or loose)):
        routes = [(first, [(cohort_trend, ())])]
    else:
        stages: list[tuple[bool, tuple[str, ...]]] = [(False, loose)]
        routes = [(first, stages)]
        if grid.free and not grid.given:
            name = grid.free[0].loading
            flat = first | {name: np.full(grid.shape[0], grid.shape[0] ** -0.5)}
            routes.append((flat, [(False, (name, *loose)), *stages]))
        if cohort_trend or loose:
            routes = [(start, [*way, (cohort_trend, ())]) for start, way in routes]

    found = []
    for start, way in routes:
        theta = layout.pack(start)
        for trend, held in way:
            constraints = identify(layout, cells, layout.unpack(theta), trend, held)
            search = Search(layout, link, cells, constraints, theta)
            maximum = search.run(theta, cells.deaths)
            theta = maximum.theta
        each = link.log_likelihood(cells.deaths, cells.size, layout.predictor(theta))
        height = (cells.weights * each).sum() + _PREFERENCE * maximum.converged
        found.append((height, maximum, search))
    return max(found, key=lambda one: one[0])[1:]


def _start(grid: Grid, link: Log, cells: Cells) -> Parameters:
    """Least squares on the crude rates, each drawn towards its age's mean by one death's worth."""
    used = cells.weights > 0
    deaths, base = used * cells.deaths, used * link.base(cells.deaths, cells.size)
    total = deaths.sum(axis=1, keepdims=True)
    level = (total + 0.5) / (base.sum(axis=1, keepdims=True) + 0.5)
    rest = np.log(level * (deaths + 1) / (level * base + 1))
    years, found = cells.seen["year"], {}
    if grid.alpha:
        found["alpha"] = rest[:, years].mean(axis=1)
        rest -= found["alpha"][:, None]
    precision = np.sqrt(total)
    rest *= precision * years
    if grid.given:
        functions = precision * np.transpose([term.values for term in grid.given])
        indices = np.linalg.lstsq(functions, rest)[0]
        found |= {term.index: index for term, index in zip(grid.given, indices, strict=True)}
        rest -= functions @ indices
    if grid.free:
        left, sizes, right = np.linalg.svd(rest, full_matrices=False)
        for j, term in enumerate(grid.free):
            beta = left[:, j] / np.where(total > 0, precision, np.inf)[:, 0]
            length = np.linalg.norm(beta) or 1.0
            found |= {term.loading: beta / length, term.index: sizes[j] * length * right[j]}
    if grid.cohort and grid.cohort.values is None:
        found["beta_cohort"] = np.ones(grid.shape[0])
    return found

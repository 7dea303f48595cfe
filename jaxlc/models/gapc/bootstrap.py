"""Parameter uncertainty, by fitting the model again to resampled deaths."""

from collections.abc import Callable

import jax
import numpy as np

from jaxlc.models.gapc.cells import Cells
from jaxlc.models.gapc.design import Floats, Layout
from jaxlc.models.gapc.likelihood import chord_step
from jaxlc.models.gapc.links import Log
from jaxlc.models.gapc.maximum import Search

BATCH = 50
"""Replicates that are fitted together: few enough to stay in the processor's cache."""

_CHORD_STEPS = 30
_NEWTON_STEPS = 100
_SETTLED = 1e-6
"""The squared length of the last step in standard errors, summed over all the parameters."""
_TRACE = 0.01


def replicates(
    layout: Layout,
    search: Search,
    theta: Floats,
    method: str,
    count: int,
    rng: np.random.Generator,
    advance: Callable[[int], object],
) -> Floats:
    """The maxima of `count` resampled tables, by (replicate, parameter). NaN where there is none.

    Every table lies close to the real one, so the real one's curvature serves them all, and a step
    costs one matrix product. A table on which that does not converge gets a search of its own.
    """
    cells, link = search.cells, search.link
    used = cells.weights > 0
    mean = cells.size * link.rate(layout.predictor(theta))
    inverse = jax.device_put(search.inverse_curvature(theta))
    found = []
    for done in range(0, count, BATCH):
        deaths = np.zeros((BATCH, *used.shape))
        drawn = resample(rng, link, cells, mean, method, BATCH)
        # An age or a cohort that drew no deaths at all would have its maximum at infinity.
        deaths[:, used] = np.where(drawn > 0, drawn, _TRACE * np.minimum(mean[used], 1))
        thetas, settled = _together(search, theta, inverse, deaths)
        size = min(BATCH, count - done)
        for i in np.flatnonzero(~settled[:size]):
            maximum = search.run(theta, deaths[i], _NEWTON_STEPS)
            thetas[i] = maximum.theta if maximum.converged else np.nan
        found.append(thetas[:size])
        advance(size)
    return np.concatenate(found)


def resample(
    rng: np.random.Generator, link: Log, cells: Cells, mean: Floats, method: str, count: int
) -> Floats:
    """New deaths for the cells with weight, by (replicate, cell).

    "semiparametric" draws each cell about its observed deaths (Brouhns, Denuit and Van Keilegom
    2005). "residual" gives each cell the deviance residual of a random one (Koissi, Shapiro and
    Högnäs 2006), and so carries any overdispersion into the parameters.
    """
    used = cells.weights > 0
    deaths, size, mean = cells.deaths[used], cells.size[used], mean[used]
    if method == "semiparametric":
        return link.draw(rng, size, np.broadcast_to(deaths / size, (count, deaths.size)))
    root = np.sqrt(cells.weights[used])
    residuals = root * np.sign(deaths - mean) * np.sqrt(link.deviance(deaths, size, mean).clip(0))
    return deaths_with(link, rng.choice(residuals, (count, deaths.size)) / root, size, mean)


def deaths_with(link: Log, residuals: Floats, size: Floats, mean: Floats) -> Floats:
    """The deaths that have these deviance residuals, or else the nearest that are possible.

    The deviance is convex in the deaths, so Newton's method stays on the side where it starts.
    """
    least, most = 1e-12 * mean, size * (1 - 1e-12) if link.binomial else np.inf
    spread = np.sqrt(mean * (1 + link.excess(size) * mean))
    deaths = np.clip(mean + residuals * spread, least, most)
    for _ in range(50):
        slope = 2 * np.log(deaths / mean * link.base(mean, size) / link.base(deaths, size))
        miss = link.deviance(deaths, size, mean) - residuals**2
        step = miss / np.where(abs(residuals) > 1e-3, slope, np.inf)
        deaths, before = np.clip(deaths - step, least, most), deaths
        if (abs(deaths - before) < 1e-4 * spread).all():
            break
    return np.where(deaths > least, deaths, 0.0)


def _together(
    search: Search, theta: Floats, inverse: jax.Array, deaths: Floats
) -> tuple[Floats, np.ndarray]:
    """Chord steps from `theta`, sped up by mixing each with the last (Anderson 1965)."""
    weighted = jax.device_put((search.cells.weights * deaths).reshape(len(deaths), -1).T.copy())
    thetas = np.repeat(theta[:, None], len(deaths), axis=1)
    last = None
    with np.errstate(all="ignore"):  # a table that diverges is found by its NaN
        for _ in range(_CHORD_STEPS):
            pair = chord_step(
                thetas, weighted, search.size, search.design, inverse, search.link.binomial
            )
            step, score = map(np.asarray, pair)
            thetas, length = thetas + step, (step * score).sum(axis=0)
            if not (length >= _SETTLED).any():
                break
            now = (thetas, step, score)
            if last is not None:
                moved, turn, change = (new - old for new, old in zip(now, last, strict=True))
                share = (step * change).sum(axis=0) / (turn * change).sum(axis=0)
                thetas = thetas - np.where(length >= _SETTLED, share, 0) * moved
            last = now
    return thetas.T.copy(), length < _SETTLED

"""How the indices of all the populations go on together.

Each index has its own time series. Their innovations are correlated as their past ones were: the
period indices of all the terms and populations with each other, and so the cohort effects. With
random walks that is one multivariate random walk, whose drifts are uncertain in the same pattern.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from jaxlc.models.shared.draws import stream
from jaxlc.models.shared.time_series import Floats, Series, StateSpace

KINDS = ("period", "cohort")


def store(
    kind: str,
    series: Sequence[Sequence[Series]],
    innovations: Floats,
    last: Sequence[int],
    fits: slice,
) -> dict[str, tuple]:
    """The variables from which `Futures` works.

    Args:
        series: By population and term.
        innovations: By (population, term, time).
        last: The position of each population's last estimated value.
        fits: Which of the series' replicates to keep.
    """
    dims = ("population", f"{kind}_term", "replicate", f"{kind}_state", f"{kind}_state_2")
    stored: dict[str, tuple] = {f"{kind}_last": ("population", list(last))}
    for field in StateSpace._fields:
        values = np.array([[getattr(one.form, field)[fits] for one in row] for row in series])
        stored[f"{kind}_{field}"] = (dims[: values.ndim], values)
    stored[f"{kind}_mixing"] = ((*dims[:2], f"{kind}_source"), _mixing(innovations))
    return stored


def expected(form: StateSpace, steps: int) -> Floats:
    """The mean of each replicate's next values, by (replicate, step)."""
    return _run(form, form.mean, np.zeros((steps, 1)))


class Futures:
    """The simulated indices of one kind. Draw k continues the replicate `replicates[k]`."""

    def __init__(self, kind: str, extras: xr.Dataset, replicates: np.ndarray, seed: int) -> None:
        self.last = extras[f"{kind}_last"].values
        self._forms = [extras[f"{kind}_{field}"].values for field in StateSpace._fields]
        self._mixing = extras[f"{kind}_mixing"].values
        self._replicates = replicates
        self._rng = stream(seed, KINDS.index(kind))
        shape = (len(replicates), self._mixing.shape[2])
        self._start = self._rng.standard_normal((self._forms[0].shape[-1], *shape))
        self._normals = np.empty((0, *shape))

    def simulated(self, population: int, term: int, stop: int) -> Floats:
        """The values after the last estimated one and before position `stop`, by (draw, step)."""
        # Populations share the random numbers of a calendar year, wherever their own data end.
        skipped, steps = self.last[population] - self.last.min(), stop - 1 - self.last.min()
        if (more := steps - len(self._normals)) > 0:
            fresh = self._rng.standard_normal((more, *self._normals.shape[1:]))
            self._normals = np.concatenate([self._normals, fresh])
        form = StateSpace(*(part[population, term] for part in self._forms))
        sizes, axes = np.linalg.eigh(form.covariance)
        root = (axes * np.sqrt(sizes.clip(0))[:, None]) @ axes.mT
        form = StateSpace(*(part[self._replicates] for part in form))
        mixing = self._mixing[population, term]
        state = form.mean + np.einsum("dij,jd->di", root[self._replicates], self._start @ mixing)
        return _run(form, state, self._normals[skipped:steps] @ mixing)

    def expected(self, population: int, term: int, stop: int) -> Floats:
        """The same without any randomness, by (replicate, step)."""
        form = StateSpace(*(part[population, term] for part in self._forms))
        return expected(form, stop - 1 - self.last[population])


def _run(form: StateSpace, state: Floats, normals: Floats) -> Floats:
    paths = np.empty((len(state), len(normals)))
    for step, normal in enumerate(normals):
        state = np.einsum("dij,dj->di", form.transition, state) + form.shock * normal[:, None]
        paths[:, step] = np.vecdot(form.design, state)
    return paths


def _mixing(innovations: Floats) -> Floats:
    """Rows of length 1 whose products are the correlations, even with more indices than years."""
    flat = innovations.reshape(-1, innovations.shape[-1]).copy()
    flat[~flat.any(axis=1), 0] = 1  # an index without surprises has no variance to correlate
    flat /= np.linalg.norm(flat, axis=1, keepdims=True)
    left, sizes, _ = np.linalg.svd(flat, full_matrices=False)
    return (left * sizes).reshape(*innovations.shape[:2], -1)

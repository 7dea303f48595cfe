"""Any model's predictor as one sum of products, so that one kernel fits them all.

All the parameters lie in one vector theta. With the fixed age functions and a 1 appended to it, a
cell's eta is the sum over the terms of values[left] * values[right].
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxlc.models.gapc.grid import Grid, diagonals

Floats = NDArray[np.float64]
Positions = NDArray[np.int32]
Parameters = dict[str, Floats]
"""By name, with each one's own axis last."""


class Design(NamedTuple):
    """Cells are in the order of a flattened (age, year) table."""

    fixed: Floats
    left: Positions
    """By (term, cell)."""
    right: Positions
    columns: Positions
    """By (vector, cell): the one entry of each vector of parameters that the cell depends on."""
    partners: Positions
    """By (vector, cell): what multiplies that entry, and so is the derivative of eta by it."""
    paired: Floats
    """By (vector, vector): the second derivative of eta, which is 1 within a product."""


class Layout:
    """Where each named vector of parameters lies in theta."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        ages, years = np.indices(grid.shape)
        position = {"age": ages, "year": years, "cohort": diagonals(*grid.shape)}
        self.slices: dict[str, slice] = {}
        self.size, at = 0, {}
        for name, axis in grid.axes.items():
            at[name] = self.size + position[axis].ravel()
            self.slices[name] = slice(self.size, at[name].max() + 1)
            self.size = int(self.slices[name].stop)

        fixed = [1.0]
        at["one"] = np.full(ages.size, self.size)
        for term in grid.terms:
            if term.values is not None:
                at[term.loading] = self.size + len(fixed) + ages.ravel()
                fixed.extend(term.values)
        products = [("alpha", "one")] * grid.alpha + [(t.loading, t.index) for t in grid.terms]
        partner = dict(products) | {b: a for a, b in products}

        def stacked(names: Iterable[str]) -> Positions:
            return np.array([at[name] for name in names], dtype=np.int32)

        self.design = Design(
            np.array(fixed),
            stacked(a for a, _ in products),
            stacked(b for _, b in products),
            stacked(self.slices),
            stacked(partner[name] for name in self.slices),
            np.array([[partner[a] == b for b in self.slices] for a in self.slices], dtype=float),
        )

    def pack(self, parameters: Mapping[str, NDArray]) -> Floats:
        """A vector like theta, with zeros for the names that are not given."""
        theta = np.zeros(self.size)
        for name, values in parameters.items():
            theta[self.slices[name]] = values
        return theta

    def unpack(self, theta: Floats) -> Parameters:
        return {name: theta[..., part] for name, part in self.slices.items()}

    def predictor(self, theta: Floats) -> Floats:
        """eta by (age, year)."""
        values, design = np.append(theta, self.design.fixed), self.design
        return (values[design.left] * values[design.right]).sum(axis=0).reshape(self.grid.shape)

    def slopes(self, theta: Floats) -> Floats:
        """The derivatives of eta that go with `design.columns`."""
        return np.append(theta, self.design.fixed)[self.design.partners]

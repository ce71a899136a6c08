"""Spaces that are the product of one along x and one along y, and that can be made finer."""

from typing import Self, cast

import numpy as np

from ...functions.plane import grid_of
from ...functions.products import Axis, product_values
from ...problem.domain import Domain
from ...problem.region import Region
from ...support.arrays import Array
from .output import GridOutput
from .space import PlaneSpace


class ProductSpace(PlaneSpace):
    safety = 1.5  # the error of a sharper space, at most, over its distance from this one
    allowance = 20.0  # by which the last terms may pass the tolerance: those left out are smaller still

    def __init__(self, domain: Region, across: Axis, up: Axis) -> None:
        self.domain, self._along, self.axes = domain, (across, up), (across.nodes, up.nodes)
        self.shape = len(up.nodes), len(across.nodes)
        self.nodes = self.points = grid_of(*self.axes).ravel()
        self.weights = np.outer(up.weights, across.weights).ravel()

    def evaluate(self, u: Array, x: Array) -> Array:
        return product_values(u.reshape(*u.shape[:-1], *self.shape), *self._along, x)

    def roughness(self, u: Array) -> Array:
        """The pieces along x, and then those along y."""
        values, (across, up) = u.reshape(self.shape), self._along
        return np.concatenate([across.tails(values).max(axis=0), up.tails(values.T).max(axis=0)])

    def output(self, window: Domain, points: int) -> GridOutput:
        x, y = (np.linspace(*side, points) for side in cast(Region, window).sides)
        return GridOutput(self, cast(Region, window), (x, y))

    def refined(self, excess: Array) -> Self:
        """Where the roughness is this many times too large."""
        raise NotImplementedError

    @property
    def shares(self) -> Array | float:
        """Of the domain, for each piece in the roughness."""
        return 1.0

    def felt_in(self, window: Region) -> Array | float:
        """About how much an error on each piece matters there."""
        return 1.0

    def tightened(self) -> Self:
        """With more accurate operators."""
        return self

    def sharper(self, doubtful: Array | None = None) -> Self:
        """One that is better everywhere, and most on those pieces, to verify this one against."""
        raise NotImplementedError

    def widened(self, domain: Region) -> Self:
        raise NotImplementedError

    @property
    def affordable(self) -> bool:
        raise NotImplementedError

    def pieces_at(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Where in the roughness the pieces that hold these coordinates are."""
        raise NotImplementedError

"""The space of a model on a uniform grid: straight lines between nodes that include both ends.

Formulas are read at both ends of every cell, so data may jump at a node, and u at the boundary, at second order.
"""

import numpy as np

from ...functions.fields import Field
from ...model.collar import reaching
from ...model.expression import Beyond, Nonlocal
from ...model.model import Model
from ...problem.domain import Domain
from ...support.arrays import EMPTY, EPS, Array
from ..calculus import INSIDE, Map, less_departures
from ..output import NodalOutput
from ..panels.local import LocalCalculus
from ..panels.mesh import Mesh
from .grid import UniformGrid
from .line import Line, grid_collar


class VertexGrid(UniformGrid):
    def __init__(self, domain: Domain, cells: int, breaks: Array) -> None:
        super().__init__(domain, cells, breaks, np.arange(cells + 1))
        self.mesh = Mesh.at(np.concatenate([[domain.a], self.nodes[1:-1], [domain.b]]))
        self._local = LocalCalculus(domain, self.mesh, 2, breaks)
        self._index = self._local.numbering(continuous=True)
        self.weights = np.bincount(self._index, self._local.weights)
        self.nodes, self.points = self.mesh.edges[: len(self.weights)], self.mesh.edges.repeat(2)[1:-1]

    def to_points(self, u: Array) -> Array:
        return np.asarray(u[self._index])

    def to_nodes(self, values: Array) -> Array:
        return np.asarray(np.bincount(self._index, values) / np.bincount(self._index))

    def sample(self, field: Field) -> Array:
        return self.to_nodes(field(self._local.points_for(field)))

    def calculus(self, model: Model) -> "GridCalculus":
        return GridCalculus(self, model)

    def output(self, window: Domain, points: int) -> NodalOutput:
        return NodalOutput(self, self.h, EMPTY)


class GridCalculus(LocalCalculus):
    def __init__(self, grid: VertexGrid, model: Model) -> None:
        super().__init__(grid.domain, grid.mesh, 2, grid.breaks)
        self._grid, self._model = grid, model
        self._collars = {way: grid_collar(collar, grid.domain.span, grid.h) for way, collar in model.collars.items()}

    def numbering(self, continuous: bool) -> Array:
        return super().numbering(continuous=True)

    def collar(self, direction: int) -> Array:
        collar, end = self._collars[direction], self._model.collars[direction].end.place
        distances = np.append(self._grid.h * np.arange(collar.cells + 1), collar.far)
        distances[0] = 16 * EPS * max(abs(end), self._domain.span)
        return np.asarray(end + direction * distances[::direction])

    def convolution(self, node: Nonlocal, target: int) -> Map:
        # Half hats at a wall would be more exact for one node, and would lose the mass.
        loose = [node.dispersing and side is Beyond.WALL for side in node.sides]
        line = Line(self._grid, self._collars, self._model.read_by(node), target)
        return line.convolution(reaching(node, self._model.collars), loose)

    def dispersal(self, node: Nonlocal) -> Map:
        arrivals, sizes = (
            self.convolution(node, INSIDE),
            {way: self._collars[way].size for way in self._model.read_by(node)},
        )
        ones = np.ones(len(self.weights) + sum(sizes.values()))
        rates = arrivals.apply(ones) if node.kernel.even else self._departures(node)
        return less_departures(arrivals, rates, sizes.get(-1, 0))

    def _departures(self, node: Nonlocal) -> Array:
        stopped, free = node.kernel.parted(*(side is Beyond.WALL and not self._domain.periodic for side in node.sides))
        total, ones = np.full(len(self.weights), free.mass), np.ones(len(self.weights))
        if stopped.sides:
            total += Line(self._grid, {}, [], INSIDE).convolution(stopped.mirrored, [True, True]).apply(ones)
        return total

"""The space of the scheme: values at equally spaced nodes, and straight lines between them."""

import math

import numpy as np

from ...functions.fields import Field
from ...problem.boundary import Given, Open
from ...problem.domain import Domain
from ...problem.operator import NonlocalOperator
from ...support.arrays import EMPTY, EPS, WHOLE, Array, peak
from ..output import NodalOutput
from ..space import DistinctNodes, Products
from .scheme import Scheme

_TYPED_DIGITS = 6  # of the numbers at which users put jumps
_ON_NODE = 1e-13  # of the domain's distance from the origin
_BESIDE_NODE = 1e-6  # of a step: a break this near a node makes its value that of either side
_CELLS_A_BREAK = 8  # with fewer, the next cell is no safer to extrapolate from


def cell_count(span: float, h: float) -> int:
    """The fewest cells no wider than h."""
    return max(2, math.ceil(span / h * (1 - WHOLE)))


def node_steps(domain: Domain, cells: int) -> Array:
    """How many steps from the left end each unknown lies."""
    if domain.walls:  # cell centres make the scheme symmetric, and so conservative
        return np.arange(cells) + 0.5
    return np.arange(1 if isinstance(domain.left, Given) else 0, cells + 1 if isinstance(domain.right, Open) else cells)


class UniformGrid(DistinctNodes):
    def __init__(self, domain: Domain, cells: int, breaks: Array = EMPTY, steps: Array | None = None) -> None:
        self.domain, self.cells, self.h, self.breaks = domain, cells, domain.span / cells, breaks
        self.nodes = self.points = self._place_nodes(node_steps(domain, cells) if steps is None else steps)
        self.weights = np.full(len(self.nodes), self.h)
        for end in () if domain.walls else domain.open_ends:
            self.weights[end.nearest] /= 2

    def _place_nodes(self, steps: Array) -> Array:
        domain = self.domain
        nodes = (domain.a * (self.cells - steps) + domain.b * steps) / self.cells
        # A node that is meant to be 0.3 must be 0.3, or round-off decides which side of a jump there it is on.
        scale = peak(domain.bounds)
        short = np.round(nodes, _TYPED_DIGITS - math.ceil(math.log10(scale)))
        return np.asarray(np.where(np.abs(nodes - short) < 2 * EPS * scale, short + 0.0, nodes))

    def sample(self, field: Field) -> Array:
        return field(self.nodes)

    def evaluate(self, u: Array, x: Array) -> Array:
        """Linear between nodes, and extrapolated to the ends and to each side of a break in the data."""
        nodes = np.append(self.nodes, self.domain.b) if self.domain.periodic else self.nodes
        if len(nodes) == 1:
            return np.repeat(u, len(x), axis=-1)
        left = np.clip(np.searchsorted(nodes, x, side="right") - 1, 0, len(nodes) - 2)
        if 0 < len(self.breaks) < len(nodes) / _CELLS_A_BREAK:
            left = np.clip(left + self._sidestep(nodes[left], x, nodes[left + 1]), 0, len(nodes) - 2)
        share = (x - nodes[left]) / (nodes[left + 1] - nodes[left])
        return np.asarray((1 - share) * u[..., left] + share * u.take(left + 1, axis=-1, mode="wrap"))

    def _sidestep(self, low: Array, x: Array, high: Array) -> Array:
        """−1 or 1 where a break lies in the cell of x: toward the next cell on the same side of it."""
        slack, tiny = _BESIDE_NODE * self.h, _ON_NODE * peak(self.domain.bounds)
        before, at, after = (np.searchsorted(self.breaks, points) for points in (low - slack, x, high + slack))
        return np.where((x > low + tiny) & (x < high - tiny), np.sign(at - before) - np.sign(after - at), 0)

    def roughness(self, u: Array) -> Array:
        return EMPTY

    def operator(self, source: NonlocalOperator, products: Products) -> Scheme:
        return Scheme(source, self.nodes, self.cells, products)

    def output(self, window: Domain, points: int) -> NodalOutput:
        return NodalOutput(
            self, self.h, np.array([end.place for end in self.domain.given_ends if not self.domain.walls])
        )

"""The Galerkin form, in two parts: among the unknown panels, and with the panels beyond each end.

Both are applied to differences between panel means and to jumps, never to u itself. So constants are annihilated
exactly, and round-off does not grow with the square of the domain's length over the kernel's.

Under a kernel that is not integrable u has no jumps, and their terms, which may be infinite, are left out.
"""

from typing import NamedTuple

import numpy as np

from ...problem.domain import Domain
from ...support.arrays import WHOLE, Array, ragged_range
from ..space import Products
from .assembly import Assembly
from .blocks import Blocks, kinds_of
from .factor import BlockMatrix
from .ghosts import Ghosts, facing, with_images
from .mesh import Mesh
from .product import BlockProduct
from .tables import signs


class _Edges(NamedTuple):
    """The edges that these panels have in one direction."""

    direction: int
    panels: Array
    neighbours: Array
    stiffness: Array


class Neighbours:
    """Every pair of panels within the kernel's reach. `ways` is the direction from a row's panel to its column's.

    A row that is not `wanted`, as on a collar, has only the panels that touch it.
    """

    def __init__(
        self, mesh: Mesh, domain: Domain, reach: float, assembly: Assembly, order: int, wanted: Array | bool = True
    ) -> None:
        self.every, self.source = every, source = with_images(mesh, domain)
        self.own = own = np.arange(len(mesh)) + (len(every) - len(mesh)) // 2
        farthest = reach * (1 + WHOLE) + 8 * np.spacing(np.maximum(np.abs(mesh.edges[:-1]), np.abs(mesh.edges[1:])))
        first = np.maximum(np.searchsorted(every.edges, every.edges[own] - farthest) - 1, 0)
        stop = np.minimum(np.searchsorted(every.edges, every.edges[own + 1] + farthest, side="right"), len(every))
        first, stop = (
            np.where(wanted, first, np.maximum(first, own - 1)),
            np.where(wanted, stop, np.minimum(stop, own + 2)),
        )
        assembly.require_room(int((stop - first).sum()) * order**2)
        self.rows, step = ragged_range(stop - first)
        here, other = own[self.rows], first[self.rows] + step
        self.columns, self.ways = source[other], np.sign(other - here)
        left, right = np.minimum(here, other), np.maximum(here, other)
        self.gaps = np.where(left == right, 2 * reach, every.distance(left + 1, right))


class Interior:
    """The form among unknown panels, leaving out what they lose to the exterior."""

    def __init__(
        self,
        domain: Domain,
        mesh: Mesh,
        blocks: Blocks,
        assembly: Assembly,
        products: Products,
        wanted: Array | bool = True,
    ) -> None:
        self._n, count = blocks.n, len(mesh)
        near = Neighbours(mesh, domain, blocks.kernel.reach, assembly, blocks.n, wanted)
        every, source, own, gaps, ways = near.every, near.source, near.own, near.gaps, near.ways
        self._rows, self._columns, self._diagonal = near.rows, near.columns, np.flatnonzero(ways == 0)
        pairs = mesh.widths[self._rows], mesh.widths[self._columns], gaps
        data = blocks.between(*pairs)
        data *= -np.where((ways > 0)[:, None], signs(self._n), 1.0)[:, :, None]
        data *= np.where((ways < 0)[:, None], signs(self._n), 1.0)[:, None, :]
        data[self._diagonal] = blocks.own(mesh.widths)
        self._edges = []
        for direction in (-1, 1):
            panels = np.flatnonzero((own + direction >= 0) & (own + direction < len(every)))
            if len(panels):
                neighbours = source[own[panels] + direction]
                widths, beside = mesh.widths[panels], mesh.widths[neighbours]
                rest = every.distance(own[panels] + 1, len(every)) if direction > 0 else every.distance(0, own[panels])
                turn = facing(self._n, direction)
                data[self._diagonal[panels]] += blocks.loss(widths, np.zeros(len(panels)), rest, beside) * np.outer(
                    turn, turn
                )
                if blocks.kernel.integrable:
                    self._edges.append(
                        _Edges(direction, panels, neighbours, blocks.stiffness(np.minimum(widths, beside)))
                    )
        self._data, self.entries = data, data.size
        # Time stepping applies the form thousands of times, which repays sorting its blocks into kinds.
        roles = np.where(ways == 0, 2 * (1 + self._rows), np.where(ways > 0, 1, 0))  # no diagonal is shared
        kinds = kinds_of(*pairs, roles) if products is Products.STEPPING else None
        self._product = BlockProduct(self._rows, self._columns, data, count, kinds)

    def apply(self, c: Array) -> Array:
        means, rest = c[:, 0], c.copy()
        rest[:, 0] = 0
        result = self._product(c, means)
        for direction, panels, neighbours, stiffness in self._edges:
            here, there = facing(self._n, -direction), facing(self._n, direction)
            jumps = (means[panels] - means[neighbours]) + (rest[panels] @ here - rest[neighbours] @ there)
            result[panels] += (stiffness * jumps)[:, None] * here
        return result

    def assembled(self, diagonal: Array) -> BlockMatrix:
        """As one matrix, with further diagonal blocks."""
        data = self._data.astype(diagonal.dtype)
        data[self._diagonal] += diagonal
        for direction, panels, _, stiffness in self._edges:
            here, there = facing(self._n, -direction), facing(self._n, direction)
            data[self._diagonal[panels]] += stiffness[:, None, None] * np.outer(here, here)
            data[self._diagonal[panels] + direction] -= stiffness[:, None, None] * np.outer(here, there)
        return BlockMatrix(self._rows, self._columns, data)


class Exterior:
    """The form between the unknown panels and the `Ghosts` beyond one end."""

    def __init__(self, ghosts: Ghosts, mesh: Mesh, n: int, blocks: Blocks, assembly: Assembly) -> None:
        self.ghosts, self._n = ghosts, n
        direction, kernel, count = ghosts.exterior.direction, blocks.kernel, len(mesh)
        self.last = count - 1 if direction > 0 else 0
        self.end_values = facing(n, -direction)
        panels = np.arange(count)
        gaps = mesh.distance(panels + 1, count) if direction > 0 else mesh.distance(0, panels)
        distances = ghosts.distances
        counts = np.searchsorted(distances[:-1], kernel.reach - gaps)
        assembly.require_room(int(counts.sum()) * blocks.n**2)
        rows, columns = ragged_range(counts)
        widths, turn = np.diff(distances), facing(n, direction)
        data = blocks.between(mesh.widths[rows], widths[columns], gaps[rows] + distances[columns])
        self._product, self.entries = BlockProduct(rows, columns, -data[:, :n] * turn[:, None], count), data.size
        narrower = np.minimum(mesh.widths[[self.last]], widths[:1])
        self._stiffness = float(blocks.stiffness(narrower)[0]) if kernel.integrable else 0.0
        self._far_loss = kernel.beyond(float(distances[-1])) * mesh.widths[:, None] / (2 * np.arange(n) + 1)
        self._widths = mesh.widths
        self._near = np.flatnonzero(counts)
        total = np.full(len(self._near), distances[-1])
        losses = blocks.loss(mesh.widths[self._near], gaps[self._near], total, widths[:1])
        self._losses = losses[:, :n, :n] * np.outer(turn, turn)

    def apply(self, c: Array, data: Array) -> Array:
        """With `data` laid out as `Ghosts.data`."""
        means, rest = c[:, 0], c.copy()
        rest[:, 0] = 0
        result = self._product(data, means)
        result[self._near] += np.einsum("pij,pj->pi", self._losses, rest[self._near])
        inner, outer = rest[self.last] @ self.end_values, data[0, 1:] @ signs(self.ghosts.order)[1:]
        result[self.last] += self._stiffness * ((means[self.last] - data[0, 0]) + (inner - outer)) * self.end_values
        result += self._far_loss * c
        result[:, 0] -= data[-1, 0] * self._widths
        return result

    def diagonal(self) -> Array:
        """The blocks of this form with zero data."""
        blocks = self._far_loss[:, :, None] * np.eye(self._n)
        blocks[self._near] += self._losses
        blocks[self.last] += self._stiffness * np.outer(self.end_values, self.end_values)
        return blocks

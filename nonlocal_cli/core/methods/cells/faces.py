"""Derivatives on cells, through the faces between them.

Walls are finite volumes: each face counts with the share of it that is open. A given value is taken where the line
between two centres crosses the boundary (Gibou, Fedkiw, Cheng and Kang, J. Comput. Phys. 176, 2002).
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...functions.plane import grid_of, stretches
from ...support.arrays import Array, run_starts
from ..calculus import sparse
from ..plane.space import Faces

if TYPE_CHECKING:
    from .grid import CellGrid

_SHORTEST_ARM = 5e-3  # of a step: the stiffness grows as its inverse
_BISECTIONS = 30
_READINGS = np.array([-3, -1, 1, 3]) / 8  # in steps from a face, at which data are read


def cell_faces(grid: "CellGrid", axis: int) -> Faces:
    layout = _Layout(grid, axis)
    sides = layout.middles[:, None] + layout.step * _READINGS
    sides = grid.domain.wrap(sides) if grid.domain.periodic else sides
    within = grid.domain.contains(sides.ravel()).reshape(sides.shape)
    nearest = grid.nodes[layout.firsts[np.where(layout.left >= 0, layout.left, layout.right)]]
    shares = np.where(within.any(axis=1, keepdims=True), within, 1.0)
    return Faces(
        sides=np.where(within, sides, nearest[:, None]),
        shares=shares / shares.sum(axis=1, keepdims=True),
        rim=layout.rim,
        to_rim=layout.to_rim(),
        values=layout.values,
        upwind=layout.upwind,
        gradient=layout.gradient,
        divergence=layout.divergence,
    )


class _Layout:
    """For each face: the two cells before it and the two after, as numbers among the cells that have nodes, or −1."""

    def __init__(self, grid: "CellGrid", axis: int) -> None:
        tiling, periodic, fresh = grid.tiling, grid.domain.periodic, run_starts(grid.cell)
        self.firsts, self._owner, self._grid = np.flatnonzero(fresh), np.cumsum(fresh) - 1, grid
        self.step = complex(tiling.scaled(1j**axis))
        self._h, self._areas = abs(self.step), np.bincount(self._owner, grid.weights)
        index = np.full(tiling.shape, -1)
        index.flat[grid.cell[fresh]] = np.arange(len(self.firsts))
        centres = grid_of(*tiling.axes)
        index, centres = (index.T, centres.T) if axis else (index, centres)
        padded = (
            np.pad(index, ((0, 0), (2, 2)), mode="wrap")
            if periodic
            else np.pad(index, ((0, 0), (2, 2)), constant_values=-1)
        )
        count = index.shape[1] + (not periodic)
        around = np.array([padded[:, k : k + count] for k in range(4)])
        used = (around[1:3] >= 0).any(axis=0)
        self._before, self.left, self.right, self._after = around[:, used]
        self.middles = (centres[:, :1] + self.step * (np.arange(count) - 0.5))[used]
        self._central = np.append(grid.at_centres.flat[grid.cell[fresh]] >= 0, False)
        # Faces that have a centre inside on one side alone.
        self._edge = np.flatnonzero(self._central[self.left] != self._central[self.right])
        self._outward = np.where(self._central[self.left[self._edge]], 1, -1)
        self._inner, self._deeper = (
            np.where(self._outward > 0, own[self._edge], other[self._edge])
            for own, other in ((self.left, self.right), (self._before, self._after))
        )
        start, low, high = (
            self.middles[self._edge] - self._outward * self.step / 2,
            np.zeros(len(self._edge)),
            np.ones(len(self._edge)),
        )
        for _ in range(_BISECTIONS):
            inside = grid.domain.holds(start + self._outward * self.step * (middle := (low + high) / 2))
            low, high = np.where(inside, middle, low), np.where(inside, high, middle)
        self.rim = start + self._outward * self.step * (high + grid.domain.nudge / self._h)
        self._arms = np.maximum(high, _SHORTEST_ARM)

    def _matrix(self, rows: int, *entries: tuple[Any, Array, Array]) -> Any:
        """Each entry is values, rows and cells. After the cells come the points of the rim."""
        from scipy.sparse import block_diag, eye_array

        cells, nodes = len(self.firsts), len(self._owner)
        values, row, column = (
            np.concatenate(part) for part in zip(*(np.broadcast_arrays(*own) for own in entries), strict=True)
        )
        kept = (column >= 0) & (values != 0)
        means = sparse(self._grid.weights / self._areas[self._owner], self._owner, np.arange(nodes), (cells, nodes))
        whole = sparse(values[kept], row[kept], column[kept], (rows, cells + len(self.rim)))
        return whole @ block_diag([means, eye_array(len(self.rim))], format="csr")

    def _stencil(self, weights: Array, rim: Array | float = 0.0) -> Any:
        """`weights` are for the four cells round each face, and `rim` for the point past each edge."""
        faces, cells = np.arange(len(self.left)), (self._before, self.left, self.right, self._after)
        entries = [(own, faces, cell) for own, cell in zip(weights, cells, strict=True)]
        return self._matrix(len(faces), *entries, (rim, self._edge, len(self.firsts) + np.arange(len(self.rim))))

    def _plain(self, inner: list[float], one_sided: list[float], alone: float, odd: bool) -> Array:
        """Weights between two cells, for a face with cells only before it, and for one with only one cell."""
        weights, sign = np.tile(np.array(inner, float)[:, None], len(self.left)), -1 if odd else 1
        for missing, deeper, order, factor in ((self.right, self._before, 1, 1), (self.left, self._after, -1, sign)):
            own = np.where(
                deeper[missing < 0] >= 0, np.array([*one_sided, 0, 0])[:, None], np.array([0, alone, 0, 0])[:, None]
            )
            weights[:, missing < 0] = factor * own[::order]
        return weights

    def _at_edges(self, weights: Array, inner: Array | float, deeper: Array | float = 0.0) -> None:
        ahead, zero = self._outward > 0, np.zeros(len(self._edge))
        weights[:, self._edge] = np.where(
            ahead, [deeper + zero, inner + zero, zero, zero], [zero, zero, inner + zero, deeper + zero]
        )

    def values(self, held: bool) -> Any:
        weights = self._plain([0, 0.5, 0.5, 0], [-0.5, 1.5], 1.0, odd=False)
        if held:
            self._at_edges(weights, 1 - 0.5 / self._arms)
        return self._stencil(weights, 0.5 / self._arms * held)

    def upwind(self, flow: Array) -> Any:
        """Of third order, and of second beside the boundary. What flows in is given."""
        weights = self._plain([0, 0.5, 0.5, 0], [-0.5, 1.5], 1.0, odd=False)
        both = self._central[self.left] & self._central[self.right]
        weights[:, both & (flow > 0) & self._central[self._before]] = np.array([[-1], [5], [2], [0]]) / 6
        weights[:, both & (flow < 0) & self._central[self._after]] = np.array([[0], [2], [5], [-1]]) / 6
        entering, sloped = (
            (flow[self._edge] * self._outward < 0) & bool(self._grid.domain.given_ends),
            0.5 * self._central[self._deeper],
        )
        self._at_edges(weights, np.where(entering, 1 - 0.5 / self._arms, 1 + sloped), np.where(entering, 0.0, -sloped))
        return self._stencil(weights, entering * 0.5 / self._arms)

    def gradient(self, held: bool) -> Any:
        weights = self._plain([0, -1, 1, 0], [-1, 1], 0.0, odd=True)
        if held:
            weights[:, ~(self._central[self.left] | self._central[self.right])] = 0
            self._at_edges(weights, -self._outward / self._arms)
        return self._stencil(weights / self._h, held * self._outward / self._arms / self._h)

    def to_rim(self) -> Any:
        rim, sloped = np.arange(len(self.rim)), self._arms * self._central[self._deeper]
        return self._matrix(len(rim), (1 + sloped, rim, self._inner), (-sloped, rim, self._deeper))[
            :, : len(self._owner)
        ]

    def divergence(self, closed: bool) -> Any:
        faces, shares = np.arange(len(self.left)), self._areas / self._grid.tiling.area
        openings = self._apertures(shares) if closed else np.ones(len(faces))
        whole = sum(
            sparse(
                sign * openings[cell >= 0] / (shares[cell[cell >= 0]] if closed else 1),
                cell[cell >= 0],
                faces[cell >= 0],
                (len(shares), len(faces)),
            )
            for sign, cell in ((1 / self._h, self.left), (-1 / self._h, self.right))
        )
        return whole[self._owner]  # type: ignore[index]

    def _apertures(self, shares: Array) -> Array:
        openings = 1.0 * ((self.left >= 0) & (self.right >= 0))
        cut = np.flatnonzero((openings > 0) & (np.minimum(shares[self.left], shares[self.right]) < 1))
        if len(cut) and self._grid.domain.shape:
            across = self._grid.tiling.step - self.step
            line, low, high, inside = stretches(self._grid.domain.holds, self.middles[cut] - across / 2, across)
            openings[cut] = np.bincount(line, (high - low) * inside, len(cut))
        return np.asarray(openings)

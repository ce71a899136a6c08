"""Convolutions on a uniform grid and its collars, by hats and FFTs."""

import math
from dataclasses import dataclass

import numpy as np

from ...functions.piecewise import DATA_ORDER
from ...kernels.two_sided import TwoSided
from ...model.collar import Collar
from ...support.arrays import WHOLE, Array, Function, inside, merged, peak
from ...support.errors import InputError
from ...support.legendre import gauss, gauss_on, to_coefficients, vandermonde
from ..calculus import INSIDE, Factor, Map, Matrix, as_map, sparse
from .coarsening import coarsened
from .grid import UniformGrid
from .local_convolution import LocalConvolution
from .weights import hat_weights

_MOST_COLLAR_CELLS = 10_000_000
_SMALL = 170_000  # entries, up to which a matrix is as quick as FFTs, and its factors spare all iteration
_FAR_RANK = 12  # coefficients across the domain, for what lies at least its length away


@dataclass(frozen=True)
class GridCollar:
    """`cells` more of the grid, and past them a Gauss rule out to `extent`."""

    cells: int
    far: Array
    far_weights: Array
    extent: float

    @property
    def size(self) -> int:
        return self.cells + 1 + len(self.far)


def grid_collar(collar: Collar, span: float, h: float) -> GridCollar:
    kernels, extent = [data.kernel for data in collar.data.values()], float(collar.distances[-1])
    smooth_from = max(span, *(max(peak(k.breaks), 0 if k.endless else k.width) for k in kernels))
    near = extent if collar.nested or extent < 2 * smooth_from else smooth_from
    cells = math.ceil(near / h * (1 - WHOLE))
    if cells > _MOST_COLLAR_CELLS:
        raise InputError(
            "grid.h", f"the kernel reaches over {_MOST_COLLAR_CELLS:,} steps past the domain. Take a larger h."
        )
    edges = merged(collar.distances, *(kernel.edges for kernel in kernels))
    edges = merged([cells * h, max(extent, cells * h)], inside(edges, cells * h, extent))
    return GridCollar(cells, *gauss_on(edges, DATA_ORDER), float(edges[-1]))


class Line:
    """The nodes of the grid and of the collars that are `read` or are the `target`, as one row."""

    def __init__(self, grid: UniformGrid, collars: dict[int, GridCollar], read: list[int], target: int) -> None:
        self._grid, self._collars, self._read, self._target = grid, collars, read, target
        before, after = (collars[way].cells if way in (*read, target) else 0 for way in (-1, 1))
        self._x = grid.domain.a + grid.h * np.arange(-before, len(grid.nodes) + after)
        self._ends = {-1: before, 1: before + grid.cells}
        first = collars[-1].size if -1 in read else 0
        self._inner = first + np.arange(len(grid.points))
        self._size = first + len(grid.points) + (collars[1].size if 1 in read else 0)
        self._nodes = before + grid.to_points(np.arange(len(grid.nodes)))
        self._targets = self._nodes if target == INSIDE else self._on_collar(target)[::target]

    def _on_collar(self, way: int) -> Array:
        """Its nodes, outward."""
        return self._ends[way] + way * np.arange(self._collars[way].cells + 1)

    def _inputs(self, way: int) -> Array:
        """Where its values stand in the operand, outward."""
        return np.asarray(self._inner[0 if way < 0 else -1] + way * np.arange(1, self._collars[way].size + 1))

    def _limits(self) -> tuple[Matrix, Matrix]:
        """From the operand to its limits at each node, from the left and from the right."""
        shape = len(self._x), self._size
        limits = {way: sparse(1, self._nodes[way < 0 :: 2], self._inner[way < 0 :: 2], shape) for way in (-1, 1)}
        for way in self._read:
            nodes, inputs = self._on_collar(way), self._inputs(way)[: self._collars[way].cells + 1]
            limits[way] += sparse(1, nodes[:-1], inputs[:-1], shape)
            limits[-way] += sparse(1, nodes[1:], inputs[1:], shape)
        return limits[-1], limits[1]

    def convolution(self, kernel: TwoSided, loose: list[bool]) -> Map:
        """Whole hats act on the mean of the two limits. The jumps at the ends, unless `loose`, are put right after."""
        grid, count, periodic = self._grid, len(self._x), self._grid.domain.periodic
        left, right = hat_weights(kernel, grid.h, count)
        taps, band = left + right, len(left) // 2
        before, after = self._limits()
        mean, margin = (before + after) / 2, band if periodic else 0
        exact_ends = [self._ends[way] for way, lax in zip((-1, 1), loose, strict=True) if not lax and not periodic]
        seams = np.array([*exact_ends, *(self._on_collar(way)[-1] for way in self._read)], int)
        tilts = np.pad((right - left) / 2, count)[count + band + self._targets[:, None] - seams]
        far_left, far_right = self._far(kernel)
        columns, rows = np.hstack([tilts, far_left]), _stacked((after - before)[seams], far_right)
        if len(self._targets) * self._size <= _SMALL:
            offsets = self._targets[:, None] - np.arange(count)
            folded = np.bincount((np.arange(len(taps)) - band) % count, taps, count)
            hats = folded[offsets % count] if periodic else np.pad(taps, count)[count + band + offsets]
            return as_map(hats @ mean + columns @ rows)
        convolve = LocalConvolution(taps)

        def apply(operand: Array) -> Array:
            values = mean @ operand
            result = convolve(np.pad(values, margin, mode="wrap") if margin else values)[margin + self._targets]
            return np.asarray(result + columns @ (rows @ operand) if columns.size else result)

        def factors() -> list[Factor]:
            near, *rings = coarsened(taps, self._x, periodic)
            found = [Factor(near.left[self._targets] @ mean)]
            found += [ring._replace(left=ring.left[self._targets], right=ring.right @ mean) for ring in rings]
            return found if self._target != INSIDE else _with_true_sums(found, apply, self._inner)

        return Map(apply, factors, exact=False)

    def _far(self, kernel: TwoSided) -> tuple[Array, Array]:
        """What lies past the collars' nodes, as a product of two thin matrices: it is smooth across the domain."""
        domain, rows, (s, _) = self._grid.domain, np.zeros((_FAR_RANK, self._size)), gauss(_FAR_RANK)
        for way in self._read:
            collar, side = self._collars[way], kernel.toward(-way)
            if side and len(collar.far):
                gaps, inputs = domain.span * (s if way < 0 else 1 - s), self._inputs(way)[collar.cells + 1 :]
                distances = gaps[:, None] + collar.far
                rows[:, inputs] = (
                    np.where(distances < side.reach, side(np.minimum(distances, side.reach)), 0) * collar.far_weights
                )
                rows[:, inputs[-1]] += side.beyond(collar.extent)
        if not rows.any():
            return np.zeros((len(self._targets), 0)), rows[:0]
        basis = vandermonde((self._x[self._targets] - domain.a) / domain.span, _FAR_RANK)
        return basis.T, to_coefficients(_FAR_RANK).T @ rows


def _stacked(top: Matrix, bottom: Array) -> Matrix:
    from scipy.sparse import csr_array, vstack

    return vstack([top, csr_array(bottom)], format="csr")


def _with_true_sums(factors: list[Factor], apply: Function, inner: Array) -> list[Factor]:
    """Put right on the diagonal, since arrivals and departures may all but cancel."""
    first, *rings = factors
    ones = np.zeros(first.left.shape[1])
    ones[inner] = 1
    lacking = apply(ones) - first.left @ ones - sum(ring.left @ (ring.middle @ (ring.right @ ones)) for ring in rings)
    return [Factor(first.left + sparse(lacking, np.arange(len(inner)), inner, first.left.shape)), *rings]

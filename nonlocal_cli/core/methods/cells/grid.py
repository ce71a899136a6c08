"""The space of cells: a value for each piece of each cell, weighed by its area."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from ...functions.fields import Seam
from ...functions.plane import labels
from ...kernels.plane import PlaneKernel
from ...problem.domain import Domain
from ...problem.plane import InPlane
from ...problem.problem import ScalarProblem
from ...problem.region import Region
from ...support.arrays import Array, in_chunks, run_starts
from ...support.errors import InputError
from ...support.threads import fft_workers
from ..calculus import Map, as_map, sparse
from ..fourier.torus import Waves
from ..plane.output import GridOutput
from ..plane.space import Faces, PlaneSpace, Spreading
from .convolution import CellKernel
from .cutting import OUTSIDE, Tiling, cut
from .interpolation import stencils

if TYPE_CHECKING:
    from ...model.expression import Switch

_CHUNK = 2**16  # points at once
_WHOLE = 0.999  # of a cell, but for the rounding of its pieces
_MOST_TO_FACTORISE = 300_000  # unknowns
_LONG_FRONT = 1e-24  # a `faintest` below this is lost in the round-off of a transform, even in a small correction


class CellGrid(PlaneSpace):
    """Cells that the `seams` cut have a node on each side, since u may jump there too.

    A field that is continuous has one unknown in each cell all the same, and feels the mean of the data.
    """

    accuracy_outside = 1e-7
    missed_mass = 0.0  # of a kernel with features too thin to find

    def __init__(self, problem: InPlane, counts: tuple[int, int], seams: Sequence[Seam], faintest: float) -> None:
        self.domain, self.faintest, self.reads_exterior = problem.domain, faintest, problem.reads_exterior
        (width, height), self._seams, self._continuous = self.domain.lengths, seams, problem.continuous
        self.tiling = Tiling(
            complex(self.domain.a, self.domain.c), complex(width / counts[0], height / counts[1]), counts[::-1]
        )
        self.axes = self.tiling.axes
        pieces, self._labels = cut(self.tiling, self._label if seams or self.domain.shape else None)
        if not pieces.central.any():
            raise InputError("grid.h", "no cell has its centre in the region. Take a smaller h.")
        self.points, self._shares, self._node = pieces.point, pieces.share, None
        self.cell, share, self.nodes, self.central = pieces
        fresh = run_starts(self.cell)
        self._split = not fresh.all()
        if self._split and problem.continuous and isinstance(problem, ScalarProblem):
            self._node, self._split = np.cumsum(fresh) - 1, False
            share, self.cell = np.bincount(self._node, share), self.cell[fresh]
            self.central, self.nodes = np.bincount(self._node, pieces.central) > 0, pieces.point[fresh]
            self.nodes[self._node[pieces.central]] = pieces.point[pieces.central]
        self._share, self.weights = share, share * self.tiling.area
        self._whole = len(self.cell) == math.prod(counts) and bool((share == 1).all())
        self.can_factorise = len(self.nodes) * len(problem.domains) <= _MOST_TO_FACTORISE
        self.prefers_factors = self.can_factorise and (
            bool(self.domain.shape) or faintest < _LONG_FRONT or (problem.advects and not problem.time.duration)
        )

    def _label(self, points: Array) -> Array:
        if not self.domain.shape:
            return labels(self._seams, points)
        inside = self.domain.shape(points)
        if not self._seams:
            return inside.astype(np.uint64)
        found = np.full(points.shape, OUTSIDE)
        found[inside] = labels(self._seams, points[inside])
        return found

    def to_points(self, u: Array) -> Array:
        return u if self._node is None else u[self._node]

    def to_nodes(self, values: Array) -> Array:
        return values if self._node is None else np.bincount(self._node, self._shares * values) / self._share

    def to_grid(self, values: Array) -> Array:
        """The mean over each whole cell, with nought outside the region."""
        if self._whole:
            return values.reshape(self.tiling.shape)
        grid = np.zeros(math.prod(self.tiling.shape), values.dtype)
        if self._split:
            np.add.at(grid, self.cell, self._share * values)
        else:
            grid[self.cell] = self._share * values
        return grid.reshape(self.tiling.shape)

    def from_grid(self, values: Array) -> Array:
        return values.ravel() if self._whole else values.ravel()[self.cell]

    @cached_property
    def at_centres(self) -> Array:
        """The node at the centre of each cell, or −1."""
        index = np.full(self.tiling.shape, -1)
        index.flat[self.cell[self.central]] = np.flatnonzero(self.central)
        return index

    @cached_property
    def _is_cut(self) -> Array:
        """Whether any of each cell lies outside the region."""
        return np.asarray(self.to_grid(np.ones(len(self.nodes))) < _WHOLE)

    def evaluate(self, u: Array, x: Array) -> Array:
        """From the centres nearby that lie on the same side of every seam."""
        sided = self._labels is not None and bool(self._seams) and not self._continuous

        def some(points: Array) -> Array:
            sides = (cast(Array, self._labels), self._label(points)) if sided else None
            nodes, weights = stencils(self.tiling, self.at_centres, points, self.domain, sides, self._is_cut)
            if (stranded := ~weights.any(axis=1)).any():
                nodes[stranded, 0], weights[stranded, 0] = self._nearest(points[stranded]), 1
            return np.asarray(np.einsum("...pk,pk->...p", u[..., nodes], weights).T)

        return in_chunks(some, x, _CHUNK * u.shape[-1] // max(u.size, 1) + 1).T

    def _nearest(self, points: Array) -> Array:
        return np.asarray(self._tree.query(np.c_[points.real, points.imag])[1])

    @cached_property
    def _tree(self):  # type: ignore[no-untyped-def]
        from scipy.spatial import KDTree

        return KDTree(np.c_[self.nodes.real, self.nodes.imag], balanced_tree=False)

    def output(self, window: Domain, points: int) -> GridOutput:
        box = cast(Region, window)
        columns, rows = ((own > low) & (own < high) for own, (low, high) in zip(self.axes, box.sides, strict=True))
        return GridOutput(
            self, box, (self.axes[0][columns], self.axes[1][rows]), self.at_centres[np.ix_(rows, columns)]
        )

    def _spreading(self, kernel: PlaneKernel) -> Spreading:
        return CellKernel(self, kernel)

    def smoothing(self, kernel: PlaneKernel) -> Spreading:
        """Matching the variance leaves a little mass in one cell. Under an attraction that is a backward diffusion."""
        return CellKernel(self, kernel, matched=False)

    @cached_property
    def waves(self) -> Waves:
        return Waves(self.tiling.shape, self.domain.lengths)

    def wavenumbers(self, walled: bool) -> tuple[Array, Array]:
        """As differences see them."""
        if self.domain.periodic:
            kx, ky = self.waves.kx, self.waves.ky
        else:
            kx, ky = (
                np.pi / length * (np.arange(len(own)) + (not walled))
                for length, own in zip(self.domain.lengths, self.axes, strict=True)
            )
        hx, hy = self.tiling.step.real, self.tiling.step.imag
        return 2 / hx * np.sin(kx * hx / 2), 2 / hy * np.sin(ky.reshape(-1, 1) * hy / 2)

    def filtered(self, values: Array, factors: Array, walled: bool) -> Array:
        """On the whole box. What differs within a cell is taken for the shortest wave."""
        import scipy.fft

        level = 0.0 if self._whole else factors.flat[np.abs(factors).argmin()]
        grid, factors = self.to_grid(values), factors - level if level else factors
        if self.domain.periodic:
            result = self.waves.filtered(grid, factors)
        else:
            forth, back = (scipy.fft.dctn, scipy.fft.idctn) if walled else (scipy.fft.dstn, scipy.fft.idstn)
            result = back(forth(grid, workers=fft_workers()) * factors, overwrite_x=True, workers=fft_workers())
        return self.from_grid(result) + level * values if level else self.from_grid(result)

    def numbering(self, continuous: bool, given: bool) -> Array:
        if not continuous:
            return np.arange(len(self.nodes))
        free = self.at_centres.flat[self.cell] >= 0 if given else np.ones(len(self.cell), bool)
        return np.where(free, np.cumsum(run_starts(self.cell) & free) - 1, -1)

    def held_points(self) -> Array:
        rows, columns = np.unravel_index(self.cell[self.at_centres.flat[self.cell] < 0], self.tiling.shape)
        return np.asarray(self.axes[0][columns] + 1j * self.axes[1][rows])

    @cached_property
    def _faces(self) -> list[Faces]:
        from .faces import cell_faces

        return [cell_faces(self, axis) for axis in (0, 1)]

    def faces(self, axis: int) -> Faces:
        return self._faces[axis]

    @cached_property
    def _changes(self) -> list[Map]:
        """Across each cell, along each axis."""
        count, steps = len(self.nodes), (self.tiling.step.real, self.tiling.step.imag)
        return [
            as_map(h * own.divergence(False) @ own.values(False)[:, :count])
            for h, own in zip(steps, self._faces, strict=True)
        ]

    def _above(self, operand: Array) -> tuple[Array, Array]:
        """The share of each cell on which the plane through the operand is positive, and its slope in the operand."""
        small, large = np.sort([np.abs(change.apply(operand)) for change in self._changes], axis=0)
        large = np.maximum(large, np.finfo(float).tiny ** 0.25)
        small = np.maximum(small, 1e-9 * large)
        rest = np.maximum((large + small) / 2 - np.abs(operand), 0)  # from the far corner
        corner = np.minimum(rest, small)
        beyond = (corner**2 / (2 * small) + rest - corner) / large
        return np.where(operand > 0, 1 - beyond, beyond), np.where(operand != 0, corner / small / large, 0.0)

    def located(self, switch: "Switch", operand: Array) -> Array:
        flat = (operand == 0) & ~np.any([change.apply(operand) for change in self._changes], axis=0)
        return np.where(flat, switch.at, switch.below + (switch.above - switch.below) * self._above(operand)[0])

    def located_slope(self, switch: "Switch", operand: Array) -> Map:
        index = np.arange(len(operand))
        return as_map(sparse((switch.above - switch.below) * self._above(operand)[1], index, index, (len(index),) * 2))

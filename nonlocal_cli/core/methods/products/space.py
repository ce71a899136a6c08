"""The space of polynomials on the products of two sets of panels."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ...functions.plane import grid_of
from ...kernels.plane import PlaneKernel
from ...problem.region import Region
from ...support.arrays import Array
from ..plane.product import ProductSpace
from ..plane.space import Faces, Spreading
from .axis import Panels
from .convolution import SeparatedKernel

_MORE_NODES, _MORE_ACCURATE = 2, 30  # on each panel of a sharper space, and in its kernels
_MOST_NODES, _MOST_ALONG = 450_000, 1200
_MOST_TO_FACTORISE = 40_000
_TIGHTEST = 1e-14


class Modes(NamedTuple):
    """The eigenvectors of an operator along one axis."""

    forth: Array
    back: Array
    values: Array


@dataclass(frozen=True)
class Demands:
    """What stays as the panels change."""

    accuracy: float  # relative, for kernels and exterior data
    collar_accuracy: float  # for the last terms of those data
    narrowest: float  # of a panel
    widest: float
    window: float  # the length over which errors in a kernel may add up
    duration: float  # and the time, or 0
    differentiates: bool
    reads_exterior: bool
    advects: bool


class ProductPanels(ProductSpace):
    worth_threads = 10_000

    def __init__(self, domain: Region, across: Panels, up: Panels, demands: Demands) -> None:
        super().__init__(domain, across, up)
        self.panels, self._demands = (across, up), demands
        self.safety *= max(1 / (across.gain - 1), 1)
        self.prefers_factors = demands.advects and not demands.duration and len(self.nodes) <= _MOST_TO_FACTORISE
        self.accuracy, self.narrowest, self.reads_exterior = demands.accuracy, demands.narrowest, demands.reads_exterior
        self.collar_accuracy = demands.collar_accuracy
        self.accuracy_outside = max(demands.accuracy, self.accuracy_outside)

    def negligible(self, kernel: PlaneKernel) -> float:
        """The mass that may be left out of it."""
        slowest = float(kernel.profile.strength(self._demands.window / np.pi))
        return self.accuracy * (min(slowest, 1 / self._demands.duration) if self._demands.duration else slowest)

    def _spreading(self, kernel: PlaneKernel) -> Spreading:
        return SeparatedKernel(self, kernel)

    @cached_property
    def _modes(self) -> dict[bool, tuple[Modes, Modes]]:
        return {}

    def modes(self, walled: bool) -> tuple[Modes, Modes]:
        """Of the second derivative if that is needed, and else of the narrowest kernel's marginal."""
        if walled not in self._modes:
            self._modes[walled] = self._modes_along(0, walled), self._modes_along(1, walled)
        return self._modes[walled]

    def _modes_along(self, axis: int, walled: bool) -> Modes:
        panels, root = self.panels[axis], np.sqrt(self.panels[axis].weights)
        kernels = [own for own in self._spreadings.values() if isinstance(own, SeparatedKernel)]
        if self._demands.differentiates or not kernels:
            matrix = -panels.divergence(walled) @ panels.gradient(not walled)[:, :-2]
        else:
            narrowest = min(kernels, key=lambda own: own.kernel.profile.width)
            matrix = math.copysign(1, narrowest.mass) * narrowest.marginal(axis, walled)
        matrix = root[:, None] * matrix / root
        values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
        return Modes(vectors.T * root, vectors / root[:, None], np.abs(values) * (np.arange(len(root)) >= walled))

    def wavenumbers(self, walled: bool) -> tuple[Array, Array]:
        x, y = self.modes(walled)
        return np.sqrt(x.values), np.sqrt(y.values)[:, None]

    def filtered(self, values: Array, factors: Array, walled: bool) -> Array:
        x, y = self.modes(walled)
        return np.ravel(y.back @ (factors * (y.forth @ values.reshape(self.shape) @ x.forth.T)) @ x.back.T)

    def faces(self, axis: int) -> Faces:
        from scipy.sparse import csr_array, eye_array, hstack, kron

        panels, other = self.panels[axis], self.panels[1 - axis]
        own, count = panels.staggered, len(panels.nodes)

        def lifted(matrix: Array) -> Any:
            same, along = eye_array(len(other.nodes), format="csr"), csr_array(matrix)
            return csr_array(kron(along, same, format="csr") if axis else kron(same, along, format="csr"))

        def with_rim(matrix: Array) -> Any:
            return hstack([lifted(matrix[:, :count]), lifted(matrix[:, count:])], format="csr")

        def placed(coordinates: Array) -> Array:
            return grid_of(*(coordinates, other.nodes)[:: -1 if axis else 1]).ravel()

        def limit(matrix: Array, ends: list[int]) -> Any:
            """From one side, and at these ends from outside."""
            whole = np.pad(matrix, ((0, 0), (0, 2)))
            for end in ends:
                whole[end] = 0
                whole[end, count - end] = 1
            return with_rim(whole)

        def upwind(flow: Array) -> Any:
            left, right = limit(own.from_left, [0]), limit(own.from_right, [-1])
            return csr_array(left * ((1 + flow) / 2)[:, None] + right * ((1 - flow) / 2)[:, None])

        mean = own.shares[:, 1:] * own.from_left + own.shares[:, :1] * own.from_right
        shares = np.stack([np.real(placed(share + 0j) * (-1j) ** axis) for share in own.shares.T], axis=1)
        return Faces(
            sides=np.stack([placed(side) for side in own.sides.T], axis=1),
            shares=shares,
            rim=placed(panels.edges[[0, -1]] + self.domain.nudge * np.array([-1, 1])),
            to_rim=lifted(own.to_ends),
            values=lambda held: limit(mean, [0, -1] if held else []),
            upwind=upwind,
            gradient=lambda held: with_rim(panels.gradient(held)),
            divergence=lambda closed: lifted(panels.divergence(closed)),
        )

    @property
    def shares(self) -> Array:
        return np.concatenate([own.widths / own.widths.sum() for own in self.panels])

    def felt_in(self, window: Region) -> Array | float:
        """The last panels hold the layer that the cut itself makes."""
        found = []
        for own, (low, high) in zip(self.panels, window.sides, strict=True):
            gaps = np.maximum(np.maximum(low - own.edges[1:], own.edges[:-1] - high), 0)
            found.append(window.span / (window.span + gaps))
            found[-1][[0, -1]] *= gaps[[0, -1]] == 0
        return np.concatenate(found)

    def _parts(self, excess: Array) -> list[Array]:
        """For each axis. Where those are alike they stay so, and go on sharing their matrices."""
        parts = np.split(excess, [len(self.panels[0].widths)])
        alike = np.array_equal(self.panels[0].edges, self.panels[1].edges) and np.allclose(parts[0], parts[1], 0.1, 0.5)
        return [np.maximum(*parts)] * 2 if alike else parts

    def refined(self, excess: Array) -> Self:
        parts = self._parts(excess)
        across, up = (own.refined(part, self.narrowest) for own, part in zip(self.panels, parts, strict=True))
        return type(self)(self.domain, across, up, self._demands)

    def tightened(self) -> Self:
        demands = replace(self._demands, accuracy=max(self.accuracy / _MORE_ACCURATE, _TIGHTEST))
        return type(self)(self.domain, *self.panels, demands)

    def sharper(self, doubtful: Array | None = None) -> Self:
        count = len(self.panels[0].widths)
        parts = self._parts(np.zeros(count + len(self.panels[1].widths)) if doubtful is None else 2.0 * doubtful)
        across, up = (
            own.sharper(_MORE_NODES, self.narrowest, part > 0) for own, part in zip(self.panels, parts, strict=True)
        )
        return type(self)(self.domain, across, up, self._demands).tightened()

    def widened(self, domain: Region) -> Self:
        if domain.sides == self.domain.sides:
            return self
        across, up = (
            own.reaching(*side, self._demands.widest) for own, side in zip(self.panels, domain.sides, strict=True)
        )
        return type(self)(domain, across, up, self._demands)

    @property
    def affordable(self) -> bool:
        return len(self.nodes) <= _MOST_NODES and max(self.shape) <= _MOST_ALONG

    def pieces_at(self, x: Array, y: Array) -> tuple[Array, Array]:
        return self.panels[0].panel_at(x), len(self.panels[0].widths) + self.panels[1].panel_at(y)

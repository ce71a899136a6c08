"""What arrives in a box from exterior data beyond a margin round it. That is smooth across the box."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..functions.fields import Accuracy, Field
from ..functions.plane import grid_of
from ..kernels.plane import PlaneKernel
from ..support.arrays import Array, peak
from ..support.errors import InputError
from ..support.legendre import gauss, to_coefficients, vandermonde
from .region import Region

# Nodes along a side of the box, and of a block, that resolve the kernel. A light tail falls steeply, but in few shells.
_HEAVY, _LIGHT = 10, 20
_SAMPLES = (56, 40)  # and those that read the data on a block: the second count shows the error of the first
_MOST_SHELLS = 64


class Blocks(NamedTuple):
    """Rectangles, by their lower left corners and their diagonals."""

    corner: Array
    size: Array

    def points(self, s: Array) -> Array:
        """At these fractions of each side, by block, y and x."""
        unit = grid_of(s, s)
        size = self.size[:, None, None]
        return np.asarray(self.corner[:, None, None] + size.real * unit.real + 1j * size.imag * unit.imag)

    @property
    def areas(self) -> Array:
        return np.asarray(self.size.real * self.size.imag)


def shells(low: complex, high: complex, thickness: float) -> Iterator[tuple[Blocks, float]]:
    """Blocks round the rectangle with these corners, in shells that double. With each, how far out it ends."""
    total = 0.0
    for _ in range(_MOST_SHELLS):
        x, y = (
            np.r_[a - thickness, np.linspace(a, b, math.ceil((b - a) / thickness / 2) + 1), b + thickness]
            for a, b in ((low.real, high.real), (low.imag, high.imag))
        )
        rim = np.ones((len(y) - 1, len(x) - 1), bool)
        rim[1:-1, 1:-1] = False
        total += thickness
        yield Blocks(grid_of(x[:-1], y[:-1])[rim], grid_of(np.diff(x), np.diff(y))[rim]), total
        low, high, thickness = complex(x[0], y[0]), complex(x[-1], y[-1]), 2 * thickness


class FarField:
    """∫ ν(x − y) g(y) dy over the y that lie farther than `margin` from the box, for any g and t."""

    def __init__(self, kernel: PlaneKernel, box: Region, margin: float, accuracy: float) -> None:
        self._kernel, self._box, self._margin, self._accuracy = kernel, box, margin, accuracy
        self._order = _HEAVY if kernel.profile.endless else _LIGHT
        self._targets = Blocks(np.array([complex(box.a, box.c)]), np.array([complex(*box.lengths)])).points(
            gauss(self._order)[0]
        )[0]
        self._kernels: list[Array] = []
        self.doubt = 0.0

    def _shells(self) -> Iterator[tuple[Blocks, Array]]:
        """With the kernel from their nodes to those of the box."""
        box, kernel, corner = self._box, self._kernel, self._margin * (1 + 1j)
        found = shells(complex(box.a, box.c) - corner, complex(box.b, box.d) + corner, self._margin)
        for number, (blocks, extent) in enumerate(found):
            if number == len(self._kernels):
                jumps = self._targets.reshape(-1, 1) - blocks.points(gauss(self._order)[0]).ravel()
                self._kernels.append(kernel.density(jumps - kernel.shift))
            yield blocks, self._kernels[number]
            if self._margin + extent > kernel.profile.reach + abs(kernel.shift):
                return

    def coefficients(self, field: Field, t: float) -> tuple[Array, float]:
        """Of Legendre polynomials on the box, for g less a level; and that level, which is its mean out there."""
        totals, ones, absolute, weighed, sizes = (
            np.zeros((2, self._order**2)),
            np.zeros(self._order**2),
            0.0,
            0.0,
            [0.0],
        )
        for blocks, kernel in self._shells():
            moments = np.array([_moments(field, t, blocks, count, self._order) for count in _SAMPLES])
            weights, heights = (
                np.ravel(blocks.areas[:, None, None] * np.outer(*[gauss(self._order)[1]] * 2)),
                np.abs(kernel[0]),
            )
            totals, ones = totals + moments @ kernel.T, ones + kernel @ weights
            absolute, weighed = absolute + heights @ weights, weighed + heights @ moments[0]
            sizes.append(float(heights @ np.abs(moments[0])))
            if heights @ weights < self._accuracy * absolute and sizes[-1] <= self._accuracy * max(sizes):
                break
        else:
            if self._kernel.profile.endless and sizes[-1] >= sizes[-2] > 0:
                raise InputError(field.key, "it grows too fast for the kernel's tail, so the integral diverges.")
        level = weighed / absolute if absolute else 0.0
        change = to_coefficients(self._order)
        terms = change.T @ (totals[0] - level * ones).reshape(self._order, self._order) @ change
        unfitted = peak(terms[-1]) + peak(terms[:, -1])
        self.doubt = max(
            self.doubt, 2 * peak(totals[0] - totals[1]) + unfitted + sizes[-1] * self._kernel.profile.endless
        )
        return terms, level

    def on(self, terms: Array, x: Array, y: Array) -> Array:
        """That series, by y and then by x."""
        across, up = (
            vandermonde((own - low) / (high - low), self._order)
            for own, (low, high) in zip((x, y), self._box.sides, strict=True)
        )
        return np.asarray(up.T @ terms @ across)


def _moments(field: Field, t: float, blocks: Blocks, count: int, order: int) -> Array:
    """Of the data, against the polynomial that is 1 at each of the kernel's nodes."""
    s, weights = gauss(count)
    basis = to_coefficients(order) @ vandermonde(s, order) * weights
    return np.ravel(blocks.areas[:, None, None] * (basis @ field(blocks.points(s), t, Accuracy.ANY) @ basis.T))

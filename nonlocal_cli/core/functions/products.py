"""Functions in the plane that are held as their values on the product of two axes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ..support.arrays import GOLDEN_SECTION, Array, in_chunks

_CHUNK = 2**21  # values at once
_SHORTEST = 8  # the shortest eighth of the waves show what is left out


class Axis(Protocol):
    @property
    def nodes(self) -> Array: ...

    @property
    def weights(self) -> Array: ...

    def basis(self, x: Array) -> Array:
        """From values at the nodes to those at x, a row for each."""
        ...

    def tails(self, values: Array) -> Array:
        """From values along a last axis: the size of the last terms, on each piece that could be refined."""
        ...


@dataclass(frozen=True)
class Ring:
    """With an even `count` of nodes. They start off the ends, where formulas may be singular."""

    low: float
    length: float
    count: int

    @cached_property
    def nodes(self) -> Array:
        return self.low + self.length * (np.arange(self.count) + GOLDEN_SECTION) / self.count

    @property
    def weights(self) -> Array:
        return np.full(self.count, self.length / self.count)

    def basis(self, x: Array) -> Array:
        phases = 2j * np.pi / self.length * (self.nodes[0] - x[:, None]) * np.arange(self.count // 2 + 1)
        return np.fft.irfft(np.exp(phases), self.count)

    def tails(self, values: Array) -> Array:
        shortest = np.fft.rfft(values)[..., -max(self.count // 2 // _SHORTEST, 2) :]
        return np.asarray(2 / self.count * np.abs(shortest).max(axis=-1, keepdims=True))


def product_values(values: Array, across: Axis, up: Axis, points: Array) -> Array:
    """At flat points, from `values` by y and x. There may be many functions, along a first axis."""
    (xs, column), (ys, row) = (np.unique(part, return_inverse=True) for part in (points.real, points.imag))
    if len(xs) * len(ys) <= 2 * len(points) + len(across.nodes) * len(up.nodes):  # much of a grid
        return np.asarray((up.basis(ys) @ values @ across.basis(xs).T)[..., row, column])

    def scattered(some: Array) -> Array:
        return np.asarray(((up.basis(some.imag) @ values) * across.basis(some.real)).sum(axis=-1).T)

    return in_chunks(scattered, points, _CHUNK * len(up.nodes) // values.size + 1).T

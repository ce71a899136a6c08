"""Panels, which may be far narrower than the spacing of floats at their place."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...support.arrays import EPS, Array, in_chunks, run_starts
from ...support.legendre import series, vandermonde

_CHUNK = 8192  # points at once, for the cache
_MANY = 4  # functions, from which a matrix product for each panel pays


class Nearest(NamedTuple):
    """For each panel, which of some places is the nearest, and how far the panel gets from it."""

    which: Array
    distance: Array


@dataclass(frozen=True)
class Mesh:
    """Edge i lies at edges[i] + residues[i]. A singular kernel needs panels of 1e-20 next to x = 1."""

    edges: Array
    residues: Array

    @classmethod
    def at(cls, edges: Array) -> "Mesh":
        return cls(edges, np.zeros(len(edges)))

    @classmethod
    def from_offsets(cls, anchors: Array | float, offsets: Array) -> "Mesh":
        total = anchors + offsets
        kept = total - anchors
        return cls(total, (anchors - (total - kept)) + (offsets - kept))  # Knuth's exact sum

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def _keys(self) -> Array:
        """The edges as complex numbers, which sort by real part and then by imaginary part."""
        return np.asarray(self.edges + 1j * self.residues)

    def distance(self, first: Array | int, second: Array | int) -> Array:
        """From edge `first` up to edge `second`."""
        return np.asarray((self.edges[second] - self.edges[first]) + (self.residues[second] - self.residues[first]))

    @cached_property
    def widths(self) -> Array:
        return np.asarray(np.diff(self.edges) + np.diff(self.residues))

    def points(self, s: Array, breaks: Array) -> Array:
        """The points at fractions s of each panel. None comes within round-off of one of the sorted `breaks`, which
        include the two ends, so data are always read on the panel's own side."""
        x = self.edges[:-1, None] + (self.residues[:-1, None] + self.widths[:, None] * s)
        piece = np.searchsorted(breaks + 0j, self._keys[:-1], side="right")
        low, high = breaks[piece - 1, None], breaks[piece, None]
        return np.asarray(np.clip(x, low + 8 * EPS * np.abs(low), high - 8 * EPS * np.abs(high)))

    def locate(self, x: Array) -> tuple[Array, Array]:
        """The panel of each point and its fraction of it. On an edge that is the panel to the right."""
        panel = self._keys[1:-1].searchsorted(x, side="right")
        return panel, (((x - self.edges[panel]) - self.residues[panel]) / self.widths[panel]).clip(0.0, 1.0)

    def evaluate(self, coefficients: Array, x: Array) -> Array:
        """Legendre series, one for each panel; or many such functions, along a first axis."""

        def one(points: Array) -> Array:
            panel, s = self.locate(points)
            return series(coefficients[..., panel, :], s).T

        def many(points: Array) -> Array:
            panel, s = self.locate(points)
            basis, starts = vandermonde(s, coefficients.shape[-1]).T, np.flatnonzero(run_starts(panel))
            runs = pairwise([*starts.tolist(), len(points)])
            return np.concatenate([basis[first:stop] @ coefficients[:, panel[first]].T for first, stop in runs])

        few = coefficients.ndim == 2 or len(coefficients) < _MANY or not len(x)
        return in_chunks(one if few else many, x, _CHUNK).T

    def between(self, a: float, b: float) -> Array:
        """Whether each panel lies between two edges."""
        return np.asarray((self._keys[:-1] >= a) & (self._keys[1:] <= b))

    def nearest(self, places: Array) -> Nearest:
        """Of the sorted places, which are edges."""
        if not len(places):
            return Nearest(np.zeros(len(self), int), np.full(len(self), np.inf))
        after = np.searchsorted(places + 0j, self._keys[:-1], side="right")
        before, after = (np.clip(index, 0, len(places) - 1) for index in (after - 1, after))
        behind = np.abs((self.edges[1:] - places[before]) + self.residues[1:])
        ahead = np.abs((self.edges[:-1] - places[after]) + self.residues[:-1])
        return Nearest(np.where(behind <= ahead, before, after), np.maximum(np.minimum(behind, ahead), self.widths))

    def cut(self, panels: Array, fractions: Array) -> "Mesh":
        """With new edges at these fractions of these panels."""
        side = np.where(fractions > 0.5, 1, 0)
        nearer = panels + side
        offsets = self.residues[nearer] + (fractions - side) * self.widths[panels]
        return self.joined(Mesh.from_offsets(self.edges[nearer], offsets))

    def joined(self, other: "Mesh") -> "Mesh":
        both = np.sort(np.concatenate([self._keys, other._keys]))
        both = both[run_starts(both)]  # `np.unique` imports masked arrays, which takes as long as a small solve
        return Mesh(both.real.copy(), both.imag.copy())

    def shifted(self, distance: float) -> "Mesh":
        moved = Mesh.from_offsets(self.edges, np.full(len(self.edges), distance))
        return Mesh.from_offsets(moved.edges, moved.residues + self.residues)

    def within(self, coarse: "Mesh", s: Array) -> tuple[Array, Array]:
        """For fractions s of each panel: the panel of the `coarse` mesh that holds them, and their fractions of it."""
        parent = np.searchsorted(coarse._keys, self._keys[:-1], side="right") - 1
        start = (self.edges[:-1] - coarse.edges[parent]) + (self.residues[:-1] - coarse.residues[parent])
        return parent, (start[:, None] + self.widths[:, None] * s) / coarse.widths[parent, None]

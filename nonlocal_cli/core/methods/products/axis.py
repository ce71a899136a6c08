"""Polynomials on the panels of one axis, held as their values at Gauss nodes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legder

from ...support.arrays import Array, inside, merged
from ...support.legendre import from_lobatto, gauss, gauss_on, lobatto, to_coefficients, vandermonde

_GRADING = 0.25  # of a panel beside a corner, at which it is cut
_MOST_LAYERS = 9  # such cuts at once
_WIDENING = 2.5  # from one panel to the next, away from a corner or a window
_FAR_WIDENING = 5  # past the first cut through the plane, where u is small and little felt
_HALVINGS_GAIN = 1e4  # an excess of roughness that one halving will not cure


def growing(first: float, extent: float, widest: float = math.inf, widening: float = _WIDENING) -> Array:
    """Distances up to `extent`, between which panels widen from the `first`."""
    distances = [0.0]
    while (width := min(max(first, (widening - 1) * distances[-1]), widest)) < (extent - distances[-1]) / 1.3:
        distances.append(distances[-1] + width)
    return np.array([*distances, extent])


class Staggered(NamedTuple):
    """Fluxes are continuous, one degree higher, and held at Lobatto nodes. Matrices on nodes take the two ends too."""

    sides: Array
    shares: Array
    to_ends: Array
    from_left: Array
    from_right: Array
    divergence: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Panels:
    """`corners` are the edges at which u may be singular, like the distance to a `power`."""

    edges: Array
    order: int
    corners: Array
    power: float = 2.0

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def nodes(self) -> Array:
        return gauss_on(self.edges, self.order)[0]

    @cached_property
    def weights(self) -> Array:
        return gauss_on(self.edges, self.order)[1]

    @property
    def gain(self) -> float:
        """Of one more cut toward a corner."""
        return float(_GRADING**-self.power)

    def panel_at(self, x: Array) -> Array:
        """On an edge, that to the right."""
        return np.asarray(np.searchsorted(self.edges, x, side="right") - 1).clip(0, len(self.widths) - 1)

    def _lagrange(self, s: Array) -> Array:
        return np.asarray((to_coefficients(self.order) @ vandermonde(s, self.order)).T)

    def basis(self, x: Array) -> Array:
        panel, rows = self.panel_at(x), np.zeros((len(x), len(self.widths), self.order))
        rows[np.arange(len(x)), panel] = self._lagrange(((x - self.edges[panel]) / self.widths[panel]).clip(0, 1))
        return rows.reshape(len(x), len(self.nodes))

    def tails(self, values: Array) -> Array:
        last = values.reshape(*values.shape[:-1], -1, self.order) @ to_coefficients(self.order)[:, -2:]
        return np.asarray(np.abs(last).max(axis=-1))

    def refined(self, excess: Array, narrowest: float) -> "Panels":
        """Panels beside a corner are graded toward it, and others are halved."""
        cuts = [self.edges]
        for index in np.flatnonzero((excess > 1) & (self.widths > narrowest)).tolist():
            low, high = self.edges[index : index + 2]
            toward = [(end, other) for end, other in ((low, high), (high, low)) if end in self.corners]
            layers = min(math.ceil(math.log(excess[index], self.gain)), _MOST_LAYERS)
            shares = _GRADING ** np.arange(1, layers + 1)
            shares = shares[shares * self.widths[index] > _GRADING * narrowest]
            cuts += [end + (other - end) * shares for end, other in toward]
            if not toward or excess[index] > _HALVINGS_GAIN:
                cuts.append(np.linspace(low, high, 4 if excess[index] > _HALVINGS_GAIN and not toward else 3))
        return replace(self, edges=merged(*cuts))

    def sharper(self, more: int, narrowest: float, doubtful: Array) -> "Panels":
        """A higher degree gains little beside a singularity, so those of the `doubtful` panels are cut too."""
        beside = doubtful & (np.isin(self.edges[:-1], self.corners) | np.isin(self.edges[1:], self.corners))
        return replace(self.refined(2.0 * beside, _GRADING * narrowest), order=self.order + more)

    def reaching(self, low: float, high: float, widest: float = math.inf, first: float = 0.0) -> "Panels":
        """With further panels out to these ends."""
        ends = zip(self.edges[[0, -1]], (low, high), self.widths[[0, -1]], strict=True)
        added = [
            old
            + np.sign(new - old)
            * growing(first or _WIDENING * width, abs(new - old), widest, _WIDENING if first else _FAR_WIDENING)
            for old, new, width in ends
        ]
        return replace(
            self, edges=merged([low, high], self.edges, inside(np.r_[added[0][:-1], added[1][:-1]], low, high))
        )

    @cached_property
    def staggered(self) -> Staggered:
        n, count, (s, weights) = self.order, len(self.widths), lobatto(self.order + 1)
        face = n * np.arange(count)[:, None] + np.arange(n + 1)
        node = n * np.arange(count)[:, None] + np.arange(n)
        slopes = vandermonde(gauss(n)[0], n).T @ legder(from_lobatto(n + 1).T, scl=2)
        divergence, (from_left, from_right) = (
            np.zeros((count * n, count * n + 1)),
            np.zeros((2, count * n + 1, count * n)),
        )
        divergence[node[:, :, None], face[:, None]] = slopes / self.widths[:, None, None]
        from_left[face[:, 1:, None], node[:, None]], from_right[face[:, :-1, None], node[:, None]] = (
            self._lagrange(s[1:]),
            self._lagrange(s[:-1]),
        )
        from_left[0], from_right[-1] = from_right[0], from_left[-1]
        inset = 16 * np.finfo(float).eps * max(np.abs(self.edges).max(), np.ptp(self.edges))
        places = np.clip(
            self.edges[:-1, None] + self.widths[:, None] * s,
            self.edges[:-1, None] + inset,
            self.edges[1:, None] - inset,
        )
        sides, shares = np.empty((count * n + 1, 2)), np.ones((count * n + 1, 2))
        sides[1:, 0], sides[:-1, 1] = places[:, 1:].ravel(), places[:, :-1].ravel()
        sides[0, 0], sides[-1, 1] = sides[0, 1], sides[-1, 0]
        shares[n:-1:n] = np.c_[self.widths[:-1], self.widths[1:]]
        lumped = np.bincount(face.ravel(), np.ravel(self.widths[:, None] * weights))
        to_ends = np.array([from_left[0], from_right[-1]])
        return Staggered(
            sides, shares / shares.sum(axis=1, keepdims=True), to_ends, from_left, from_right, divergence, lumped
        )

    def gradient(self, held: bool) -> Array:
        """The adjoint of the divergence, from the nodes and the two ends to the faces."""
        own = self.staggered
        ends = np.zeros((len(own.weights), 2))
        ends[0, 0], ends[-1, 1] = -1, 1
        inner = -own.divergence.T * self.weights
        whole = np.hstack([inner, ends] if held else [inner + ends @ own.to_ends, 0 * ends])
        return np.asarray(whole / own.weights[:, None])

    def divergence(self, closed: bool) -> Array:
        matrix = self.staggered.divergence.copy()
        matrix[:, [0, -1]] *= not closed
        return matrix

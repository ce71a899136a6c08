"""How much an error on each panel matters to what is reported."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...problem.problem import Problem
from ...support.arrays import EPS, Array, merged, peak
from ..method import Plan
from .layout import Layout
from .mesh import Nearest

_WIDEST_BLIND = 1e-3  # of the domain, however few points are reported
_TOO_STEEP = 0.45  # below this α, following u down to the spacing of floats takes thousands of unknowns
_UNREPORTED = 3  # the power at which the error beside an inner corner fades; orthogonality makes it a high one
_LEAST_FAR = 1e-4  # Galerkin's method feels a distant error only by its square
_MODE_SAFETY = 100  # on the error of an eigenvalue, so that the modes get a digit more than half as many


@dataclass(frozen=True)
class Relevance:
    """For a layout of the `window`'s problem, whose open ends may have moved out."""

    window: Problem
    plan: Plan
    layout: Layout

    @property
    def _alpha(self) -> float:
        return self.window.scales.least_order

    @cached_property
    def corners(self) -> Array:
        return merged(list(self.layout.powers))

    @property
    def _everywhere(self) -> bool:
        return self.plan.between_samples and self._alpha > _TOO_STEEP

    @cached_property
    def _gaps(self) -> Array:
        """From each corner to the reported points round it. A sample that misses it only by round-off is on it."""
        rows = [np.full((1, len(self.corners)), _WIDEST_BLIND * self.window.domain.span)]
        for points, rounding in ((self.plan.watched, 0.0), (self.plan.samples, self.window.domain.nudge)):
            if len(points) and len(self.corners):
                points = np.sort(points)
                near = points.take(np.searchsorted(points, self.corners) + np.arange(-2, 2)[:, None], mode="clip")
                rows.append(np.where(np.abs(near - self.corners) > rounding, np.abs(near - self.corners), 0.0))
        return np.concatenate(rows)

    @cached_property
    def blind(self) -> float:
        """No reported point lies this near a singular corner, unless it is on it."""
        nearest = float(self._gaps[self._gaps > 0].min(initial=self.window.domain.span))
        return min(nearest, EPS / 2 * self.window.domain.span) if self._everywhere else nearest

    @cached_property
    def reported(self) -> Array:
        """Whether each corner is itself a reported point."""
        return np.asarray((self._gaps == 0).any(axis=0) | self._everywhere)

    @cached_property
    def fading(self) -> Array:
        """For each corner, p such that an error e at the distance d from it is felt as e (d/D)^p at the distance D.

        On the corner itself it is felt in full; but at a jump only its even part is, which is one power smaller.
        """
        powers = np.array([self.layout.powers[corner] for corner in self.corners.tolist()])
        given = np.isin(self.corners, [end.place for end in self.window.domain.given_ends])
        inner = np.where(self.reported, np.where(powers <= self._alpha, 1, 0), _UNREPORTED)
        return np.where(given, 1 - self._alpha / 2, inner)

    def nearness(self, distance: Array) -> Array:
        return np.minimum(distance / self.blind, 1.0)

    def beside(self, corner: float, distance: Array) -> Array:
        return np.asarray(self.nearness(distance) ** self.fading[np.searchsorted(self.corners, corner)])

    @cached_property
    def nearest(self) -> Nearest:
        return self.layout.mesh.nearest(self.corners)

    @cached_property
    def of_corners(self) -> Array:
        if not len(self.corners):
            return np.ones(len(self.layout.mesh))
        return np.asarray(self.nearness(self.nearest.distance) ** self.fading[self.nearest.which])

    def of_numbers(self, widths: Array, size: float, aim: float) -> Array:
        """An eigenvalue errs by the energy of its mode's error, which is the square of that."""
        rate = self.window.scales.strength(widths / self.layout.order) + size
        return np.asarray(np.sqrt(_MODE_SAFETY * aim * widths * rate / size))

    @cached_property
    def of_far_field(self) -> Array:
        """Under a heavy tail it reaches very far, and matters less with every step."""
        mesh, domain = self.layout.mesh, self.window.domain
        if not domain.unbounded or not self.window.scales.heavy_tailed:
            return self.of_cut
        reported = max(peak(domain.bounds), peak(self.plan.watched), self.plan.extent)
        inner = np.minimum(np.abs(mesh.edges[:-1]), np.abs(mesh.edges[1:]))
        return np.asarray(np.maximum((reported / np.maximum(inner, reported)) ** 2, _LEAST_FAR) * self.of_cut)

    @cached_property
    def of_cut(self) -> Array:
        """Where the line is cut, a continuous u has a singularity that belongs to the cut alone."""
        weights = np.ones(len(self.layout.mesh))
        if not self.window.scales.integrable and not self.plan.held_ends:
            weights[[end.nearest for end in self.window.domain.open_ends]] = 0.0
        return weights

"""How much an error on each panel matters to what is reported."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...problem.problem import Problem
from ...support.arrays import EPS, Array, merged, peak
from ..method import Plan
from .layout import Layout

_WIDEST_BLIND = 1e-3  # of the domain, however few points are reported
# Below this α, following u down to the spacing of floats takes thousands of unknowns. It is then followed as far as
# any samples go, in shares of the domain.
_TOO_STEEP, _DENSEST_SAMPLES = 0.45, 1e-7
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
        return max(self.window.equation.kernel.survey.head_power - 1, 0.0)

    @cached_property
    def blind(self) -> float:
        """No reported point lies this near a singular corner, unless it is on it."""
        domain, corners, samples = self.window.domain, self.layout.corners, self.plan.samples
        everywhere = EPS / 2 if self._alpha > _TOO_STEEP else _DENSEST_SAMPLES
        nearest = (everywhere if samples is None else _WIDEST_BLIND) * domain.span
        for points, rounding in ((self.plan.watched, 0.0), (samples, domain.nudge)):
            if points is not None and len(points) and len(corners):
                points = np.sort(points)
                neighbours = points.take(np.searchsorted(points, corners) + np.arange(-2, 2)[:, None], mode="clip")
                gaps = np.abs(neighbours - corners)
                nearest = min(nearest, float(gaps[gaps > rounding].min(initial=np.inf)))
        return nearest

    @cached_property
    def distances(self) -> Array:
        return self.layout.mesh.distance_to(merged(list(self.layout.powers)))

    def nearness(self, distance: Array) -> Array:
        return np.minimum(distance / self.blind, 1.0)

    def of_corner(self, distance: Array) -> Array:
        """An error e at the distance d from a corner is felt as e (d/D)^(1 − α/2) at the distance D."""
        return np.asarray(self.nearness(distance) ** (1 - self._alpha / 2))

    def of_numbers(self, widths: Array, size: float, aim: float) -> Array:
        """An eigenvalue errs by the energy of its mode's error, which is the square of that."""
        rate = self.window.equation.kernel.strength(widths / self.layout.order) + size
        return np.asarray(np.sqrt(_MODE_SAFETY * aim * widths * rate / size))

    @cached_property
    def of_far_field(self) -> Array:
        """Under a heavy tail it reaches very far, and matters less with every step."""
        mesh, domain = self.layout.mesh, self.window.domain
        if not domain.unbounded or self.window.equation.kernel.survey.tail != "algebraic":
            return self.of_cut
        reported = max(peak(domain.bounds), peak(self.plan.watched), self.plan.extent)
        inner = np.minimum(np.abs(mesh.edges[:-1]), np.abs(mesh.edges[1:]))
        return np.asarray(np.maximum((reported / np.maximum(inner, reported)) ** 2, _LEAST_FAR) * self.of_cut)

    @cached_property
    def of_cut(self) -> Array:
        """Where the line is cut, a continuous u has a singularity that belongs to the cut alone."""
        weights = np.ones(len(self.layout.mesh))
        if not self.window.equation.kernel.integrable and not self.plan.held_ends:
            weights[[end.nearest for end in self.window.domain.open_ends]] = 0.0
        return weights

"""Pseudo-arclength continuation: steady states as a curve in the unknowns and one parameter."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support.arrays import EPS, Array, peak
from ..support.errors import SolveError
from .newton import defect_of, relative_defect
from .system import Inverse, System

_MOST_STEPS = 12
_STILL_GOOD = 0.03  # factors serve again while each step is this much smaller than the last
_NUDGE, _WIDEST_SECANT = 1e-7, 0.03  # of the parameter's unit, for the rate's slope
# Of the slowest rate. Added to the Jacobian, it keeps that invertible at a fold and for a state that slides.
_LIFT, _LIFT_FOR_GMRES = 1e-8, 1e-5
_ROUNDOFF = 30 * EPS  # of the equation's terms
_STAGNANT = 1e-7  # a step this small that has stopped shrinking is round-off


class Point(NamedTuple):
    """A state and its parameter, or a direction among such."""

    u: Array
    p: float

    def moved(self, direction: "Point", length: float) -> "Point":
        return Point(self.u + length * direction.u, self.p + length * direction.p)


class Corrected(NamedTuple):
    point: Point
    steps: int  # that needed a new Jacobian
    error: float  # the length of the last correction
    drift: float  # the rate that is left for a sliding state to travel by, in the unknowns' unit
    factors: Inverse | None = None  # of a Jacobian nearby, if they would serve again


class _Bordered(NamedTuple):
    """For one Jacobian, with further unknowns (the parameter, then any speeds) and as many conditions."""

    inverse: Inverse
    solve: Callable[[Array, Array], tuple[Array, Array]]
    misfit: Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Curve:
    """`slides(u)` gives the directions in which a state moves at no cost. Lengths are in `units` of u and of p."""

    system_at: Callable[[float], System]
    at_hand: Callable[[], Iterable[float]]  # the parameters of those that cost nothing
    slides: Callable[[Array], Array]
    weights: Array  # of the mean square by which a change in u is measured
    units: tuple[float, float]
    middle: float  # a parameter toward which it is safe to move

    def dot(self, first: Point, second: Point) -> float:
        mean = self.weights @ (first.u * second.u)
        return float(mean / self.units[0] ** 2 + first.p * second.p / self.units[1] ** 2)

    def unit(self, direction: Point) -> Point:
        length = math.sqrt(self.dot(direction, direction))
        return Point(direction.u / length, direction.p / length)

    def _slope(self, point: Point) -> Array:
        """By a secant to the nearest system that is at hand, since building one is most of the cost."""
        nudge = math.copysign(_NUDGE * self.units[1], self.middle - point.p)
        usable = [p for p in self.at_hand() if _NUDGE / 2 < abs(p - point.p) / self.units[1] < _WIDEST_SECANT]
        other = min(usable, key=lambda p: abs(p - point.p), default=point.p + nudge)
        rates = [defect_of(self.system_at(p), point.u) for p in (point.p, other)]
        return np.asarray((rates[1] - rates[0]) / (other - point.p))

    def _bordered(
        self, point: Point, normal: Point, columns: Array, slides: Array, factors: Inverse | None = None
    ) -> _Bordered:
        system = self.system_at(point.p)
        matrix = system.linearise(0.0, point.u)
        inverse = factors or matrix.inverse(system.slowest * (_LIFT if system.solve_cost == 1 else _LIFT_FOR_GMRES))
        rows = np.vstack([normal.u, slides]) * self.weights / self.units[0] ** 2
        responses = np.array([inverse.roughly(column) if column.any() else column for column in columns])
        corner = rows @ responses.T
        corner[0, 0] += normal.p / self.units[1] ** 2

        def solve(defect: Array, lacking: Array) -> tuple[Array, Array]:
            free = inverse.roughly(defect) if defect.any() else defect
            further = np.linalg.solve(corner, lacking - rows @ free)
            return free + further @ responses, further

        return _Bordered(inverse, solve, lambda step, further: further @ columns - matrix.apply(step))

    def tangent(self, point: Point, previous: Point, factors: Inverse | None = None) -> Point:
        """On the side of the `previous` one. With the `factors` of another Jacobian it is good to a few digits."""
        slides = self.slides(point.u)
        try:
            bordered = self._bordered(point, previous, np.vstack([self._slope(point), slides]), slides, factors)
            step, further = bordered.solve(0 * point.u, np.eye(1 + len(slides))[0])
            more = bordered.solve(bordered.misfit(step, further), 0 * further)
        except np.linalg.LinAlgError:
            raise SolveError("the branch has no one direction there") from None
        return self.unit(Point(step + more[0], float(further[0] + more[1][0])))

    def corrected(self, guess: Point, normal: Point, accuracy: float) -> Corrected:
        """By Newton's method, within the plane that has this normal. If that is along p, then p stays."""
        slides, fixed = self.slides(guess.u), not normal.u.any()
        point, speeds, before, fresh, kept = guess, np.zeros(len(slides)), math.inf, 0, None
        for steps in range(_MOST_STEPS):
            system = self.system_at(point.p)
            defect = defect_of(system, point.u) + speeds @ slides
            if not np.isfinite(defect).all():
                break
            if not defect.any() or relative_defect(system, point.u, defect) <= _ROUNDOFF:
                return Corrected(point, fresh, _ROUNDOFF, peak(speeds @ slides), kept.inverse if kept else None)
            try:
                slope = 0 * defect if fixed or kept else self._slope(point)
                bordered, fresh = (
                    kept or self._bordered(point, normal, np.vstack([slope, slides]), slides),
                    fresh + (not kept),
                )
                step, further = bordered.solve(defect, np.zeros(1 + len(slides)))
            except np.linalg.LinAlgError:
                break
            size = max(peak(step) / self.units[0], abs(further[0]) / self.units[1])
            if kept and not size < _STILL_GOOD * before:
                kept = None
                continue
            if not size < before and before > _STAGNANT:
                break
            point, speeds = point.moved(Point(step, float(further[0])), 1.0), speeds + further[1:]
            left = size * min(size / before * (2 if kept else 1), 1.0) if steps else size
            kept = bordered if system.solve_cost == 1 and size < _STILL_GOOD * min(before, 1.0) else None
            if left <= accuracy or before / 2 < size < _STAGNANT:
                return Corrected(point, fresh, left, peak(speeds @ slides), kept.inverse if kept else None)
            before = size
        raise SolveError("Newton's method did not converge")

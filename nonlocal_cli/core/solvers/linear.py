"""Linear solves that check their own true residual."""

import math
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array, Function, peak
from ..support.errors import SolveError
from .system import Linearisation, Shift, System

_BACKWARD_ERROR = 1e-12  # a little above what a Krylov solve or a factorisation leaves
_LEAST_REDUCTION = 1e-3  # a singular matrix gives a huge u, and so a small backward error with no progress
_ROUGH = 1e-2  # a relative residual with which Newton's method still gains two digits a step
_MOST_PASSES = 6
_ROUNDOFF = 1e-13  # relative to u: a correction this small changes nothing
_PROGRESS = 8  # a correction that has not fallen by this factor is only round-off


@dataclass(frozen=True)
class Solved:
    u: Array
    residual: float  # the true residual, relative to the right-hand side, in the maximum norm
    noise: float  # the last correction, where a factorisation lets them go on until only round-off is left


class DefectCorrection:
    """For A + shift, set up once and solved for many right-hand sides. A is a linearisation of the system."""

    def __init__(self, system: System, matrix: Linearisation, shift: Shift = 0.0, many: bool = False) -> None:
        self._matrix, self._shift, self._scaling = matrix, shift, system.scaling
        self._norm = system.radius + peak(matrix.damping + shift)
        self.inverse = matrix.inverse(shift, many)
        self._contraction = math.nan  # the worst relative error of the inverse so far

    def _size(self, residual: Array) -> float:
        return peak(residual * self._scaling if np.ndim(self._scaling) else residual)

    def solve(self, rhs: Array) -> Solved:
        return self.annul(lambda u: rhs - self._matrix.apply(u) - self._shift * u, rhs)

    def roughly(self, rhs: Array) -> Array:
        """To a few digits, if that saves much."""
        if self.inverse.loose:
            u = self.inverse.loose(rhs)
            if self._size(rhs - self._matrix.apply(u) - self._shift * u) <= _ROUGH * self._size(rhs):
                return u
        return self.solve(rhs).u

    def quickly(self, rhs: Array, accuracy: float) -> Array:
        """To a relative accuracy, with no more checks than the earlier solves have shown to be needed."""
        if self.inverse.down_to and accuracy > _BACKWARD_ERROR:
            u = self.inverse.down_to(accuracy / _PROGRESS, rhs)
            if self._size(rhs - self._matrix.apply(u) - self._shift * u) <= _PROGRESS * accuracy * self._size(rhs):
                return u
        if not self._contraction**2 <= accuracy:
            return self.solve(rhs).u
        u = self.inverse(rhs)
        return u if self._contraction <= accuracy else u + self.inverse(rhs - self._matrix.apply(u) - self._shift * u)

    def annul(self, defect: Function, residual: Array) -> Solved:
        """The u at which defect(u) = residual − (A + shift) u vanishes."""
        u, load, previous = np.zeros(len(residual), np.result_type(residual, self._shift)), self._size(residual), np.inf
        if load == 0:
            return Solved(u, 0.0, 0.0)
        for count in range(_MOST_PASSES):
            correction = self.inverse(residual)
            u += correction
            if not np.isfinite(u).all():
                break
            residual = defect(u)
            change, size, misfit = peak(correction), peak(u), self._size(residual)
            if count == 1 and self.inverse.cheap:
                self._contraction = float(np.fmax(self._contraction, change / size))
            if misfit <= _BACKWARD_ERROR * (self._norm * size + load) and misfit < _LEAST_REDUCTION * load:
                if not self.inverse.cheap:
                    return Solved(u, misfit / load, 0.0)
                if change <= _ROUNDOFF * size or change > previous / _PROGRESS:
                    return Solved(u, misfit / load, change)
            previous = change
        raise SolveError(
            f"The linear solve did not converge (relative residual {self._size(residual) / load:.1e}). The operator is "
            "singular or nearly so. Run `nonlocal check`, and check the sign of any `absorption` and that the domain "
            "is not over 1e10 kernel widths long."
        )

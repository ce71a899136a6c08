"""A costly array-valued function of time, read off polynomials so that time steps need not compute it."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from ..support.arrays import UNDERFLOW, Array, merged, peak
from ..support.chebyshev import DEGREE, NODES, TAIL, TO_COEFFICIENTS

_DEGREES = np.arange(DEGREE + 1)
_REMEMBERED = 3  # steps move forward, and only a rejected one looks back
_SHORTEST = 1e-6  # of the duration: a piece that is still rough is computed directly
_TOLERANCE = 1e-13  # clear of the round-off in a formula's values
_SIZE_TIMES = np.array([0.01, 0.3, 0.6, 0.99])  # of the duration, at which to find the function's size
_FAINT = 1e-4  # of that size
_LEAST_SIZE = 1e-280  # a tolerance times this does not underflow
_TIME_ROUNDOFF = 1e-15  # relative: samples stay this far inside a piece, on their own side of an event
_MOST_JITTER = 1e-11  # of the values: rounded times must not explain away a jump


class Timeline:
    """`function` on (0, duration), resolved to `tolerance` piece by piece as it is needed. No piece spans an event."""

    def __init__(
        self, function: Callable[[float], Array], duration: float, events: Array, tolerance: float = _TOLERANCE
    ) -> None:
        self._function, self._tolerance = function, tolerance
        self._cuts = merged([0.0, duration or 1.0], events)
        self._rough: set[tuple[float, float]] = set()
        self._pieces: dict[tuple[float, float], Array] = {}

    @cached_property
    def _faint(self) -> float:
        """Values below this are too small a part of the whole to be resolved for their own sake."""
        return _FAINT * max(peak(self._function(t)) for t in (self._cuts[-1] * _SIZE_TIMES).tolist()) + _LEAST_SIZE

    def __call__(self, t: float) -> Array:
        start, stop = self._piece(t)
        if (start, stop) in self._rough:
            return self._function(t)
        angle, coefficients = (
            math.acos(min(max((2 * t - start - stop) / (stop - start), -1), 1)),
            self._pieces[start, stop],
        )
        return np.reshape(np.cos(angle * _DEGREES) @ coefficients.reshape(len(_DEGREES), -1), coefficients.shape[1:])

    def rate(self, t: float) -> Array:
        start, stop = self._piece(t)
        slopes = chebyshev.chebder(self._pieces[start, stop], scl=2 / (stop - start))
        return np.asarray(chebyshev.chebval((2 * t - start - stop) / (stop - start), slopes))

    def _piece(self, t: float) -> tuple[float, float]:
        index = min(max(int(np.searchsorted(self._cuts, t)), 1), len(self._cuts) - 1)
        start, stop = float(self._cuts[index - 1]), float(self._cuts[index])
        while True:
            last = stop - start < _SHORTEST * self._cuts[-1]
            if (start, stop) not in self._pieces and (last or (start, stop) not in self._rough):
                self._fit(start, stop)
            if last or (start, stop) not in self._rough:
                return start, stop
            middle = (start + stop) / 2
            start, stop = (start, middle) if t < middle else (middle, stop)

    def _fit(self, start: float, stop: float) -> None:
        first, last = start * (1 + _TIME_ROUNDOFF) + UNDERFLOW, stop * (1 - _TIME_ROUNDOFF)
        times = np.clip(start + (stop - start) * (NODES + 1) / 2, first, last)
        values = np.array([self._function(t) for t in times.tolist()])
        coefficients = np.tensordot(TO_COEFFICIENTS, values, 1)
        jitter = min(_TIME_ROUNDOFF * stop / (stop - start), _MOST_JITTER)
        if peak(coefficients[-TAIL:]) > (self._tolerance + jitter) * max(peak(values), self._faint):
            self._rough.add((start, stop))
        self._pieces = dict([*self._pieces.items(), ((start, stop), coefficients)][-_REMEMBERED:])

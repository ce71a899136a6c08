"""A costly array-valued function of time, read off polynomials so that time steps need not compute it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from ..support.arrays import Array, merged, peak
from ..support.chebyshev import DEGREE, NODES, TO_COEFFICIENTS

_REMEMBERED = 3  # steps move forward, and only a rejected one looks back
_SHORTEST = 1e-6


class Timeline:
    """`function` on (0, duration), resolved to `tolerance` piece by piece as it is needed. No piece spans an event."""

    def __init__(
        self, function: Callable[[float], Array], duration: float, events: Array, tolerance: float = 1e-13
    ) -> None:
        self._function, self._tolerance = function, tolerance
        self._cuts = merged([0.0, duration or 1.0], events)
        self._rough: set[tuple[float, float]] = set()
        self._pieces: dict[tuple[float, float], Array] = {}

    @cached_property
    def _faint(self) -> float:
        """Values below this are too small a part of the whole to be resolved for their own sake."""
        return (
            1e-4 * max(peak(self._function(t)) for t in (self._cuts[-1] * np.array([0.01, 0.3, 0.6, 0.99])).tolist())
            + 1e-280
        )

    def __call__(self, t: float) -> Array:
        start, stop = self._piece(t)
        if (start, stop) in self._rough:
            return self._function(t)
        return np.tensordot(
            chebyshev.chebvander((2 * t - start - stop) / (stop - start), DEGREE)[0], self._pieces[start, stop], 1
        )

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
        times = np.clip(start + (stop - start) * (NODES + 1) / 2, start * (1 + 1e-15) + 1e-300, stop * (1 - 1e-15))
        values = np.array([self._function(t) for t in times.tolist()])
        coefficients = np.tensordot(TO_COEFFICIENTS, values, 1)
        jitter = min(1e-15 * stop / (stop - start), 1e-11)
        if peak(coefficients[-3:]) > (self._tolerance + jitter) * max(peak(values), self._faint):
            self._rough.add((start, stop))
        self._pieces = dict([*self._pieces.items(), ((start, stop), coefficients)][-_REMEMBERED:])

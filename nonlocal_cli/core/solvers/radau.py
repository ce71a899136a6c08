"""Radau IIA collocation for stiff problems (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.8).

scipy's `Radau` must be given the Jacobian as a matrix, and has no public way to use another linear solver.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ..support.arrays import EPS, Array, Function, inside, peak
from .system import Linearisation

Rate = Callable[[float, Array], Array]
Linearise = Callable[[float, Array], Linearisation]

_STAGES = ((1e-5, 3), (1e-9, 5), (0.0, 7))  # above each tolerance; more take longer steps, but more factorisations
_MOST_ITERATIONS = 10
_STALLED = 0.5  # a contraction no better than this is round-off
_NEWTON_SHARE = 0.03  # of the tolerance, for what the iteration leaves
_SLOW_CONTRACTION = 0.2  # from here on a fresh Jacobian pays
_INTERPOLATION = 4  # the error of interpolating at these nodes, over the first term left out
_SAFETY = 0.85
_MOST_SHRINK, _MOST_GROWTH = 0.1, 8.0
_WORTH_FACTORISING = 2.0  # a step that would grow by less is kept, and its factors with it


@dataclass(frozen=True)
class _Tableau:
    """The stages less u are the values at `nodes` of a polynomial that vanishes at 0."""

    nodes: Array
    to_series: Array  # from those values to its Legendre coefficients
    slopes: Array  # and to its slopes at 0 and at the nodes
    poles: Array  # the eigenvalues of the slopes at the nodes: the real one, and one of each conjugate pair
    to_modes: Array
    from_modes: Array


@cache
def _tableau(stages: int) -> _Tableau:
    basis = np.eye(stages + 1)
    points = np.concatenate([[-1], np.sort(legendre.legroots(basis[-1] - basis[-2]))[:-1], [1]])
    to_series = np.linalg.inv(legendre.legvander(points, stages))[:, 1:]
    slopes = legendre.legvander(points, stages - 1) @ legendre.legder(to_series, scl=2)
    poles, vectors = np.linalg.eig(slopes[1:])
    kept = np.argsort(poles.imag)[stages // 2 :]
    doubled = np.where(poles[kept].imag > 0, 2, 1)
    return _Tableau(
        (points[1:] + 1) / 2, to_series, slopes, poles[kept], np.linalg.inv(vectors)[kept], vectors[:, kept] * doubled
    )


def _stages_for(tolerance: float) -> int:
    return next(stages for least, stages in _STAGES if tolerance > least)


class Radau:
    """Steps from t to `stop`, with the attributes of scipy's `OdeSolver`.

    Errors, times `relevance`, are in the maximum norm. A step that passes one of the `saves` is held to the
    tolerance all along, and not only at its end.
    """

    def __init__(
        self,
        rate: Rate,
        linearise: Linearise,
        t: float,
        y: Array,
        stop: float,
        saves: Array,
        first_step: float,
        max_step: float,
        rtol: float,
        atol: float,
        relevance: Array | float = 1.0,
    ) -> None:
        self._rate, self._linearise, self._stop, self._saves = rate, linearise, stop, saves
        self._max_step, self._rtol, self._atol = max_step, rtol, atol
        self._relevance = np.maximum(relevance, EPS)
        self._tableau = _tableau(_stages_for(rtol))
        self.t, self.y, self.step_size, self.status = t, y, 0.0, "running"
        self._next_step = first_step
        self._series = np.zeros((len(self._tableau.nodes) + 1, len(y)))
        self._refresh()

    def _refresh(self) -> None:
        self._jacobian, self._fresh = self._linearise(self.t, self.y), True
        self._solvers: list[Function] = []
        self._factorised_for = 0.0

    def step(self) -> None:
        while (
            dt := min(self._next_step, self._max_step, self._stop - self.t)
        ) > 4 * EPS * self.t or dt == self._stop - self.t:
            found = self._collocate(dt)
            if found is None:
                self._next_step = dt / 2 if self._fresh else dt
                self._refresh()
                continue
            stages, contraction = found
            error = max(self._error(dt, stages), self._error_within(dt, stages))
            factor = float(np.clip(_SAFETY * max(error, EPS) ** (-1 / (len(stages) + 1)), _MOST_SHRINK, _MOST_GROWTH))
            self._next_step = dt if error <= 1 and _SAFETY < factor < _WORTH_FACTORISING else dt * factor
            if error <= 1:
                self._accept(dt, stages, contraction)
                return
        self.status = "failed"

    def _accept(self, dt: float, stages: Array, contraction: float) -> None:
        finished = dt == self._stop - self.t
        self.t, self.y = self._stop if finished else self.t + dt, self.y + stages[-1]
        self.step_size, self.status = dt, "finished" if finished else "running"
        self._series, self._fresh = self._tableau.to_series @ stages, False
        self._series[0] += self.y - stages[-1]
        if not finished and (contraction > _SLOW_CONTRACTION or min(self._next_step, self._max_step) != dt):
            self._refresh()

    def dense_output(self) -> Function:
        """From times within the last step to u, one a column."""
        return lambda times: np.asarray(legendre.legval(1 + 2 * (times - self.t) / self.step_size, self._series))

    def _scale(self, change: Array) -> Array:
        return np.asarray(
            (self._atol + self._rtol * np.maximum(np.abs(self.y), np.abs(self.y + change))) / self._relevance
        )

    def _collocate(self, dt: float) -> tuple[Array, float] | None:
        """The stages less u by simplified Newton, and how fast that contracted. None if it did not."""
        tableau, previous = self._tableau, np.inf
        if self._factorised_for != dt:
            real, *others = tableau.poles / dt
            self._solvers, self._factorised_for = [self._jacobian.inverse(z).roughly for z in (real.real, *others)], dt
        stages = self._predicted(dt)
        for iteration in range(_MOST_ITERATIONS):
            rates = [
                self._rate(self.t + dt * c, self.y + stage) for c, stage in zip(tableau.nodes, stages, strict=True)
            ]
            real, *others = tableau.to_modes @ (rates - tableau.slopes[1:] @ stages / dt)
            if not np.isfinite(real).all():
                return None
            modes = [solve(defect) for solve, defect in zip(self._solvers, (real.real, *others), strict=True)]
            change = (tableau.from_modes @ modes).real
            stages += change
            size = peak(change / self._scale(stages[-1]))
            contraction = size / previous
            left = size * contraction / (1 - contraction) if iteration and contraction < 1 else size
            # Round-off in a stiff rate may stop the contraction, and within the tolerance that does no harm.
            if left < _NEWTON_SHARE or (contraction > _STALLED and size < 1):
                return stages, contraction
            if not contraction < 1:
                return None
            previous = size
        return None

    def _predicted(self, dt: float) -> Array:
        """The last step's polynomial goes on, unless the new step is so long that it would stray."""
        if dt > _WORTH_FACTORISING * self.step_size:
            return np.zeros((len(self._tableau.nodes), len(self.y)))
        return np.asarray(self.dense_output()(self.t + dt * self._tableau.nodes).T - self.y)

    def _error(self, dt: float, stages: Array) -> float:
        """From the defect of the polynomial at the start of the step, with its stiff part damped."""
        slope, damp, scale = self._tableau.slopes[0] @ stages / dt, self._solvers[0], self._scale(stages[-1])
        error = damp(self._rate(self.t, self.y) - slope)
        if peak(error / scale) > 1:  # it may only be what the step itself damps away
            error = damp(self._rate(self.t, self.y + error) - slope)
        return float(np.nan_to_num(peak(error / scale), nan=np.inf))

    def _error_within(self, dt: float, stages: Array) -> float:
        """The next term of the series. What follows its data stiffly is right at the nodes, however far apart."""
        if not len(inside(self._saves, self.t, self.t + dt - 16 * EPS * self.t)):
            return 0.0
        terms = [peak(term / self._scale(stages[-1])) for term in self._tableau.to_series[-4:] @ stages]
        earlier, last = sum(terms[:2]), sum(terms[2:])  # in pairs, since every other term may vanish
        fall = min(last / earlier, 1.0) if earlier else 1.0
        return float(_INTERPOLATION * (terms[-1] * fall**0.5 + terms[-2] * fall))

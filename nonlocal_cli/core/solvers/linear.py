"""Linear solves that check their own true residual."""

from dataclasses import dataclass

import numpy as np

from ..methods.space import Space
from ..support.arrays import Array, peak
from ..support.errors import SolveError

_BACKWARD_ERROR = 1e-12
_MOST_PASSES = 6


@dataclass(frozen=True)
class Solved:
    u: Array
    residual: float  # the true residual, relative to the right-hand side, in the maximum norm
    noise: float  # the last correction, where solves are cheap enough to repeat until only round-off is left


class ShiftedSystem:
    """L u + shift · u = rhs, set up once and solved for many right-hand sides."""

    def __init__(self, discretisation: Space, shift: Array) -> None:
        self._discretisation, self._shift = discretisation, shift
        self.approximate = discretisation.solver(shift)

    def solve(self, rhs: Array, t: float | None = None) -> Solved:
        """By defect correction. The exterior data are those of time t, or zero if t is None."""
        operator = self._discretisation
        norm = operator.radius + peak(self._shift)
        u = np.zeros(len(rhs))
        residual = rhs if t is None else rhs - operator.apply(u, t)
        load, previous = peak(residual), np.inf
        if load == 0:
            return Solved(u, 0.0, 0.0)
        for _ in range(_MOST_PASSES):
            correction = self.approximate(residual)
            u += correction
            if not np.isfinite(u).all():
                break
            residual = rhs - operator.apply(u, t) - self._shift * u
            change, size, misfit = peak(correction), peak(u), peak(residual)
            small = misfit <= _BACKWARD_ERROR * (norm * size + load) and misfit < 1e-3 * load
            if small and not operator.cheap_solves:
                return Solved(u, misfit / load, 0.0)
            if small and (change <= 1e-13 * size or change > previous / 8):
                return Solved(u, misfit / load, change)
            previous = change
        raise SolveError(
            f"The linear solve did not converge (relative residual {peak(residual) / load:.1e}). The operator is "
            "singular or nearly so. Run `nonlocal check`, and check the sign of any `absorption` and that the domain "
            "is not over 1e10 kernel widths long."
        )

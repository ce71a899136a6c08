"""The forcing that makes a chosen function the solution."""

from collections.abc import Callable

import numpy as np

from .applied import Applied
from .arrays import Array, peak
from .fields import Derived, Field, Glued, at_time
from .legendre import coefficients_of, gauss, vandermonde
from .problem import Given, Problem

_TIME_NODES = 16


def manufactured_forcing(problem: Problem, exact: Field) -> Field:
    """u_t + L u + c u − r(u) for u = exact, with the problem's own rule beyond each end."""
    u = _continued(problem, exact)
    window = (problem.a, problem.b)

    def applied(t: float) -> Field:
        return Applied(problem.kernel, at_time(u, t), window, window if problem.left == "closed" else None)

    at_start = applied(0.0)
    history = _History(applied, exact, problem.duration) if u.varies_in_time else None

    def forcing(x: Array, t: float) -> Array:
        values = history(x, t) if history else at_start(x)
        if problem.pure_diffusion:
            return values
        known = exact(x, t)
        reacted = problem.reaction(known.ravel(), x.ravel(), t).reshape(x.shape) if problem.reaction else 0.0
        return np.asarray(values + problem.absorption(x) * known - reacted)

    field = Derived(forcing, [at_start, problem.absorption])
    field.key = exact.key
    field.varies_in_time = u.varies_in_time or (problem.reaction is not None and problem.duration > 0)
    return field


def _continued(problem: Problem, exact: Field) -> Field:
    a, b, span = problem.a, problem.b, problem.span
    if problem.left == "periodic":
        places = np.concatenate([[a], exact.breaks(a, b)]) + span * np.arange(-3, 4)[:, None]
        return Derived(lambda x, t: exact(a + (x - a) % span, t), [exact], places.ravel().tolist())
    left, right = (rule.value if isinstance(rule, Given) else exact for rule in (problem.left, problem.right))
    return Glued(left, exact, right, -np.inf if left is exact else a, np.inf if right is exact else b)


class _History:
    """u_t + L u at the points last asked for, read off polynomials in t, since L u is too costly for every step."""

    def __init__(self, applied: Callable[[float], Field], exact: Field, duration: float) -> None:
        self._applied, self._exact, self._duration = applied, exact, duration or 1.0
        self._x = np.empty(0)
        self._pieces: dict[tuple[float, float], Array | None] = {}
        self._operators: dict[float, Field] = {}

    def __call__(self, x: Array, t: float) -> Array:
        if not np.array_equal(x, self._x):
            self._x, self._pieces = x.copy(), {}
        start, stop = 0.0, self._duration
        while (coefficients := self._piece(start, stop)) is None:
            middle = (start + stop) / 2
            start, stop = (start, middle) if t < middle else (middle, stop)
        return np.asarray(coefficients @ vandermonde(np.array((t - start) / (stop - start)), _TIME_NODES))

    def _piece(self, start: float, stop: float) -> Array | None:
        """Legendre coefficients in t, or None if one polynomial does not resolve u over this stretch."""
        if (start, stop) not in self._pieces:
            times = (start + (stop - start) * gauss(_TIME_NODES)[0]).tolist()
            u = coefficients_of(np.stack([self._exact(self._x, t) for t in times], axis=-1))
            found = None
            if peak(u[..., -2:]) <= 1e-13 * peak(u) or stop - start < 1e-6 * self._duration:
                operators = [self._operators.setdefault(t, self._applied(t)) for t in times]
                found = coefficients_of(np.stack([operator(self._x) for operator in operators], axis=-1))
                found[..., :-1] += np.polynomial.legendre.legder(u, scl=2 / (stop - start), axis=-1)
            self._pieces[start, stop] = found
        return self._pieces[start, stop]

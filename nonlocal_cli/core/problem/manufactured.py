"""The forcing that makes a chosen function the solution."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..functions.fields import Derived, Field, Glued
from ..functions.timeline import Timeline
from ..support.arrays import EMPTY, Array
from .defining_integral import DefiningIntegral
from .problem import Given, Problem


def manufactured_forcing(problem: Problem, exact: Field) -> Field:
    """u_t + L u + c u − r(u) for u = exact, with the problem's own rule beyond each end."""
    u = _continued(problem, exact)
    window = (problem.a, problem.b)

    def applied(t: float) -> Field:
        return DefiningIntegral(problem.kernel, u.at(t), window, problem.walls)

    at_start = applied(0.0)
    history = _History(applied, exact, problem.duration) if u.varies_in_time else None

    def forcing(x: Array, t: float) -> Array:
        values = history(x, t) if history else at_start(x)
        if problem.pure_diffusion:
            return values
        known = exact(x, t)
        reacted = problem.reaction(known.ravel(), x.ravel(), t).reshape(x.shape) if problem.reaction else 0.0
        return np.asarray(values + problem.absorption(x) * known - reacted)

    field = Derived(forcing, [at_start, problem.absorption, *([exact] if history else [])])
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
    """u_t + L u. Once a time stepper keeps asking for the same points, L u is interpolated in t."""

    def __init__(self, applied: Callable[[float], Field], exact: Field, duration: float) -> None:
        self._applied, self._exact, self._duration = lru_cache(32)(applied), exact, duration
        self._events = exact.events(duration)
        self._start(EMPTY)

    def _start(self, x: Array) -> None:
        self._x, self._calls = x, 0
        self._u = Timeline(lambda t: self._exact(x, t), self._duration, self._events)
        self._operator = Timeline(lambda t: self._applied(t)(x), self._duration, self._events, 1e-12)

    def __call__(self, x: Array, t: float) -> Array:
        if not np.array_equal(x, self._x):
            self._start(x.copy())
        self._calls += 1
        return np.asarray(self._u.rate(t) + (self._operator(t) if self._calls > 8 else self._applied(t)(x)))

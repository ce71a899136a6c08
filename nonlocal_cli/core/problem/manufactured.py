"""The forcing that makes a chosen function the solution."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..functions.fields import Accuracy, Derived, Field, Glued
from ..functions.timeline import Timeline
from ..kernels.two_sided import TwoSided
from ..support.arrays import EMPTY, GOLDEN_SECTION, Array, peak
from ..support.errors import InputError
from .boundary import Given
from .defining_integral import DefiningIntegral
from .domain import Domain
from .problem import ScalarProblem
from .timespan import STEADY

_PERIODS = 3  # on each side: a wrapped kernel reaches half of one, and the margin of the integral the rest
_SAME = 1e-13  # relative: what rounding x makes of a periodic function
_REMEMBERED = 32  # times at which L u keeps its panels
_DIRECT_CALLS = 8  # at the same points, before it is worth the 17 evaluations of an interpolant
_TOLERANCE = 1e-12  # of that interpolant: a quadrature is noisier than a formula


def manufactured_forcing(problem: ScalarProblem, exact: Field) -> Field:
    """u_t + L u + c u − r(u) for u = exact, with the problem's own rule beyond each end."""
    equation, domain = problem.equation, problem.domain
    u = exact if domain.in_plane else continued(domain, exact, problem.time.duration)
    in_plane = _in_plane(problem, exact) if domain.in_plane else None

    def applied(t: float) -> Field:
        if in_plane:
            return in_plane(t)
        if not domain.is_interval:
            return _on_lattice(problem, u.at(t))
        kernel, walls = TwoSided(equation.kernel, equation.kernel), [wall.place for wall in domain.walls]
        return DefiningIntegral(kernel, u.at(t), (domain.a, domain.b), walls)

    at_start = applied(0.0)
    history = History(applied, exact, problem.time.duration) if u.varies_in_time else None

    def forcing(x: Array, t: float, accuracy: Accuracy) -> Array:
        values = history(x, t, accuracy) if history else at_start(x, t, accuracy)
        if equation.pure_diffusion:
            return values
        known = exact(x, t, accuracy)
        reacted = equation.reacted(known.ravel(), x.ravel(), t).reshape(x.shape)
        return np.asarray(values + equation.absorption(x, t, accuracy) * known - reacted)

    field = Derived(forcing, [at_start, equation.absorption, *([exact] if history else [])])
    field.key = exact.key
    field.varies_in_time = u.varies_in_time or (equation.reaction is not None and problem.time != STEADY)
    return field


def _in_plane(problem: ScalarProblem, exact: Field) -> Callable[[float], Field]:
    from .plane import PlaneProblem
    from .plane_manufactured import Sampler

    assert isinstance(problem, PlaneProblem)
    sampler, kernel = Sampler([problem.domain], [exact], [problem.kernel]), problem.kernel
    return lambda t: sampler(lambda grid: grid.times(exact(grid.points, t), grid.symbol(kernel)))


def _on_lattice(problem: ScalarProblem, u: Field) -> Field:
    from .lattice import LatticeProblem, defining_sum

    assert isinstance(problem, LatticeProblem)
    dispersal = defining_sum(problem.bonds, u, problem.domain, problem.domain.walls, dispersing=True)
    return Derived(lambda x, *_: -dispersal(x), [dispersal])


def _repeats(domain: Domain, exact: Field, duration: float) -> bool:
    """Then the seam is no break, beside which a singular kernel would magnify round-off."""
    x = domain.probes([exact])
    try:
        return all(
            peak(exact(x + shift, t) - exact(x, t)) <= _SAME * peak(exact(x, t))
            for t in {0.0, GOLDEN_SECTION * duration}
            for shift in (-domain.span, domain.span)
        )
    except InputError:  # it has no value outside the period
        return False


def continued(domain: Domain, exact: Field, duration: float) -> Field:
    a, b = domain.a, domain.b
    if domain.periodic and _repeats(domain, exact, duration):
        return exact
    if domain.periodic:
        places = (
            np.concatenate([[a], exact.breaks(a, b) if domain.is_interval else []])
            + domain.span * np.arange(-_PERIODS, _PERIODS + 1)[:, None]
        )
        return Derived(lambda x, t, accuracy: exact(domain.wrap(x), t, accuracy), [exact], places.ravel().tolist())
    left, right = (rule.value if isinstance(rule, Given) else exact for rule in (domain.left, domain.right))
    return Glued(left, exact, right, -np.inf if left is exact else a, np.inf if right is exact else b)


class History:
    """u_t + applied(t). Once a time stepper keeps asking for the same points, the second term is interpolated in t."""

    def __init__(self, applied: Callable[[float], Field], exact: Field, duration: float, noise: float = 0.0) -> None:
        self._tolerance = max(_TOLERANCE, noise)
        self._applied, self._exact, self._duration = lru_cache(_REMEMBERED)(applied), exact, duration
        self._events = exact.events(duration)
        self._start(EMPTY, Accuracy.OVERALL)

    def _start(self, x: Array, accuracy: Accuracy) -> None:
        self._x, self._calls = x, 0
        self._u = Timeline(lambda t: self._exact(x, t, accuracy), self._duration, self._events)
        self._operator = Timeline(
            lambda t: self._applied(t)(x, t, accuracy), self._duration, self._events, self._tolerance
        )

    def __call__(self, x: Array, t: float, accuracy: Accuracy) -> Array:
        if not np.array_equal(x, self._x):
            self._start(x.copy(), accuracy)
        self._calls += 1
        return np.asarray(
            self._u.rate(t) + (self._operator(t) if self._calls > _DIRECT_CALLS else self._applied(t)(x, t, accuracy))
        )

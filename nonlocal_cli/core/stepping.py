"""Time stepping for u_t = f + r(u) − c u − L u."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .arrays import Array, inside, merged, peak
from .discretisation import Discretisation
from .errors import InputError
from .newton import reaction_slope

TIME_SHARE = 1 / 30  # of the tolerance, for the error of time stepping
_RK4_LIMIT = 2.785  # of dt times the fastest decay rate
_STIFF = 4000  # explicit steps cost about twice this many products
_OVERFLOW = 1e100
MOST_STEPS = 2_000_000


@dataclass(frozen=True)
class Schedule:
    """u is kept at `saves`. With a `dt`, steps are fixed."""

    saves: Array
    dt: float | None = None
    report: Callable[[float], None] = lambda t: None


@dataclass(frozen=True)
class History:
    """One row for each save reached. `failure` says why that is not all of them."""

    u: Array
    roughness: Array  # the worst over all steps
    steps: int
    reached: float
    failure: str = ""
    interrupted: bool = False


class _Stuck(Exception):
    pass


class _Equation:
    def __init__(self, discretisation: Discretisation) -> None:
        self.space, self._problem, self._x = discretisation, discretisation.problem, discretisation.nodes
        self._absorption = discretisation.sample(self._problem.absorption)
        self._forcing = None if self._problem.forcing.varies_in_time else discretisation.sample(self._problem.forcing)

    def rate(self, t: float, u: Array) -> Array:
        forcing = self._problem.forcing(self._x, t) if self._forcing is None else self._forcing
        total = forcing - self._absorption * u - self.space.apply(u, t)
        return np.asarray(total + self._problem.reaction(u, self._x, t) if self._problem.reaction else total)

    def damping(self, t: float, u: Array) -> Array:
        """c − ∂r/∂u: the Jacobian is −(L + damping)."""
        if self._problem.reaction is None:
            return self._absorption
        return np.asarray(self._absorption - reaction_slope(self._problem.reaction, u, self._x, t))


def march(discretisation: Discretisation, initial: Array, schedule: Schedule, tolerance: float) -> History:
    equation, saves = _Equation(discretisation), schedule.saves
    kept = np.empty((len(saves), len(initial)))
    kept[0], count, steps, t, u = initial, 1, 0, 0.0, initial
    roughness, size = discretisation.roughness(initial), peak(initial)
    failure, interrupted = "", False
    try:
        with np.errstate(all="ignore"):
            stepper = _Fixed(equation, schedule.dt) if schedule.dt else _Adaptive(equation, tolerance, schedule)
            for start, stop in pairwise(saves.tolist()):
                margin = 1e-12 * stop
                for begin, end in pairwise(
                    [start, *inside(np.array(discretisation.problem.events), start + margin, stop - margin), stop]
                ):
                    for t, u in stepper.advance(begin, end, u):  # noqa: B020
                        steps += 1
                        if not peak(u) < _OVERFLOW or steps > MOST_STEPS:
                            raise _Stuck
                        if peak(u) < 10 * size:  # a blow-up sharpens without end, and no mesh can follow it
                            roughness = np.maximum(roughness, discretisation.roughness(u))
                        schedule.report(t)
                kept[count], count, size = u, count + 1, max(size, peak(u))
                roughness = np.maximum(roughness, discretisation.roughness(u))
    except _Stuck:
        count -= count > 1 and saves[count - 1] > t * (1 - 1e-6)  # a save that fell on the blow-up itself means nothing
        failure = _diagnosis(t, u, peak(kept[:count]), steps)
    except KeyboardInterrupt:
        failure, interrupted = f"Interrupted at t = {t:.6g}.", True
    return History(kept[:count], roughness, steps, t, failure, interrupted)


def _diagnosis(t: float, u: Array, size: float, steps: int) -> str:
    if steps > MOST_STEPS:
        return f"Time stepping stopped at t = {t:.6g}, after {MOST_STEPS:,} steps. Loosen solver.tolerance or raise dt."
    if not peak(u) < 30 * size:
        return f"The solution blows up at t = {t:.6g}. Stop earlier with time.end, or check the reaction."
    return f"Steps stalled at t = {t:.6g}: u blows up, or leaves the range where the reaction is defined."


class _Fixed:
    """The classical Runge-Kutta method, with dt shortened to land on each save."""

    def __init__(self, equation: _Equation, dt: float) -> None:
        self._equation, self._dt = equation, dt
        vector = np.random.default_rng(0).standard_normal(len(equation.space.nodes))
        for _ in range(60):  # the power method, since `radius` is only a bound
            vector = equation.space.apply(vector / (np.linalg.norm(vector) or 1.0))
        self._radius = min(1.03 * float(np.linalg.norm(vector)), equation.space.radius)

    def advance(self, start: float, stop: float, u: Array) -> Iterator[tuple[float, Array]]:
        rate = self._equation.rate
        count = math.ceil((stop - start) / self._dt * (1 - 1e-12))
        dt = (stop - start) / count
        for step in range(count):
            t = start + step * dt
            k1 = rate(t, u)
            k2 = rate(t + dt / 2, u + dt / 2 * k1)
            k3 = rate(t + dt / 2, u + dt / 2 * k2)
            if step % 4 == 0:  # the stages too, or the method could settle on a false state that looks stable
                for stage in (u, u + dt / 2 * k1, u + dt * k3):
                    self._require_stable(t, stage)
            u = u + dt / 6 * (k1 + 2 * k2 + 2 * k3 + rate(t + dt, u + dt * k3))
            yield t + dt, u

    def _require_stable(self, t: float, u: Array) -> None:
        fastest = self._radius + float(self._equation.damping(t, u).max())
        if self._dt * fastest > _RK4_LIMIT:
            raise InputError(
                "time.dt",
                f"rk4 is unstable with dt = {self._dt:g}{f' from t = {t:g} on' if t else ''}. "
                f'Take dt below {0.99 * _RK4_LIMIT / fastest:.3g}, or use stepper = "adaptive".',
            )


class _Adaptive:
    """scipy's DOP853, or its Radau where the problem is stiff. Each stops exactly on the saves."""

    def __init__(self, equation: _Equation, tolerance: float, schedule: Schedule) -> None:
        self._equation, self._duration = equation, float(schedule.saves[-1])
        rest = np.zeros(len(equation.space.nodes))
        times = merged(equation.space.problem.events[:50], np.linspace(0, self._duration, 8)).tolist()
        # While u is still nothing, errors are measured against a small part of what the data will make of it.
        push = max(peak(np.nan_to_num(equation.rate(t, rest))) for t in times)
        self._least_size = 1e-6 * push * min(self._duration, 1 / equation.space.radius)
        self._tolerance = tolerance * TIME_SHARE  # scipy bounds the error of one step, and in the mean
        self._step: float | None = None

    def advance(self, start: float, stop: float, u: Array) -> Iterator[tuple[float, Array]]:
        t = start
        while t < stop:
            solver = self._solver(t, start, stop, u)
            size = max(peak(u), self._least_size)
            # Starting afresh now and then lets the method and the error scale follow the solution.
            for _ in range(200):
                solver.step()
                if solver.status == "failed":
                    raise _Stuck
                t, u = float(solver.t), solver.y
                self._step = max(solver.step_size, self._step or 0) if solver.status == "finished" else solver.step_size
                yield t, u
                if solver.status == "finished" or not size / 100 < max(peak(u), self._least_size) < 100 * size:
                    break

    def _solver(self, t: float, start: float, stop: float, u: Array) -> Any:
        from scipy.integrate import DOP853

        equation = self._equation
        # Data that switch at either end are read on this side of the switch.
        first, last = start * (1 + 4e-16) + 1e-300, stop * (1 - 4e-16)

        def rate(time: float, v: Array) -> Array:
            return equation.rate(min(max(time, first), last), v)

        if not np.isfinite(rate(t, u)).all():
            raise _Stuck
        fastest = equation.space.radius + max(float(equation.damping(t, u).max()), 0.0)
        size = max(peak(u), self._least_size) or max(peak(rate((t + stop) / 2, u)), peak(rate(stop, u))) / fastest
        tolerance = self._tolerance
        if equation.space.problem.reaction:  # errors may grow, and the faint leading edge of a front sets its speed
            size, tolerance = size / 1000, tolerance / 10
        stiff = fastest * self._duration > _STIFF and fastest * (stop - start) > 50
        # Radau's error estimate is of lower order than its result.
        tolerance = max(self._tolerance**0.8 if stiff else tolerance, 3e-14)
        step = min(2 * self._step, stop - t) if self._step else min(stop - t, 0.1 / fastest)
        options: dict[str, Any] = {"rtol": tolerance, "atol": tolerance * size + 1e-290, "first_step": step}
        return _radau(equation, rate, t, u, stop, options) if stiff else DOP853(rate, t, u, stop, **options)


def _radau(equation: _Equation, rate: Any, t: float, u: Array, stop: float, options: dict[str, Any]) -> Any:
    """Radau with our own solves. scipy is given only the diagonal part of the Jacobian, and so asks to factorise
    the diagonal matrix γ/dt + damping. That is just the shift to add to L."""
    from scipy.integrate import Radau
    from scipy.sparse import diags_array

    solver: Any = Radau(rate, t, u, stop, jac=lambda time, v: diags_array(-equation.damping(time, v)), **options)
    solver.lu = lambda matrix: equation.space.solver(matrix.diagonal())
    solver.solve_lu = lambda solve, rhs: solve(rhs)
    return solver

"""Time stepping for u_t = f + r(u) − c u − L u."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..methods.space import Space
from ..support.arrays import EPS, Array, Function, merged, peak, without_near_twins
from ..support.errors import InputError
from .newton import reaction_slope
from .radau import Radau

TIME_SHARE = 1 / 30  # of the tolerance, for the error of time stepping
_RK4_LIMIT = 2.785  # of dt times the fastest decay rate
_STIFF = 4000  # the fastest rate times the time left; explicit steps cost about twice this many products
_STABILITY_BOUND = 4  # the fastest rate times a step: an explicit one this long is held back by stability
_WORTH_IMPLICIT = 20  # and an implicit one shorter than this costs more than the explicit ones that it saves
_TRIAL_STEPS = 25  # implicit steps have this many to grow in
_STEPS_A_START = 200  # starting afresh now and then lets the error scale follow the solution
_OVERFLOW = 1e100
MOST_STEPS = 2_000_000


@dataclass(frozen=True)
class Schedule:
    """u is kept at `saves`. With a `dt`, steps are fixed."""

    saves: Array
    dt: float | None = None
    report: Callable[[float], None] = lambda t: None
    most_steps: int = MOST_STEPS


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
    def __init__(self, discretisation: Space) -> None:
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

    def fastest(self, t: float, u: Array) -> float:
        """A bound on the rate at which any disturbance dies."""
        return self.space.radius + max(float(self.damping(t, u).max()), 0.0)

    def linearise(self, t: float, u: Array) -> Callable[[complex], Function]:
        damping = self.damping(t, u)
        return lambda z: self.space.solver(damping + z)


class _Step(NamedTuple):
    """The end of a step, and u at any time within it."""

    t: float
    u: Array
    within: Callable[[Array], Array]


def march(discretisation: Space, initial: Array, schedule: Schedule, tolerance: float) -> History:
    equation, saves = _Equation(discretisation), schedule.saves
    kept = np.empty((len(saves), len(initial)))
    kept[0], count, steps, t, u = initial, 1, 0, 0.0, initial
    roughness, size = discretisation.roughness(initial), peak(initial)
    failure, interrupted = "", False
    try:
        with np.errstate(all="ignore"):
            stepper = _Fixed(equation, schedule.dt) if schedule.dt else _Adaptive(equation, tolerance, schedule)
            stops = merged(saves if schedule.dt else saves[[0, -1]], discretisation.problem.events)
            for start, stop in pairwise(without_near_twins(stops)):
                for t, u, within in stepper.advance(float(start), float(stop), u):  # noqa: B020
                    steps += 1
                    if not peak(u) < _OVERFLOW or steps > schedule.most_steps:
                        raise _Stuck
                    reached = int(np.searchsorted(saves, t * (1 + 16 * EPS), side="right"))
                    if reached > count:
                        kept[count:reached] = u if saves[count] >= t else within(saves[count:reached])
                        count, size = reached, max(size, peak(kept[reached - 1]))
                    if peak(u) < 10 * size:  # a blow-up sharpens without end, and no mesh can follow it
                        roughness = np.maximum(roughness, discretisation.roughness(u))
                    schedule.report(t)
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


def _held(u: Array) -> Callable[[Array], Array]:
    return lambda times: u


class _Fixed:
    """The classical Runge-Kutta method, with dt shortened to land on each save."""

    def __init__(self, equation: _Equation, dt: float) -> None:
        self._equation, self._dt = equation, dt
        vector = np.random.default_rng(0).standard_normal(len(equation.space.nodes))
        for _ in range(60):  # the power method, since `radius` is only a bound
            vector = equation.space.apply(vector / (np.linalg.norm(vector) or 1.0))
        self._radius = min(1.03 * float(np.linalg.norm(vector)), equation.space.radius)

    def advance(self, start: float, stop: float, u: Array) -> Iterator[_Step]:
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
            yield _Step(stop if step == count - 1 else t + dt, u, _held(u))

    def _require_stable(self, t: float, u: Array) -> None:
        fastest = self._radius + float(self._equation.damping(t, u).max())
        if self._dt * fastest > _RK4_LIMIT:
            raise InputError(
                "time.dt",
                f"rk4 is unstable with dt = {self._dt:g}{f' from t = {t:g} on' if t else ''}. "
                f'Take dt below {0.99 * _RK4_LIMIT / fastest:.3g}, or use stepper = "adaptive".',
            )


class _Adaptive:
    """scipy's DOP853, and Radau while stability and not accuracy holds that back."""

    def __init__(self, equation: _Equation, tolerance: float, schedule: Schedule) -> None:
        self._equation, self._saves, self._duration = equation, schedule.saves, float(schedule.saves[-1])
        rest = np.zeros(len(equation.space.nodes))
        times = merged(equation.space.problem.events[:50], np.linspace(0, self._duration, 8)).tolist()
        # While u is still nothing, errors are measured against a small part of what the data will make of it.
        push = max(peak(np.nan_to_num(equation.rate(t, rest))) for t in times)
        self._least_size = 1e-6 * push * min(self._duration, 1 / equation.fastest(0.0, rest))
        self._tolerance = tolerance * TIME_SHARE  # scipy bounds the error of one step, and in the mean
        self._step: float | None = None
        self._stiff, self._wait = False, 0

    def advance(self, start: float, stop: float, u: Array) -> Iterator[_Step]:
        t = start
        while t < stop:
            fastest = self._equation.fastest(t, u)
            solver, size = self._solver(t, start, stop, u, fastest), max(peak(u), self._least_size)
            for taken in range(1, _STEPS_A_START + 1):
                solver.step()
                if solver.status == "failed":
                    raise _Stuck
                t, u, finished = float(solver.t), solver.y, solver.status == "finished"
                self._step = max(solver.step_size, self._step or 0) if finished else solver.step_size
                yield _Step(t, u, lambda times: solver.dense_output()(times).T)  # noqa: B023
                if finished or self._switches(t, fastest, taken):
                    break
                if not size / 100 < max(peak(u), self._least_size) < 100 * size:
                    break

    def _switches(self, t: float, fastest: float, taken: int) -> bool:
        """Whether the other method takes over here."""
        length, self._wait = fastest * (self._step or 0.0), self._wait - 1
        if self._stiff and taken > _TRIAL_STEPS and length < _WORTH_IMPLICIT:
            self._stiff, self._wait = False, _STEPS_A_START
            return True
        if not self._stiff and self._wait < 0 and length > _STABILITY_BOUND and fastest * (self._duration - t) > _STIFF:
            self._stiff = True
            return True
        return False

    def _solver(self, t: float, start: float, stop: float, u: Array, fastest: float) -> Any:
        equation = self._equation
        # Data that switch at either end are read on this side of the switch.
        first, last = start * (1 + 4e-16) + 1e-300, stop * (1 - 4e-16)

        def rate(time: float, v: Array) -> Array:
            return equation.rate(min(max(time, first), last), v)

        if not np.isfinite(rate(t, u)).all():
            raise _Stuck
        size = max(peak(u), self._least_size) or max(peak(rate((t + stop) / 2, u)), peak(rate(stop, u))) / fastest
        tolerance = self._tolerance
        if equation.space.problem.reaction:  # errors may grow, and the faint leading edge of a front sets its speed
            size, tolerance = size / 1000, tolerance / 10
        # Radau's error estimate is of lower order than its result, and in the maximum norm.
        tolerance = max(self._tolerance * 10 if self._stiff else tolerance, 3e-14)
        longest = equation.space.problem.longest_step
        step = min(2 * self._step if self._step else 0.1 / fastest, stop - t, longest)
        options: dict[str, Any] = {"rtol": tolerance, "atol": tolerance * size + 1e-290}
        if self._stiff:
            return Radau(rate, equation.linearise, t, u, stop, self._saves, step, longest, **options)
        from scipy.integrate import DOP853

        return DOP853(rate, t, u, stop, first_step=step, max_step=longest, **options)

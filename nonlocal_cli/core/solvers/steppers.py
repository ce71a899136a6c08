"""Time steps, fixed or adaptive."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import EPS, WHOLE, Array, Function, merged, peak
from ..support.errors import InputError
from .power import spectral_radius
from .radau import Radau, Rate
from .system import System

TIME_SHARE = 1 / 30  # of the tolerance: scipy bounds the error of one step, and in the mean

_RK4_LIMIT = 2.785  # of dt times the fastest decay rate
_POWER_STEPS, _POWER_MARGIN = 60, 1.03  # so many bring the power method within this factor of the fastest rate
_CHECK_EVERY = 4  # steps of rk4, between tests of its stability

_STIFF = 4000  # the fastest rate times the time left; explicit steps cost about twice this many products
_SURELY_STIFF = 1e7  # likewise: then not even the first steps are explicit
_STABILITY_BOUND = 4  # the fastest rate times a step: an explicit one this long is held back by stability
_STABLE = 5  # and it goes no further: at its limit, 6, short waves stay at the tolerance and spoil dense output
# Where the rate kinks, a high order gains nothing. The fifth has less margin in its estimate, and is less stable.
_KINKED_SHARE, _KINKED_STABLE = 1 / 8, 3
_WORTH_IMPLICIT = 20  # and an implicit one shorter than this costs more than the explicit ones that it saves
_FIRST_STEP = 0.1  # likewise
_TRIAL_STEPS = 25  # implicit steps have this many to grow in
_STEPS_A_START = 200  # starting afresh now and then lets the error scale follow the solution
_RESCALE = 100  # as does a change in its size by this factor
_FAINT = 1e-6  # of what the data will make of u: errors are measured against this while u is still nothing
_FAINT_IF_LINEAR = 1e-2  # where no reaction can make much of a little
_LOOKS, _MOST_EVENTS = 8, 50  # times at which the data are looked at, to see what that is
# With a reaction errors may grow, and the faint leading edge of a front sets its speed. Radau has a margin for that.
_LEADING_EDGE, _GROWTH_MARGIN = 1000, 10
_RADAU_ALLOWANCE = 10  # its error estimate is of lower order than its result, and in the maximum norm
_TIGHTEST = 3e-14  # scipy warns of a tighter tolerance
SAME_TIME = 1e-12  # relative: times at which data switch are known to about this
_HOP, _HOPS_APART = 256 * EPS, 1e-9  # relative to t: more than the least step; a second failure sooner is no switch
_HARMLESS = 1e-11  # relative to u: a hop that changes it more is no switch either, but a blow-up
_TINY = 1e-290  # an absolute tolerance for u = 0


class Stuck(Exception):
    """No step can be taken."""


class Step(NamedTuple):
    """The end of a step, and u at any times within it, one a row."""

    t: float
    u: Array
    within: Function


def _fastest_damping(system: System, t: float, u: Array) -> float:
    return float(system.linearise(t, u).damping.max())


def fastest_rate(system: System, t: float, u: Array) -> float:
    return system.linearise(t, u).fastest or _TINY


def _rate_between(system: System, start: float, stop: float, events: Array) -> Rate:
    """Data that switch at either end, or within round-off of it, are read on this side of the switch.

    A stiff u follows its data, and so shows that shift in time. It is kept to the least where no event is near.
    """

    def margin(t: float) -> float:
        return t * (2 * SAME_TIME if (np.abs(events - t) <= SAME_TIME * t).any() else 4 * EPS)

    first, last = start + margin(start) + _TINY, stop - margin(stop)
    return lambda t, u: system.rate(min(max(t, first), last), u)


class RungeKutta:
    """The classical method, with dt shortened to land on each stop."""

    def __init__(self, system: System, dt: float, events: Sequence[float]) -> None:
        self._system, self._dt, self._events = system, dt, merged(events)
        matrix = system.linearise(0.0, np.zeros(size := len(system.weights)))
        coupling = spectral_radius(lambda v: matrix.apply(v) - matrix.damping * v, size, _POWER_STEPS)
        self._radius = min(_POWER_MARGIN * coupling, system.radius / float(np.min(system.scaling)))  # that is a bound

    def advance(self, start: float, stop: float, u: Array) -> Iterator[Step]:
        rate = _rate_between(self._system, start, stop, self._events)
        count = math.ceil((stop - start) / self._dt * (1 - WHOLE))
        dt = (stop - start) / count
        for step in range(count):
            t = start + step * dt
            k1 = rate(t, u)
            k2 = rate(t + dt / 2, u + dt / 2 * k1)
            k3 = rate(t + dt / 2, u + dt / 2 * k2)
            if step % _CHECK_EVERY == 0:  # the stages too, or it could settle on a false state that looks stable
                for stage in (u, u + dt / 2 * k1, u + dt * k3):
                    self._require_stable(t, stage)
            u = u + dt / 6 * (k1 + 2 * k2 + 2 * k3 + rate(t + dt, u + dt * k3))
            yield Step(stop if step == count - 1 else t + dt, u, _held(u))

    def _require_stable(self, t: float, u: Array) -> None:
        fastest = self._radius + _fastest_damping(self._system, t, u)
        if self._dt * fastest > _RK4_LIMIT:
            raise InputError(
                "time.dt",
                f"rk4 is unstable with dt = {self._dt:g}{f' from t = {t:g} on' if t else ''}. "
                f'Take dt below {0.99 * _RK4_LIMIT / fastest:.3g}, or use stepper = "adaptive".',
            )


def _held(u: Array) -> Function:
    return lambda times: u


class Generations:
    """u + rate takes the place of u, once in each unit of time."""

    def __init__(self, system: System) -> None:
        self._system = system

    def advance(self, start: float, stop: float, u: Array) -> Iterator[Step]:
        for t in range(round(start), round(stop)):
            u = u + self._system.rate(float(t), u)
            yield Step(t + 1.0, u, _held(u))


class Adaptive:
    """scipy's DOP853, and Radau while stability and not accuracy holds that back."""

    def __init__(
        self,
        system: System,
        tolerance: float,
        saves: Array,
        events: Sequence[float],
        longest: float,
        stepwise: bool = False,
    ) -> None:
        """If `stepwise`, the data keep between two events the values that they have midway."""
        self._stepwise = stepwise
        self._system, self._saves, self._duration, self._longest = system, saves, float(saves[-1]), longest
        rest, self._events = np.zeros(len(system.weights)), merged(events)
        times = merged(events[:_MOST_EVENTS], np.linspace(0, self._duration, _LOOKS)).tolist()
        source = max(peak(np.nan_to_num(system.rate(t, rest)) * system.scaling) for t in times)
        damping = max(_fastest_damping(system, 0.0, rest), 0.0)
        self._driven = source * min(self._duration, 1 / (system.radius + damping))
        self._least_size = (_FAINT_IF_LINEAR if system.linear else _FAINT) * self._driven
        self._tolerance = tolerance * TIME_SHARE
        self._step: float | None = None
        self._stiff, self._wait = fastest_rate(system, 0.0, rest) * self._duration > _SURELY_STIFF, 0
        # The first step resolves the fastest change that matters, and leaves faster ones to be damped.
        self._spared = np.min(system.scaling) / np.min(np.where(system.relevance > 0.5, system.scaling, 1.0))
        self._last_hop = -math.inf

    def advance(self, start: float, stop: float, u: Array) -> Iterator[Step]:
        rate, t = _rate_between(self._system, start, stop, self._events), start
        rate = (lambda _, u: self._system.rate((start + stop) / 2, u)) if self._stepwise else rate
        while t < stop:
            fastest, size = fastest_rate(self._system, t, u), max(peak(u), self._least_size)
            solver = self._solver(rate, t, stop, u, fastest)
            for taken in range(1, _STEPS_A_START + 1):
                solver.step()
                if solver.status == "failed":
                    t, u = self._hop(rate, t, stop, u)
                    yield Step(t, u, _held(u))
                    break
                t, u, finished = float(solver.t), solver.y, solver.status == "finished"
                self._step = max(solver.step_size, self._step or 0) if finished else solver.step_size
                yield Step(t, u, _dense(solver))
                if finished or self._switches(t, fastest, taken):
                    break
                if not size / _RESCALE < max(peak(u), self._least_size) < _RESCALE * size:
                    break

    def _hop(self, rate: Rate, t: float, stop: float, u: Array) -> tuple[float, Array]:
        """One Euler step of a few floats, across a switch in the data that no event announced."""
        later = min(t * (1 + _HOP), stop)
        change = (later - t) * rate(later, u)
        if t < self._last_hop * (1 + _HOPS_APART) or not peak(change) < _HARMLESS * max(peak(u), self._driven):
            raise Stuck
        self._last_hop, self._step = later, None
        return later, u + change

    def _switches(self, t: float, fastest: float, taken: int) -> bool:
        """Whether the other method takes over here."""
        length, self._wait, cost = fastest * (self._step or 0.0), self._wait - 1, self._system.solve_cost
        held_back = length > _STABILITY_BOUND * (1 if self._system.smooth else _KINKED_STABLE / _STABLE)
        if self._stiff and taken > cost * _TRIAL_STEPS and length < cost * _WORTH_IMPLICIT:
            self._stiff, self._wait = False, _STEPS_A_START
            return True
        if not self._stiff and self._wait < 0 and held_back and fastest * (self._duration - t) > cost * _STIFF:
            self._stiff = True
            return True
        return False

    def _solver(self, rate: Rate, t: float, stop: float, u: Array, fastest: float) -> Any:
        if not np.isfinite(rate(t, u)).all():
            raise Stuck
        size = max(peak(u), self._least_size) or max(peak(rate((t + stop) / 2, u)), peak(rate(stop, u))) / fastest
        tolerance = self._tolerance
        if not self._system.linear:
            size, tolerance = size / (_GROWTH_MARGIN if self._stiff else _LEADING_EDGE), tolerance / _GROWTH_MARGIN
        rtol = max(self._tolerance * _RADAU_ALLOWANCE if self._stiff else tolerance, _TIGHTEST)
        atol = rtol * size + _TINY
        step = min(2 * self._step if self._step else _FIRST_STEP / (fastest * self._spared), stop - t, self._longest)
        if self._stiff:
            return Radau(
                rate,
                self._system.linearise,
                t,
                u,
                stop,
                self._saves,
                step,
                self._longest,
                rtol,
                atol,
                self._system.relevance,
            )
        from scipy.integrate import DOP853, RK45

        method, share, stable = (DOP853, 1.0, _STABLE) if self._system.smooth else (RK45, _KINKED_SHARE, _KINKED_STABLE)
        rtol, longest = max(share * rtol, _TIGHTEST), min(self._longest, stable / fastest)
        return method(rate, t, u, stop, first_step=step, max_step=longest, rtol=rtol, atol=share * atol)


def _dense(solver: Any) -> Function:
    return lambda times: solver.dense_output()(times).T

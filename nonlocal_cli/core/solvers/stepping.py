"""March du/dt = rate(t, u) through time, and keep u at the saves."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..support.arrays import EPS, Array, Function, merged, peak, without_near_twins
from .steppers import Adaptive, RungeKutta, Stuck
from .system import System

MOST_STEPS = 2_000_000
_OVERFLOW = 1e100  # a few more steps would leave the range of floats
_RUNNING_AWAY = 10  # times the largest u saved: a blow-up sharpens without end, and no mesh can follow it
_BLOWN_UP = 30  # likewise: steps that stall at this size have met a blow-up
_AT_BLOW_UP = 1e-6  # a save relatively this near it means nothing


@dataclass(frozen=True)
class Schedule:
    """u is kept at `saves`, and no step crosses one of the `events`. With a `dt`, steps are fixed."""

    saves: Array
    events: tuple[float, ...] = ()
    longest_step: float = math.inf
    dt: float | None = None
    report: Callable[[float], None] = lambda t: None
    most_steps: int = MOST_STEPS


@dataclass(frozen=True)
class History:
    """One row for each save reached. `failure` says why that is not all of them."""

    u: Array
    roughness: Array  # the worst over all steps
    steps: int
    failure: str = ""
    interrupted: bool = False


def march(system: System, initial: Array, schedule: Schedule, tolerance: float, roughness_of: Function) -> History:
    saves = schedule.saves
    kept = np.empty((len(saves), len(initial)))
    kept[0], count, steps, t, u = initial, 1, 0, 0.0, initial
    roughness, size = roughness_of(initial), peak(initial)
    try:
        with np.errstate(all="ignore"):
            stepper = _stepper(system, schedule, tolerance)
            stops = without_near_twins(merged(saves if schedule.dt else saves[[0, -1]], schedule.events))
            for start, stop in pairwise(stops.tolist()):
                for t, u, within in stepper.advance(start, stop, u):  # noqa: B020
                    steps += 1
                    if not peak(u) < _OVERFLOW or steps > schedule.most_steps:
                        raise Stuck
                    reached = int(np.searchsorted(saves, t * (1 + 16 * EPS), side="right"))
                    if reached > count:
                        kept[count:reached] = u if saves[count] >= t else within(saves[count:reached])
                        count, size = reached, max(size, peak(kept[reached - 1]))
                    if peak(u) < _RUNNING_AWAY * size:
                        roughness = np.maximum(roughness, roughness_of(u))
                    schedule.report(t)
    except Stuck:
        if count > 1 and saves[count - 1] > t * (1 - _AT_BLOW_UP):
            count -= 1
        return History(kept[:count], roughness, steps, _diagnosis(t, u, peak(kept[:count]), steps))
    except KeyboardInterrupt:
        return History(kept[:count], roughness, steps, f"Interrupted at t = {t:.6g}.", interrupted=True)
    return History(kept, roughness, steps)


def _stepper(system: System, schedule: Schedule, tolerance: float) -> RungeKutta | Adaptive:
    if schedule.dt:
        return RungeKutta(system, schedule.dt)
    return Adaptive(system, tolerance, schedule.saves, schedule.events, schedule.longest_step)


def _diagnosis(t: float, u: Array, size: float, steps: int) -> str:
    if steps > MOST_STEPS:
        return f"Time stepping stopped at t = {t:.6g}, after {MOST_STEPS:,} steps. Loosen solver.tolerance or raise dt."
    if not peak(u) < _BLOWN_UP * size:
        return f"The solution blows up at t = {t:.6g}. Stop earlier with time.end, or check the reaction."
    return f"Steps stalled at t = {t:.6g}: u blows up, or leaves the range where the reaction is defined."

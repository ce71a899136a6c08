"""March du/dt = rate(t, u) through time, and keep u at the saves."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..support.arrays import Array, merged, peak
from .exponential import Exponential
from .radau import Rate
from .steppers import SAME_TIME, Adaptive, Generations, RungeKutta, Stuck, fastest_rate
from .system import System

MOST_STEPS = 2_000_000
_LONG = 150  # the fastest rate times the duration: explicit steps now take more products than exponential ones
_OVERFLOW = 1e100  # a few more steps would leave the range of floats
_RUNNING_AWAY = 10  # times the largest u saved: a blow-up sharpens without end, and no mesh can follow it
_LOOKS = 8  # saves within one step whose roughness is looked at
_TRIAL = 0.1  # of the affordable steps, before their pace is judged
_BLOWN_UP = 30  # likewise: steps that stall at this size have met a blow-up
_AT_BLOW_UP = 1e-6  # a save relatively this near it means nothing


@dataclass(frozen=True)
class Schedule:
    """u is kept at `saves`, and no step crosses one of the `events`. With a `dt`, steps are fixed."""

    saves: Array
    events: tuple[float, ...] = ()
    longest_step: float = math.inf
    dt: float | None = None
    generations: bool = False
    stepwise: bool = False  # whether the data are held at their middle values between events
    smoothing: bool = False  # whether what is rough before the first save is gone by then
    report: Callable[[float], None] = lambda t: None
    most_steps: int = MOST_STEPS
    affordable_steps: int = MOST_STEPS  # it gives up early if its pace so far points to more
    shuns_kinks: bool = False  # whether a run counts as too slow if the equations put a kink in u


@dataclass(frozen=True)
class History:
    """One row for each save reached. `failure` says why that is not all of them."""

    u: Array
    roughness: Array  # the worst over all steps
    steps: int
    failure: str = ""
    interrupted: bool = False
    too_slow: bool = False


def march(system: System, initial: Array, schedule: Schedule, tolerance: float, roughness_of: Rate) -> History:
    saves = schedule.saves
    kept = np.empty((len(saves), len(initial)))
    kept[0], count, steps, t, u = initial, 1, 0, 0.0, initial
    roughness, size = roughness_of(0.0, initial) * (0.0 if schedule.smoothing else 1.0), peak(initial)
    sound = t, u  # the last state that was not running away
    try:
        with np.errstate(all="ignore"):
            stepper = _stepper(system, schedule, tolerance)
            for start, stop in pairwise(_stops(schedule)):
                for t, u, within in stepper.advance(start, stop, u):  # noqa: B020
                    steps += 1
                    if not peak(u) < _OVERFLOW or steps > schedule.most_steps:
                        raise Stuck
                    reached = int(np.searchsorted(saves, t * (1 + SAME_TIME), side="right"))
                    if reached > count:
                        kept[count:reached] = u if saves[count] >= t else within(saves[count:reached])
                        size = max(size, peak(kept[reached - 1]))
                        for save in range(count, reached, (reached - count) // _LOOKS + 1):
                            roughness = np.maximum(roughness, roughness_of(float(saves[save]), kept[save]))
                        count = reached
                    if peak(u) < _RUNNING_AWAY * size:
                        sound = t, u
                        if count > 1 or not schedule.smoothing:
                            roughness = np.maximum(roughness, roughness_of(t, u))
                    schedule.report(t)
                    if schedule.affordable_steps < MOST_STEPS and _is_too_slow(schedule, steps, t):
                        return History(kept[:count], roughness, steps, "Too slow.", too_slow=True)
    except Stuck:
        roughness = np.maximum(roughness, roughness_of(*sound))  # perhaps only the mesh is to blame
        if count > 1 and saves[count - 1] > t * (1 - _AT_BLOW_UP):
            count -= 1
        return History(kept[:count], roughness, steps, _diagnosis(t, u, peak(kept[:count]), steps, schedule.most_steps))
    except KeyboardInterrupt:
        return History(kept[:count], roughness, steps, f"Interrupted at t = {t:.6g}.", interrupted=True)
    return History(kept, roughness, steps)


def _stops(schedule: Schedule) -> list[float]:
    """Of times that differ by round-off alone, the last."""
    stops = merged(schedule.saves if schedule.dt else schedule.saves[[0, -1]], schedule.events)
    return list(stops[np.diff(stops, append=np.inf) > SAME_TIME * stops].tolist())


def _is_too_slow(schedule: Schedule, steps: int, t: float) -> bool:
    return bool(steps - len(schedule.events) > schedule.affordable_steps * max(t / schedule.saves[-1], _TRIAL))


def _stepper(system: System, schedule: Schedule, tolerance: float) -> Generations | RungeKutta | Exponential | Adaptive:
    if schedule.generations:
        return Generations(system)
    if schedule.dt:
        return RungeKutta(system, schedule.dt, schedule.events)
    if (
        system.linear
        and system.symmetric
        and system.autonomous
        and fastest_rate(system, 0.0, 0 * system.weights) * schedule.saves[-1] > _LONG
    ):
        return Exponential(system, tolerance, schedule.saves)
    return Adaptive(system, tolerance, schedule.saves, schedule.events, schedule.longest_step, schedule.stepwise)


def _diagnosis(t: float, u: Array, size: float, steps: int, most: int) -> str:
    if steps > most:
        return f"Time stepping stopped at t = {t:.6g}, after {most:,} steps. Loosen solver.tolerance or raise dt."
    if not peak(u) < _BLOWN_UP * size:
        return f"The solution blows up at t = {t:.6g}. Stop earlier with time.end, or check the reaction."
    return f"Steps stalled at t = {t:.6g}: u blows up, or leaves the range where the reaction is defined."

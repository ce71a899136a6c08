"""Evolutions that aim lower than the default tolerance, where meeting it would be slow or would gain nothing."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ..case.setup import Setup
from ..core.methods.method import Plan
from ..core.solvers.stepping import Schedule
from ..core.support.arrays import peak
from ..core.support.errors import InputError
from .passes import TooSlow
from .records import Evolution

Evolved = Callable[[Plan, Schedule], Evolution]

_AFFORDABLE_STEPS = 3000  # on a fixed grid, a few seconds; up to here the tolerance is met whatever the grid's error
_FIRST_LOOSE, _LOOSE_AT_A_THRESHOLD = 1e-5, 1e-4  # well below the error of most grids
_LOST = 5  # steps err far less than they aim to, so an aim this much below the grid's error does not show
# Panels must be fine wherever a threshold passes, and the steps short. Their product grows as the tolerance falls.
_TRIAL_TOLERANCE = 1e-3
_STEP, _KINK = (-0.56, 150_000), (-0.75, 75_000)  # as measured: the power of that growth, and five seconds of work


def affordably(setup: Setup, evolved: Evolved, plan: Plan, schedule: Schedule, by_default: bool) -> Evolution:
    """`by_default` if the tolerance is not the user's own."""
    adaptive, on_panels = not setup.run.method.fixed(), setup.run.on_interval and not schedule.generations
    if adaptive and on_panels and setup.problem.makes_jumps:
        return _unless_crossed(evolved, plan, schedule)
    if schedule.dt or schedule.generations or plan.tolerance >= _FIRST_LOOSE:
        return evolved(plan, schedule)
    if adaptive:
        return _on_panels(setup, evolved, plan, schedule) if by_default and on_panels else evolved(plan, schedule)
    if setup.problem.switches:  # the rate kinks whenever it passes a node
        return _as_accurate_as_the_grid(evolved, plan, schedule, _LOOSE_AT_A_THRESHOLD)
    with suppress(TooSlow):
        return evolved(plan, replace(schedule, affordable_steps=_AFFORDABLE_STEPS))
    return _as_accurate_as_the_grid(evolved, plan, schedule, _FIRST_LOOSE)


def _unless_crossed(evolved: Evolved, plan: Plan, schedule: Schedule) -> Evolution:
    try:
        return evolved(plan, replace(schedule, shuns_kinks=True))
    except TooSlow:
        raise InputError(
            "grid.h",
            "missing. A threshold that no `conv` or diffusion smooths makes a field jump, and `spectral` cannot follow "
            "that. Give a step, or smooth the threshold with tanh.",
        ) from None


def _on_panels(setup: Setup, evolved: Evolved, plan: Plan, schedule: Schedule) -> Evolution:
    """A kink in an equation costs only if the fields cross it, which the first pass shows."""
    if setup.problem.switches:
        return _as_accurate_as_is_quick(evolved, plan, schedule, _STEP)
    with suppress(TooSlow):
        return evolved(plan, replace(schedule, shuns_kinks=True))
    return _as_accurate_as_is_quick(evolved, plan, schedule, _KINK)


def _as_accurate_as_is_quick(evolved: Evolved, plan: Plan, schedule: Schedule, cost: tuple[float, int]) -> Evolution:
    (power, affordable), result = cost, evolved(replace(plan, tolerance=_TRIAL_TOLERANCE), schedule)
    digits = max(round(math.log10(result.final.unknowns * result.steps / affordable) / power), 0)
    if (tolerance := _TRIAL_TOLERANCE / 10**digits) < 2 * plan.tolerance:
        return evolved(plan, schedule)
    return _noted(
        evolved(replace(plan, tolerance=tolerance), schedule) if digits else result,
        f"A threshold moves, which is slow to follow closely, so this aimed at {tolerance:.0e} and not at "
        f"{plan.tolerance:.0e}. For more digits give grid.h, or set solver.tolerance and wait.",
    )


def _as_accurate_as_the_grid(evolved: Evolved, plan: Plan, schedule: Schedule, tolerance: float) -> Evolution:
    """Tighten the tolerance only until the error in time is lost in that of the grid."""
    while True:
        tolerance = max(tolerance, plan.tolerance)
        result = evolved(replace(plan, tolerance=tolerance), schedule)
        final = result.final
        error = final.error_estimate if final.error_linf is None else final.error_linf
        if tolerance == plan.tolerance:
            return result
        size = max(peak(result.minimum), peak(result.maximum))
        if error is None or _LOST * tolerance * size <= error:
            note = f"Time steps aimed at {tolerance:.0e} and not at solver.tolerance: the grid errs far more."
            return _noted(result, note)
        tolerance = error / size / (10 * _LOST)


def _noted(result: Evolution, note: str) -> Evolution:
    return replace(result, final=replace(result.final, notes=(*result.final.notes, note)))

"""One run through time on each space that a method tries."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..case.setup import Setup
from ..core.equations.discretised import discretised
from ..core.methods.method import Attempt, Outcome
from ..core.methods.space import Products
from ..core.solvers.steppers import TIME_SHARE
from ..core.solvers.stepping import History, Schedule, march
from ..core.support.arrays import EMPTY, EPS, Array, peak
from ..core.support.errors import InputError
from .planning import MOST_KEPT_VALUES
from .resolution import moving_jump
from .units import Units

_ROUNDOFF, _ROUNDOFF_A_STEP = 32 * EPS, 4 * EPS  # relative to u; that of the steps adds up as a random walk
# In the plane a moving jump passes some cell all the time, so it is moved in stages. They shrink with the cells, and so
# the estimate sees their error.
_STAGES_A_CELL = 4
_MOST_CROSSED = 20_000  # nodes; with more, stopping whenever a jump passes one is no gain
_LOOKS, _CROSSED = 20, 1e-2  # saves at which kinks are sought; and a depth that no undershoot of a coarse mesh has
# (pass, share of the time done); later passes refine the mesh or estimate the error
Progress = Callable[[int, float], None]


class TooSlow(Exception):
    """The steps would be too many, for an accuracy that the grid may not have."""


class Passes:
    """Marches on one space after another, and remembers the history that is best to keep."""

    def __init__(self, setup: Setup, schedule: Schedule, progress: Progress | None = None) -> None:
        self._setup, self._schedule, self._progress = setup, schedule, progress
        self._count, self._units = 0, Units()
        self._moving = not schedule.generations and moving_jump(setup) is not None
        self.kept: Outcome[History] | None = None

    def __call__(self, attempt: Attempt[History]) -> Outcome[History]:
        self._count += 1
        space, schedule, progress, end = attempt.space, self._schedule, self._progress, attempt.problem.time.duration
        require_room(len(schedule.saves), len(space.nodes) * len(self._setup.quantities))
        if progress:
            schedule = replace(schedule, report=lambda t: progress(self._count, t / end))
        if self._moving and self._setup.run.box:
            stages = math.ceil(_STAGES_A_CELL * math.sqrt(len(space.nodes)))
            schedule = replace(
                schedule, events=(*schedule.events, *np.linspace(0, end, stages + 1)[1:-1].tolist()), stepwise=True
            )
        elif len(space.nodes) <= _MOST_CROSSED and self._moving:
            crossings = attempt.problem.time.crossings(space.points)
            schedule = replace(schedule, events=(*schedule.events, *crossings[crossings < end].tolist()))
        start = np.array([space.sample(field) for field in self._setup.starts])
        if self._count % 2 == 0:  # so that two passes differ wherever an instability amplifies round-off
            start = start + EPS * np.abs(start)
        outcome = self._units.measured(start, partial(self._marched, attempt, schedule, start))
        self.kept = outcome
        return outcome

    def _marched(self, attempt: Attempt[History], schedule: Schedule, start: Array, units: Array) -> Outcome[History]:
        """The history that it returns has a row for each field at each save."""
        problem, space = attempt.problem, attempt.space
        system = discretised(problem, space, Products.STEPPING, start, units)

        def roughness(t: float, u: Array) -> Array:
            return np.array([space.roughness(row) for row in system.profiles(np.array([t]), u[None])])

        history = march(system, system.packed(start), schedule, attempt.accuracy, roughness)
        looks = list(zip(history.u, schedule.saves.tolist(), strict=False))[:: -(len(history.u) // _LOOKS + 1)]
        kinks = next(filter(len, (system.kinks(u, t, _CROSSED) for u, t in looks if problem.makes_kinks)), EMPTY)
        if history.too_slow or (len(kinks) and schedule.shuns_kinks):
            raise TooSlow
        scaled, rows = peak(history.u), system.profiles(schedule.saves[: len(history.u)], history.u)
        rows[: len(start)], size = start, max(peak(rows), peak(start))
        # Where the data set the steps, a second pass takes the same ones and cannot see their error.
        aimed = 0 if schedule.dt or schedule.generations else TIME_SHARE * attempt.accuracy
        floor = _ROUNDOFF + _ROUNDOFF_A_STEP * history.steps**0.5 + aimed
        roundoff = floor * size + problem.time.duration * system.unresolved(scaled) * size / (scaled or 1.0)
        profiles = rows[len(start) :] if schedule.smoothing and len(rows) > len(start) else rows  # the first are given
        outcome = Outcome(
            space,
            replace(history, u=rows),
            profiles,
            history.roughness,
            system.iterations,
            roundoff,
            scale=size,
            domains=problem.domains,
            problem=problem,
            kinks=kinks,
        )
        if history.interrupted:
            self.kept = self.kept or outcome
            raise KeyboardInterrupt
        return outcome


def require_room(saves: int, size: int) -> None:
    if saves * size > MOST_KEPT_VALUES:
        raise InputError(
            "time.saves", f"{saves:,} saves of {size:,} values pass the limit of {MOST_KEPT_VALUES:,}. Save fewer."
        )

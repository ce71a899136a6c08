"""Time evolution."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..case.build import Setup, set_up
from ..case.case import Case, Run, blamed_on, finest_runs
from ..case.fields import field_of
from ..core.arrays import EPS, Array, peak
from ..core.discretisation import Discretisation
from ..core.errors import InputError, NonlocalError, SolveError
from ..core.fields import Field
from ..core.outcome import Computed, Outcome, Plan
from ..core.problem import Problem
from ..core.stepping import MOST_STEPS, TIME_SHARE, History, Schedule, march
from .estimates import Estimate, State, estimate
from .evolve_plan import evolution_plan
from .methods import (
    compute,
    fitted_step,
    highest_order,
    in_window,
    needs_neighbours,
    sample_points,
    sampled,
    shortfall_message,
    unknowns_of,
)
from .records import Evolution
from .solutions import Final, choice_notes, solution_of

MOST_SAVED_VALUES = 200_000_000

# (pass, share of the time done); later passes refine the mesh or estimate the error
Progress = Callable[[int, float], None]


def evolve(case: Case, progress: Progress | None = None) -> Evolution:
    """Integrate u_t + L u + c u = f + r(u) as the case's [time] table says.

    On blow-up, Ctrl-C or a missed tolerance it raises `SolveError`, whose `result` is the history so far.
    """
    run = finest_runs(case)[-1]
    with blamed_on(case):
        return evolve_run(run, notes=choice_notes(case, run), progress=progress)


class Interrupted(SolveError):
    """Ctrl-C stopped the run."""


class _Passes:
    """Marches on one discretisation after another, and remembers the history that is best to keep."""

    def __init__(self, setup: Setup, initial: Field, schedule: Schedule, progress: Progress | None) -> None:
        self._setup, self._initial, self._schedule, self._progress = setup, initial, schedule, progress
        self._count = 0
        self.kept: Outcome[History] | None = None

    def __call__(self, space: Discretisation, previous: Outcome[History] | None, accuracy: float) -> Outcome[History]:
        self._count += 1
        schedule, progress, end = self._schedule, self._progress, self._setup.problem.duration
        _require_room(len(schedule.saves), len(space.nodes))
        if progress:
            schedule = replace(schedule, report=lambda t: progress(self._count, t / end))
        start = space.sample(self._initial)
        if self._count % 2 == 0:  # so that two passes differ wherever an instability amplifies round-off
            start = start + EPS * np.abs(start)
        history = march(space, start, schedule, accuracy)
        # Where the saves set the steps, a second pass takes the same ones and cannot see their error.
        floor = 4 * EPS * (8 + history.steps**0.5) + (0 if schedule.dt else TIME_SHARE * accuracy)
        size = peak(history.u)
        outcome = Outcome(
            space, history, history.u, history.roughness, floor * size + end * space.problem.unresolved(size)
        )
        if self.kept is None or not history.interrupted:
            self.kept = outcome
        if history.interrupted:
            raise KeyboardInterrupt
        return outcome


def evolve_run(
    run: Run, *, diagnose: bool = True, notes: tuple[str, ...] = (), progress: Progress | None = None
) -> Evolution:
    started = time.perf_counter()
    if run.spec.time is None:
        raise InputError("time", "missing. Add a [time] table with `initial` and `end`.")
    setup = set_up(run, evolving=True)
    problem, section = setup.problem, run.spec.time
    saves = np.linspace(0, problem.duration, int(run.number(section.saves)))
    _require_room(len(saves), max(unknowns_of(run, problem.span) or 0, int(run.number(run.spec.output.points))))
    schedule = Schedule(saves, None if section.dt is None else run.number(section.dt))
    if schedule.dt and problem.duration / schedule.dt > MOST_STEPS:
        raise InputError("time.dt", f"it makes over {MOST_STEPS:,} steps. Raise it, or use the adaptive stepper.")
    if section.initial is None and setup.exact:
        initial = setup.exact.at(0.0)
    else:
        initial = field_of(section.initial or 0.0, run.scope, "time.initial")
    plan, passes = evolution_plan(setup, initial), _Passes(setup, initial, schedule, progress)
    computed, found, interrupted = None, None, False
    try:
        computed = compute(run, problem, run.h, plan, passes)
        if not computed.outcome.result.failure:
            computed, found = _with_errors(setup, computed, plan, initial, schedule, diagnose)
    except KeyboardInterrupt:
        if passes.kept is None:
            raise
        interrupted = True
    if computed is None:
        assert passes.kept is not None
        computed = Computed(passes.kept, fitted_step(run, problem.span, run.h), math.nan)
    result = _evolution(setup, computed, found, saves, plan.fields, diagnose, notes)
    result = replace(result, final=replace(result.final, seconds=time.perf_counter() - started))
    failure = computed.outcome.result.failure
    kept = f"The history up to t = {result.t[-1]:g} is kept."
    if interrupted:
        raise Interrupted(f"{failure or 'Interrupted before the error was known.'} {kept}", result)
    if failure:
        raise SolveError(f"{failure} {kept}", result)
    if computed.shortfall:
        raise SolveError(shortfall_message(computed, run.tolerance), result)
    return result


def _require_room(saves: int, size: int) -> None:
    if saves * size > MOST_SAVED_VALUES:
        raise InputError(
            "time.saves", f"{saves:,} saves of {size:,} values pass the limit of {MOST_SAVED_VALUES:,}. Save fewer."
        )


def _with_errors(
    setup: Setup, computed: Computed[History], plan: Plan, initial: Field, schedule: Schedule, diagnose: bool
) -> tuple[Computed[History], Estimate | None]:
    """Add the error of a fixed dt, and estimate that of a fixed h."""
    run, problem, space, last = setup.run, setup.problem, computed.outcome.space, computed.outcome.profiles[-1]
    if not computed.adaptive and not needs_neighbours(setup, diagnose):
        return computed, None
    if schedule.dt:
        step = min(schedule.dt, float(schedule.saves[1]))
        halved = march(space, initial(space.nodes), replace(schedule, dt=step / 2), plan.tolerance)
        if halved.interrupted:
            raise KeyboardInterrupt
        difference = computed.outcome.profiles[: len(halved.u)] - halved.u
        computed = replace(computed, error=computed.error + 16 / 15 * peak(difference))
    if computed.h is None:
        return computed, None

    def recompute(other: Problem, h: float) -> State:
        brief = replace(schedule, saves=schedule.saves[:: 1 if schedule.dt else len(schedule.saves) - 1])
        outcome = compute(run, other, h, plan, _Passes(setup, initial, brief, None)).outcome
        if outcome.result.failure:
            raise SolveError(outcome.result.failure)
        return outcome.space, outcome.profiles[-1]

    highest = highest_order(run, problem)
    try:
        found = estimate(
            problem,
            computed.h,
            (space, last),
            recompute,
            highest,
            cheap=len(last) < 400,
            extent=plan.extent,
            t=problem.duration,
        )
    except NonlocalError:  # a neighbouring grid blew up or was unstable, which says nothing against this one
        return computed, None
    return replace(computed, error=computed.error + plan.tolerance * found.size), found


def _evolution(
    setup: Setup,
    computed: Computed[History],
    found: Estimate | None,
    saves: Array,
    fields: Sequence[Field],
    diagnose: bool,
    notes: tuple[str, ...],
) -> Evolution:
    space, history, problem = computed.outcome.space, computed.outcome.result, setup.problem
    t = saves[: len(history.u)]
    final = solution_of(
        Final(setup, computed, history.u[-1], setup.exact, fields, t=float(t[-1])),
        found,
        diagnose=diagnose,
        notes=notes,
        residual=None,
    )
    if math.isnan(computed.error):
        final = replace(final, error_estimate=None, error_estimate_l2=None)
    x, window = sample_points(setup.run, problem, space), in_window(space, problem)
    u = history.u if x is space.nodes else np.array([sampled(space, row, x) for row in history.u])
    mass = history.u[:, window] @ space.weights[window]
    if x is space.nodes:  # the half cells at given ends hold no node
        ends = np.array([end for _, end, _ in problem.given_ends])
        mass += np.array([space.evaluate(row, ends).sum() for row in history.u]) * (computed.h or 0) / 2
    minimum = np.minimum(u.min(axis=1), history.u[:, window].min(axis=1))
    maximum = np.maximum(u.max(axis=1), history.u[:, window].max(axis=1))
    return Evolution(t=t, x=x, u=u, mass=mass, minimum=minimum, maximum=maximum, steps=history.steps, final=final)

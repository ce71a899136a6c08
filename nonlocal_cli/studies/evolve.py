"""Time evolution."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..case.build import Setup, set_up
from ..case.case import Case, Run, blamed_on, finest_runs
from ..core.functions.fields import Field
from ..core.methods.method import Computed, Outcome, Plan
from ..core.methods.space import Space
from ..core.problem.problem import Problem
from ..core.solvers.stepping import MOST_STEPS, TIME_SHARE, History, Schedule, march
from ..core.support.arrays import EPS, Array, merged, peak
from ..core.support.errors import InputError, SolveError
from .comparison import Effort, Estimate
from .estimates import estimate
from .evolve_plan import adaptive_plan, evolution_plan, require_few_steps
from .methods import (
    MOST_KEPT_VALUES,
    compute,
    fitted_step,
    in_window,
    needs_neighbours,
    sample_points,
    sampled,
    shortfall_message,
    subject_of,
    unknowns_of,
)
from .records import Evolution
from .solutions import Final, choice_notes, solution_of

EFFORT = Effort(cheap_unknowns=400, loosest=1e-4)  # a run four times this size takes about a second
_COMPARED_SAVES = 16  # evenly spaced, and as many again toward the start, where jumps are still fresh
_SPARE_STEPS = 500  # with twice the result's own steps, what a reference may take

# (pass, share of the time done); later passes refine the mesh or estimate the error
Progress = Callable[[int, float], None]


def evolve(case: Case, progress: Progress | None = None) -> Evolution:
    """Integrate u_t + L u + c u = f + r(u) as the case's [time] table says.

    On blow-up, Ctrl-C or a missed tolerance it raises `SolveError`, whose `result` is the history so far.
    """
    run = finest_runs(case)[-1]
    with blamed_on(case):
        return evolve_run(run, notes=choice_notes(case, run), progress=progress, whole_history=True)


class Interrupted(SolveError):
    """Ctrl-C stopped the run."""


class _Passes:
    """Marches on one discretisation after another, and remembers the history that is best to keep."""

    def __init__(self, setup: Setup, schedule: Schedule, progress: Progress | None) -> None:
        self._setup, self._schedule, self._progress = setup, schedule, progress
        self._count = 0
        self.kept: Outcome[History] | None = None

    def __call__(self, space: Space, previous: Outcome[History] | None, accuracy: float) -> Outcome[History]:
        self._count += 1
        schedule, progress, end = self._schedule, self._progress, self._setup.problem.duration
        _require_room(len(schedule.saves), len(space.nodes))
        if progress:
            schedule = replace(schedule, report=lambda t: progress(self._count, t / end))
        start = space.sample(self._setup.initial)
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
    run: Run,
    *,
    diagnose: bool = True,
    notes: tuple[str, ...] = (),
    progress: Progress | None = None,
    whole_history: bool = False,
) -> Evolution:
    """On a fixed grid the estimate covers the `whole_history`, or else the last time, as a sweep needs."""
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
    require_few_steps(setup)
    plan, passes = evolution_plan(setup), _Passes(setup, schedule, progress)
    computed, found, interrupted = None, None, False
    try:
        computed = compute(run, problem, run.h, plan if run.h else adaptive_plan(setup, plan), passes)
        if not computed.outcome.result.failure:
            computed, found = _with_errors(setup, computed, plan, schedule, diagnose, whole_history)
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
    if saves * size > MOST_KEPT_VALUES:
        raise InputError(
            "time.saves", f"{saves:,} saves of {size:,} values pass the limit of {MOST_KEPT_VALUES:,}. Save fewer."
        )


def _with_errors(
    setup: Setup, computed: Computed[History], plan: Plan, schedule: Schedule, diagnose: bool, whole_history: bool
) -> tuple[Computed[History], Estimate | None]:
    """Add the error of a fixed dt, and estimate that of a fixed h."""
    space = computed.outcome.space
    if not computed.adaptive and not needs_neighbours(setup, diagnose):
        return computed, None
    if schedule.dt:
        step = min(schedule.dt, float(schedule.saves[1]))
        halved = march(space, setup.initial(space.nodes), replace(schedule, dt=step / 2), plan.tolerance)
        if halved.interrupted:
            raise KeyboardInterrupt
        difference = computed.outcome.profiles[: len(halved.u)] - halved.u
        computed = replace(computed, error=computed.error + 16 / 15 * peak(difference))
    if computed.adaptive:
        return computed, None
    last = len(schedule.saves) - 1
    spread = merged(np.linspace(1, last, _COMPARED_SAVES).round(), np.geomspace(1, last, _COMPARED_SAVES).round())
    found = _estimate(setup, computed, plan, schedule, spread.astype(int) if whole_history else np.array([last]))
    return replace(computed, error=computed.error + plan.tolerance * found.size), found


def _estimate(setup: Setup, computed: Computed[History], plan: Plan, schedule: Schedule, rows: Array) -> Estimate:
    """Of the error at these saves."""
    times = np.append(0.0, schedule.saves[rows])
    most_steps = min(2 * computed.outcome.result.steps + _SPARE_STEPS, MOST_STEPS)

    def repeat(problem: Problem, h: float | None, plan: Plan) -> Computed[History]:
        passes = _Passes(setup, Schedule(times, most_steps=MOST_STEPS if h else most_steps), None)

        def task(space: Space, previous: Outcome[History] | None, accuracy: float) -> Outcome[History]:
            outcome = passes(space, previous, accuracy)
            if outcome.result.failure:
                raise SolveError(outcome.result.failure)
            return outcome

        found = compute(setup.run, problem, h, plan if h else adaptive_plan(setup, plan), task)
        return replace(found, outcome=replace(found.outcome, profiles=found.outcome.profiles[1:]))

    effort = replace(EFFORT, tightest=max(plan.tolerance, EFFORT.tightest))  # the time steps aimed no higher
    compared = replace(computed, outcome=replace(computed.outcome, profiles=computed.outcome.profiles[rows]))
    return estimate(subject_of(setup.run, setup.problem, compared, plan, repeat, effort))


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
    u = sampled(space, history.u, x)
    mass = history.u[:, window] @ space.weights[window]
    if x is space.nodes and not problem.walls:  # the half cells at given ends hold no node
        ends = np.array([end for _, end, _ in problem.given_ends])
        mass += space.evaluate(history.u, ends).sum(axis=1) * (computed.h or 0) / 2
    minimum = np.minimum(u.min(axis=1), history.u[:, window].min(axis=1))
    maximum = np.maximum(u.max(axis=1), history.u[:, window].max(axis=1))
    return Evolution(t=t, x=x, u=u, mass=mass, minimum=minimum, maximum=maximum, steps=history.steps, final=final)

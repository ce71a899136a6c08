"""Time evolution."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..case.build import set_up
from ..case.case import Case, Run, blamed_on, finest_runs
from ..case.setup import ScalarSetup, Setup, model_of
from ..case.shorthand import alias_of, prepared, respelling
from ..core.functions.fields import Field
from ..core.methods.method import Attempt, Computed, Outcome, Plan
from ..core.solvers.stepping import MOST_STEPS, History, Schedule
from ..core.support.arrays import Array, peak
from ..core.support.errors import InputError, SolveError
from .affording import affordably
from .comparison import Effort, Estimate, Subject, doubtful
from .estimates import estimate
from .evolve_plan import evolution_plan
from .fronts import front_of
from .pace import longest_step, require_few_steps
from .passes import Passes, Progress, require_room
from .planning import needs_estimate, shortfall_message
from .records import Course, Evolution
from .solutions import Final, choice_notes, solution_of
from .watching import UNVERIFIED, Interrupted

EFFORT = Effort(cheap_unknowns=400, loosest=1e-4)  # a run four times this size takes about a second
_DEGENERATE = "If a diffusivity vanishes with u, as in dxx(u^2), that may be the method's doing: give grid.h. "
_COARSE = "If u has grown steep within a cell, that may be the grid's doing: take a smaller h. "
_NO_FRONT = (
    "A front has no speed: late in the run it meets the window's end or leaps, or nothing crosses the level "
    "output.front. See diagnostics.csv, and stop earlier or widen the domain."
)
_CHEAP_AT_A_THRESHOLD = 100  # unknowns: its steps grow in number with the nodes
# A run for the estimate may take this many times the steps, and as many more as it would before turning implicit.
_DEARER, _SPARE_STEPS = 8, 6000


def evolve(case: Case, progress: Progress | None = None) -> Evolution:
    """Follow the equations through time, as the case's [time] table says.

    On blow-up, Ctrl-C or a missed tolerance it raises `SolveError`, whose `result` is the history so far.
    """
    run = finest_runs(case)[-1]
    with blamed_on(case):
        return evolve_run(run, notes=choice_notes(case, run), progress=progress, whole_history=True)


def evolve_run(
    run: Run,
    *,
    diagnose: bool = True,
    notes: tuple[str, ...] = (),
    progress: Progress | None = None,
    whole_history: bool = False,
) -> Evolution:
    """On a fixed grid the estimate covers the `whole_history`, or else the last time, as a sweep needs."""
    options = _Options(diagnose, notes, progress, whole_history, time.perf_counter())
    if run.spec.time is None:
        raise InputError("time", f"missing. Add a [time] table with {'' if run.is_model else '`initial` and '}`end`.")
    by_default = "tolerance" not in run.spec.solver.model_fields_set
    with respelling(alias_of(run := prepared(run, evolving=True))):
        setup = set_up(run, evolving=True)
        schedule = _schedule(setup)
        return affordably(setup, partial(_evolved, setup, options), evolution_plan(setup), schedule, by_default)


class _Options(NamedTuple):
    diagnose: bool
    notes: tuple[str, ...]
    progress: Progress | None
    whole_history: bool
    started: float


def _evolved(setup: Setup, options: _Options, plan: Plan, schedule: Schedule) -> Evolution:
    method, passes = setup.run.method, Passes(setup, schedule, options.progress)
    computed, found, interrupted = None, None, False
    try:
        computed = method.compute(setup.problem, plan, passes)
        if not computed.outcome.result.failure and (computed.adaptive or needs_estimate(setup, options.diagnose)):
            schedule = replace(schedule, affordable_steps=MOST_STEPS)
            computed = _with_time_error(setup, computed, schedule, plan.tolerance)
            found = _estimate(setup, computed, plan, schedule, options.whole_history)
    except KeyboardInterrupt:
        if passes.kept is None:
            raise
        interrupted = True
    if computed is None:
        assert passes.kept is not None
        computed = Computed(passes.kept, method.fitted_step(setup.problem.domain.span), math.nan)
    result = _evolution(setup, computed, found, schedule.saves, plan.fields, options.diagnose, options.notes)
    result = replace(result, final=replace(result.final, seconds=time.perf_counter() - options.started))
    failure, kept = computed.outcome.result.failure, f"The history up to t = {result.t[-1]:g} is kept."
    if interrupted:
        raise Interrupted(f"{failure or UNVERIFIED} {kept}", result)
    if failure:
        degenerate = computed.adaptive and not isinstance(setup, ScalarSetup) and model_of(setup).diffuses_nonlinearly
        coarse = bool(setup.run.box and computed.h and setup.problem.scales.diffuses_locally)
        raise SolveError(f"{failure} {_DEGENERATE * degenerate}{_COARSE * coarse}{kept}", result)
    if computed.shortfall:
        raise SolveError(shortfall_message(computed, plan.tolerance), result)
    return result


def _schedule(setup: Setup) -> Schedule:
    run, span, section = setup.run, setup.problem.time, setup.run.spec.time
    assert section is not None
    generations, count = setup.problem.in_generations, int(run.number(section.saves))
    if generations and span.duration > MOST_STEPS:
        raise InputError("time.end", f"the limit is {MOST_STEPS:,} generations. Stop earlier.")
    if generations and (count > span.duration or "saves" not in section.model_fields_set):
        count = int(span.duration) + 1
    sizes = (
        run.method.reported_points(setup.problem.domain.span, run.points),
        run.method.unknowns(setup.problem.domain.span),
    )
    require_room(count, len(setup.quantities) * max(size or 0 for size in sizes))
    saves = np.linspace(0, span.duration, count)
    if generations:
        return Schedule(saves.round(), generations=True)
    dt = None if section.dt is None else run.number(section.dt)
    if dt and span.duration / dt > MOST_STEPS:
        raise InputError("time.dt", f"it makes over {MOST_STEPS:,} steps. Raise it, or use the adaptive stepper.")
    require_few_steps(setup)
    return Schedule(
        saves,
        span.events,
        longest_step(setup),
        dt,
        smoothing=not setup.problem.scales.integrable or setup.problem.scales.diffuses_locally,
    )


def _with_time_error(
    setup: Setup, computed: Computed[History], schedule: Schedule, tolerance: float
) -> Computed[History]:
    """Add the error of a fixed dt, against adaptive steps; and on a fixed grid, that which adaptive steps aimed at."""
    own, error = computed.outcome, computed.error
    if schedule.dt and setup.run.spec.solver.estimate:
        adaptive = Passes(setup, replace(schedule, dt=None))(
            Attempt(own.problem or setup.problem, own.space, None, tolerance)
        )
        error += math.nan if adaptive.result.failure else peak(own.profiles - adaptive.profiles) + adaptive.roundoff
    return replace(computed, error=error if computed.adaptive or schedule.generations else error + tolerance * own.size)


def _estimate(
    setup: Setup, computed: Computed[History], plan: Plan, schedule: Schedule, whole_history: bool
) -> Estimate | None:
    grid, own = setup.run.method.fixed(), computed.outcome
    if math.isnan(computed.error) and schedule.dt:
        return doubtful(own, "adaptive steps fail on this problem, so u may blow up. Try a much smaller dt.")
    if grid is None or not setup.run.spec.solver.estimate:
        return None
    saves = schedule.saves if whole_history else schedule.saves[[0, -1]]
    rows = slice(None if whole_history else -len(setup.quantities), None)
    most_steps = min(_DEARER * own.result.steps + _SPARE_STEPS, MOST_STEPS)
    passes = Passes(setup, replace(schedule, saves=saves, dt=None, most_steps=most_steps))

    def task(attempt: Attempt[History]) -> Outcome[History]:
        outcome = passes(attempt)
        if outcome.result.failure:
            raise SolveError(outcome.result.failure)
        return replace(outcome, profiles=outcome.profiles[rows], scale=outcome.size)

    effort = replace(EFFORT, tightest=max(plan.tolerance, EFFORT.tightest))  # the time steps aimed no higher
    if (setup.problem.switches or len(own.kinks)) and not schedule.generations:
        # Panels take minutes to follow a threshold as it moves.
        effort = replace(effort, cheap_unknowns=_CHEAP_AT_A_THRESHOLD, reference=False)
    x = own.space.output(setup.problem.domain, setup.run.points).x
    return estimate(Subject(setup.problem, grid, plan, task, replace(own, profiles=own.profiles[rows]), x, effort))


def _evolution(
    setup: Setup,
    computed: Computed[History],
    found: Estimate | None,
    saves: Array,
    fields: Sequence[Field],
    diagnose: bool,
    notes: tuple[str, ...],
) -> Evolution:
    history, output = computed.outcome.result, computed.outcome.space.output(setup.problem.domain, setup.run.points)
    count, exact = len(setup.quantities), [quantity.exact for quantity in setup.quantities]
    t, courses = saves[: len(history.u) // count], {}
    last = Final(setup, computed, history.u[-count:], exact, fields, t=float(t[-1]))
    for index, quantity in enumerate(setup.quantities):
        rows = history.u[index::count]
        u, at_nodes = output.values(rows), output.nodal_values(rows)
        if not setup.problem.scales.integrable:  # a continuous space cannot hold the jumps that u may start with
            u[0] = output.limits(quantity.start)
        least, most = np.minimum(u.min(axis=1), at_nodes.min(axis=1)), np.maximum(u.max(axis=1), at_nodes.max(axis=1))
        courses[quantity.name] = Course(output.laid_out(u), output.integral(rows), least, most)
    first, level, front = next(iter(courses.values())), setup.run.spec.output.front, None
    if level is not None:
        front = front_of(setup.run.number(level), t, history.u[::count], computed.outcome.space, output)
        notes += (_NO_FRONT,) * (None in front.speed)
    return Evolution(
        t=t,
        x=output.axes[0],
        u=first.values,
        mass=first.mass,
        minimum=first.minimum,
        maximum=first.maximum,
        steps=history.steps,
        final=solution_of(last, found, diagnose=diagnose, notes=notes),
        courses=courses,
        front=front,
    )

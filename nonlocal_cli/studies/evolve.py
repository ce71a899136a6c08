"""Time evolution."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..case.build import Setup, set_up
from ..case.case import Case, Run, blamed_on, finest_runs
from ..core.equations.reaction_diffusion import ReactionDiffusion
from ..core.functions.fields import Field
from ..core.methods.method import Attempt, Computed, Outcome, Plan
from ..core.methods.space import Products
from ..core.solvers.steppers import TIME_SHARE
from ..core.solvers.stepping import MOST_STEPS, History, Schedule, march
from ..core.support.arrays import EPS, Array, peak
from ..core.support.errors import InputError, SolveError
from .comparison import Effort, Estimate, Subject, doubtful
from .estimates import estimate
from .evolve_plan import evolution_plan
from .pace import longest_step, require_few_steps
from .planning import MOST_KEPT_VALUES, needs_estimate, shortfall_message
from .records import Evolution
from .resolution import moving_jump
from .solutions import Final, choice_notes, solution_of
from .watching import UNVERIFIED, Interrupted

_ROUNDOFF, _ROUNDOFF_A_STEP = 32 * EPS, 4 * EPS  # relative to u; that of the steps adds up as a random walk
EFFORT = Effort(cheap_unknowns=400, loosest=1e-4)  # a run four times this size takes about a second
_AFFORDABLE_STEPS = 3000  # on a fixed grid, a few seconds; up to here the tolerance is met whatever the grid's error
_FIRST_LOOSE = 1e-5  # well below the error of most grids
_MOST_CROSSED = 20_000  # nodes; with more, stopping whenever a jump passes one is no gain
_LOST = 5  # steps err far less than they aim to, so an aim this much below the grid's error does not show
_DEARER, _SPARE_STEPS = 8, 2000  # a run for the estimate may take this many times the steps, and so many more

# (pass, share of the time done); later passes refine the mesh or estimate the error
Progress = Callable[[int, float], None]


def evolve(case: Case, progress: Progress | None = None) -> Evolution:
    """Integrate u_t + L u + c u = f + r(u) as the case's [time] table says.

    On blow-up, Ctrl-C or a missed tolerance it raises `SolveError`, whose `result` is the history so far.
    """
    run = finest_runs(case)[-1]
    with blamed_on(case):
        return evolve_run(run, notes=choice_notes(case, run), progress=progress, whole_history=True)


class _TooSlow(Exception):
    """The steps would be too many, for an accuracy that the grid may not have."""


class _Passes:
    """Marches on one space after another, and remembers the history that is best to keep."""

    def __init__(self, setup: Setup, schedule: Schedule, progress: Progress | None = None) -> None:
        self._setup, self._schedule, self._progress = setup, schedule, progress
        self._count, self._moving = 0, moving_jump(setup) is not None
        self.kept: Outcome[History] | None = None

    def __call__(self, attempt: Attempt[History]) -> Outcome[History]:
        self._count += 1
        space, schedule, progress, end = attempt.space, self._schedule, self._progress, attempt.problem.time.duration
        _require_room(len(schedule.saves), len(space.nodes))
        if progress:
            schedule = replace(schedule, report=lambda t: progress(self._count, t / end))
        if len(space.nodes) <= _MOST_CROSSED and self._moving:
            crossings = attempt.problem.time.crossings(space.points)
            schedule = replace(schedule, events=(*schedule.events, *crossings[crossings < end].tolist()))
        start = space.sample(self._setup.initial)
        if self._count % 2 == 0:  # so that two passes differ wherever an instability amplifies round-off
            start = start + EPS * np.abs(start)
        system = ReactionDiffusion(attempt.problem, space, Products.STEPPING)
        history = march(system, start, schedule, attempt.accuracy, space.roughness)
        # Where the data set the steps, a second pass takes the same ones and cannot see their error.
        floor = (
            _ROUNDOFF + _ROUNDOFF_A_STEP * history.steps**0.5 + (0 if schedule.dt else TIME_SHARE * attempt.accuracy)
        )
        size = peak(history.u)
        roundoff = floor * size + end * system.unresolved(size)
        profiles = history.u[1:] if schedule.smoothing and len(history.u) > 1 else history.u  # the first is given
        outcome = Outcome(space, history, profiles, history.roughness, system.operator.iterations, roundoff, scale=size)
        if history.too_slow:
            raise _TooSlow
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
    schedule, plan = _schedule(setup), evolution_plan(setup)
    evolved = partial(_evolved, setup, _Options(diagnose, notes, progress, whole_history, started))
    if schedule.dt or not run.method.fixed() or plan.tolerance >= _FIRST_LOOSE:
        return evolved(plan, schedule)
    with suppress(_TooSlow):
        return evolved(plan, replace(schedule, affordable_steps=_AFFORDABLE_STEPS))
    return _as_accurate_as_the_grid(evolved, plan, schedule)


class _Options(NamedTuple):
    diagnose: bool
    notes: tuple[str, ...]
    progress: Progress | None
    whole_history: bool
    started: float


def _as_accurate_as_the_grid(
    evolved: Callable[[Plan, Schedule], Evolution], plan: Plan, schedule: Schedule
) -> Evolution:
    """Tighten the tolerance only until the error in time is lost in that of the grid."""
    tolerance = _FIRST_LOOSE
    while True:
        tolerance = max(tolerance, plan.tolerance)
        result = evolved(replace(plan, tolerance=tolerance), schedule)
        final = result.final
        error = final.error_estimate if final.error_linf is None else final.error_linf
        if tolerance == plan.tolerance:
            return result
        if error is None or _LOST * tolerance * peak(result.u) <= error:
            note = f"Time steps aimed at {tolerance:.0e} and not at solver.tolerance: the grid errs far more."
            return replace(result, final=replace(final, notes=(*final.notes, note)))
        tolerance = error / peak(result.u) / (10 * _LOST)


def _evolved(setup: Setup, options: _Options, plan: Plan, schedule: Schedule) -> Evolution:
    method, passes = setup.run.method, _Passes(setup, schedule, options.progress)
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
        raise SolveError(f"{failure} {kept}", result)
    if computed.shortfall:
        raise SolveError(shortfall_message(computed, plan.tolerance), result)
    return result


def _schedule(setup: Setup) -> Schedule:
    run, span, section = setup.run, setup.problem.time, setup.run.spec.time
    assert section is not None
    saves = np.linspace(0, span.duration, int(run.number(section.saves)))
    _require_room(len(saves), run.method.reported_points(setup.problem.domain.span, run.points))
    _require_room(len(saves), run.method.unknowns(setup.problem.domain.span) or 0)
    dt = None if section.dt is None else run.number(section.dt)
    if dt and span.duration / dt > MOST_STEPS:
        raise InputError("time.dt", f"it makes over {MOST_STEPS:,} steps. Raise it, or use the adaptive stepper.")
    require_few_steps(setup)
    return Schedule(saves, span.events, longest_step(setup), dt, smoothing=not setup.problem.equation.kernel.integrable)


def _require_room(saves: int, size: int) -> None:
    if saves * size > MOST_KEPT_VALUES:
        raise InputError(
            "time.saves", f"{saves:,} saves of {size:,} values pass the limit of {MOST_KEPT_VALUES:,}. Save fewer."
        )


def _with_time_error(
    setup: Setup, computed: Computed[History], schedule: Schedule, tolerance: float
) -> Computed[History]:
    """Add the error of a fixed dt, against adaptive steps; and on a fixed grid, that which adaptive steps aimed at."""
    own, error = computed.outcome, computed.error
    if schedule.dt:
        problem = setup.problem.with_ends(own.space.domain.a, own.space.domain.b)
        adaptive = _Passes(setup, replace(schedule, dt=None))(Attempt(problem, own.space, None, tolerance))
        error += math.nan if adaptive.result.failure else peak(own.profiles - adaptive.profiles) + adaptive.roundoff
    return replace(computed, error=error if computed.adaptive else error + tolerance * own.size)


def _estimate(
    setup: Setup, computed: Computed[History], plan: Plan, schedule: Schedule, whole_history: bool
) -> Estimate | None:
    grid, own = setup.run.method.fixed(), computed.outcome
    if math.isnan(computed.error):
        return doubtful(own, "adaptive steps fail on this problem, so u may blow up. Try a much smaller dt.")
    if grid is None:
        return None
    saves, rows = (schedule.saves, slice(None)) if whole_history else (schedule.saves[[0, -1]], slice(-1, None))
    most_steps = min(_DEARER * own.result.steps + _SPARE_STEPS, MOST_STEPS)
    passes = _Passes(setup, replace(schedule, saves=saves, dt=None, most_steps=most_steps))

    def task(attempt: Attempt[History]) -> Outcome[History]:
        outcome = passes(attempt)
        if outcome.result.failure:
            raise SolveError(outcome.result.failure)
        return replace(outcome, profiles=outcome.profiles[rows], scale=outcome.size)

    effort = replace(EFFORT, tightest=max(plan.tolerance, EFFORT.tightest))  # the time steps aimed no higher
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
    t, last = saves[: len(history.u)], history.u[-1]
    final = solution_of(
        Final(setup, computed, last, setup.exact, fields, t=float(t[-1])), found, diagnose=diagnose, notes=notes
    )
    u, at_nodes = output.values(history.u), output.nodal_values(history.u)
    if not setup.problem.equation.kernel.integrable:  # a continuous space cannot hold the jumps that u may start with
        u[0] = output.limits(setup.initial)
    return Evolution(
        t=t,
        x=output.x,
        u=u,
        mass=output.integral(history.u),
        minimum=np.minimum(u.min(axis=1), at_nodes.min(axis=1)),
        maximum=np.maximum(u.max(axis=1), at_nodes.max(axis=1)),
        steps=history.steps,
        final=final,
    )

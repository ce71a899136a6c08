"""One steady solve."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..case.build import data_fields, require_steady, set_up
from ..case.case import Case, Run, blamed_on, finest_runs
from ..case.setup import ScalarSetup, Setup
from ..case.shorthand import alias_of, prepared, respelling
from ..core.equations.discretised import discretised
from ..core.functions.fields import ZERO, Derived, Field
from ..core.methods.method import Attempt, FixedGrid, Outcome, Plan, Task
from ..core.methods.space import Products
from ..core.problem.boundary import Wall
from ..core.problem.growth import Growth, split_off_growth
from ..core.problem.moments import Moments, line_moments
from ..core.problem.problem import Problem, ScalarProblem
from ..core.problem.rates import decay_length
from ..core.solvers.steady import Steady, steady_state
from ..core.support.arrays import Array, peak
from ..core.support.errors import InputError, SolveError
from .comparison import Effort, Estimate, Subject, doubtful
from .defaults import within_reach
from .estimates import estimate
from .notices import SLIDING, about_forcing, about_growth
from .planning import needs_estimate, plan_for, shortfall_message
from .records import Notice, Solution
from .solutions import Final, choice_notes, solution_of
from .theory import failed_moments, far_decay, may_be_indefinite, needed_moments, obstacles
from .units import Units
from .watching import UNVERIFIED, Interrupted, Status, Watch

# A solve four times this size takes a tenth of a second, and six digits are hardly dearer than fewer.
EFFORT = Effort(cheap_unknowns=2**15, loosest=1e-6)
_TRIVIAL = "This is the state u = 0. There may be others: try a positive equation.guess, or `nonlocal evolve`."


def solve(case: Case, status: Status | None = None) -> Solution:
    """Find the steady state. Of a list it takes the smallest h, the largest L and a parameter's first value.

    Raises `InputError` or `SolveError`. If only the tolerance was missed, or after Ctrl-C, the error's `result` is the
    best solution. `status` is told what is being done.
    """
    run = finest_runs(case)[-1]
    timed = ("This is the steady problem, so [time] is ignored. `nonlocal evolve` uses it.",) if run.spec.time else ()
    with blamed_on(case):
        return solve_run(run, notes=choice_notes(case, run) + timed, status=status)


@dataclass(frozen=True)
class _Search:
    """The problem that is handed to the method, and what the theory has to say of it."""

    problem: Problem
    plan: Plan
    exact: Sequence[Field | None]
    warnings: Sequence[Notice] = ()
    notes: tuple[str, ...] = ()
    growth: Growth | None = None  # which is not part of `problem`
    incompatible: bool = False


def solve_run(
    run: Run, *, diagnose: bool = True, notes: tuple[str, ...] = (), status: Status | None = None
) -> Solution:
    """Without `diagnose`, and with an exact solution, no neighbouring grids are solved and the grid is not judged."""
    with respelling(alias_of(run := prepared(run, evolving=False))):
        return _solved(run, diagnose, notes, Watch(status))


def _solved(run: Run, diagnose: bool, notes: tuple[str, ...], watch: Watch[Steady]) -> Solution:
    started, setup = time.perf_counter(), within_reach(set_up(run))
    run = setup.run
    require_steady(setup)
    run.method.unknowns(setup.problem.domain.span)
    fields = data_fields(setup)
    search = _scalar_search(setup, fields, diagnose) if isinstance(setup, ScalarSetup) else _model_search(setup, fields)
    computed = watch.compute(run.method, search.problem, search.plan, steady_task(setup.starts), "solving")
    steady, grid, found, growth = computed.outcome.result, run.method.fixed(), None, search.growth
    if grid and needs_estimate(setup, diagnose):
        found = watch.unless_interrupted(partial(_estimate, setup, search, grid, computed.outcome, watch))
    computed = replace(computed, error=computed.error or computed.outcome.roundoff)
    solution = solution_of(
        Final(setup, computed, computed.outcome.profiles, search.exact, fields, growth or ZERO),
        found,
        diagnose=diagnose,
        warnings=[*search.warnings, *([SLIDING] if steady.sliding else [])],
        notes=notes + search.notes + ((_TRIVIAL,) if not search.problem.linear and not steady.u.any() else ()),
        residual=steady.residual,
    )
    solution = replace(
        solution, growth=(growth.a1, growth.a2) if growth else None, seconds=time.perf_counter() - started
    )
    if watch.interrupted:
        raise Interrupted(f"{UNVERIFIED} The last solution is kept.", solution)
    if computed.shortfall:
        raise SolveError(shortfall_message(computed, run.tolerance), solution)
    return solution


def _scalar_search(setup: ScalarSetup, fields: list[Field], diagnose: bool) -> _Search:
    if refusals := obstacles(setup):
        raise InputError.of(refusals)
    if not setup.problem.domain.is_interval:
        from .lattice import about_sums

        exact, notes = _comparable(setup)
        plan = plan_for(setup, fields + setup.starts[: not setup.problem.linear])
        return _Search(setup.problem, plan, [exact], list(about_sums(setup)), notes)
    moments = _forcing_moments(setup, diagnose)
    problem, growth = split_off_growth(setup.problem, moments) if setup.allow_growth else (setup.problem, None)
    plan, (exact, notes) = _plan(setup, [problem.equation.forcing] if growth else fields, moments), _comparable(setup)
    warnings = [*about_forcing(setup, moments), *(about_growth(setup) if diagnose else ())]
    incompatible = bool(moments and not setup.allow_growth and failed_moments(problem, moments))
    return _Search(problem, plan, [exact], warnings, notes, growth, incompatible)


def _model_search(setup: Setup, fields: list[Field]) -> _Search:
    from .model_plan import for_model
    from .model_theory import with_fixed_totals

    model, notes = with_fixed_totals(setup)
    plan = plan_for(
        setup, fields if model.linear and (not notes or model.domain.is_interval) else fields + setup.starts
    )
    plan = replace(plan, between_samples=True, beyond=[Wall()] * len(plan.beyond) if notes else plan.beyond)
    return _Search(model, for_model(setup, plan), [quantity.exact for quantity in setup.quantities], notes=notes)


def _forcing_moments(setup: ScalarSetup, diagnose: bool) -> Moments | None:
    """They cost as much as a small solve, so they are left out where nothing would use them."""
    problem = setup.problem
    used = diagnose or setup.allow_growth or setup.exact is None or not setup.run.method.traits.cuts_line
    return line_moments(problem.equation.forcing, problem.domain) if used and needed_moments(problem) else None


def _plan(setup: ScalarSetup, fields: list[Field], moments: Moments | None) -> Plan:
    guesses = [setup.start] if setup.problem.equation.reaction else []
    plan = plan_for(setup, fields + guesses, moments.extent if moments else None)
    return replace(
        plan,
        extent=max(plan.extent, decay_length(setup.problem)),
        far_decay=far_decay(setup.problem, moments),
        between_samples=True,
    )


def steady_task(guesses: Sequence[Field]) -> Task[Steady]:
    units = Units()

    def task(attempt: Attempt[Steady]) -> Outcome[Steady]:
        problem, space = attempt.problem, attempt.space
        start = np.zeros((len(guesses), len(space.nodes)))
        if not problem.linear:
            start = (
                attempt.previous.anywhere(space.nodes)
                if attempt.previous
                else np.array([f(space.nodes) for f in guesses])
            )

        def compute(sizes: Array) -> Outcome[Steady]:
            system = discretised(problem, space, Products.FEW, start, sizes)
            steady = steady_state(system, system.packed(start))
            profiles = system.profiles(np.zeros(1), steady.u[None])
            return Outcome(
                space,
                steady,
                profiles,
                roughness=np.array([space.roughness(row) for row in profiles]),
                iterations=system.iterations,
                roundoff=steady.roundoff * (peak(profiles) / peak(steady.u) if steady.u.any() else 1.0),
                far_damping=problem.far_damping(profiles, space.nodes),
                domains=problem.domains,
                kinks=system.kinks(steady.u),
            )

        return units.measured(start, compute)

    return task


def _estimate(setup: Setup, search: _Search, grid: FixedGrid, own: Outcome[Steady], watch: Watch[Steady]) -> Estimate:
    problem = search.problem
    if search.incompatible:
        return doubtful(own, "there is no solution to compare with. Mend the forcing first.")

    def found_for(index: int) -> Field:
        return Derived(lambda x, *_: own.anywhere(x)[index])

    # Started from u = 0, Newton would stay there on any grid.
    starts = [found_for(index) for index in range(len(own.profiles))] if own.size else setup.starts
    x, task = (
        own.space.output(problem.domain, setup.run.points).x,
        watch.reporting(steady_task(starts), "estimating the error"),
    )
    found = estimate(Subject(problem, grid, search.plan, task, own, x, EFFORT))
    if (
        found.from_step > own.size / 2 > 0
        and problem.linear
        and isinstance(problem, ScalarProblem)
        and may_be_indefinite(problem)
    ):
        raise SolveError(
            "The operator is singular or nearly so: the solution changes entirely with h. Take a smaller h"
            + ("." if problem.domain.unbounded else ", and use `nonlocal eigen` to see whether an eigenvalue is zero.")
        )
    return found


def _comparable(setup: ScalarSetup) -> tuple[Field | None, tuple[str, ...]]:
    """Where u is reported with zero mean, so must the exact solution be."""
    domain, exact = setup.problem.domain, setup.exact
    if exact is None or not (domain.conservative and setup.problem.equation.pure_diffusion):
        return exact, ()
    if not (mean := domain.mean(exact)):
        return exact, ()
    note = f"u is reported with zero mean, so the mean of `exact`, {mean:.10g}, was taken off before comparing."
    return Derived(lambda x, t, accuracy: np.asarray(exact(x, t, accuracy) - mean), [exact]), (note,)

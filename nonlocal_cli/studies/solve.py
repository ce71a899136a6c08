"""One steady solve."""

import time
from dataclasses import replace

import numpy as np

from ..case.build import Setup, data_fields, require_steady, set_up
from ..case.case import Case, Run, blamed_on, finest_runs
from ..core.functions.fields import ZERO, Derived, Field
from ..core.functions.piecewise import resolve_field
from ..core.methods.method import Computed, Outcome, Plan
from ..core.methods.space import Space
from ..core.problem.growth import split_off_growth
from ..core.problem.moments import line_moments
from ..core.problem.problem import Problem
from ..core.solvers.steady import Steady, decay_length, far_damping, steady_state
from ..core.support.arrays import merged, peak
from ..core.support.errors import InputError, SolveError
from .comparison import Effort, Estimate, doubtful
from .estimates import estimate
from .methods import compute, needs_neighbours, plan_for, shortfall_message, subject_of, unknowns_of
from .notices import SLIDING, about_forcing
from .records import Solution
from .solutions import Final, choice_notes, solution_of
from .theory import failed_moments, may_be_indefinite, needed_moments, obstacles

# A solve four times this size takes a tenth of a second, and six digits are hardly dearer than fewer.
EFFORT = Effort(cheap_unknowns=2**15, loosest=1e-6)
_TRIVIAL = "This is the state u = 0. There may be others: try a positive equation.guess, or `nonlocal evolve`."


def solve(case: Case) -> Solution:
    """Solve L u + c u = f + r(u). Of a list it takes the smallest h, the largest L and a parameter's first value.

    Raises `InputError` or `SolveError`. If only the tolerance was missed, the error's `result` is the best solution.
    """
    run = finest_runs(case)[-1]
    timed = ("This is the steady problem, so [time] is ignored. `nonlocal evolve` uses it.",) if run.spec.time else ()
    with blamed_on(case):
        return solve_run(run, notes=choice_notes(case, run) + timed)


def solve_run(run: Run, *, diagnose: bool = True, notes: tuple[str, ...] = ()) -> Solution:
    """Without `diagnose`, and with an exact solution, no neighbouring grids are solved and the grid is not judged."""
    started = time.perf_counter()
    setup = set_up(run)
    require_steady(setup)
    problem = setup.problem
    unknowns_of(run, problem.span)
    if refusals := obstacles(setup):
        raise InputError.of(refusals)
    fields = data_fields(setup)
    wanted = diagnose or setup.allow_growth or run.method == "spectral" or setup.exact is None
    moments = line_moments(problem.forcing, problem) if wanted and needed_moments(problem) else None
    plan = plan_for(setup, [*fields, setup.guess] if problem.reaction else fields, moments.extent if moments else None)
    plan, growth = replace(plan, extent=max(plan.extent, decay_length(problem))), None
    if setup.allow_growth:
        problem, growth = split_off_growth(problem, moments)
        plan = replace(plan, fields=[problem.forcing])
    computed = _steady(run, problem, run.h, plan, setup.guess)
    steady = computed.outcome.result
    found = None
    if not computed.adaptive and needs_neighbours(setup, diagnose):
        if moments and not growth and failed_moments(problem, moments):
            found = doubtful(computed.outcome, "there is no solution to compare with. Mend the forcing first.")
        else:
            found = _estimate(run, problem, computed, plan, setup.guess)
    exact, shifted = _comparable(setup)
    solution = solution_of(
        Final(
            setup, replace(computed, error=computed.error or steady.roundoff), steady.u, exact, fields, growth or ZERO
        ),
        found,
        diagnose=diagnose,
        warnings=[*about_forcing(setup, moments), *([SLIDING] if steady.sliding else [])],
        notes=notes + shifted + ((_TRIVIAL,) if problem.reaction and not steady.u.any() else ()),
        residual=steady.residual,
        growth=growth and (growth.a1, growth.a2),
    )
    solution = replace(solution, seconds=time.perf_counter() - started)
    if computed.shortfall:
        raise SolveError(shortfall_message(computed, run.tolerance), solution)
    return solution


def _steady(run: Run, problem: Problem, h: float | None, plan: Plan, guess: Field) -> Computed[Steady]:
    def task(space: Space, previous: Outcome[Steady] | None, accuracy: float) -> Outcome[Steady]:
        start = None
        if problem.reaction:
            start = guess(space.nodes) if previous is None else _as_field(previous)(space.nodes)
        steady = steady_state(space, start)
        return Outcome(
            space,
            steady,
            steady.u[None],
            space.roughness(steady.u),
            steady.roundoff,
            far_damping=far_damping(space, steady.u),
        )

    return compute(run, problem, h, plan, task)


def _as_field(outcome: Outcome[Steady]) -> Field:
    return Derived(lambda x, _: outcome.at(x)[0])


def _estimate(run: Run, problem: Problem, computed: Computed[Steady], plan: Plan, guess: Field) -> Estimate:
    # Started from u = 0, Newton would stay there on any grid.
    start = _as_field(computed.outcome) if computed.outcome.size else guess

    def repeat(other: Problem, h: float | None, plan: Plan) -> Computed[Steady]:
        return _steady(run, other, h, plan, start)

    found = estimate(subject_of(run, problem, computed, plan, repeat, EFFORT))
    if found.from_step > computed.outcome.size / 2 > 0 and problem.reaction is None and may_be_indefinite(problem):
        raise SolveError(
            "The operator is singular or nearly so: the solution changes entirely with h. Take a smaller h"
            + ("." if problem.unbounded else ", and use `nonlocal eigen` to see whether an eigenvalue is zero.")
        )
    return found


def _comparable(setup: Setup) -> tuple[Field | None, tuple[str, ...]]:
    """Where u is reported with zero mean, so must the exact solution be."""
    problem, exact = setup.problem, setup.exact
    if exact is None or not (problem.conservative and problem.pure_diffusion):
        return exact, ()
    fit = resolve_field(exact, merged([problem.a, problem.b]), 1e-15)
    mean = float(fit.integrals.sum()) / problem.span
    if abs(mean) < 1e-14 * peak(fit.sizes):
        return exact, ()
    note = f"u is reported with zero mean, so the mean of `exact`, {mean:.10g}, was taken off before comparing."
    return Derived(lambda x, t: np.asarray(exact(x, t) - mean), [exact]), (note,)

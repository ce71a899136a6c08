"""One steady solve."""

import time
from dataclasses import replace

import numpy as np

from ..case.build import Setup, data_fields, require_steady, set_up
from ..case.case import Case, Run, blamed_on, finest_runs
from ..core.arrays import Array, merged, peak
from ..core.discretisation import Discretisation
from ..core.errors import InputError, SolveError
from ..core.fields import ZERO, Derived, Field
from ..core.growth import split_off_growth
from ..core.moments import line_moments
from ..core.outcome import Computed, Outcome, Plan
from ..core.piecewise import resolve_field
from ..core.problem import Problem
from ..core.steady import Steady, steady_state
from .estimates import Estimate, State, estimate
from .methods import compute, highest_order, needs_neighbours, plan_for, shortfall_message, unknowns_of
from .notices import SLIDING, about_forcing
from .records import Solution
from .solutions import Final, choice_notes, solution_of
from .theory import may_be_indefinite, needed_moments, obstacles

_TRIVIAL = (
    "This is the state u = 0. There may be others: try a positive equation.guess, or `nonlocal evolve`. Close to a "
    "critical size, try a smaller h too."
)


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
    if refusals := obstacles(problem):
        raise InputError.of(refusals)
    fields = data_fields(setup, setup.guess)
    wanted = diagnose or setup.allow_growth or run.method == "spectral"
    moments = line_moments(problem.forcing, problem) if wanted and needed_moments(problem) else None
    plan = plan_for(setup, [*fields, setup.guess] if problem.reaction else fields, moments.extent if moments else None)
    growth = None
    if setup.allow_growth:
        problem, growth = split_off_growth(problem, moments)
        plan = replace(plan, fields=[problem.forcing])
    computed = _steady(run, problem, run.h, plan, setup.guess)
    steady = computed.outcome.result
    found = None
    if not computed.adaptive and needs_neighbours(setup, diagnose):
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
    def task(space: Discretisation, previous: Outcome[Steady] | None, accuracy: float) -> Outcome[Steady]:
        start = None
        if problem.reaction:
            start = guess(space.nodes) if previous is None else _as_field(previous)(space.nodes)
        steady = steady_state(space, start)
        return Outcome(space, steady, steady.u[None], space.roughness(steady.u), steady.roundoff)

    return compute(run, problem, h, plan, task)


def _as_field(outcome: Outcome[Steady]) -> Field:
    def within(x: Array) -> Array:
        return outcome.space.evaluate(outcome.result.u, x)

    return Derived(lambda x, _: outcome.space.problem.extend(within, x))


def _estimate(run: Run, problem: Problem, computed: Computed[Steady], plan: Plan, guess: Field) -> Estimate:
    # Started from u = 0, Newton would stay there on any grid.
    start = _as_field(computed.outcome) if computed.outcome.size else guess

    def recompute(other: Problem, h: float) -> State:
        outcome = _steady(run, other, h, plan, start).outcome
        return outcome.space, outcome.result.u

    assert computed.h is not None
    state = computed.outcome.space, computed.outcome.result.u
    cheap = run.method == "quadrature" or len(state[1]) < 1500
    found = estimate(
        problem, computed.h, state, recompute, highest_order(run, problem), cheap=cheap, extent=plan.extent
    )
    if found.from_step > peak(state[1]) / 2 > 0 and problem.reaction is None and may_be_indefinite(problem):
        raise SolveError(
            "The operator is singular or nearly so: the solution changes entirely with h. Take a smaller "
            "h, and use `nonlocal eigen` to see whether an eigenvalue is zero."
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

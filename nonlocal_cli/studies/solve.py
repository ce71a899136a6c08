"""One steady solve."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from ..case.build import Setup, data_fields, require_steady, set_up
from ..case.case import Case, Run, blamed_on, finest_runs
from ..core.equations.reaction_diffusion import ReactionDiffusion
from ..core.functions.fields import ZERO, Derived, Field
from ..core.functions.piecewise import resolve_field
from ..core.methods.method import Attempt, Computed, FixedGrid, Outcome, Plan, Task
from ..core.problem.growth import split_off_growth
from ..core.problem.moments import Moments, line_moments
from ..core.problem.problem import Problem
from ..core.problem.rates import decay_length, far_damping
from ..core.solvers.steady import Steady, steady_state
from ..core.support.arrays import peak
from ..core.support.errors import InputError, SolveError
from .comparison import Effort, Estimate, Subject, doubtful
from .estimates import estimate
from .notices import SLIDING, about_forcing, about_growth
from .planning import needs_estimate, plan_for, shortfall_message
from .records import Solution
from .solutions import Final, choice_notes, solution_of
from .theory import failed_moments, far_decay, may_be_indefinite, needed_moments, obstacles
from .watching import UNVERIFIED, Interrupted, Status, Watch

# A solve four times this size takes a tenth of a second, and six digits are hardly dearer than fewer.
EFFORT = Effort(cheap_unknowns=2**15, loosest=1e-6)
_EXACT_FIT, _NO_MEAN = 1e-15, 1e-14  # relative: the fit from which the mean of `exact` is taken, and its round-off
_TRIVIAL = "This is the state u = 0. There may be others: try a positive equation.guess, or `nonlocal evolve`."


def solve(case: Case, status: Status | None = None) -> Solution:
    """Solve L u + c u = f + r(u). Of a list it takes the smallest h, the largest L and a parameter's first value.

    Raises `InputError` or `SolveError`. If only the tolerance was missed, or after Ctrl-C, the error's `result` is the
    best solution. `status` is told what is being done.
    """
    run = finest_runs(case)[-1]
    timed = ("This is the steady problem, so [time] is ignored. `nonlocal evolve` uses it.",) if run.spec.time else ()
    with blamed_on(case):
        return solve_run(run, notes=choice_notes(case, run) + timed, status=status)


def solve_run(
    run: Run, *, diagnose: bool = True, notes: tuple[str, ...] = (), status: Status | None = None
) -> Solution:
    """Without `diagnose`, and with an exact solution, no neighbouring grids are solved and the grid is not judged."""
    started = time.perf_counter()
    setup = _solvable(run)
    moments, fields = _forcing_moments(setup, diagnose), data_fields(setup)
    problem, growth = split_off_growth(setup.problem, moments) if setup.allow_growth else (setup.problem, None)
    plan = _plan(setup, [problem.equation.forcing] if growth else fields, moments)
    watch: Watch[Steady] = Watch(status)
    computed = watch.compute(run.method, problem, plan, _task(setup.guess), "solving")
    steady, grid, found = computed.outcome.result, run.method.fixed(), None
    if grid and needs_estimate(setup, diagnose):
        found = watch.unless_interrupted(partial(_estimate, setup, problem, grid, computed, plan, moments, watch))
    exact, shifted = _comparable(setup)
    computed = replace(computed, error=computed.error or steady.roundoff)
    solution = solution_of(
        Final(setup, computed, steady.u, exact, fields, growth or ZERO),
        found,
        diagnose=diagnose,
        warnings=[
            *about_forcing(setup, moments),
            *(about_growth(setup) if diagnose else ()),
            *([SLIDING] if steady.sliding else []),
        ],
        notes=notes + shifted + ((_TRIVIAL,) if problem.equation.reaction and not steady.u.any() else ()),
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


def _solvable(run: Run) -> Setup:
    setup = set_up(run)
    require_steady(setup)
    run.method.unknowns(setup.problem.domain.span)
    if refusals := obstacles(setup):
        raise InputError.of(refusals)
    return setup


def _forcing_moments(setup: Setup, diagnose: bool) -> Moments | None:
    """They cost as much as a small solve, so they are left out where nothing would use them."""
    problem = setup.problem
    used = diagnose or setup.allow_growth or setup.exact is None or not setup.run.method.traits.cuts_line
    return line_moments(problem.equation.forcing, problem.domain) if used and needed_moments(problem) else None


def _plan(setup: Setup, fields: list[Field], moments: Moments | None) -> Plan:
    guesses = [setup.guess] if setup.problem.equation.reaction else []
    plan = plan_for(setup, fields + guesses, moments.extent if moments else None)
    return replace(
        plan,
        extent=max(plan.extent, decay_length(setup.problem)),
        far_decay=far_decay(setup.problem, moments),
        between_samples=True,
    )


def _task(guess: Field) -> Task[Steady]:
    def task(attempt: Attempt[Steady]) -> Outcome[Steady]:
        space, system, start = attempt.space, ReactionDiffusion(attempt.problem, attempt.space), None
        if not system.linear:
            start = attempt.previous.at(space.nodes)[0] if attempt.previous else guess(space.nodes)
        steady = steady_state(system, start)
        return Outcome(
            space,
            steady,
            profiles=steady.u[None],
            roughness=space.roughness(steady.u),
            iterations=system.operator.iterations,
            roundoff=steady.roundoff,
            far_damping=far_damping(attempt.problem, steady.u, space.nodes),
        )

    return task


def _estimate(
    setup: Setup,
    problem: Problem,
    grid: FixedGrid,
    computed: Computed[Steady],
    plan: Plan,
    moments: Moments | None,
    watch: Watch[Steady],
) -> Estimate:
    own = computed.outcome
    if moments and not setup.allow_growth and failed_moments(problem, moments):
        return doubtful(own, "there is no solution to compare with. Mend the forcing first.")
    # Started from u = 0, Newton would stay there on any grid.
    start = Derived(lambda x, *_: own.at(x)[0]) if own.size else setup.guess
    x = own.space.output(problem.domain, setup.run.points).x
    found = estimate(
        Subject(problem, grid, plan, watch.reporting(_task(start), "estimating the error"), own, x, EFFORT)
    )
    if found.from_step > own.size / 2 > 0 and problem.equation.reaction is None and may_be_indefinite(problem):
        raise SolveError(
            "The operator is singular or nearly so: the solution changes entirely with h. Take a smaller h"
            + ("." if problem.domain.unbounded else ", and use `nonlocal eigen` to see whether an eigenvalue is zero.")
        )
    return found


def _comparable(setup: Setup) -> tuple[Field | None, tuple[str, ...]]:
    """Where u is reported with zero mean, so must the exact solution be."""
    domain, exact = setup.problem.domain, setup.exact
    if exact is None or not (domain.conservative and setup.problem.equation.pure_diffusion):
        return exact, ()
    fit = resolve_field(exact, domain.bounds, _EXACT_FIT)
    mean = float(fit.integrals.sum()) / domain.span
    if abs(mean) < _NO_MEAN * peak(fit.sizes):
        return exact, ()
    note = f"u is reported with zero mean, so the mean of `exact`, {mean:.10g}, was taken off before comparing."
    return Derived(lambda x, t, accuracy: np.asarray(exact(x, t, accuracy) - mean), [exact]), (note,)

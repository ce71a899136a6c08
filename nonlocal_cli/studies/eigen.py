"""The lowest eigenvalues of L + c on a bounded domain, and tables of any principal eigenvalue."""

import math
import time
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, cast

import numpy as np

from ..case.build import set_up_scalar
from ..case.case import Case, Run, blamed_on, finest_runs
from ..case.kernels import is_even
from ..case.shorthand import alias_of, respelling
from ..core.equations.reaction_diffusion import ReactionDiffusion
from ..core.functions.fields import ZERO
from ..core.methods.method import Attempt, Outcome, Plan, Task
from ..core.methods.space import ScalarSpace
from ..core.problem.boundary import Given
from ..core.problem.problem import ScalarProblem
from ..core.problem.rates import Edge, essential_edge
from ..core.solvers.eigen import SEPARATION, SOUND, Modes, lowest_modes
from ..core.solvers.lanczos import basis_size
from ..core.support.arrays import EPS, Array, l2_norm, merged, peak
from ..core.support.errors import InputError, SolveError
from .comparison import Subject
from .critical import Measured, critical_length
from .estimates import estimate
from .notices import about_estimate, about_grid
from .planning import shortfall_message
from .records import Notice, Spectrum
from .remarks import input_notes, input_warnings
from .resolution import data_jumps
from .solutions import choice_notes, identity, total_error
from .spectra import EFFORT, MODE_NOISE, Found, for_modes, graded_toward, not_isolated, require_bounded, require_room
from .watching import UNVERIFIED, Interrupted, Status, Watch

if TYPE_CHECKING:
    from ..core.problem.lattice import Chain
    from ..core.problem.plane import PlaneProblem

MOST_MODES = 200
_ROUNDOFF = 16 * EPS  # relative
_IGNORED = "The reaction is not part of L + c. To study growth from u = 0, put −∂r/∂u into `absorption`."
_OTHER_STATES = (
    "The steady state is zero at some L and not at others, so the table is about different states. For the critical "
    "size, set every `guess` to 0."
)
_UNKNOWNS_A_MODE = 32  # high modes need fine grids before a coarser one says anything


def eigen(case: Case, count: int | None = None, status: Status | None = None) -> Spectrum:
    """The lowest `count` eigenvalues and modes of L + c, with zero exterior data, at the largest L.

    Of a model, or under a kernel that is not even: the least stable modes about the steady state found from `guess`.
    With a list of L, also the principal eigenvalue at each, and the L at which it crosses zero. `status` is told
    what is being done. After Ctrl-C it raises `SolveError`, whose `result` is what was found so far.
    """
    started = time.perf_counter()
    runs = finest_runs(case)
    count = int(runs[-1].number(runs[-1].spec.output.count)) if count is None else count
    if not isinstance(count, Integral) or not 1 <= count <= MOST_MODES:
        raise InputError("count", f"must be a whole number from 1 to {MOST_MODES}, not {count!r}.")
    with blamed_on(case):
        found = [_spectrum(runs[-1], count, status)]
        result = replace(
            found[0].spectrum, notes=choice_notes(case, runs[-1], sweeps=False, every_L=True) + found[0].spectrum.notes
        )
        watch: Watch[Modes] = Watch(status)
        watch.interrupted = found[0].interrupted
        for run in runs[:-1]:
            if row := watch.unless_interrupted(partial(_whole_spectrum, run, status)):
                found.insert(-1, row)
        if len(found) > 1:
            result = _with_table(result, [row.spectrum for row in found])
            search = partial(critical_length, runs, result.principal, partial(_principal, status))
            if critical := watch.unless_interrupted(search):
                result = replace(result, critical_L=critical.value, critical_L_error=critical.error)
            elif len({any(own.any() for own in row.spectrum.state.values()) for row in found}) > 1:
                result = replace(result, notes=(*result.notes, _OTHER_STATES))
    result = replace(result, seconds=time.perf_counter() - started)
    if watch.interrupted:
        raise Interrupted(f"{UNVERIFIED if found[-1].interrupted else 'Interrupted.'} What was found is kept.", result)
    for row in found:
        if row.shortfall:
            raise SolveError(f"At L = {row.spectrum.L:g}: {row.shortfall}", result)
    return result


def _with_table(result: Spectrum, spectra: list[Spectrum]) -> Spectrum:
    principal = np.array([spectrum.eigenvalues[0] for spectrum in spectra])
    errors = np.array([math.nan if row.error_estimate is None else row.error_estimate for row in spectra])
    # Every row is reported, so what is said of any row's estimate holds for the table.
    doubts = [
        Notice(notice.code, f"At L = {row.L:g}: {notice.message}")
        for row in spectra[:-1]
        for notice in row.warnings
        if notice.code == "no-estimate"
    ]
    return replace(
        result,
        lengths=np.array([spectrum.L for spectrum in spectra]),
        principal=principal,
        principal_errors=errors,
        warnings=(*result.warnings, *doubts[:1]),
    )


def _principal(status: Status | None, run: Run, diagnose: bool) -> Measured:
    spectrum = _whole_spectrum(run, status, diagnose).spectrum
    return Measured(float(spectrum.eigenvalues[0]), spectrum.error_estimate)


def _whole_spectrum(run: Run, status: Status | None, diagnose: bool = True) -> Found:
    """The principal value, for a table in which half a result would be of no use."""
    found = _spectrum(run, 1, status, diagnose)
    if found.interrupted:
        raise KeyboardInterrupt
    return found


def _spectrum(run: Run, count: int, status: Status | None, diagnose: bool = True) -> Found:
    if run.is_model or not is_even(run.kernels["kernel"], run):
        from .stability import stability

        with respelling(alias_of(run)):
            return stability(run, count, status, diagnose)
    given = set_up_scalar(run)
    setup = replace(given, problem=_homogeneous(given.problem))
    problem = setup.problem
    require_room(run, problem.domain.span, count, basis_size(count))
    if run.on_lattice:
        count, edge, plan = (
            min(count, len(cast("Chain", problem.domain).sites)),
            Edge(math.inf, 0.0),
            Plan([], run.tolerance),
        )
    elif run.box:
        edge, plan = _in_plane(run, problem, count)
    else:
        plan = _plan(run, problem, count, edge := essential_edge(problem))
    task = _task(count, edge.value)
    watch: Watch[Modes] = Watch(status)
    computed = watch.compute(run.method, problem, plan, task, f"finding modes at L = {run.scope['L']:g}")
    own, grid, found = computed.outcome, run.method.fixed(), None
    output, isolated, warnings = (
        own.space.output(problem.domain, run.points),
        own.result.isolated,
        list(input_warnings(run)),
    )
    if grid and computed.h and diagnose:
        effort = replace(EFFORT, cheap_unknowns=EFFORT.cheap_unknowns + _UNKNOWNS_A_MODE * count)
        subject = Subject(problem, grid, plan, watch.reporting(task, "estimating the error"), own, output.x, effort)
        found = watch.unless_interrupted(partial(estimate, subject)) if run.spec.solver.estimate else None
        ends = [end.place for end in problem.domain.given_ends]
        warnings += [*about_grid(setup, computed.h, plan.fields, ends, found), *about_estimate(found)]
        isolated = isolated & (own.result.values + (found.linf if found and not found.doubt else 0) < edge.value)
    spectrum = Spectrum(
        **identity(run, computed, output),
        residual=own.result.residual,
        error_estimate=total_error(run, computed, found, problem.domain).linf,
        warnings=(
            *warnings,
            *not_isolated(isolated, f"which starts at {edge.value:.10g}", "Read the edge as the decay rate."),
        ),
        notes=input_notes(run) + ((_IGNORED,) if given.problem.equation.reaction else ()),
        eigenvalues=own.numbers,
        modes=output.laid_out(_with_unit_peaks(output.values(own.result.vectors))),
        isolated=isolated,
        essential_edge=edge.value,
        jumps=data_jumps(problem, plan.fields, own.space.breaks),
    )
    if not given.problem.equation.reaction:
        margin = spectrum.error_estimate or own.roundoff
        spectrum = replace(spectrum, growth_rates=0j - own.numbers, stable=bool(own.numbers[0] >= -margin))
    return Found(spectrum, computed.shortfall and shortfall_message(computed, run.tolerance), watch.interrupted)


def _homogeneous(problem: ScalarProblem) -> ScalarProblem:
    """L + c alone, with zero exterior data."""
    require_bounded(problem.domain)
    left, right = (Given(ZERO) if isinstance(end.rule, Given) else end.rule for end in problem.domain.ends)
    domain, equation = (
        replace(problem.domain, left=left, right=right),
        replace(problem.equation, forcing=ZERO, reaction=None),
    )
    return replace(problem, domain=domain, equation=equation)


def _with_unit_peaks(shapes: Array) -> Array:
    """In place. A mode whose peak the samples miss keeps its scale, which shows that."""
    largest = np.array([[peak(shape)] for shape in shapes])
    shapes /= np.where(largest > 0.5, largest, 1.0)
    return shapes


def _plan(run: Run, problem: ScalarProblem, count: int, edge: Edge) -> Plan:
    domain, absorption, kernel = problem.domain, problem.equation.absorption, problem.equation.kernel
    wells = [edge.place.real] if absorption.constant is None else []
    extra = graded_toward(
        merged(wells, [wall.place for wall in domain.walls])[: None if kernel.integrable else 0], domain
    )
    return for_modes(problem, Plan([absorption], run.tolerance, extra=extra, global_modes=not len(extra)), count)


def _in_plane(run: Run, problem: ScalarProblem, count: int) -> tuple[Edge, Plan]:
    from .plane.theory import essential_edge

    plan = Plan([problem.equation.absorption], run.tolerance, watched=np.zeros(0, complex), for_numbers=True)
    return essential_edge(cast("PlaneProblem", problem)), for_modes(problem, plan, count)


def _task(count: int, edge: float) -> Task[Modes]:
    def task(attempt: Attempt[Modes]) -> Outcome[Modes]:
        problem = cast(ScalarProblem, attempt.problem)
        space, system = attempt.space, ReactionDiffusion(problem, cast(ScalarSpace, attempt.space))
        modes = lowest_modes(system, count, edge - system.operator.deficit)
        roughness = space.roughness(np.zeros(len(space.nodes)))
        for value, vector in zip(modes.values[modes.isolated], modes.vectors[modes.isolated], strict=True):
            noise = MODE_NOISE * abs(edge) / (edge - value) if math.isfinite(edge) else 0.0
            roughness = np.maximum(roughness, (space.roughness(vector) - noise) / l2_norm(vector, space.weights))
        # By the min-max principle, every value past the isolated eigenvalues is the edge itself.
        values = np.minimum(modes.values, edge)
        size = max(peak(values), system.slowest)
        relative = _ROUNDOFF + min(modes.residual, SOUND) if modes.isolated.all() else SEPARATION
        roundoff = relative * size + problem.equation.kernel.uncertainty
        return Outcome(space, modes, modes.vectors, roughness, system.operator.iterations, roundoff, values, size)

    return task

"""The lowest eigenvalues of L + c on a bounded domain."""

import math
import time
from dataclasses import replace
from numbers import Integral

import numpy as np

from ..case.build import set_up
from ..case.case import Case, Run, blamed_on, finest_runs
from ..core.functions.fields import ZERO
from ..core.methods.method import Computed, Outcome, Plan
from ..core.methods.space import Space
from ..core.problem.problem import Given, Problem
from ..core.solvers.eigen import SEPARATION, Modes, essential_edge, lowest_modes
from ..core.solvers.lanczos import basis_size
from ..core.support.arrays import EPS, merged, peak, without_near_twins
from ..core.support.errors import InputError, SolveError
from .comparison import Effort
from .critical import Measured, critical_length
from .estimates import estimate
from .methods import MOST_KEPT_VALUES, compute, sample_points, sampled, shortfall_message, subject_of, unknowns_of
from .notices import about_estimate, about_grid
from .records import Notice, Spectrum
from .remarks import input_notes, input_warnings
from .resolution import data_jumps
from .solutions import choice_notes, identity, total_error

MOST_MODES = 200
EFFORT = Effort(cheap_unknowns=2000, loosest=1e-5)  # eigenvalues come out far better than the modes that steer it
_UNKNOWNS_A_MODE = 32  # high modes need fine grids before a coarser one says anything


def eigen(case: Case, count: int | None = None) -> Spectrum:
    """The lowest `count` eigenvalues and modes of L + c, with zero exterior data, at the largest L.

    With a list of L, also the principal eigenvalue at each, and the L at which it crosses zero.
    """
    started = time.perf_counter()
    runs = finest_runs(case)
    count = int(runs[-1].number(runs[-1].spec.output.count)) if count is None else count
    if not isinstance(count, Integral) or not 1 <= count <= MOST_MODES:
        raise InputError("count", f"must be a whole number from 1 to {MOST_MODES}, not {count!r}.")
    with blamed_on(case):
        _require_room(runs[-1], count)
        found = [_spectrum(run, count if run is runs[-1] else 1) for run in runs]
        result = replace(found[-1][0], notes=choice_notes(case, runs[-1], eigen=True) + found[-1][0].notes)
        if len(runs) > 1:
            result = _with_table(result, runs, [spectrum for spectrum, _ in found])
    result = replace(result, seconds=time.perf_counter() - started)
    for spectrum, shortfall in found:
        if shortfall:
            raise SolveError(f"At L = {spectrum.L:g}: {shortfall}", result)
    return result


def _require_room(run: Run, count: int) -> None:
    points = int(run.number(run.spec.output.points))
    if run.method == "spectral" and count * points > MOST_KEPT_VALUES:
        raise InputError(
            "output.points",
            f"{count} modes of {points:,} points pass the limit of {MOST_KEPT_VALUES:,} values. "
            f"Take at most {MOST_KEPT_VALUES // count:,} points, or fewer modes.",
        )


def _with_table(result: Spectrum, runs: list[Run], spectra: list[Spectrum]) -> Spectrum:
    principal = np.array([spectrum.eigenvalues[0] for spectrum in spectra])
    errors = np.array([math.nan if row.error_estimate is None else row.error_estimate for row in spectra])
    critical = critical_length(runs, principal, _principal)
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
        critical_L=critical and critical.value,
        critical_L_error=critical and critical.error,
        warnings=(*result.warnings, *doubts[:1]),
    )


def _principal(run: Run, diagnose: bool) -> Measured:
    spectrum, _ = _spectrum(run, 1, diagnose)
    return Measured(float(spectrum.eigenvalues[0]), spectrum.error_estimate)


def _spectrum(run: Run, count: int, diagnose: bool = True) -> tuple[Spectrum, str]:
    setup = set_up(run)
    if setup.problem.unbounded:
        raise InputError(
            "boundary.type",
            "on an unbounded domain the spectrum is continuous. Use `dirichlet`, `no-flux` or `periodic`.",
        )
    left, right = (Given(ZERO) if isinstance(rule, Given) else rule for rule, _, _ in setup.problem.ends)
    problem = replace(setup.problem, left=left, right=right, forcing=ZERO, reaction=None)
    _require_suitable_grid(run, problem, count)
    edge, place = essential_edge(problem)
    plan = _plan(run, problem, count, place)

    def repeat(other: Problem, h: float | None, plan: Plan) -> Computed[Modes]:
        return _modes(run, other, h, plan, count, edge)

    computed = repeat(problem, run.h, plan)
    space, modes = computed.outcome.space, computed.outcome.result
    warnings, found = list(input_warnings(run)), None
    if computed.h is not None and diagnose:
        effort = replace(EFFORT, cheap_unknowns=EFFORT.cheap_unknowns + _UNKNOWNS_A_MODE * count)
        subject = subject_of(run, problem, computed, plan, repeat, effort)
        found = estimate(subject)
        ends = [end for _, end, _ in problem.given_ends]
        warnings += about_grid(replace(setup, problem=problem), computed.h, [problem.absorption], ends, found)
        warnings += about_estimate(found)
        modes = replace(modes, isolated=modes.isolated & (modes.values + (0 if found.doubt else found.linf) < edge))
    warnings += _not_isolated(modes, edge)
    x = sample_points(run, problem, space)
    shapes = sampled(space, modes.vectors, x)
    largest = np.array([[peak(shape)] for shape in shapes])
    shapes /= np.where(largest > 0.5, largest, 1.0)
    ignored = "The reaction is not part of L + c. To study growth from u = 0, put −∂r/∂u into `absorption`."
    spectrum = Spectrum(
        **identity(run, computed),
        residual=modes.residual,
        error_estimate=total_error(computed, found, problem.span)[0],
        warnings=tuple(warnings),
        notes=input_notes(run) + ((ignored,) if setup.problem.reaction else ()),
        eigenvalues=computed.outcome.numbers,
        x=x,
        modes=shapes,
        isolated=modes.isolated,
        essential_edge=edge,
        jumps=data_jumps(problem, [problem.absorption], space.breaks),
    )
    return spectrum, computed.shortfall and shortfall_message(computed, run.tolerance)


def _require_suitable_grid(run: Run, problem: Problem, count: int) -> None:
    unknowns, most = unknowns_of(run, problem.span), MOST_KEPT_VALUES // basis_size(count)
    if unknowns is not None and unknowns <= count:
        raise InputError(
            "grid.h", f"{unknowns:,} unknowns are too few for {count} modes. Take a smaller h, or fewer modes."
        )
    if unknowns is not None and unknowns > most:
        raise InputError(
            "grid.h",
            f"it makes {unknowns:,} unknowns, and {count} modes allow {most:,}. Take a larger h, or fewer modes.",
        )


def _plan(run: Run, problem: Problem, count: int, place: float) -> Plan:
    # A mode just below the edge is sharply peaked at the place where the edge is reached.
    places = merged([place] if problem.absorption.constant is None else [], problem.walls)
    offsets = problem.span * 0.25 ** np.arange(2, 16 if problem.walls else 11)
    extra = without_near_twins(merged(places[:, None] - offsets, places[:, None] + offsets), 1e-10 * problem.span)
    return Plan([problem.absorption], run.tolerance, widest=problem.span * 4 / (count + 4), extra=extra)


def _modes(run: Run, problem: Problem, h: float | None, plan: Plan, count: int, edge: float) -> Computed[Modes]:
    def task(space: Space, previous: Outcome[Modes] | None, accuracy: float) -> Outcome[Modes]:
        modes = lowest_modes(space, count, edge - _grid_deficit(space))
        roughness = space.roughness(np.zeros(len(space.nodes)))
        for value, vector in zip(modes.values[modes.isolated], modes.vectors[modes.isolated], strict=True):
            noise = 100 * EPS * abs(edge) / (edge - value) if math.isfinite(edge) else 0.0
            roughness = np.maximum(roughness, space.roughness(vector) - noise)
        # By the min-max principle, every value past the isolated eigenvalues is the edge itself.
        values = np.minimum(modes.values, edge)
        size = max(peak(values), float(problem.kernel.strength(problem.span)))
        roundoff = (16 * EPS if modes.isolated.all() else SEPARATION) * size + problem.kernel.uncertainty
        return Outcome(space, modes, modes.vectors, roughness, roundoff, values, size)

    return compute(run, problem, h, plan, task)


def _grid_deficit(space: Space) -> float:
    """On a uniform grid the shortest waves see a little less than the kernel's mass, and fake eigenvalues there."""
    kernel = space.problem.kernel
    if space.cheap_solves or not kernel.integrable or space.weights[0] > kernel.width:
        return 0.0
    sawtooth = (-1.0) ** np.arange(len(space.nodes))
    middle = len(sawtooth) // 2
    x = space.nodes[middle : middle + 1]
    mass = float((space.problem.local_rate(x) - space.problem.absorption(x))[0])
    return max(1.05 * (mass - float((sawtooth * space.apply(sawtooth))[middle])), 0.0)


def _not_isolated(modes: Modes, edge: float) -> list[Notice]:
    if modes.isolated.all():
        return []
    first = int(np.argmin(modes.isolated)) + 1
    message = (
        f"From number {first} on, values are not isolated from the essential spectrum, which starts at {edge:.10g}. "
        "They cannot be told from that edge, and their modes depend on the grid. "
    )
    return [
        Notice(
            "not-isolated", message + (f"Use --count {first - 1}." if first > 1 else "Read the edge as the decay rate.")
        )
    ]

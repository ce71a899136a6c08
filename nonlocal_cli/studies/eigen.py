"""The lowest eigenvalues of L + c on a bounded domain."""

import math
import time
from dataclasses import replace
from numbers import Integral

import numpy as np

from ..case.build import set_up
from ..case.case import Case, Run, blamed_on, finest_runs
from ..core.arrays import EPS, Array, merged, peak, without_near_twins
from ..core.discretisation import Discretisation
from ..core.eigen import SEPARATION, Modes, essential_edge, lowest_modes
from ..core.errors import InputError, SolveError
from ..core.fields import ZERO
from ..core.outcome import Computed, Outcome, Plan
from ..core.problem import Given, Problem
from .estimates import observed_order
from .methods import compute, highest_order, sample_points, sampled, shortfall_message, unknowns_of
from .notices import about_grid, data_jumps
from .records import Notice, Spectrum
from .remarks import input_notes, input_warnings
from .solutions import choice_notes, identity

MOST_MODES = 200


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
        found = [_spectrum(run, count if run is runs[-1] else 1) for run in runs]
        result = replace(found[-1][0], notes=choice_notes(case, runs[-1], eigen=True) + found[-1][0].notes)
        if len(runs) > 1:
            principal = np.array([spectrum.eigenvalues[0] for spectrum, _ in found])
            lengths = np.array([run.scope["L"] for run in runs])
            result = replace(result, lengths=lengths, principal=principal, critical_L=_critical(runs, principal))
    result = replace(result, seconds=time.perf_counter() - started)
    for spectrum, shortfall in found:
        if shortfall:
            raise SolveError(f"At L = {spectrum.L:g}: {shortfall}", result)
    return result


def _critical(runs: list[Run], principal: Array) -> float | None:
    """The first L at which the principal eigenvalue changes sign."""
    from scipy.optimize import brentq

    crossings = np.flatnonzero(principal[:-1] * principal[1:] < -((1e-12 * peak(principal)) ** 2))
    if not len(crossings) or runs[0].spec.boundary.type != "dirichlet":
        return None
    low, high = runs[crossings[0]], runs[crossings[0] + 1]
    if low.scope | {"L": 0} != high.scope | {"L": 0}:  # parameters that follow L
        return None

    def lowest(L: float) -> float:
        h = low.h and high.h and float(np.interp(L, [low.scope["L"], high.scope["L"]], [low.h, high.h]))
        return float(_spectrum(Run(low.spec, low.scope | {"L": L}, h), 1, diagnose=False)[0].eigenvalues[0])

    return float(brentq(lowest, low.scope["L"], high.scope["L"], xtol=1e-300, rtol=max(low.tolerance, 1e-14)))


def _spectrum(run: Run, count: int, diagnose: bool = True) -> tuple[Spectrum, str]:
    setup = set_up(run)
    if setup.problem.unbounded:
        raise InputError(
            "boundary.type",
            "on an unbounded domain the spectrum is continuous. Use `dirichlet`, `no-flux` or `periodic`.",
        )
    left, right = (Given(ZERO) if isinstance(rule, Given) else rule for rule, _, _ in setup.problem.ends)
    problem = replace(setup.problem, left=left, right=right, forcing=ZERO, reaction=None)
    unknowns = unknowns_of(run, problem.span)
    if unknowns is not None and not count < unknowns <= 200_000_000 / (2 * count + 30):
        raise InputError("grid.h", f"{unknowns:,} unknowns do not suit {count} modes. Change h or --count.")
    edge, place = essential_edge(problem)
    computed = _modes(run, problem, run.h, count, edge, place)
    space, modes = computed.outcome.space, computed.outcome.result
    x = sample_points(run, problem, space)
    warnings = list(input_warnings(run))
    error = computed.error if computed.adaptive else None
    if computed.h is not None and diagnose:
        ends = [end for _, end, _ in problem.given_ends]
        warnings += about_grid(replace(setup, problem=problem), computed.h, [problem.absorption], ends)
        error = _estimate(run, problem, computed, edge, place)
        modes = replace(modes, isolated=modes.isolated & (modes.values + error < edge))
    warnings += _not_isolated(modes, edge)
    shapes = np.array([sampled(space, vector, x) for vector in modes.vectors])
    largest = np.abs(shapes).max(axis=1, keepdims=True)
    ignored = "The reaction is not part of L + c. To study growth from u = 0, put −∂r/∂u into `absorption`."
    spectrum = Spectrum(
        **identity(run, computed),
        residual=modes.residual,
        error_estimate=error,
        warnings=tuple(warnings),
        notes=input_notes(run) + ((ignored,) if setup.problem.reaction else ()),
        eigenvalues=computed.outcome.numbers,
        x=x,
        modes=shapes / np.where(largest > 0.5, largest, 1.0),
        isolated=modes.isolated,
        essential_edge=edge,
        jumps=data_jumps(problem, [problem.absorption], space.breaks),
    )
    return spectrum, computed.shortfall and shortfall_message(computed, run.tolerance)


def _modes(run: Run, problem: Problem, h: float | None, count: int, edge: float, place: float) -> Computed[Modes]:
    def task(space: Discretisation, previous: Outcome[Modes] | None, accuracy: float) -> Outcome[Modes]:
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

    # A mode just below the edge is sharply peaked at the place where the edge is reached.
    places = merged(
        [place] if problem.absorption.constant is None else [],
        [problem.a, problem.b] if problem.left == "closed" else [],
    )
    offsets = problem.span * 0.25 ** np.arange(2, 16 if problem.left == "closed" else 11)
    extra = without_near_twins(merged(places[:, None] - offsets, places[:, None] + offsets), 1e-10 * problem.span)
    widest = problem.span * 4 / (count + 4)
    return compute(run, problem, h, Plan([problem.absorption], run.tolerance, widest=widest, extra=extra), task)


def _grid_deficit(space: Discretisation) -> float:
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


def _estimate(run: Run, problem: Problem, computed: Computed[Modes], edge: float, place: float) -> float:
    assert computed.h is not None
    values = computed.outcome.numbers
    finer = len(computed.outcome.space.nodes) < 2000 + 32 * len(values)
    near, far = (
        _modes(run, problem, computed.h * ratio, len(values), edge, place).outcome.numbers
        for ratio in ((0.5, 0.25) if finer else (2, 4))
    )
    first, second = peak(values - near), peak(near - far)
    highest = highest_order(run, problem) * (1 if run.method == "quadrature" else 2)
    order = observed_order(*((second, first) if finer else (first, second)), 2, highest)
    return first / (1 - 2**-order if finer else 2**order - 1) + computed.outcome.roundoff

"""The warnings. Each is given only when it is true, and names the next step."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..case.boundaries import side_table
from ..case.case import Run
from ..case.methods import REFERENCE, method_of
from ..case.schema import Solver, WholePlane
from ..case.setup import ScalarSetup, Setup
from ..core.functions.fields import Field, jumps_at_seam
from ..core.methods.method import Computed
from ..core.problem.moments import Moments
from ..core.problem.problem import Problem
from ..core.support.arrays import EMPTY, Array, merged
from ..core.support.errors import InputError
from .comparison import LEAST_JUMP, Estimate
from .records import Notice
from .resolution import data_jumps, gap_at, missed_feature, moving_jump, resolves_kernel
from .theory import failed_moments, far_source, hypotheses, inflow_from_slopes

_SAME_STEP = 1e-9  # relative: a step typed to ten digits divides the domain
_LISTED = 4  # places in one message
_HARMLESS = 1e-9  # relative: a truncation error too near round-off to warn of
SLIDING = Notice(
    "not-unique",
    "This state can slide: slightly shifted copies solve the equation to round-off too, and the error estimate does "
    "not tell them apart. Its place follows equation.guess; a smaller domain holds it more firmly.",
)


def about_forcing(setup: ScalarSetup, moments: Moments | None) -> Iterator[Notice]:
    failed = failed_moments(setup.problem, moments) if moments and not setup.allow_growth else []
    if moments and failed:
        needed = (0.0 - inflow_from_slopes(setup.problem), 0.0)
        found = " and ".join(
            f"{name} = {value:.6g}, not {needed[power]:.6g}" if np.isfinite(value) else f"{name} diverges"
            for power, (name, value) in enumerate(zip(("∫f", "∫x f"), moments.values, strict=True))
            if power in failed
        )
        yield Notice(
            "incompatible-forcing",
            f"{found}, so no decaying solution exists and the result depends on where the line is cut. "
            f"Correct the forcing, or {_remedy(setup, moments, failed)}.",
        )


def _remedy(setup: ScalarSetup, moments: Moments, failed: list[int]) -> str:
    """A change that gives the forcing a solution, in keys that this boundary takes."""
    problem = setup.problem
    variance = problem.equation.kernel.moment(2)
    if not 0 < abs(variance) < np.inf or not np.isfinite(moments.values).all():
        return "add `absorption`"
    rule, _, direction = problem.domain.open_ends[-1]
    table = side_table(setup.run, direction)
    if table == "boundary":
        return "set boundary.allow_growth = true"
    slope = rule.slope - 2 * (moments.values[0] + inflow_from_slopes(problem)) / variance
    changes = (f"{table}.slope = {slope:.14g}", f"{table}.decay = 0")
    return "set " + " and ".join(changes[power] for power in failed)


def about_growth(setup: ScalarSetup) -> Iterator[Notice]:
    """On a half line, a source that falls more slowly than 1/x² makes u grow, which no number `decay` describes."""
    problem = setup.problem
    light = problem.equation.reaction is None and problem.equation.kernel.survey.tail_power > 3
    for end in problem.domain.open_ends if light and problem.domain.given_ends else ():
        source = far_source(problem, end)
        if source and source.one_signed and source.needed < source.decay < 2 and not isinstance(end.rule.decay, Field):
            power, table = f"{2 - source.decay:.3g}", side_table(setup.run, end.direction)
            yield Notice(
                "decay-mismatch",
                f"The flux falls like |x|^-{source.decay:.3g}, so u grows like |x|^{power}. "
                f'Set {table}.decay = "abs(x)^{power}".',
            )


def about_estimate(found: Estimate | None) -> Iterator[Notice]:
    if found and found.doubt:
        yield Notice("no-estimate", f"There is no reliable error estimate: {found.doubt}")


def about_cut(setup: Setup, computed: Computed[Any], found: Estimate | None) -> Iterator[Notice]:
    """Cells reach only so far into the whole plane."""
    run = setup.run
    if not computed.h or not any(isinstance(own, WholePlane) for own in run.boundaries.values()):
        return
    if math.isnan(computed.error) and not (found and found.doubt):
        message = "There is no reliable error estimate: the solution does not settle as the plane is cut farther out."
        yield Notice("no-estimate", f"{message} Take a larger h, which lets the cut move on.")
    elif found and computed.error > max(found.from_step, run.tolerance * found.size * 2):
        yield Notice(
            "truncation",
            f"Cutting the plane costs about {computed.error:.1e}, and the step only {found.from_step:.1e}. Take a "
            f"larger h, which lets the cut move out{', or leave it out for `spectral`' * _suits_spectral(setup)}.",
        )


def _suits_spectral(setup: Setup) -> bool:
    try:
        method_of(Solver.model_validate({}), None, {}, setup.run.box).require_suitable(
            setup.problem, moving_jump(setup)
        )
    except InputError:
        return False
    return True


def adjusted_step(run: Run, h: float | None) -> Iterator[Notice]:
    if run.h and h and abs(h - run.h) > _SAME_STEP * h:
        whole = "map's pixels" if run.box and run.box.pixels else "domain"
        yield Notice(
            "h-adjusted", f"h = {run.h:g} does not divide the {whole}, so h = {h:.10g} was used. Choose one that does."
        )


def about_grid(
    setup: Setup, h: float, fields: Sequence[Field], jumping_ends: Sequence[float] = (), found: Estimate | None = None
) -> Iterator[Notice]:
    """For a fixed grid of step h. `fields` are the data inside the domain."""
    traits = setup.run.method.traits
    yield from adjusted_step(setup.run, h)
    problem, moving = setup.problem, moving_jump(setup)
    if setup.run.box:
        from .plane.resolution import about_cells

        if traits.sees_only_nodes:
            yield from (*_about_jumps(setup, EMPTY, moving, ""), *about_cells(setup, h, fields))
        return
    or_spectral = _or_spectral(setup, moving, found)
    if traits.sees_only_nodes:
        jumps = merged(data_jumps(problem, fields, problem.breaks_with(fields)), jumping_ends, _seam(problem, fields))
        yield from _about_jumps(setup, jumps, moving, or_spectral)
    if traits.cuts_line and found:
        yield from _about_truncation(setup.run, found, or_spectral)
    if traits.sees_only_nodes:
        yield from _about_resolution(problem, h, fields, jumps, or_spectral)
    if traits.needs_hypotheses and isinstance(setup, ScalarSetup):
        yield from about_kernel(setup)


def _about_jumps(setup: Setup, jumps: Array, moving: str | None, or_spectral: str) -> Iterator[Notice]:
    name = setup.run.method.name
    if moving:
        message = f"{moving} has a jump that moves, so `{name}` is only first order. Smooth it, or take a smaller h."
        yield Notice("jump", message)
    elif len(jumps) and setup.problem.scales.integrable:
        subject = "The solution jumps" if isinstance(setup, ScalarSetup) else "The data jump"
        places = ", ".join(f"{x:g}" for x in jumps[:_LISTED]) + (", …" if len(jumps) > _LISTED else "")
        yield Notice(
            "jump",
            f"{subject} at x = {places}, so `{name}` is only first order. Take a smaller h{or_spectral}.",
        )


def _about_truncation(run: Run, found: Estimate, or_spectral: str) -> Iterator[Notice]:
    if found.from_length > max(found.from_step, _HARMLESS * found.size):
        cost = f"about {found.from_length:.1e}" if np.isfinite(found.from_length) else "more than can be measured"
        yield Notice(
            "truncation",
            f"Cutting the line at L = {run.scope['L']:g} costs {cost}, and the step only "
            f"{found.from_step:.1e}. Increase grid.L and check `decay`{or_spectral}.",
        )


def _about_resolution(
    problem: Problem, h: float, fields: Sequence[Field], jumps: Array, or_spectral: str
) -> Iterator[Notice]:
    if not resolves_kernel(problem, h):
        width = problem.scales.narrowest
        yield Notice(
            "under-resolved",
            f"h = {h:g} is too coarse for a kernel that lies mostly within {width:.3g} of its centre. "
            f"Take h below {width / 4:.2g}{or_spectral}.",
        )
    elif missed := missed_feature(problem, h, fields, jumps):
        yield Notice(
            "under-resolved",
            f"h = {h:g} is too coarse for {missed.key}, which changes between nodes near x = {missed.place:.4g}. "
            f"Take a smaller h{or_spectral}.",
        )


def _or_spectral(setup: Setup, moving: str | None, found: Estimate | None) -> str:
    """The way to the other method, unless that is known to lead nowhere."""
    try:
        REFERENCE.require_suitable(setup.problem, moving)
    except InputError:
        return ""
    if found and not found.from_reference:
        return ""
    keys = "grid.h and solver.method" if setup.run.spec.solver.method else "grid.h"
    return f", or leave out {keys} to get full accuracy from the `spectral` method"


def about_kernel(setup: ScalarSetup) -> Iterator[Notice]:
    failed = [
        h.statement
        for h in hypotheses(setup.kernel)
        if not h.holds and (h.for_dirichlet or setup.problem.domain.unbounded)
    ]
    if failed:
        yield Notice(
            "unproven-kernel",
            f"The convergence proof needs a kernel that {' and '.join(failed)}, unlike this one. "
            "The scheme may still converge: confirm it from the orders that `nonlocal sweep` shows.",
        )


def exact_jumping_ends(problem: Problem, exact: Field, size: float, t: float) -> list[float]:
    return [end.place for end in problem.domain.given_ends if gap_at(end, exact, problem.domain, t) > LEAST_JUMP * size]


def _seam(problem: Problem, fields: Sequence[Field]) -> list[float]:
    """Periodic data jump at the ends unless they match there."""
    domain = problem.domain
    return [domain.a] if domain.periodic and any(jumps_at_seam(field, domain.a, domain.b) for field in fields) else []

"""From a computed state to a `Solution`: samples, errors, probes and warnings. Shared by `solve` and `evolve`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..case.build import Setup
from ..case.case import Case, Run, runs_of
from ..core.functions.fields import ZERO, Field
from ..core.methods.method import Computed
from ..core.support.arrays import Array, peak
from .comparison import Estimate
from .notices import about_estimate, about_grid, exact_jumping_ends
from .records import Curves, Notice, Probe, Solution
from .remarks import input_notes, input_warnings
from .resolution import data_jumps

_MARGIN = 0.1  # of the domain: how much of the given exterior a plot shows
_ACROSS_MARGIN = np.linspace(1e-6, 1, 100)


@dataclass(frozen=True)
class Final:
    """A state at time t. u is what was computed plus `added`, and `fields` are the data that shaped it."""

    setup: Setup
    computed: Computed[Any]
    values: Array
    exact: Field | None
    fields: Sequence[Field]
    added: Field = ZERO
    t: float | None = None


def solution_of(
    final: Final,
    found: Estimate | None,
    *,
    diagnose: bool,
    notes: tuple[str, ...],
    warnings: Sequence[Notice] = (),
    residual: float | None = None,
) -> Solution:
    setup, computed, t = final.setup, final.computed, final.t or 0.0
    problem, space = setup.problem, computed.outcome.space
    output = space.output(problem.domain, setup.run.points)
    u = output.values(final.values) + final.added(output.x)
    jumps = data_jumps(problem, final.fields, space.breaks)
    known = final.exact and output.compare(final.values, final.added, final.exact, t, jumps)
    curves = _curves(final, output.knots, jumps)
    about_method = _about_method(final, found, peak(u)) if diagnose else []
    error = total_error(computed, found, problem.domain.span)
    return Solution(
        **identity(setup.run, computed),
        x=output.x,
        u=u,
        exact=known.exact if known else None,
        error_linf=known.linf if known else None,
        error_l2=known.l2 if known else None,
        error_estimate=error.linf,
        error_estimate_l2=error.l2,
        residual=residual,
        probes=tuple(map(Probe, setup.probes.tolist(), curves.u(setup.probes).tolist())) if len(setup.probes) else (),
        warnings=(*input_warnings(setup.run), *warnings, *about_method, *about_estimate(None if known else found)),
        notes=notes + input_notes(setup.run) + ((computed.caveat,) if computed.caveat else ()),
        time=final.t,
        _curves=curves,
    )


def _about_method(final: Final, found: Estimate | None, size: float) -> list[Notice]:
    setup, h, ends = final.setup, final.computed.h, found.jumping_ends if found else ()
    if h is None:
        return []
    if found is None and final.exact:
        ends = tuple(exact_jumping_ends(setup.problem, final.exact, size, final.t or 0.0))
    return list(about_grid(setup, h, final.fields, ends, found))


def _curves(final: Final, knots: Array, jumps: Array) -> Curves:
    problem, space, known, t = final.setup.problem, final.computed.outcome.space, final.exact, final.t or 0.0

    def anywhere(points: Array) -> Array:
        return space.domain.extend(lambda x: space.evaluate(final.values, x), points, t) + final.added(points)

    width = min(_MARGIN * problem.domain.span, problem.equation.kernel.reach)
    margins = tuple(end.place + end.direction * width * _ACROSS_MARGIN for end in problem.domain.given_ends)
    return Curves(
        anywhere, lambda x: problem.equation.forcing(x, t), known and (lambda x: known(x, t)), knots, jumps, margins
    )


class Errors(NamedTuple):
    linf: float | None = None
    l2: float | None = None


def total_error(computed: Computed[Any], found: Estimate | None, span: float) -> Errors:
    """The estimates, or None if there is none to trust."""
    if math.isnan(computed.error):
        return Errors()
    if found is None:
        return Errors(computed.error, computed.error * math.sqrt(span)) if computed.adaptive else Errors()
    if found.doubt:
        return Errors()
    unseen = 0.0 if found.from_reference else computed.error  # other grids share it
    return Errors(found.linf + unseen, found.l2 + unseen * math.sqrt(span))


def identity(run: Run, computed: Computed[Any]) -> dict[str, Any]:
    """The entries of an `Outline` that say what was computed."""
    space = computed.outcome.space
    parameters = {name: run.scope[name] for name in run.spec.parameters}
    return {
        "title": run.spec.title,
        "method": run.method.name,
        "parameters": parameters,
        "L": run.scope["L"],
        "h": computed.h,
        "unknowns": len(space.nodes),
        "iterations": computed.outcome.iterations,
        "seconds": 0.0,  # the caller knows when it started
    }


def choice_notes(case: Case, run: Run, eigen: bool = False) -> tuple[str, ...]:
    """Say which values were taken from the lists. `eigen` takes every L, and has no sweep."""
    runs = runs_of(case)
    varying = [name for name in run.swept if len({other.scope[name] for other in runs}) > 1]
    chosen = [f"{name} = {run.scope[name]:g} (the first)" for name in varying]
    if len({other.scope["L"] for other in runs}) > 1 and not eigen:
        chosen.append(f"L = {run.scope['L']:g} (the largest)")
    if len({other.h for other in runs if other.scope == run.scope}) > 1:
        chosen.append(f"h = {run.h:g} (the smallest)")
    advice = "" if eigen else " `nonlocal sweep` runs them all."
    return (f"The case has lists, so this takes {', '.join(chosen)}.{advice}",) if chosen else ()

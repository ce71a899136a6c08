"""From a computed state to a `Solution`: samples, errors, probes and warnings. Shared by `solve` and `evolve`."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..case.build import Setup
from ..case.case import Case, Run, runs_of
from ..core.functions.fields import ZERO, Field
from ..core.methods.method import Computed
from ..core.problem.problem import Problem
from ..core.support.arrays import EPS, Array, inside, l2_norm, merged, peak
from ..core.support.errors import InputError
from .comparison import Estimate
from .methods import in_window, sample_points, sampled
from .notices import about_estimate, about_grid, exact_jumping_ends
from .records import Curves, Notice, Probe, Solution
from .remarks import input_notes, input_warnings
from .resolution import data_jumps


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


def solution_of(final: Final, found: Estimate | None, *, diagnose: bool, **statistics: Any) -> Solution:
    setup, computed, t = final.setup, final.computed, final.t or 0.0
    run, problem, space = setup.run, setup.problem, computed.outcome.space

    def anywhere(points: Array) -> Array:
        return space.problem.extend(lambda x: space.evaluate(final.values, x), points, t) + final.added(points)

    x = sample_points(run, problem, space)
    u = sampled(space, final.values, x) + final.added(x)
    jumps = data_jumps(problem, final.fields, space.breaks)
    exact, error_linf, error_l2 = _errors(final, x, u, jumps)
    warnings: list[Notice] = [*input_warnings(run), *statistics.pop("warnings", ())]
    statistics["notes"] += input_notes(run)
    if computed.h is not None and diagnose:
        ends = (
            found.jumping_ends if found else exact_jumping_ends(problem, final.exact, peak(u), t) if final.exact else ()
        )
        warnings += about_grid(setup, computed.h, final.fields, ends, found)
    warnings += about_estimate(found if final.exact is None else None)
    error, error_in_l2 = total_error(computed, found, problem.span)
    knots = x if x is space.nodes else merged(x, inside(space.nodes, problem.a, problem.b))
    known = final.exact
    return Solution(
        **identity(run, computed),
        x=x,
        u=u,
        exact=exact,
        error_linf=error_linf,
        error_l2=error_l2,
        error_estimate=error,
        error_estimate_l2=error_in_l2,
        probes=tuple(map(Probe, setup.probes.tolist(), anywhere(setup.probes).tolist())) if len(setup.probes) else (),
        warnings=tuple(warnings),
        time=final.t,
        _curves=Curves(
            anywhere,
            lambda x: problem.forcing(x, t),
            known and (lambda x: known(x, t)),
            knots,
            jumps,
            _margins(problem),
        ),
        **statistics,
    )


def total_error(computed: Computed[Any], found: Estimate | None, span: float) -> tuple[float | None, float | None]:
    """The estimate in the maximum norm and in L², or None if there is none to trust."""
    if found is None:
        return (computed.error, computed.error * math.sqrt(span)) if computed.adaptive else (None, None)
    if found.doubt:
        return None, None
    unseen = 0.0 if found.from_reference else computed.error  # other grids share it
    return found.linf + unseen, found.l2 + unseen * math.sqrt(span)


def identity(run: Run, computed: Computed[Any]) -> dict[str, Any]:
    """The entries of an `Outline` that say what was computed."""
    space = computed.outcome.space
    parameters = {name: run.scope[name] for name in run.spec.parameters}
    return {
        "title": run.spec.title,
        "method": run.method,
        "parameters": parameters,
        "L": run.scope["L"],
        "h": computed.h,
        "unknowns": len(space.nodes),
        "iterations": space.iterations,
        "seconds": 0.0,  # the caller knows when it started
    }


def _margins(problem: Problem) -> tuple[Array, ...]:
    distances = min(problem.span / 10, problem.kernel.reach) * np.linspace(1e-6, 1, 100)
    return tuple(end + direction * distances for _, end, direction in problem.given_ends)


def _errors(final: Final, x: Array, u: Array, jumps: Array) -> tuple[Array | None, float | None, float | None]:
    if final.exact is None:
        return None, None, None
    space, problem, t = final.computed.outcome.space, final.setup.problem, final.t or 0.0
    if x is space.nodes:
        exact = final.exact(x, t)
        misfit = u - exact
        return exact, peak(misfit), l2_norm(misfit, space.weights)
    # At the ends and on a jump, u is a limit from one side. So `exact` is read there and on both sides.
    nudge = 16 * EPS * np.maximum(np.abs(x), problem.span)
    exact = final.exact(np.clip(x, problem.a + nudge, problem.b - nudge), t)
    walls = merged([problem.a, problem.b], jumps)
    on_wall = np.flatnonzero(np.searchsorted(walls, x - nudge) != np.searchsorted(walls, x + nudge))
    for side in (-2, 0, 2):
        with suppress(InputError):
            beside = final.exact(np.clip(x[on_wall] + side * nudge[on_wall], problem.a, problem.b), t)
            exact[on_wall] = np.where(np.abs(beside - u[on_wall]) < np.abs(exact - u)[on_wall], beside, exact[on_wall])
    # The nodes see what is narrower than the samples, but those of tiny panels are too coarsely rounded to compare.
    nodes = in_window(space, problem) & (space.weights > 1e-9 * np.abs(space.nodes))
    misfit = final.values[nodes] + final.added(space.nodes[nodes]) - final.exact(space.nodes[nodes], t)
    return exact, max(peak(u - exact), peak(misfit)), l2_norm(misfit, space.weights[nodes])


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

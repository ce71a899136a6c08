"""From a computed state to a `Solution`: samples, errors, probes and warnings. Shared by `solve` and `evolve`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..case.case import Case, Run, runs_of
from ..case.setup import ScalarSetup, Setup
from ..case.shorthand import alias_of, respelt
from ..core.functions.fields import ZERO, Field
from ..core.functions.piecewise import resolve_field
from ..core.functions.plane import spelt
from ..core.methods.method import Computed
from ..core.methods.space import Output
from ..core.problem.domain import Domain
from ..core.support.arrays import EPS, Array, peak
from .comparison import Estimate
from .notices import about_cut, about_estimate, about_grid, exact_jumping_ends
from .records import Curves, Notice, PlaneProbe, Probe, Profile, Solution
from .remarks import in_users_terms, input_notes, input_warnings
from .resolution import data_jumps

_MARGIN = 0.1  # of the domain: how much of the given exterior a plot shows
_ACROSS_MARGIN = np.linspace(1e-6, 1, 100)

_BY_PROBE = "A probe errs more than the nodes do, so it sets the estimate, and any order that a sweep takes from that."


@dataclass(frozen=True)
class Final:
    """A state at time t: a row of `values` for each field, plus `added`. `fields` are the data that shaped it."""

    setup: Setup
    computed: Computed[Any]
    values: Array
    exact: Sequence[Field | None]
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
    setup, computed, run = final.setup, final.computed, final.setup.run
    problem, space = setup.problem, computed.outcome.space
    output, jumps = space.output(problem.domain, run.points), data_jumps(problem, final.fields, space.breaks)
    added = final.added(output.x)
    beside = (
        0.0 if final.added is ZERO else float(resolve_field(final.added, problem.domain.bounds, EPS).integrals.sum())
    )
    profiles, curves, compared = {}, {}, []
    for index, (quantity, values, exact) in enumerate(zip(setup.quantities, final.values, final.exact, strict=True)):
        known = exact and output.compare(values, final.added, exact, final.t or 0.0, jumps)
        curves[quantity.name] = own = _curves(final, index, output.knots, jumps)
        probes = tuple(own.u(setup.probes).tolist()) if len(setup.probes) else ()
        integral = float(output.integral(values)) + beside
        shown = output.laid_out(output.values(values) + added)
        profiles[quantity.name] = Profile(shown, output.laid_out(known.exact) if known else None, probes, integral)
        compared += [known] if known else []
    first, error = next(iter(profiles.values())), total_error(run, computed, found, problem.domain)
    about_method = _about_method(final, found, peak(first.values)) if diagnose else []
    warnings = (
        *input_warnings(run),
        *warnings,
        *about_method,
        *about_estimate(None if setup.knows_all else found),
        *about_cut(setup, computed, found),
    )
    notes += input_notes(run) + _about_probes(setup) + ((computed.caveat,) if computed.caveat else ())
    notes += (_BY_PROBE,) * bool(found and found.by_probe and not setup.knows_all)
    return Solution(
        **identity(run, computed, output),
        u=first.values,
        exact=first.exact,
        error_linf=max(known.linf for known in compared) if setup.knows_all else None,
        error_l2=max(known.l2 for known in compared) if setup.knows_all else None,
        error_estimate=error.linf,
        error_estimate_l2=error.l2,
        residual=residual,
        probes=tuple(map(_probe, setup.probes.tolist(), first.probes)),
        warnings=in_users_terms(run, warnings),
        notes=tuple(respelt(note, alias_of(run)) for note in notes),
        time=final.t,
        profiles=profiles,
        is_model=run.is_model,
        _curves=curves,
    )


def _about_probes(setup: Setup) -> tuple[str, ...]:
    """A hole in a region, or a pixel with no data, is easily hit unawares."""
    domain, probes = setup.problem.domain, setup.probes
    outside = probes[(domain.clipped(probes) == probes) & ~domain.contains(probes)]
    if not len(outside):
        return ()
    return (f"The probe at {spelt(outside[0].item())} is outside the region, so it has the boundary's value.",)


def _probe(place: complex, u: float) -> Probe | PlaneProbe:
    return PlaneProbe(place.real, place.imag, u) if isinstance(place, complex) else Probe(place, u)


def _about_method(final: Final, found: Estimate | None, size: float) -> list[Notice]:
    setup, h, ends = final.setup, final.computed.h, found.jumping_ends if found else ()
    if h is None:
        return []
    if setup.run.box or not isinstance(setup, ScalarSetup):  # these have the limits from inside among their unknowns
        ends = ()
    elif found is None and (exact := final.exact[0]):
        ends = tuple(exact_jumping_ends(setup.problem, exact, size, final.t or 0.0))
    return list(about_grid(setup, h, final.fields, ends, found))


def _curves(final: Final, index: int, knots: Array, jumps: Array) -> Curves:
    setup, outcome, known, t = final.setup, final.computed.outcome, final.exact[index], final.t or 0.0
    domain = (outcome.domains or [outcome.space.domain])[index]

    def anywhere(points: Array) -> Array:
        return domain.extend(lambda x: outcome.space.evaluate(final.values[index], x), points, t) + final.added(points)

    width = min(_MARGIN * setup.problem.domain.span, setup.problem.scales.reach)
    margins = tuple(
        domain.beyond(end, width * _ACROSS_MARGIN) for end in domain.given_ends if width and not setup.run.box
    )
    forcing = (
        setup.problem.equation.forcing.at(t) if isinstance(setup, ScalarSetup) and not setup.run.is_model else None
    )
    return Curves(anywhere, forcing, known and (lambda x: known(x, t)), knots, jumps, margins)


class Errors(NamedTuple):
    linf: float | None = None
    l2: float | None = None


def total_error(run: Run, computed: Computed[Any], found: Estimate | None, domain: Domain) -> Errors:
    """The estimates, or None if there is none to trust."""
    span = domain.measure
    if math.isnan(computed.error) or not run.spec.solver.estimate:
        return Errors()
    if found is None:
        return Errors(computed.error, computed.error * math.sqrt(span)) if computed.adaptive else Errors()
    if found.doubt:
        return Errors()
    unseen = 0.0 if found.from_reference else computed.error  # other grids share it
    return Errors(found.linf + unseen, found.l2 + unseen * math.sqrt(span))


def identity(run: Run, computed: Computed[Any], output: Output) -> dict[str, Any]:
    """The entries of an `Outline` that say what was computed, and where it is reported."""
    space = computed.outcome.space
    parameters = {name: run.scope[name] for name in run.spec.parameters}
    return {
        "title": run.spec.title,
        "method": run.method.name,
        "parameters": parameters,
        "L": run.scope["L"],
        "h": computed.h,
        "unknowns": len(space.nodes) * max(len(computed.outcome.domains), 1),
        "iterations": computed.outcome.iterations,
        "seconds": 0.0,  # the caller knows when it started
        **dict(zip("xy", output.axes, strict=False)),
        "reference_system": run.box.reference_system if run.box else "",
        "_region": getattr(space.domain, "shape", None),
    }


def choice_notes(case: Case, run: Run, sweeps: bool = True, every_L: bool = False) -> tuple[str, ...]:
    """Say which values were taken from the lists. Not every study `sweeps`."""
    runs = runs_of(case)
    varying = [name for name in run.swept if len({other.scope[name] for other in runs}) > 1]
    chosen = [f"{name} = {run.scope[name]:g} (the first)" for name in varying]
    if len({other.scope["L"] for other in runs}) > 1 and not every_L:
        chosen.append(f"L = {run.scope['L']:g} (the largest)")
    if len({other.h for other in runs if other.scope == run.scope}) > 1:
        chosen.append(f"h = {run.h:g} (the smallest)")
    advice = " `nonlocal sweep` runs them all." * sweeps
    return (f"The case has lists, so this takes {', '.join(chosen)}.{advice}",) if chosen else ()

"""From one run of a case to a core problem."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from ..core.functions.fields import Constant, Field
from ..core.kernels.kernel import Kernel
from ..core.kernels.wrapping import wrapped
from ..core.problem.domain import Domain
from ..core.problem.equation import Equation
from ..core.problem.manufactured import manufactured_forcing
from ..core.problem.problem import Problem, ScalarProblem
from ..core.problem.timespan import STEADY, TimeSpan
from ..core.support.arrays import Array, inside, merged, peak
from ..core.support.errors import InputError
from . import schema
from .boundaries import domain_of, probes_of, require_probes_inside, side_table, with_flux
from .case import Run
from .fields import DataField, field_of
from .formula.crossings import crossing_times
from .formula.parser import parse
from .kernels import is_even, kernel_of
from .reactions import reaction_events, reaction_of, slices_of, variables_of
from .setup import Quantity, ScalarSetup, Setup, time_span
from .values import MANUFACTURED, Source

if TYPE_CHECKING:
    from ..core.problem.region import Region


def set_up(run: Run, evolving: bool = False) -> Setup:
    if run.spec.fields or not is_even(run.kernels["kernel"], run):
        from .model import set_up_model

        return set_up_model(run, evolving)
    return set_up_scalar(run, evolving)


def set_up_scalar(run: Run, evolving: bool = False) -> ScalarSetup:
    spec, boundary = run.spec, run.boundaries["u"]
    equation, domain = spec.equation, domain_of(run, boundary)
    problem, kernel = _unforced(run, domain, TimeSpan(run.number(spec.time.end)) if spec.time and evolving else STEADY)
    exact = exact_of(run, boundary, domain, equation.exact, "equation.exact")
    made = (
        manufactured_forcing(problem, exact)
        if exact and (not run.box or equation.forcing == MANUFACTURED)
        else Constant(0.0)
    )
    middle = made if equation.forcing == MANUFACTURED else field_of(equation.forcing, run.names, "equation.forcing")
    problem = problem.with_forcing(with_flux(run, boundary, "boundary", domain, middle, made))
    problem = replace(problem, time=_time_span(run, problem)) if evolving else problem
    probes = probes_of(run)
    _require_data(problem, exact, probes)
    _require_bounded(problem, ends=not run.method.traits.sees_only_nodes)
    require_probes_inside(domain, probes)
    _require_sound_slopes(run, kernel, domain)
    allow_growth = isinstance(boundary, schema.FarField) and boundary.allow_growth
    if allow_growth and run.on_lattice:
        raise InputError("boundary.allow_growth", "it is not for a lattice. Use `mixed` sides with a `slope`.")
    if allow_growth and (evolving or not problem.equation.pure_diffusion):
        raise InputError(
            "boundary.allow_growth", "it is for steady problems without absorption or reaction. Remove it."
        )
    quantity = Quantity(run.alias.field if run.alias else "u", exact, short_start(run, exact, evolving))
    return ScalarSetup(run, problem, (quantity,), probes, kernel, allow_growth)


def _unforced(run: Run, domain: Domain, time: TimeSpan) -> tuple[ScalarProblem, Kernel]:
    """And its kernel as it was given, or in the plane the profile of that."""
    section = run.kernels["kernel"]
    terms = partial(
        Equation,
        absorption=field_of(run.spec.equation.absorption, run.names, "equation.absorption"),
        reaction=reaction_of(run.spec.equation.reaction, run.names),
    )
    if run.on_lattice:
        from ..core.problem.lattice import Chain, LatticeProblem
        from .lattices import bonds_from

        bonds = run.reused(section, partial(bonds_from, section, run))
        return LatticeProblem(cast(Chain, domain), time, equation=terms(bonds.outline), bonds=bonds), bonds.outline
    if not run.box:
        kernel = kernel_of(run)
        felt = (
            run.remembered(section, partial(wrapped, kernel, domain.span), domain.span) if domain.periodic else kernel
        )
        return ScalarProblem(domain, time, equation=terms(felt)), kernel
    from ..core.problem.plane import PlaneProblem
    from .plane_kernels import plane_kernel_of

    plane = run.reused(section, partial(plane_kernel_of, section, run, domain.diameter if domain.walls else np.inf))
    return PlaneProblem(cast("Region", domain), time, equation=terms(plane.profile), kernel=plane), plane.profile


def exact_of(run: Run, boundary: schema.AnyBoundary, domain: Domain, source: Source | None, key: str) -> Field | None:
    if isinstance(boundary, schema.Dirichlet) and boundary.value == source:
        return domain.given_ends[0].rule.value  # one function, so that a manufactured forcing sees no seam at the ends
    return None if source is None else field_of(source, run.names, key)


def _require_sound_slopes(run: Run, kernel: Kernel, domain: Domain) -> None:
    for end in domain.open_ends:
        if end.rule.slope and not 0 < abs(kernel.moment(2)) < np.inf:
            raise InputError(
                f"{side_table(run, end.direction)}.slope",
                "u grows linearly only under a kernel with a finite, non-zero second moment. Remove `slope`, or give "
                "the kernel a `support`.",
            )


def short_start(run: Run, exact: Field | None, evolving: bool) -> Field:
    if not evolving:
        return field_of(run.spec.equation.guess, run.names, "equation.guess")
    source = run.spec.time.initial if run.spec.time else None
    return exact.at(0.0) if source is None and exact else field_of(source or 0.0, run.names, "time.initial")


def require_steady(setup: Setup) -> None:
    reaction, known = setup.run.spec.equation.reaction, (quantity.exact for quantity in setup.quantities)
    changing = [field.key for field in (*setup.problem.changing_data, *known) if field and field.varies_in_time]
    if not callable(reaction) and "t" in variables_of(reaction, setup.run.names):
        changing.append("equation.reaction")
    if changing:
        raise InputError(
            changing[0], "it depends on t, but this problem is steady. Remove t, or use `nonlocal evolve`."
        )


def data_fields(setup: Setup, times: list[float] | None = None) -> list[Field]:
    """Everything that acts on u inside the domain, as functions of x alone."""
    problem, run = setup.problem, setup.run
    start, times = setup.starts[0], times or problem.time.samples.tolist()  # the start shows how large u may be
    if not isinstance(problem, ScalarProblem):
        return [field.at(t) for field in problem.data for t in times[: None if field.varies_in_time else 1]]
    fields = [
        problem.equation.absorption,
        *(problem.equation.forcing.at(t) for t in times[: None if problem.equation.forcing.varies_in_time else 1]),
    ]
    if problem.equation.reaction is None:
        return fields
    size = peak(start(problem.domain.probes([start])))
    levels = [0.0, 0.618 * (size or 1.0)]
    return fields + slices_of(run.spec.equation.reaction, run.names, levels, times)


def _time_span(run: Run, problem: ScalarProblem) -> TimeSpan:
    equation, duration = run.spec.equation, problem.time.duration
    events = [
        reaction_events(equation.reaction, run.names, duration),
        *(f.events(duration) for f in problem.changing_data),
    ]
    formulas = [own for own in (equation.forcing, equation.reaction) if isinstance(own, str) and not run.box]

    def crossings(x: Array) -> Array:
        return merged([], *(crossing_times(parse(own).bound(run.names), run.names, x, duration) for own in formulas))

    changing = bool(problem.changing_data) or "t" in variables_of(equation.reaction, run.names)
    return time_span(run, merged(*events), crossings, changing)


def _require_data(problem: ScalarProblem, exact: Field | None, probes: Array) -> None:
    """Name the whole range that a data file must cover, before some routine trips over one point of it."""
    for field in (problem.equation.forcing, problem.equation.absorption, exact):
        if isinstance(field, DataField):
            field.require(
                *(problem.domain.bounds if problem.domain.is_interval else problem.domain.probes()[[0, -1]]).tolist()
            )
    require_exterior_data(problem, probes)


def require_exterior_data(problem: Problem, probes: Array) -> None:
    """Files must cover what the kernels feel, and the probes."""
    ends = [end for domain in problem.domains for end in domain.given_ends if domain.is_interval]
    tables = [(rule.value, end, side) for rule, end, side in ends if isinstance(rule.value, DataField)]
    for table, end, direction in tables:
        farthest = max([0.0, *(kernel.felt_within for kernel in problem.scales.kernels), *(direction * (probes - end))])
        table.require(*sorted([end, end + direction * farthest]))
        table.strict = False  # the integrals look a little farther, where no value can matter


def _require_bounded(problem: ScalarProblem, ends: bool) -> None:
    """A pole between the nodes would give numbers that mean nothing. Evaluating at its place raises the error."""
    if not problem.equation.kernel.integrable:  # then L smooths, and mild singularities are legitimate
        return
    for field in problem.data:
        if len(places := problem.domain.likely_poles(field, ends)):
            field(places)
    if not problem.domain.is_interval:
        return
    reach = min(problem.equation.kernel.reach, 100 * problem.domain.span)
    for rule, end, direction in problem.domain.given_ends:
        rule.value(inside(rule.value.landmarks(), *sorted([end, end + direction * reach])))

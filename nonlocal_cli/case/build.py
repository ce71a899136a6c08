"""From one run of a case to a core problem."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core.functions.fields import ZERO, Field, Glued
from ..core.kernels.kernel import Kernel
from ..core.kernels.wrapping import wrapped
from ..core.problem.boundary import Given, Open, Periodic, Rule, Wall
from ..core.problem.domain import Domain
from ..core.problem.equation import Equation
from ..core.problem.manufactured import manufactured_forcing
from ..core.problem.problem import Problem
from ..core.problem.timespan import STEADY, TimeSpan
from ..core.support.arrays import Array, inside, merged, peak
from ..core.support.errors import InputError
from . import schema
from .case import Run
from .fields import DataField, field_of, required_arguments
from .formula.crossings import crossing_times
from .formula.parser import parse
from .kernels import kernel_of
from .reactions import reaction_events, reaction_of, slices_of, variables_of
from .values import MANUFACTURED, Source

_LOOKS = 100  # as many as the default saves give


@dataclass(frozen=True)
class Setup:
    """A problem, and what else the studies need from its case."""

    run: Run
    problem: Problem
    kernel: Kernel  # as given, before any wrapping
    exact: Field | None
    guess: Field
    initial: Field
    probes: Array
    allow_growth: bool


def set_up(run: Run, evolving: bool = False) -> Setup:
    spec = run.spec
    equation, kernel = spec.equation, kernel_of(run)
    domain = _domain(run)
    problem = Problem(
        Equation(
            wrapped(kernel, domain.span) if domain.periodic else kernel,
            absorption=field_of(equation.absorption, run.scope, "equation.absorption"),
            reaction=reaction_of(equation.reaction, run.scope),
        ),
        domain,
        TimeSpan(run.number(spec.time.end)) if spec.time and evolving else STEADY,
    )
    exact = _exact(run, domain)
    problem = problem.with_forcing(_forcing(run, problem, exact))
    if evolving:
        duration, events = problem.time.duration, tuple(_events(run, problem).tolist())
        time = TimeSpan(duration, events, _longest_step(run, problem), partial(_crossings, run, duration))
        problem = replace(problem, time=time)
    probes = np.array([run.number(point) for point in spec.output.probes])
    _require_data(problem, exact, probes)
    _require_bounded(problem, ends=not run.method.traits.sees_only_nodes)
    _require_sound_ends(run, kernel, domain, probes)
    allow_growth = isinstance(spec.boundary, schema.FarField) and spec.boundary.allow_growth
    if allow_growth and (evolving or not problem.equation.pure_diffusion):
        raise InputError(
            "boundary.allow_growth", "it is for steady problems without absorption or reaction. Remove it."
        )
    guess = field_of(equation.guess, run.scope, "equation.guess")
    initial = _initial(run, exact) if evolving else ZERO
    return Setup(run, problem, kernel, exact, guess, initial, probes, allow_growth)


def _exact(run: Run, domain: Domain) -> Field | None:
    boundary, source = run.spec.boundary, run.spec.equation.exact
    if isinstance(boundary, schema.Dirichlet) and boundary.value == source:
        return domain.given_ends[0].rule.value  # one function, so that a manufactured forcing sees no seam at the ends
    return None if source is None else field_of(source, run.scope, "equation.exact")


def _require_sound_ends(run: Run, kernel: Kernel, domain: Domain, probes: Array) -> None:
    for wall in domain.walls:
        if (wall.direction * (probes - wall.place) > 0).any():
            raise InputError(
                "output.probes", f"with no flux, u does not exist beyond x = {wall.place:g}. Move the probes inside."
            )
    for end in domain.open_ends:
        if end.rule.slope and not 0 < abs(kernel.moment(2)) < np.inf:
            raise InputError(
                f"{side_table(run, end.direction)}.slope",
                "u grows linearly only under a kernel with a finite, non-zero second moment. Remove `slope`, or give "
                "the kernel a `support`.",
            )


def _initial(run: Run, exact: Field | None) -> Field:
    source = run.spec.time.initial if run.spec.time else None
    return exact.at(0.0) if source is None and exact else field_of(source or 0.0, run.scope, "time.initial")


def require_steady(setup: Setup) -> None:
    problem, reaction = setup.problem, setup.run.spec.equation.reaction
    fields = [
        problem.equation.forcing,
        setup.exact,
        *(end.rule.value for end in problem.domain.given_ends),
    ]
    changing = [field.key for field in fields if field and field.varies_in_time]
    if not callable(reaction) and "t" in variables_of(reaction):
        changing.append("equation.reaction")
    if changing:
        raise InputError(
            changing[0], "it depends on t, but this problem is steady. Remove t, or use `nonlocal evolve`."
        )


def data_fields(setup: Setup, times: list[float] | None = None) -> list[Field]:
    """Everything that acts on u inside the domain, as functions of x alone."""
    problem, run = setup.problem, setup.run
    start = setup.initial if problem.time.duration else setup.guess  # it shows how large u may be
    times = times or problem.time.samples.tolist()
    fields = [
        problem.equation.absorption,
        *(problem.equation.forcing.at(t) for t in times[: None if problem.equation.forcing.varies_in_time else 1]),
    ]
    if problem.equation.reaction is None:
        return fields
    size = peak(start(start.probes(problem.domain.a, problem.domain.b)))
    levels = [0.0, 0.618 * (size or 1.0)]
    return fields + slices_of(run.spec.equation.reaction, run.scope, levels, times)


def _events(run: Run, problem: Problem) -> Array:
    fields = [problem.equation.forcing, *(end.rule.value for end in problem.domain.given_ends)]
    own = reaction_events(run.spec.equation.reaction, run.scope, problem.time.duration)
    return merged(own, *(field.events(problem.time.duration) for field in fields))


def _crossings(run: Run, duration: float, x: Array) -> Array:
    sources = (run.spec.equation.forcing, run.spec.equation.reaction)
    programs = [parse(source) for source in sources if isinstance(source, str)]
    return merged([], *(crossing_times(program, run.scope, x, duration) for program in programs))


def _longest_step(run: Run, problem: Problem) -> float:
    """Data that change are looked at between every two saves; formulas, which announce their pulses, less often."""
    assert run.spec.time is not None
    equation, intervals = run.spec.equation, run.number(run.spec.time.saves) - 1
    changing = [
        field
        for field in (problem.equation.forcing, *(end.rule.value for end in problem.domain.given_ends))
        if field.varies_in_time
    ]
    reacting = "t" in variables_of(equation.reaction)
    if not changing and not reacting:
        return np.inf
    sides = [run.spec.boundary, *(getattr(run.spec.boundary, side, None) for side in ("left", "right"))]
    sources = [
        equation.forcing,
        equation.exact,
        *(getattr(side, key, None) for side in sides for key in ("value", "flux")),
    ]
    opaque = (reacting and callable(equation.reaction)) or any(
        callable(s) and required_arguments(s) > 1 for s in sources
    )
    return problem.time.duration / (intervals if opaque else min(intervals, _LOOKS))


def _domain(run: Run) -> Domain:
    boundary, L = run.spec.boundary, run.scope["L"]
    a, b = (run.number(end) for end in run.spec.grid.interval or (-L, L))
    breakpoints = tuple(run.number(point) for point in run.spec.grid.breakpoints)
    if not isinstance(boundary, schema.Mixed):
        rule = _rule(run, boundary, "boundary")
        return Domain(a, b, rule, rule, breakpoints)
    left, right = _rule(run, boundary.left, "boundary.left"), _rule(run, boundary.right, "boundary.right")
    half = run.number(boundary.half_width)
    return Domain(
        a if isinstance(left, Open) else -half, b if isinstance(right, Open) else half, left, right, breakpoints
    )


def _rule(
    run: Run,
    section: schema.Dirichlet | schema.FarField | schema.NeumannSide | schema.NoFlux | schema.Periodic,
    table: str,
) -> Rule:
    if isinstance(section, schema.NoFlux):
        return Wall()
    if isinstance(section, schema.Periodic):
        return Periodic()
    if isinstance(section, schema.Dirichlet):
        return Given(field_of(section.value, run.scope, f"{table}.value"))
    decay = field_of(section.decay, run.scope, f"{table}.decay")
    if decay.constant is not None and decay.constant < 0:
        remedy = "slope" if isinstance(section, schema.NeumannSide) else "allow_growth"
        raise InputError(decay.key, f"must not be negative. For a growing u, use `{remedy}` or give a profile in x.")
    slope = section.slope if isinstance(section, schema.NeumannSide) else None
    return Open(decay if decay.constant is None else decay.constant, run.number(slope or 0))


def side_table(run: Run, direction: int) -> str:
    """The table that holds the keys for one side."""
    if not isinstance(run.spec.boundary, schema.Mixed):
        return "boundary"
    return "boundary.right" if direction > 0 else "boundary.left"


def far_forcing_key(run: Run, direction: int) -> str:
    """The key that gives the right-hand side far out on one side."""
    return (
        "equation.forcing" if isinstance(run.spec.boundary, schema.RealLine) else f"{side_table(run, direction)}.flux"
    )


def _forcing(run: Run, problem: Problem, exact: Field | None) -> Field:
    """The forcing, continued by the flux wherever a Neumann condition holds."""
    boundary, inner = run.spec.boundary, run.spec.equation.forcing
    made = manufactured_forcing(problem, exact) if exact else ZERO

    def field(source: Source | None, key: str) -> Field:
        if source == MANUFACTURED or (source is None and inner == MANUFACTURED):
            return made
        return field_of(0.0 if source is None else source, run.scope, key)

    middle = field(inner, "equation.forcing")
    if not isinstance(boundary, schema.Neumann | schema.Mixed) or not problem.domain.unbounded:
        return middle
    half, L = run.number(boundary.half_width), run.scope["L"]
    if half >= L:
        raise InputError("boundary.half_width", f"it is {half:g}, and must be smaller than L = {L:g}. Increase grid.L.")
    if isinstance(middle, DataField):
        middle.require(-half, half)
    if isinstance(boundary, schema.Neumann):
        left = right = field(boundary.flux, "boundary.flux")
    else:
        left, right = (
            field(side.flux, f"boundary.{name}.flux") if isinstance(side, schema.NeumannSide) else middle
            for name, side in (("left", boundary.left), ("right", boundary.right))
        )
    if left is middle is right:
        return middle
    return Glued(left, middle, right, -np.inf if left is middle else -half, np.inf if right is middle else half)


def _require_data(problem: Problem, exact: Field | None, probes: Array) -> None:
    """Name the whole range that a data file must cover, before some routine trips over one point of it."""
    for field in (problem.equation.forcing, problem.equation.absorption, exact):
        if isinstance(field, DataField):
            field.require(problem.domain.a, problem.domain.b)
    tables = [
        (rule.value, end, side) for rule, end, side in problem.domain.given_ends if isinstance(rule.value, DataField)
    ]
    for table, end, direction in tables:
        farthest = max([problem.equation.kernel.felt_within, *(direction * (probes - end))])
        table.require(*sorted([end, end + direction * farthest]))
        table.strict = False  # the integrals look a little farther, where no value can matter


def _require_bounded(problem: Problem, ends: bool) -> None:
    """A pole between the nodes would give numbers that mean nothing. Evaluating at its place raises the error."""
    if not problem.equation.kernel.integrable:  # then L smooths, and mild singularities are legitimate
        return
    for field in (problem.equation.forcing, problem.equation.absorption):
        places = merged(
            inside(field.landmarks(), problem.domain.a, problem.domain.b),
            [problem.domain.a, problem.domain.b] if ends else [],
        )
        if len(places):
            field(places)
    reach = min(problem.equation.kernel.reach, 100 * problem.domain.span)
    for rule, end, direction in problem.domain.given_ends:
        rule.value(inside(rule.value.landmarks(), *sorted([end, end + direction * reach])))

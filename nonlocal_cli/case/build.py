"""From one run of a case to a core problem."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.functions.fields import ZERO, Field, Glued
from ..core.kernels.kernel import Kernel
from ..core.kernels.wrapping import wrapped
from ..core.problem.manufactured import manufactured_forcing
from ..core.problem.problem import End, Given, Open, Problem
from ..core.support.arrays import Array, inside, merged, peak
from ..core.support.errors import InputError
from . import schema
from .case import Run
from .fields import DataField, field_of, required_arguments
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
    a, b, left, right = _domain(run)
    problem = Problem(
        wrapped(kernel, b - a) if left == "periodic" else kernel,
        a,
        b,
        left,
        right,
        absorption=field_of(equation.absorption, run.scope, "equation.absorption"),
        reaction=reaction_of(equation.reaction, run.scope),
        breakpoints=tuple(run.number(point) for point in spec.grid.breakpoints),
        duration=run.number(spec.time.end) if spec.time and evolving else 0.0,
    )
    exact = None if equation.exact is None else field_of(equation.exact, run.scope, "equation.exact")
    if (
        isinstance(spec.boundary, schema.Dirichlet)
        and spec.boundary.value == equation.exact
        and isinstance(left, Given)
    ):
        exact = left.value  # one function, so that a manufactured forcing sees no seam at the ends
    problem = replace(problem, forcing=_forcing(run, problem, exact))
    if evolving:
        problem = replace(
            problem, events=tuple(_events(run, problem).tolist()), longest_step=_longest_step(run, problem)
        )
    probes = np.array([run.number(point) for point in spec.output.probes])
    _require_data(problem, exact, probes)
    _require_bounded(problem, ends=run.method == "spectral")
    for rule, end, direction in problem.ends:
        if rule == "closed" and (direction * (probes - end) > 0).any():
            raise InputError(
                "output.probes", f"with no flux, u does not exist beyond x = {end:g}. Move the probes inside."
            )
        if isinstance(rule, Open) and rule.slope and not 0 < abs(kernel.moment(2)) < np.inf:
            raise InputError(
                f"{side_table(run, direction)}.slope",
                "u grows linearly only under a kernel with a finite, non-zero second moment. Remove `slope`, or give "
                "the kernel a `support`.",
            )
    allow_growth = isinstance(spec.boundary, schema.FarField) and spec.boundary.allow_growth
    if allow_growth and (evolving or not problem.pure_diffusion):
        raise InputError(
            "boundary.allow_growth", "it is for steady problems without absorption or reaction. Remove it."
        )
    guess = field_of(equation.guess, run.scope, "equation.guess")
    initial = _initial(run, exact) if evolving else ZERO
    return Setup(run, problem, kernel, exact, guess, initial, probes, allow_growth)


def _initial(run: Run, exact: Field | None) -> Field:
    source = run.spec.time.initial if run.spec.time else None
    return exact.at(0.0) if source is None and exact else field_of(source or 0.0, run.scope, "time.initial")


def require_steady(setup: Setup) -> None:
    problem, reaction = setup.problem, setup.run.spec.equation.reaction
    fields = [
        problem.forcing,
        setup.exact,
        *(value for value, _, _ in problem.given_ends),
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
    start = setup.initial if problem.duration else setup.guess  # it shows how large u may be
    times = times or problem.times.tolist()
    fields = [
        problem.absorption,
        *(problem.forcing.at(t) for t in times[: None if problem.forcing.varies_in_time else 1]),
    ]
    if problem.reaction is None:
        return fields
    size = peak(start(start.probes(problem.a, problem.b)))
    levels = [0.0, 0.618 * (size or 1.0)]
    return fields + slices_of(run.spec.equation.reaction, run.scope, levels, times)


def _events(run: Run, problem: Problem) -> Array:
    fields = [problem.forcing, *(value for value, _, _ in problem.given_ends)]
    own = reaction_events(run.spec.equation.reaction, run.scope, problem.duration)
    return merged(own, *(field.events(problem.duration) for field in fields))


def _longest_step(run: Run, problem: Problem) -> float:
    """Data that change are looked at between every two saves; formulas, which announce their pulses, less often."""
    assert run.spec.time is not None
    equation, intervals = run.spec.equation, run.number(run.spec.time.saves) - 1
    changing = [
        field for field in (problem.forcing, *(value for value, _, _ in problem.given_ends)) if field.varies_in_time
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
    return problem.duration / (intervals if opaque else min(intervals, _LOOKS))


def _domain(run: Run) -> tuple[float, float, End, End]:
    boundary, L = run.spec.boundary, run.scope["L"]
    a, b = (run.number(end) for end in run.spec.grid.interval or (-L, L))
    if isinstance(boundary, schema.NoFlux | schema.Periodic):
        rule: End = "closed" if isinstance(boundary, schema.NoFlux) else "periodic"
        return a, b, rule, rule
    if not isinstance(boundary, schema.Mixed):
        rule = _end(run, boundary, "boundary")
        return a, b, rule, rule
    left, right = _end(run, boundary.left, "boundary.left"), _end(run, boundary.right, "boundary.right")
    half = run.number(boundary.half_width)
    return a if isinstance(left, Open) else -half, b if isinstance(right, Open) else half, left, right


def _end(run: Run, section: schema.Dirichlet | schema.FarField | schema.NeumannSide | schema.NoFlux, table: str) -> End:
    if isinstance(section, schema.NoFlux):
        return "closed"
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
    if not isinstance(boundary, schema.Neumann | schema.Mixed) or not problem.unbounded:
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
    for field in (problem.forcing, problem.absorption, exact):
        if isinstance(field, DataField):
            field.require(problem.a, problem.b)
    tables = [(value, end, direction) for value, end, direction in problem.given_ends if isinstance(value, DataField)]
    for table, end, direction in tables:
        farthest = max([problem.kernel.felt_within, *(direction * (probes - end))])
        table.require(*sorted([end, end + direction * farthest]))
        table.strict = False  # the integrals look a little farther, where no value can matter


def _require_bounded(problem: Problem, ends: bool) -> None:
    """A pole between the nodes would give numbers that mean nothing. Evaluating at its place raises the error."""
    if not problem.kernel.integrable:  # then L smooths, and mild singularities are legitimate
        return
    for field in (problem.forcing, problem.absorption):
        places = merged(inside(field.landmarks(), problem.a, problem.b), [problem.a, problem.b] if ends else [])
        if len(places):
            field(places)
    reach = min(problem.kernel.reach, 100 * problem.span)
    for value, end, direction in problem.given_ends:
        value(inside(value.landmarks(), *sorted([end, end + direction * reach])))

"""Run one computation by either method."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..case.build import Setup
from ..case.case import Run
from ..core.functions.fields import Field
from ..core.methods.method import MOST_PANEL_UNKNOWNS, Computed, Plan, Task
from ..core.methods.quadrature.scheme import Quadrature, cell_count
from ..core.methods.space import Space
from ..core.problem.moments import ROUGH, line_moments
from ..core.problem.problem import Problem
from ..core.support.arrays import Array, peak
from ..core.support.errors import InputError
from .comparison import Effort, Subject

T = TypeVar("T")

MOST_UNKNOWNS = 30_000_000
MOST_KEPT_VALUES = 200_000_000  # in a history or a set of modes: 1.6 GB, and a few times that while it is written
_DEFAULT_DEGREE = 4


def order_of(run: Run) -> int:
    """Coefficients on each fixed panel."""
    degree = run.spec.solver.degree
    return 1 + (_DEFAULT_DEGREE if degree is None else int(run.number(degree)))


def highest_order(run: Run, problem: Problem) -> float:
    """Of the error in h. Against |y|^(−1−α), the scheme's linear interpolation leaves only h^(2−α)."""
    return min(2.0, 3 - problem.kernel.survey.head_power) if run.method == "quadrature" else order_of(run)


def unknowns_of(run: Run, span: float) -> int | None:
    """About how many unknowns a fixed grid has. Too many are refused before anything is allocated."""
    if run.h is None:
        return None
    quadrature = run.method == "quadrature"
    count, most = (span / run.h, MOST_UNKNOWNS) if quadrature else (span / run.h * order_of(run), MOST_PANEL_UNKNOWNS)
    if count > most:
        raise InputError(
            "grid.h",
            f"h = {run.h:g} makes {count:.3g} unknowns, and the limit is {most:,}. Take h above "
            f"{1.01 * run.h * count / most:.3g}.",
        )
    if quadrature and run.h > span / 2 * (1 + 1e-12):
        raise InputError("grid.h", f"h = {run.h:g} leaves no node inside a domain of length {span:g}. Take it smaller.")
    return round(count)


def require_integrable(run: Run, problem: Problem) -> None:
    if not problem.kernel.integrable:
        raise InputError(
            "grid.h" if run.h is None else "solver.method",
            "this kernel is not integrable, so it needs the `quadrature` method and cannot use `spectral`. "
            'Give a step, such as h = 0.01, and leave `method` out or set it to "quadrature".',
        )


def fitted_step(run: Run, span: float, h: float | None) -> float | None:
    """The largest step up to h that divides the domain."""
    if h is None:
        return None
    return span / (1 if run.method == "spectral" and h >= span else cell_count(span, h))


def compute(run: Run, problem: Problem, h: float | None, plan: Plan, task: Task[T]) -> Computed[T]:
    """With the run's method, on its own problem and step or on neighbouring ones. With no step, adaptively."""
    if run.method == "quadrature" and h is not None:
        grid = Quadrature(problem, cell_count(problem.span, h), plan.fields)
        return Computed(task(grid, None, plan.tolerance), grid.h)
    require_integrable(run, problem)
    from ..core.methods.panels.adapt import adapt

    h = fitted_step(run, problem.span, h)
    return adapt(problem, replace(plan, fixed=None if h is None else (h, order_of(run))), task)


def needs_neighbours(setup: Setup, diagnose: bool) -> bool:
    """Whether a fixed grid must be compared with others: to estimate its error, or to tell if L or h limits it."""
    return setup.exact is None or (diagnose and setup.problem.unbounded and setup.run.method == "quadrature")


def subject_of(
    run: Run,
    problem: Problem,
    computed: Computed[T],
    plan: Plan,
    repeat: Callable[[Problem, float | None, Plan], Computed[T]],
    effort: Effort,
) -> Subject:
    assert computed.h is not None
    x = sample_points(run, problem, computed.outcome.space)
    nodes_per_cell = 1 if run.method == "quadrature" else max(order_of(run), 2)
    order = highest_order(run, problem)
    return Subject(problem, computed.h, computed.outcome, plan, repeat, order, effort, x, nodes_per_cell)


def sample_points(run: Run, problem: Problem, space: Space) -> Array:
    """Where results are written."""
    if run.method == "quadrature":
        return space.nodes
    return np.linspace(problem.a, problem.b, int(run.number(run.spec.output.points)))


def sampled(space: Space, u: Array, x: Array) -> Array:
    return u if x is space.nodes else space.evaluate(u, x)


def in_window(space: Space, problem: Problem) -> Array:
    """The nodes that are reported. `spectral` has more beyond an open end."""
    slack = 1e-14 * problem.span
    return np.asarray((space.nodes >= problem.a - slack) & (space.nodes <= problem.b + slack))


def plan_for(setup: Setup, fields: Sequence[Field], extent: float | None = None) -> Plan:
    """On an unbounded domain it reaches past the probes and past the fields' features, whose `extent` may be known."""
    problem = setup.problem
    if extent is None:
        varying = [field for field in fields if field.constant is None and problem.unbounded]
        extent = max((line_moments(field, problem, ROUGH).extent for field in varying), default=0.0)
    return Plan(fields, setup.run.tolerance, max(extent, peak(setup.probes)), watched=setup.probes)


def shortfall_message(computed: Computed[T], tolerance: float) -> str:
    reached = computed.error / (computed.outcome.size or 1.0)
    advice = "; to accept it, raise solver.tolerance" if reached < 1e-2 else ", but it means little"
    return (
        f"The tolerance {tolerance:g} was not met. The error is about {reached:.1e} relative to the solution's size: "
        f"{computed.shortfall}. The best result is kept{advice}."
    )

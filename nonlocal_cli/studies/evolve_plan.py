"""The first mesh for an evolution: it must suit all that is going to happen, not only the initial state."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..case.build import Setup, data_fields
from ..core.functions.fields import Field
from ..core.functions.piecewise import resolve_field
from ..core.methods.method import Plan
from ..core.solvers.newton import reaction_slope
from ..core.solvers.stepping import MOST_STEPS
from ..core.support.arrays import Array, peak
from ..core.support.errors import InputError
from ..core.support.legendre import gauss
from .methods import plan_for
from .resolution import moving_data, moving_jump

_PLACES = np.array([0.113, 0.382, 0.529, 0.786, 0.941])  # shares of a length or a time; not round, where data vanish
_FEW_STEPS = 8  # a swing needs at least these many
_VISIBLE = 1e-6  # a smaller swing may lie within the tolerance


def evolution_plan(setup: Setup) -> Plan:
    return replace(plan_for(setup, [setup.initial, *data_fields(setup)]), stride=2)


def adaptive_plan(setup: Setup, plan: Plan) -> Plan:
    require_still_jumps(setup)
    widest = min(_moving_detail(setup), _front_width(setup, setup.initial))
    return replace(plan, widest=widest, stride=2 if setup.problem.reaction else 4)


def require_still_jumps(setup: Setup) -> None:
    if key := moving_jump(setup):
        method = " and remove solver.method" if setup.run.spec.solver.method else ""
        raise InputError(
            key,
            f"it has a jump that moves, which `spectral` cannot follow. To use `quadrature`, give grid.h{method}. "
            "Or smooth the jump with tanh.",
        )


def require_few_steps(setup: Setup) -> None:
    """Refuse a run whose data swing so often that the steps allowed could not follow them."""
    problem = setup.problem
    x = problem.a + problem.span * _PLACES
    u = np.full(len(x), peak(setup.initial(x)) or 1.0)
    data: dict[str, Callable[[float], Array]] = {}
    if problem.forcing.varies_in_time:
        field = setup.exact if setup.exact and problem.forcing.key == setup.exact.key else problem.forcing
        data[field.key] = partial(field, x)
    for value, end, direction in problem.given_ends:
        if value.varies_in_time:
            data[value.key] = partial(value, end + direction * min(problem.kernel.width, problem.span) * _PLACES)
    if problem.reaction:
        data["equation.reaction"] = partial(problem.reaction, u, x)
    for key, function in data.items():
        if all(_swings(function, share * problem.duration, problem.duration / MOST_STEPS) for share in _PLACES):
            raise InputError(
                "time.end",
                f"{key} changes so often up to t = {problem.duration:g} that over {MOST_STEPS:,} steps would be "
                "needed, which is the limit. Stop earlier.",
            )


def _swings(function: Callable[[float], Array], start: float, step: float) -> bool:
    """Whether it turns back more than once within a few steps."""
    with np.errstate(all="ignore"):
        values = np.nan_to_num([function(t) for t in (start + _FEW_STEPS * step * gauss(16)[0]).tolist()])
    changes = np.diff(values, axis=0)
    directions = np.sign(changes) * (np.abs(changes) > _VISIBLE * peak(values))
    return any(np.count_nonzero(np.diff(column[column != 0])) > 1 for column in directions.T)


def _front_width(setup: Setup, initial: Field) -> float:
    """About the distance that diffusion covers in the reaction's time. Panels much wider would leak errors ahead of a
    front, where they grow."""
    problem = setup.problem
    if problem.reaction is None:
        return math.inf
    x = initial.probes(problem.a, problem.b)
    rate = peak(reaction_slope(problem.reaction, initial(x), x, 0.0))
    lengths = problem.kernel.width * 2.0 ** np.arange(0, 60, 0.5)
    slower = lengths[problem.kernel.strength(lengths) < rate]
    return 2 * float(slower[0]) if len(slower) else math.inf


def _moving_detail(setup: Setup) -> float:
    """The panel width that moving data need, since they pass everywhere between the times surveyed."""
    ends = np.array([setup.problem.a, setup.problem.b])
    fits = (resolve_field(field, ends, 1e-4) for field, _ in moving_data(setup))
    return min((float(fit.widths.min()) for fit in fits), default=math.inf)

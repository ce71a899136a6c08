"""The first mesh for an evolution: it must suit all that is going to happen, not only the initial state."""

import math
from dataclasses import replace

import numpy as np

from ..case.build import Setup, data_fields
from ..core.arrays import peak
from ..core.errors import InputError
from ..core.fields import Field
from ..core.newton import reaction_slope
from ..core.outcome import Plan
from ..core.piecewise import resolve_field
from .methods import plan_for
from .notices import data_jumps


def evolution_plan(setup: Setup, initial: Field) -> Plan:
    problem = setup.problem
    plan = plan_for(setup, [initial, *data_fields(setup, initial)])
    if setup.run.h is not None:
        return replace(plan, stride=2)
    widest = min(_moving_detail(setup, initial), _front_width(setup, initial))
    return replace(plan, widest=widest, stride=2 if problem.reaction else plan.stride)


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


def _moving_detail(setup: Setup, initial: Field) -> float:
    """The panel width that moving data need, since they pass everywhere between the times surveyed."""
    problem, widest = setup.problem, math.inf
    for share in (0.013, 0.236, 0.618):
        before, after = (data_fields(setup, initial, [problem.duration * (share + lag)]) for lag in (0, 1e-4))
        for first, second in zip(before, after, strict=True):
            if np.array_equal(first.landmarks(), second.landmarks()):
                continue
            jumps = [data_jumps(problem, [field], problem.breaks_with([field])) for field in (first, second)]
            if len(jumps[0]) and len(jumps[1]) and not np.array_equal(jumps[0], jumps[1]):
                raise InputError(
                    first.key,
                    "it has a jump that moves, which `spectral` cannot follow. Give grid.h to use `quadrature`, "
                    "or smooth the jump with tanh.",
                )
            fit = resolve_field(first, np.array([problem.a, problem.b]), 1e-4)
            widest = min(widest, float(fit.widths.min()))
    return widest

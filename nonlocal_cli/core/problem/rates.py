"""What the equation does to u where it stands: the essential spectrum, and damping far away."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, merged
from ..support.errors import InputError
from .problem import ScalarProblem

_ZOOMS, _ZOOM_POINTS = 12, 32  # each zoom gains a factor of 15, so these reach round-off
_THINNING = 64  # of the probes, where only the walls make the rate vary
_MOST_DOUBLINGS = 34  # beyond 1e10 lengths of the domain, round-off rules in any case


class Edge(NamedTuple):
    value: float
    place: complex  # real on the line


def local_rate(problem: ScalarProblem, x: Array) -> Array:
    """c(x) + ∫ ν, the factor on u(x) itself, for an integrable kernel. Its range is the essential spectrum."""
    return np.asarray(problem.equation.absorption(x) + problem.operator.departure_rate(x))


def essential_edge(problem: ScalarProblem) -> Edge:
    """The bottom of the essential spectrum, and the x at which it is reached."""
    absorption, a, b = problem.equation.absorption, problem.domain.a, problem.domain.b
    if not problem.equation.kernel.integrable:
        return Edge(np.inf, a)
    ends = [np.nextafter(a, b), np.nextafter(b, a)]
    x = merged(ends, absorption.probes(a, b)[:: 1 if absorption.constant is None else _THINNING])
    for _ in range(_ZOOMS):
        values = local_rate(problem, x)
        lowest = int(np.argmin(values))
        place = float(x[lowest])
        x = merged(np.linspace(x[max(lowest - 1, 0)], x[min(lowest + 1, len(x) - 1)], _ZOOM_POINTS), [place])
    return Edge(float(values[lowest]), place)


def decay_length(problem: ScalarProblem) -> float:
    """How far out the damping of a small u first outweighs diffusion, or 0. Nothing nearer shows what it does."""
    lengths = [0.0]
    for end in () if problem.equation.pure_diffusion else problem.domain.open_ends:
        with suppress(InputError):  # the data cannot be read that far out
            for x in end.place * 2.0 ** np.arange(_MOST_DOUBLINGS):
                if problem.equation.damping(np.zeros(1), np.array([x]))[0] > problem.equation.kernel.strength(abs(x)):
                    lengths.append(abs(x))
                    break
    return max(lengths)

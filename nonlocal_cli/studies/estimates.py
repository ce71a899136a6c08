"""The error on a fixed grid, estimated from neighbouring grids and, on the whole line, from a longer domain."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import EPS, Array, l2_norm, merged, peak
from ..core.discretisation import Discretisation
from ..core.problem import Open, Problem

State = tuple[Discretisation, Array]
# (problem, h) -> the solution on that grid
Recompute = Callable[[Problem, float], State]

_CHEAP = 2**15  # up to this many unknowns, finer grids are affordable; they also see what this one misses
_HUGE = 2**19


@dataclass(frozen=True)
class Estimate:
    linf: float
    l2: float
    from_step: float
    from_length: float
    size: float
    jumping_ends: tuple[float, ...]


def observed_order(fine: float, coarse: float, ratio: float, highest: float) -> float:
    """From the differences between three grids, kept within what the method can do."""
    return min(max(math.log(coarse / fine, ratio), 0.5), highest) if fine > 0 and coarse > 0 else highest


def estimate(
    problem: Problem,
    h: float,
    state: State,
    recompute: Recompute,
    highest: float,
    *,
    cheap: bool,
    extent: float,
    t: float = 0.0,
) -> Estimate:
    """Richardson extrapolation with the observed order. `cheap` says that solving is, so finer grids may be used.

    Open ends are moved out at least to `extent`, where the data end.
    """
    unknowns, cells = len(state[0].nodes), round(problem.span / h)
    finer = (cheap and unknowns <= _CHEAP) or cells < 32
    ratio = 8 if unknowns > _HUGE and problem.kernel.integrable else 2
    steps = [h / 4, h / 2] if finer else [problem.span / round(cells / ratio**k) for k in (1, 2)]
    others = [recompute(problem, step) for step in steps]
    fine, middle, coarse = [*others, state] if finer else [state, *others]

    def at(x: Array, *states: State) -> list[Array]:
        return [space.evaluate(u, x) for space, u in states]

    def points(space: Discretisation) -> Array:
        within = space.nodes[(space.nodes >= problem.a) & (space.nodes <= problem.b)]
        return merged(within, [problem.a, problem.b]) if space.cheap_solves else within

    first, second, third = at(points(coarse[0]), fine, middle, coarse)
    order = observed_order(peak(first - second), peak(second - third), ratio, highest)
    x = points(state[0] if finer else middle[0])
    own, other = at(x, state, fine if finer else middle)
    from_step = np.abs(own - other) / (1 - 4**-order if finer else ratio**order - 1)
    if not finer and peak(from_step):  # two grids may agree by chance, so believe the coarser pair if it says more
        from_step *= max(1.0, peak(second - third) / (ratio**order - 1) / ratio**order / peak(from_step))
    from_length = np.zeros(len(x))
    if problem.unbounded and not state[0].cheap_solves:
        # On each of two grids, the change with L; their extrapolation leaves out what is only the step's doing.
        far = min(extent, _HUGE * h / 16)
        longer = (recompute(_lengthened(problem, step, far), step) for step in steps)
        changes = [np.subtract(*at(x, long, short)) for long, short in zip(longer, others, strict=True)]
        from_length = 1.5 * np.abs(changes[0] + (changes[0] - changes[1]) / (ratio**order - 1))
    total = from_step + from_length + 4 * EPS * peak(own)
    l2 = l2_norm(total, np.gradient(x) if len(x) > 1 else np.array([h]))
    return Estimate(
        peak(total), l2, peak(from_step), peak(from_length), peak(own), _jumping_ends(problem, fine, middle, t)
    )


def _lengthened(problem: Problem, h: float, extent: float) -> Problem:
    """Open ends at least twice as far out, by whole cells, so that the nodes stay where they were."""
    a, b = (
        end + direction * h * math.ceil(max(abs(end), extent - abs(end)) / h) if isinstance(rule, Open) else end
        for rule, end, direction in problem.ends
    )
    return replace(problem, a=a, b=b)


def _jumping_ends(problem: Problem, fine: State, coarse: State, t: float) -> tuple[float, ...]:
    """The ends at which the gap between u and the given value does not close as the grid is refined."""
    found = []
    for value, end, direction in problem.given_ends:
        outer = value(np.array([end + direction * 1e-13 * problem.span]), t)[0]
        gap, rougher = (float(space.evaluate(u, np.array([end]))[0] - outer) for space, u in (fine, coarse))
        if abs(gap) > max(2 * abs(gap - rougher), 1e-7 * peak(fine[1])):
            found.append(end)
    return tuple(found)

"""Where the data jump, and what a uniform grid misses of them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..case.build import Setup, data_fields
from ..core.functions.fields import FAR_PROBES, PROBES, Field, jumps_of
from ..core.problem.problem import Problem
from ..core.support.arrays import Array, inside, merged, peak, without_near_twins

_COARSEST = 0.6  # in kernel widths: a longer step no longer sees the kernel's shape
_MISSED = 0.15  # of a field's size: how far it may stray from the line between two nodes
_MOMENTS = (0.013, 0.236, 0.618)  # shares of the run at which to look for motion; not round, where data switch
_INSTANT = 1e-4  # of the run


class Missed(NamedTuple):
    key: str
    place: float


def data_jumps(problem: Problem, fields: Iterable[Field], candidates: Array) -> Array:
    within = without_near_twins(inside(candidates, problem.a, problem.b))
    return merged([], *(jumps_of(field, problem.a, problem.b, within) for field in fields))


def moving_data(setup: Setup) -> list[tuple[Field, Field]]:
    """Each field whose features move, at some moment and an instant later."""
    duration, pairs = setup.problem.duration, []
    for share in _MOMENTS if duration else ():
        before, after = (data_fields(setup, [duration * (share + lag)]) for lag in (0, _INSTANT))
        pairs += [
            (f, g) for f, g in zip(before, after, strict=True) if not np.array_equal(f.landmarks(), g.landmarks())
        ]
    return pairs


def moving_jump(setup: Setup) -> str | None:
    """The key of data that have a jump that moves."""
    problem = setup.problem
    for pair in moving_data(setup):
        before, after = (data_jumps(problem, [field], problem.breaks_with([field])) for field in pair)
        if len(before) and len(after) and not np.array_equal(before, after):
            return pair[0].key
    return None


def resolves_kernel(problem: Problem, h: float) -> bool:
    return h <= _COARSEST * problem.kernel.width


def missed_feature(problem: Problem, h: float, fields: Sequence[Field], jumps: Array) -> Missed | None:
    for field in fields:
        if field.constant is None and (place := _missed_place(problem, h, field, jumps)) is not None:
            return Missed(field.key, place)
    return None


def _missed_place(problem: Problem, h: float, field: Field, jumps: Array) -> float | None:
    """A place where the field is far from the straight line between the nodes on either side."""
    x = merged(
        field.probes(problem.a, problem.b, PROBES if h > problem.span / PROBES else FAR_PROBES),
        field.breaks(problem.a, problem.b)[:4096],
    )
    left = problem.a + h * np.floor((x - problem.a) / h)
    nodes = np.array([left, left + h]).clip(problem.a + 1e-6 * h, problem.b - 1e-6 * h)
    # A cell with one jump is as good as it can be, but two jumps may hide a whole feature.
    lone = np.searchsorted(jumps, left + 1.001 * h) - np.searchsorted(jumps, left - 0.001 * h) == 1
    values, at_nodes = field(x), field((nodes + 1e-9 * h).ravel()).reshape(2, -1)
    share = (x - left) / h
    misfit = np.where(lone, 0.0, np.abs(values - (1 - share) * at_nodes[0] - share * at_nodes[1]) - 10 * field.noise(x))
    return float(x[np.argmax(misfit)]) if misfit.max() > _MISSED * peak(values) else None

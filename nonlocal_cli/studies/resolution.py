"""Where the data jump, and what a uniform grid misses of them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..case.build import data_fields
from ..case.setup import ScalarSetup, Setup, model_of
from ..core.functions.fields import FAR_PROBES, PROBES, Field, jumps_at_seam, jumps_of
from ..core.problem.boundary import End, Given
from ..core.problem.domain import Domain
from ..core.problem.problem import Problem
from ..core.support.arrays import Array, inside, merged, peak, without_near_twins

_COARSEST = 0.6  # in kernel widths: a longer step no longer sees the kernel's shape
MISSED = 0.15  # of a field's size: how far it may stray from the line between two nodes
_AT_NODE, _OFF_NODE = 1e-6, 1e-9  # of a step: as good as on a node; and just off it, where formulas may be singular
_MOST_BREAKS = 4096  # of a data file; more say nothing new
_NOISES = 10  # times a field's own noise, which is no feature
MOMENTS = (0.013, 0.236, 0.618)  # shares of the run at which to look for motion; not round, where data switch
_INSTANT = 1e-4  # of the run


class Missed(NamedTuple):
    key: str
    place: float


def data_jumps(problem: Problem, fields: Iterable[Field], candidates: Array) -> Array:
    within = without_near_twins(inside(candidates, problem.domain.a, problem.domain.b), problem.domain.nudge)
    return merged([], *(jumps_of(field, problem.domain.a, problem.domain.b, within) for field in fields))


def moving_data(setup: Setup) -> list[tuple[Field, Field]]:
    """Each field whose features move, at some moment and an instant later."""
    duration, pairs = setup.problem.time.duration, []
    for share in MOMENTS if duration else ():
        before, after = (data_fields(setup, [duration * (share + lag)]) for lag in (0, _INSTANT))
        pairs += [
            (f, g) for f, g in zip(before, after, strict=True) if not np.array_equal(f.landmarks(), g.landmarks())
        ]
    return pairs


def moving_jump(setup: Setup) -> str | None:
    """The key of data that have a jump that moves."""
    if setup.run.box:
        from .plane.resolution import moving_seam

        return moving_seam(setup)
    if setup.run.on_lattice:
        return None
    problem = setup.problem
    for pair in moving_data(setup):
        before, after = (data_jumps(problem, [field], problem.breaks_with([field])) for field in pair)
        if len(before) and len(after) and not np.array_equal(before, after):
            return pair[0].key
    return None if isinstance(setup, ScalarSetup) or not problem.time.duration else _carried_jump(setup)


def _carried_jump(setup: Setup) -> str | None:
    """Transport carries along a jump in the initial state, or between that and what flows in."""
    for component, domain in zip(model_of(setup).components, setup.problem.domains, strict=True):
        start, size = component.start, peak(component.start(model_of(setup).looks)) or 1.0
        inflows = [end for end in domain.given_ends if component.held[end.nearest]]
        if component.transported and (
            len(data_jumps(setup.problem, [start], start.breaks(domain.a, domain.b)))
            or (domain.periodic and jumps_at_seam(start, domain.a, domain.b))
            or any(gap_at(end, start, domain, 0.0) > setup.run.tolerance * size for end in inflows)
        ):
            return start.key
    return None


def gap_at(end: End[Given], inside_value: Field, domain: Domain, t: float) -> float:
    inner, outer = (np.array([end.place + side * end.direction * domain.nudge]) for side in (-1, 1))
    return abs(float(inside_value(inner, t)[0] - end.rule.value(outer, t)[0]))


def resolves_kernel(problem: Problem, h: float) -> bool:
    return h <= _COARSEST * problem.scales.narrowest


def missed_feature(problem: Problem, h: float, fields: Sequence[Field], jumps: Array) -> Missed | None:
    for field in fields:
        own = merged(data_jumps(problem, [field], jumps), np.intersect1d(jumps, problem.domain.bounds))
        if field.constant is None and (place := _missed_place(problem.domain, h, field, own)) is not None:
            return Missed(field.key, place)
    return None


def _missed_place(domain: Domain, h: float, field: Field, jumps: Array) -> float | None:
    """A place where the field is far from the straight line between the nodes on either side."""
    a, b = domain.a, domain.b
    x = merged(
        field.probes(a, b, PROBES if h > domain.span / PROBES else FAR_PROBES), field.breaks(a, b)[:_MOST_BREAKS]
    )
    left = a + h * np.floor((x - a) / h)
    nodes = np.array([left, left + h]).clip(a + _AT_NODE * h, b - _AT_NODE * h) + _OFF_NODE * h
    # A cell with one jump is as good as it can be, but two jumps may hide a whole feature.
    lone = np.searchsorted(jumps, left + (1 + _AT_NODE) * h) - np.searchsorted(jumps, left - _AT_NODE * h) == 1
    values, (before, after) = field(x), field(nodes.ravel()).reshape(2, -1)
    share = (x - left) / h
    misfit = np.where(lone, 0.0, np.abs(values - (1 - share) * before - share * after) - _NOISES * field.noise(x))
    return float(x[np.argmax(misfit)]) if misfit.max() > MISSED * peak(values) else None

"""The first panels: with edges where the data jump, and graded toward the layers that form there."""

import math
from itertools import pairwise

import numpy as np

from ...functions.plane import along, seams_of, straight_seams
from ...problem.plane import InPlane
from ...problem.region import Region
from ...support.arrays import Array, inside, is_near, merged, peak, without_near_twins
from ..method import Plan
from .axis import Panels, growing
from .space import Demands, ProductPanels

_ORDERS = ((1e-5, 6), (1e-8, 9), (0.0, 12))  # nodes on a panel, above each tolerance
_FIRST_PANEL = 0.1  # of the narrowest kernel's width, for each node of a panel beside a corner
_WIDE_PANEL = 1.5  # a first mesh of such few nodes takes `plan.widest` as it is for those on the line
_LINE_ORDER = 16
_COLLAR_MARGIN = 15  # by which the last terms of exterior data may pass the tolerance: the kernel averages them out
_MILDEST, _STEEPEST = 2.4, 0.2  # powers at a corner; the first is about what a cusp or a Laplacian leaves
_NARROWEST, _NARROWEST_TO_DIFFERENTIATE = 1e-13, 2e-5  # of the box; a second derivative's round-off grows as 1/width²
_GENERATIONS, _MOST_KINKS = 6, 30  # of the kinks that a kernel's own edges pass on


def first_panels(
    problem: InPlane, window: Region, plan: Plan, accuracy: float, step: float = 0.0, order: int = 0
) -> ProductPanels:
    """With a `step` they are of that width, but for edges at the jumps."""
    order = order or next(count for least, count in _ORDERS if accuracy > least)
    widest = step or _WIDE_PANEL * plan.widest * order / _LINE_ORDER
    scale = max(window.span, peak(np.array(window.sides)))
    demands = Demands(
        plan.tolerance / 2,
        max(_COLLAR_MARGIN * plan.tolerance, (step / window.span) ** max(order - 2, 0.5)),
        _NARROWEST_TO_DIFFERENTIATE * min(*window.lengths, 100 * plan.thinnest)
        if problem.differentiates
        else _NARROWEST * scale,
        math.inf if step else widest,
        window.span,
        problem.time.duration,
        problem.differentiates,
        problem.reads_exterior,
        problem.advects,
    )
    first = step or min(_FIRST_PANEL * order * problem.scales.narrowest, order / 4 * plan.thinnest, widest)
    across, up = (_along(problem, window, plan, axis, order, first, widest) for axis in (0, 1))
    return ProductPanels(problem.domain, across, up, demands)


def _along(problem: InPlane, window: Region, plan: Plan, axis: int, order: int, first: float, widest: float) -> Panels:
    (low, high), (start, stop) = problem.domain.sides[axis], window.sides[axis]
    jumps = straight_seams(seams_of(plan.fields), axis, low, high)
    corners = without_near_twins(merged(jumps, [] if window.unbounded else [low, high]), window.nudge)
    shifts = merged([0.0], along(np.array([kernel.shift for kernel in problem.plane_kernels], complex), axis))
    corners = merged(corners, _apart(inside(merged(corners[:, None] + shifts), low, high), corners, window.nudge))
    passed = corners
    for _ in range(_GENERATIONS):
        further = merged(passed, *(passed[:, None] + distances for distances in _passing(problem, axis)))
        passed = (
            further
            if len(further := without_near_twins(inside(further, low, high), window.nudge)) <= _MOST_KINKS
            else passed
        )
        passed = merged(passed, corners)
    fixed = merged(corners, _apart(merged([start, stop], passed), corners, window.nudge))
    edges: list[Array] = [fixed]
    for a, b in pairwise(fixed.tolist()):
        if first == widest:
            edges.append(np.linspace(a, b, math.ceil((b - a) / widest * (1 - 1e-12)) + 1))
            continue
        for end, way in ((a, 1), (b, -1)):
            own = first if end in corners else min(b - a, widest)
            edges += [
                end + way * growing(own, (b - a) / 2, widest)[:-1],
                np.array([(a + b) / 2])[: int(b - a > 1.5 * own)],
            ]
    panels = Panels(without_near_twins(merged(*edges), window.nudge), order, corners, _power(problem))
    outer = min(max(first, window.span / 4), widest) if math.isfinite(first) else window.span / 2
    return panels.reaching(low, high, widest if first < widest else math.inf, outer) if window.unbounded else panels


def _power(problem: InPlane) -> float:
    """Of the distance from a corner, in u. Under a kernel like r^−q it is 2 − q, with a logarithm."""
    powers = [2 - kernel.singularity for kernel in problem.plane_kernels if kernel.singularity]
    return max(min([_MILDEST, *powers]), _STEEPEST)


def _passing(problem: InPlane, axis: int) -> list[Array]:
    """For each kernel, the distances by which it passes a corner on."""
    found = []
    for kernel in problem.plane_kernels:
        span = problem.domain.span
        edges = straight_seams(kernel.seams, axis, -span, span)
        found.append(edges + along(np.array(kernel.shift), axis))
    return found


def _apart(places: Array, others: Array, gap: float) -> Array:
    places = without_near_twins(places, gap)
    return np.asarray(places[~is_near(places, others, gap)])

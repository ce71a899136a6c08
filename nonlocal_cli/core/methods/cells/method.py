"""One computation on cells. The whole plane is cut where, on a coarser grid, cutting farther changes nothing."""

import math
from dataclasses import replace

import numpy as np

from ...functions.plane import seams_of
from ...problem.plane import InPlane
from ...support.arrays import peak
from ..method import SAFETY, Computed, Outcome, Plan, T, Task
from ..plane.method import Cells
from ..plane.widening import first_margin
from .grid import CellGrid

_TRIAL_STEPS = (4, 2, 1)  # of h; the first that still resolves the kernels serves to find the cut
_FEWEST_ACROSS = 8  # cells of that grid in the window
_UNSEEN, _LOOSEST = 1e-3, 1e-3  # times (h/width)^order: an error that is lost in that of the step; and its bound
_FEW_CELLS, _MOST_WINDOWS = 1_000_000, 16  # the cut moves out until the cells are more than both of these
_STEADY_FALL = 0.8  # changes that fall more slowly than this show no limit


def on_cells(method: Cells, problem: InPlane, plan: Plan, task: Task[T]) -> Computed[T]:
    if not problem.domain.unbounded:
        return Computed(_outcome(method, problem, plan, task), method.h)
    margin = first_margin(problem, plan)
    if plan.held_ends:
        return Computed(_outcome(method, problem, plan, task, margin), method.h)
    _require_room(method, problem, margin)
    return _cut_far_enough(method, problem, plan, task, margin)


def _pads(method: Cells, margin: float) -> list[int]:
    return [
        math.ceil(margin / length * count * (1 - 1e-9))
        for length, count in zip(method.lengths, method.counts, strict=True)
    ]


def _cell_count(method: Cells, margin: float) -> int:
    return math.prod(count + 2 * pad for count, pad in zip(method.counts, _pads(method, margin), strict=True))


def _require_room(method: Cells, problem: InPlane, margin: float) -> None:
    method.require_room(_cell_count(method, margin), method.bytes_each(problem))


def _outcome(
    method: Cells, problem: InPlane, plan: Plan, task: Task[T], margin: float = 0.0, previous: Outcome[T] | None = None
) -> Outcome[T]:
    _require_room(method, problem, margin)
    (x, y), (columns, rows), (width, height) = method.counts, _pads(method, margin), method.lengths
    if margin:
        problem = problem.cut(complex(columns * width / x, rows * height / y), plan.beyond)
    seams = [seam for seam in seams_of(plan.fields) if seam.jumps and not seam.moves]
    grid = CellGrid(problem, (x + 2 * columns, y + 2 * rows), seams, plan.faintest)
    outcome = grid.run(task, problem, previous, plan.tolerance)
    missed = grid.missed_mass / float(problem.scales.strength(problem.domain.span)) if grid.missed_mass else 0.0
    return replace(outcome, roundoff=outcome.roundoff + missed * outcome.size)


def _cut_far_enough(method: Cells, problem: InPlane, plan: Plan, task: Task[T], margin: float) -> Computed[T]:
    """Its error is that of the cut, or NaN if that shows no sign of falling."""
    width, span = min(problem.scales.narrowest, plan.thinnest), problem.domain.span
    coarsest = min(width / 3, span / _FEWEST_ACROSS)
    trial = method.with_step(method.h * next((ratio for ratio in _TRIAL_STEPS if ratio * method.h <= coarsest), 1))
    enough = min(max(_UNSEEN * (method.h / min(width, span / 4)) ** method.order(problem), plan.tolerance), _LOOSEST)
    most = max(_FEW_CELLS, _MOST_WINDOWS * math.prod(method.counts))
    near, before = _outcome(trial, problem, plan, task, margin), math.inf
    points = np.append(near.space.output(problem.domain, 0).x, plan.watched)
    while True:
        far = _outcome(trial, problem, plan, task, 2 * margin, near)
        change = peak(near.gap(far, points))
        fall, settled = change / before if math.isfinite(before) else 0.5, change <= enough * far.size
        if settled or _cell_count(method, 2 * margin) > most:
            break
        near, before, margin = far, change, 2 * margin
    left = 1.0 if settled else 1 / (1 - max(fall, 0.5)) if fall < _STEADY_FALL else math.nan
    outcome = near if trial == method else _outcome(method, problem, plan, task, margin, near)
    return Computed(outcome, method.h, SAFETY * change * left)

"""The error on a fixed grid from other grids and longer domains, for problems that have no cheap adaptive solution."""

import math
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from ..core.functions.fields import jumps_of
from ..core.functions.piecewise import resolve_field
from ..core.methods.method import Outcome
from ..core.problem.boundary import Open
from ..core.problem.problem import Problem
from ..core.support.arrays import EMPTY, EPS, WHOLE, Array, merged, peak
from ..core.support.errors import NonlocalError
from .comparison import NOISE, USUAL_ORDER, Estimate, Subject, difference, distance, doubtful, jumping_ends, l2_over
from .resolution import data_jumps, missed_feature, resolves_kernel

_FEWEST_CELLS = 32  # coarser grids than this one's quarter say nothing
_HUGE, _HUGE_RATIO = 2**19, 8  # cells; beyond this, neighbours are so much coarser, to cost little
_AFFORDABLE = 32  # times the cheap size, for a grid that is needed to resolve the data or to see the far field
_LEEWAY = 1.25  # by which a number of cells may grow, so that jumps fall well
_MOST_CANDIDATES = 4096  # numbers of cells tried
_ROUGH_FIT, _FIT_BUDGET = 1e-8, 1000  # enough to find the jumps of a callable, at some 25 panels each
_ALIKE = 0.6  # a grid that moves a jump to within this share of our own shift would hide our error
_MOST_ALIGNED = 64  # among more jumps than this, the rounding of their places averages out
_SLOWEST = 0.05  # of that order: differences that fall more slowly show no convergence
_CLOSER = 0.6  # finer grids that differ by this share of their distance from ours converge, however unevenly
_LONGEST = 17  # times the domain: room for four doublings, whatever they cost
_MOST_RISES = 3  # doublings of L in a row that change u more than the last: the cut is beyond all known scales
_LOST = 0.03  # of the grid's error: changes this small may be the noise of time steps, and never die
_AGREEMENT = 0.2  # between two extrapolations to an infinite domain


def estimate_from_grids(subject: Subject) -> Estimate:
    try:
        return _Grids(subject).estimate()
    except NonlocalError as error:
        return doubtful(subject.outcome, f"the same problem failed on another grid ({error})")


class _Grids:
    """Three grids, each with the data's jumps near the middle of a cell, where the scheme puts them.

    Nested grids would all round a jump to the same wrong place, and agree.
    """

    def __init__(self, subject: Subject) -> None:
        self._subject, self._own, problem = subject, subject.outcome, subject.problem
        self._cells = round(problem.domain.span / subject.h)
        self._most_cells = max(_AFFORDABLE * subject.effort.cheap_unknowns, 2 * self._cells)
        self._jumps = _inner_jumps(subject)
        breakpoints = (*problem.domain.breakpoints, *self._jumps.tolist())
        self._problem = replace(problem, domain=replace(problem.domain, breakpoints=breakpoints))
        self._rounded = (
            merged(_still(subject, self._jumps), _outer_jumps(problem))
            if subject.method.traits.sees_only_nodes
            else EMPTY
        )
        self._noise = NOISE * self._own.size + self._own.roundoff

    def estimate(self) -> Estimate:
        counts = self._cell_counts()
        if not counts:
            return doubtful(self._own, "no affordable grid resolves the kernel and the data. Take a smaller h.")
        found, finer = self._from(counts), self._aligned(2 * counts[0])
        # Beside a kink the error falls unevenly, so one more grid is heard before giving up.
        most = self._most_cells if counts[0] > self._cells else _AFFORDABLE * self._subject.effort.cheap_unknowns
        if found.doubt and found.from_length == 0 and finer <= most:
            return self._from([finer, *counts[:2]])
        return found

    def _from(self, counts: list[int]) -> Estimate:
        subject, own = self._subject, self._own
        fine, middle, coarse = (own if n == self._cells else self._solve(self._problem, n) for n in counts)
        x, wider = self._points(middle), self._points(coarse)
        closer, farther = distance(fine, middle, x), peak(distance(middle, coarse, wider))
        ratio, gap = counts[0] / counts[1], distance(own, fine, x)
        if fine is own and len(self._rounded):  # its own jumps are rounded, so it is judged against the middle one
            gap, closer = closer, np.full(len(closer), farther / ratio)
        gain = self._gain(peak(closer), farther, peak(gap), ratio)
        if gain is None:
            return doubtful(
                own, "the solution does not settle as h shrinks. Take a much smaller h.", max(peak(gap), peak(closer))
            )
        # Two grids may agree by chance, so believe the coarser pair if it says more.
        errors = gap + np.maximum(closer, farther / gain * (closer + EPS) / (peak(closer) + EPS)) / (gain - 1)
        at_probes = peak(distance(own, middle if fine is own else fine, subject.probes))
        from_step = max(peak(errors), at_probes, self._beside_ends())
        from_length = self._truncation(counts[1:], (middle, coarse), gain, from_step)
        return Estimate(
            linf=from_step + from_length + 4 * EPS * own.size,
            l2=l2_over(subject, errors, x) + from_length * math.sqrt(self._problem.domain.span),
            from_step=from_step,
            from_length=from_length,
            size=own.size,
            jumping_ends=jumping_ends(self._problem, fine, middle),
            doubt="" if from_length < math.inf else "the solution does not settle as L grows. Check `decay`.",
        )

    def _beside_ends(self) -> float:
        """Under a kernel that is not integrable, u falls to its given value within the last cell of any grid."""
        problem, probes, errors = self._problem, self._subject.probes, [0.0]
        for row, domain in enumerate(() if problem.scales.integrable else problem.domains, -len(problem.domains)):
            for rule, end, _ in domain.given_ends:
                near = probes[np.abs(probes - end) < self._subject.h]
                errors.append(peak(self._own.at(near)[row] - rule.value(np.array([end]), problem.time.duration)))
        return max(errors)

    def _solve(self, problem: Problem, cells: int) -> Outcome[Any]:
        subject = self._subject
        return (
            subject.method.with_step(problem.domain.span / cells).compute(problem, subject.plan, subject.task).outcome
        )

    def _cell_counts(self) -> list[int]:
        """Finest first: this grid and coarser ones if it is large and they resolve the problem, else finer ones."""
        subject, cells = self._subject, self._cells
        ratio = _HUGE_RATIO if cells > _HUGE and self._problem.scales.integrable else 2
        large = cells > max(subject.effort.cheap_unknowns, _FEWEST_CELLS) and subject.method.traits.sees_only_nodes
        if large and self._resolves(cells / ratio):
            return [cells, *(self._aligned(round(cells / ratio**k)) for k in (1, 2))]
        while not self._resolves(2 * cells):
            cells *= 2
            if 4 * cells * subject.method.nodes_per_cell > self._most_cells:
                return []
        return [self._aligned(factor * cells) for factor in (4, 2, 1)]

    def _resolves(self, cells: float) -> bool:
        problem, h = self._problem, self._problem.domain.span / cells / self._subject.method.nodes_per_cell
        return resolves_kernel(problem, h) and not missed_feature(problem, h, self._subject.plan.fields, self._jumps)

    def _aligned(self, cells: int) -> int:
        """The number of cells, from this one up, that moves the jumps least, and not as our own grid does."""
        if not 0 < len(self._rounded) <= _MOST_ALIGNED:
            return cells
        candidates = np.arange(cells, min(math.ceil(_LEEWAY * cells), cells + _MOST_CANDIDATES) + 1)
        candidates = candidates[candidates != self._cells]
        shifts, own = self._shifts(candidates), self._shifts(np.array([self._cells]))
        alike = np.abs(shifts - own) < _ALIKE * np.abs(own)
        return int(candidates[np.argmin((np.abs(shifts) / self._subject.h + alike).sum(axis=1).round(9))])

    def _shifts(self, cells: Array) -> Array:
        """How far each of these grids moves each jump, to the place midway between two nodes."""
        problem = self._problem
        h = problem.domain.span / cells[:, None]
        return np.asarray(
            h * (((self._rounded - problem.domain.a) / h + self._subject.method.first_node(problem)) % 1 - 0.5)
        )

    def _points(self, other: Outcome[Any]) -> Array:
        """The reported points; of a coarser grid, only those next to its nodes, where interpolation costs little."""
        x, nodes = self._subject.x, other.space.nodes
        if len(nodes) >= len(self._own.space.nodes):
            return x
        return np.asarray(x[np.unique(np.searchsorted(x, nodes - self._subject.h / 2).clip(0, len(x) - 1))])

    def _gain(self, closer: float, farther: float, gap: float, ratio: float) -> float | None:
        """The factor by which the error falls from one grid to the next, or None if it does not."""
        order = self._subject.method.order(self._problem)
        highest = min(order, 1.0) if len(self._rounded) else order
        observed = math.log(farther / closer, ratio) if closer > 0 and farther > 0 else highest
        usual = min(highest, USUAL_ORDER)
        if closer < _CLOSER * gap + self._noise:
            observed = max(observed, usual)
        return float(ratio ** min(observed, highest)) if observed >= _SLOWEST * usual else None

    def _truncation(
        self, counts: list[int], grids: tuple[Outcome[Any], Outcome[Any]], gain: float, grid_error: float
    ) -> float:
        """What cutting the line costs. L is doubled until the changes die or fall at a steady rate; inf if never."""
        problem, subject = self._problem, self._subject
        if not problem.domain.unbounded or not subject.method.traits.cuts_line:
            return 0.0
        x = merged(self._points(grids[1]), subject.probes)
        steps = [problem.domain.span / cells for cells in counts]
        far = max(2 * max(abs(end) for _, end, _ in problem.domain.open_ends), subject.plan.extent)
        total, from_step, increments, limit = np.zeros(1), np.zeros(1), [], math.inf
        while 2 * far / steps[0] <= max(self._most_cells, _LONGEST * counts[0]):
            longer = (self._solve(wide := _lengthened(problem, h, far), round(wide.domain.span / h)) for h in steps)
            finer, coarser = (difference(long, short, x) for long, short in zip(longer, grids, strict=True))
            # The extrapolation in h leaves out what is only the step's doing.
            correction = (finer - coarser) / (gain - 1)
            increments.append(peak(finer + correction - total))
            if increments[-1] < self._noise + peak(correction - from_step):
                return peak(finer + correction) + increments[-1]
            if len(increments) > 1 and max(increments) < _LOST * grid_error:
                return peak(finer + correction) + sum(increments)
            total, from_step, far, before = finer + correction, correction, 2 * far, limit
            ratio = increments[-1] / increments[-2] if len(increments) > 1 else math.inf
            limit = peak(total) + increments[-1] * ratio / (1 - ratio) if ratio < 1 else math.inf
            if abs(limit - before) < _AGREEMENT * min(limit, before):
                return max(limit, before)
            if len(increments) > _MOST_RISES and (np.diff(increments[-_MOST_RISES - 1 :]) >= 0).all():
                break
        return math.inf


def _inner_jumps(subject: Subject) -> Array:
    """Also those that the data do not announce, as a Python callable does not."""
    problem, fields = subject.problem, [field for field in subject.plan.fields if field.constant is None]
    found = (resolve_field(field, problem.domain.bounds, _ROUGH_FIT, budget=_FIT_BUDGET).breaks for field in fields)
    return data_jumps(problem, fields, merged(problem.breaks, *found))


def _still(subject: Subject, jumps: Array) -> Array:
    """Those that stay in place. One that moves is rounded every way in turn, on any grid."""
    found = [data_jumps(subject.problem, [field], jumps) for field in subject.plan.fields]
    moving = [
        own
        for field, own in zip(subject.plan.fields, found, strict=True)
        if field.key == subject.plan.moving_jump and len(own)
    ]
    fixed = [
        own for field, own in zip(subject.plan.fields, found, strict=True) if field.key != subject.plan.moving_jump
    ]
    return merged(reduce(np.intersect1d, moving) if moving else EMPTY, *fixed)


def _outer_jumps(problem: Problem) -> Array:
    found = [EMPTY]
    for side in problem.exterior:
        places = np.sort(side.end + side.direction * side.breaks[side.breaks < problem.domain.span])
        low, high = sorted([side.end, side.end + side.direction * side.extent])
        found.append(jumps_of(side.field, low, high, places))
    return merged(*found)


def _lengthened(problem: Problem, h: float, far: float) -> Problem:
    """Open ends moved out to `far`, by whole cells, so that the nodes stay where they were."""
    a, b = (
        end + direction * h * math.ceil((far - abs(end)) / h * (1 - WHOLE)) if isinstance(rule, Open) else end
        for rule, end, direction in problem.domain.ends
    )
    return problem.with_ends(a, b)

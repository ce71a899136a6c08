"""The error on a fixed grid in the plane, from two other grids: coarser ones if those can be trusted."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np

from ...core.functions.plane import spelt
from ...core.methods.method import FixedGrid, Outcome
from ...core.problem.plane import InPlane
from ...core.problem.region import Region
from ...core.support.arrays import Array, in_chunks, peak
from ...core.support.errors import NonlocalError
from ..comparison import NOISE, USUAL_ORDER, Estimate, Subject, doubtful
from ..resolution import resolves_kernel
from .resolution import missed_place, thin_place

_SAFETY = 2  # where cells are cut, the error does not fall evenly with h
_FEWEST_ACROSS = 8  # cells of the coarsest grid
_APART = 1.3  # two steps in a smaller ratio say little about each other
_AFFORDABLE = 16  # times the cheap size
_CRUDE, _FEW_CELLS = 0.05, 70_000  # of u: a larger estimate from coarser grids is worth a finer one of so many cells
_GROWING = 1.2  # differences that grow by this factor as h shrinks show no convergence
_CHUNK = 2**22  # values compared at once


class _Grid(NamedTuple):
    h: float
    outcome: Outcome[Any]


def estimate_in_plane(subject: Subject) -> Estimate:
    problem = cast(InPlane, subject.problem)
    local = problem.differentiates or not problem.scales.integrable
    if local and (place := thin_place(problem.domain, subject.h)) is not None:
        return doubtful(
            subject.outcome,
            f"near {spelt(place)} the region has a hole or a wall that is thinner than a cell, and the grid may pass "
            "over it. Take a smaller h.",
        )
    if problem.in_generations and problem.switches:
        return doubtful(
            subject.outcome,
            "a threshold makes a front that moves by whole cells, and may stall on every grid. Smooth it, or compare "
            "with a much smaller h.",
        )
    try:
        return _Grids(subject).estimate()
    except NonlocalError as error:
        return doubtful(subject.outcome, f"the same problem failed on another grid ({error})")


class _Grids:
    def __init__(self, subject: Subject) -> None:
        self._subject, self._window, self._h = subject, cast(Region, subject.problem.domain), subject.h
        self._own, self._solved = subject.outcome, {subject.h: subject.outcome}
        margin = self._window.a - subject.outcome.space.domain.a
        self._plan = replace(subject.plan, held_ends=True, extent=margin)
        self._probes = subject.plan.watched[self._own.space.domain.contains(subject.plan.watched)]
        self._sees_kernels = not subject.method.traits.sees_only_nodes or resolves_kernel(subject.problem, self._h)

    def estimate(self) -> Estimate:
        found = doubtful(self._own, "no affordable grid resolves the data. Take a smaller h.")
        for methods in self._choices():
            cells = len(self._own.space.nodes) * (self._h / (methods[0].h or 0.0)) ** 2
            if not found.doubt and (found.linf < _CRUDE * found.size or cells > _FEW_CELLS):
                break
            better = self._from([_Grid(method.h or 0.0, self._solve(method)) for method in methods])
            found = better if found.doubt or not better.doubt or better.from_step > found.linf else found
        return found

    def _choices(self) -> list[list[FixedGrid]]:
        """Sets of grids, finest first in each, and the cheapest set first."""
        subject, size = self._subject, len(self._own.space.nodes)
        cheap, choices = subject.effort.cheap_unknowns, []
        if not subject.method.traits.sees_only_nodes:  # its error falls so fast that a coarser grid says little
            return [self._scaled(2 / 3, 1)]
        if size > cheap:
            choices.append(self._scaled(1, 2, 4))
        if size > cheap and self._window.unbounded:  # most cells lie outside the window, and finer ones would be dear
            choices.append(self._scaled(1, 2**0.5, 2))
        if 4 * size <= _AFFORDABLE * cheap:
            choices += [self._scaled(1 / 2, 1, 2)]
        for finest in (1 / 4, 1 / 8):
            if size / finest**2 <= _AFFORDABLE * cheap:
                choices.append(self._scaled(finest, 2 * finest, 4 * finest))
        choices.append(self._scaled(1 / 2, 1, 2) if size > cheap else self._scaled(1 / 4, 1 / 2, 1))
        choices.append(self._scaled(1 / 2, 1))
        return [methods for methods in choices if self._tells(methods)][:2]

    def _scaled(self, *ratios: float) -> list[FixedGrid]:
        return [self._subject.method.with_step(ratio * self._h) for ratio in ratios]

    def _tells(self, methods: list[FixedGrid]) -> bool:
        """Whether they differ enough, and the coarsest sees what the finest does."""
        steps, problem = [method.h or 0.0 for method in methods], self._subject.problem
        if any(coarse < _APART * fine for fine, coarse in pairwise(steps)):
            return False
        if steps[-1] > self._h and steps[-1] * _FEWEST_ACROSS > min(self._window.lengths):
            return False
        return not missed_place(self._window, steps[-1], self._plan.fields) and not (
            self._sees_kernels and steps[-1] > self._h and not resolves_kernel(problem, steps[-1] / 2)
        )

    def _solve(self, method: FixedGrid) -> Outcome[Any]:
        subject, h = self._subject, method.h or 0.0
        if h not in self._solved:
            self._solved[h] = method.compute(subject.problem, self._plan, subject.task).outcome
        return self._solved[h]

    def _distance(self, fine: Outcome[Any], coarse: Outcome[Any]) -> Array:
        """Where the coarser one reports, and so the finer interpolates well; and at the points that this misses."""
        if len(fine.numbers):
            return np.asarray(np.abs(fine.numbers - coarse.numbers))
        if fine is coarse:
            return np.zeros(1)
        output = coarse.space.output(self._window, round(math.sqrt(len(self._subject.x))))
        values, index = output.values(coarse.profiles), np.arange(len(output.x))
        gaps = in_chunks(
            lambda i: np.abs(fine.at(output.x[i]) - values[:, i]).max(axis=0), index, _CHUNK // len(values) + 1
        )
        missed = np.append(self._probes, self._outermost(fine))
        return np.append(gaps, np.abs(fine.at(missed) - coarse.at(missed)).max(axis=0) if len(missed) else [])

    def _outermost(self, outcome: Outcome[Any]) -> Array:
        """The reported points beside the boundary, where u may be steep."""
        problem, bounded = cast(InPlane, self._subject.problem), self._window.given_ends or self._window.walls
        steep = (
            any(own.singularity for own in problem.plane_kernels)
            or problem.differentiates
            or not resolves_kernel(problem, 4 * self._h)
        )
        if not (self._subject.method.traits.sees_only_nodes and bounded and steep):
            return self._probes[:0]
        output = outcome.space.output(self._window, 0)
        shown = np.pad(np.isfinite(output.laid_out(output.x.real)), 1)
        inner = shown[2:, 1:-1] & shown[:-2, 1:-1] & shown[1:-1, 2:] & shown[1:-1, :-2]
        return np.asarray(output.x[~inner[shown[1:-1, 1:-1]]])

    def _from(self, grids: list[_Grid]) -> Estimate:
        own, highest = self._own, self._subject.method.order(self._subject.problem)
        gaps = [self._distance(fine.outcome, coarse.outcome) for fine, coarse in pairwise(grids)]
        sizes, steps = [peak(gap) for gap in gaps], np.array([grid.h for grid in grids]) / grids[0].h
        highest = (
            min(highest, 2.0 if self._sees_kernels and len(grids) > 2 else 1.0)
            if self._subject.method.traits.sees_only_nodes
            else 2.0
        )
        least = min(highest, USUAL_ORDER)
        if len(sizes) > 1 and sizes[0] > _GROWING * sizes[1] * (USUAL_ORDER / least) + NOISE * own.size + own.roundoff:
            return doubtful(own, "the solution does not settle as h shrinks. Take a much smaller h.", sizes[0])
        orders = np.linspace(least, highest, 31)
        rises = np.diff(steps[:, None] ** orders, axis=0)
        order = int(np.count_nonzero(rises[-1] / rises[0] * sizes[0] <= sizes[-1])) - 1 if len(sizes) > 1 else -1
        # Two grids may agree by chance, so believe the coarser pair if it says more.
        finest = _SAFETY * max(
            size / rise for size, rise in zip(sizes, rises[:, max(order, 0) if len(sizes) > 1 else -1], strict=True)
        )
        apart = self._distance(grids[0].outcome, own)
        error = peak(apart) + finest + NOISE / 10 * own.size
        shape = gaps[0] / (sizes[0] or 1.0)
        mean = error if len(own.numbers) else error * float(np.sqrt(np.mean(shape**2) * self._window.measure))
        return Estimate(linf=error, l2=mean, from_step=error, from_length=0.0, size=own.size)

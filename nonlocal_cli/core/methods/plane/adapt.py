"""Refine a product space until the last terms are negligible and a sharper one agrees."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Generic

import numpy as np

from ...functions.fields import Field
from ...functions.plane import grid_of, probes_along
from ...problem.plane import InPlane
from ...problem.region import Region
from ...support.arrays import Array, merged, peak
from ...support.errors import InputError
from ..method import SAFETY, SHARPER, Computed, Outcome, Plan, T, Task
from .product import ProductSpace
from .widening import first_margin

_ROUNDOFF = 2e-14  # relative: the best fit to data
_DOUBTFUL = 1e-3  # of the roughness allowed: a piece any smoother hides no singularity that could matter
_BLAMELESS = 1e-3  # of the error: with so little roughness, that comes from the time steps or the kernels
_KERNELS = 2e-13  # relative: what the integrals of a kernel may leave, which two spaces would share
_MOST_ROUNDS, _MOST_MISSES, _MOST_GAIN = 24, 2, 1e-3
_ALGEBRAIC, _LONGEST_STRIDE = 1e3, 30  # the error of a cut that falls by less than the first falls like a power
_STALLED = 0.5  # of the last error: one that has not fallen below this will fall no further
_TOO_LARGE = "it would take too many unknowns. For a quicker answer with fewer digits, give grid.h"


def fitted_to(space: ProductSpace, fields: Sequence[Field], tolerance: float) -> ProductSpace:
    """Refined until it resolves them, also between its nodes."""
    for field in (field for field in fields if field.constant is None):
        x, y = (probes_along([field], axis, *side) for axis, side in enumerate(space.domain.sides))
        probes = grid_of(x, y).ravel()
        known = field(probes)
        for _ in range(2 * _MOST_ROUNDS):
            values = space.sample(field)
            allowed = max(space.allowance * tolerance, _ROUNDOFF) * max(peak(values), peak(known)) + peak(
                field.noise(probes)
            )
            excess = space.roughness(values) / (allowed or 1.0)
            if excess.max() <= 1:
                misfit = np.abs(space.evaluate(values, probes) - known).reshape(len(y), len(x)) / (allowed or 1.0)
                for pieces, worst in zip(space.pieces_at(x, y), (misfit.max(axis=0), misfit.max(axis=1)), strict=True):
                    np.maximum.at(excess, pieces, worst)
            finer = space.refined(excess)
            if len(finer.nodes) == len(space.nodes):
                break
            if not finer.sharper().affordable:
                raise InputError(
                    field.key,
                    "it is too rough or too detailed for `spectral` in the plane. Give a step, such as grid.h = "
                    f"{suggested_step(space.domain):g}, or loosen solver.tolerance.",
                )
            space = finer
    return space


def suggested_step(domain: Region) -> float:
    return float(f"{domain.span / 200:.1g}")


def to_tolerance(problem: InPlane, plan: Plan, task: Task[T], space: ProductSpace) -> Computed[T]:
    return _Search(problem, plan, task, space.allowance).from_(space)


class _Search(Generic[T]):
    def __init__(self, problem: InPlane, plan: Plan, task: Task[T], allowance: float) -> None:
        self._problem, self._plan, self._task, self._window = problem, plan, task, problem.domain
        self._margin, self._aim = first_margin(problem, plan), plan.tolerance / 2
        self._target = allowance * self._aim  # for the roughness
        self._cut_error = math.inf if problem.domain.unbounded else 0.0

    def _posed(self, margin: float) -> InPlane:
        return self._problem.cut(margin * (1 + 1j), self._plan.beyond) if self._window.unbounded else self._problem

    def _run(
        self, space: ProductSpace, previous: Outcome[T] | None, accuracy: float, margin: float = 0.0
    ) -> Outcome[T]:
        problem = self._posed(margin or self._margin)
        return space.widened(problem.domain).run(self._task, problem, previous, accuracy)

    def _excess(self, outcome: Outcome[T], target: float) -> Array:
        """Of the roughness, as far as it matters."""
        assert isinstance(outcome.space, ProductSpace)
        if len(outcome.numbers):  # an eigenvalue errs by the mean square
            return np.asarray(outcome.roughness**2 * outcome.space.shares / target)
        return np.asarray(outcome.roughness * outcome.space.felt_in(self._window) / (target * outcome.size or 1.0))

    def _refined(self, space: ProductSpace, outcome: Outcome[T]) -> ProductSpace:
        """A space knows how its cuts lower the roughness itself, and not its square."""
        excess = self._excess(outcome, self._target)
        return space.refined(np.sqrt(excess) if len(outcome.numbers) else excess)

    def from_(self, space: ProductSpace) -> Computed[T]:
        outcome, best, misses, tolerance = self._run(space, None, self._aim), None, 0, self._plan.tolerance
        for _ in range(_MOST_ROUNDS):
            space, outcome = self._resolved(space, outcome)
            sharper = space.sharper(self._excess(outcome, self._target) > _DOUBTFUL)
            if best and not sharper.affordable:
                break
            check = self._run(sharper, outcome, self._aim / SHARPER)
            floor = check.roundoff + min(_KERNELS, tolerance / 4) * check.size
            found = Computed(
                check,
                None,
                space.safety * difference(outcome, check, self._window, self._plan) + self._cut_error + floor,
            )
            if found.error <= tolerance * check.size:
                return found
            misses += bool(best and not found.error < _STALLED * best.error)
            best = best if best and best.error < found.error else found
            if misses >= _MOST_MISSES or self._cut_error + floor > tolerance * check.size:
                return replace(best, shortfall=self._stalled(check.size))
            gain = max(tolerance * check.size / found.error / 2, _MOST_GAIN)
            roughness, self._aim = peak(self._excess(outcome, 1.0)), self._aim / SHARPER
            if roughness * check.size < _BLAMELESS * found.error and sharper.sharper().affordable:
                space, outcome = sharper, check
                continue
            self._target = gain * min(self._target, roughness or math.inf)
            space = self._refined(space, outcome).tightened()
            if not space.sharper().affordable:
                break
            outcome = self._run(space, check, self._aim)
        assert best is not None
        return replace(best, shortfall=_TOO_LARGE)

    def _resolved(self, space: ProductSpace, outcome: Outcome[T]) -> tuple[ProductSpace, Outcome[T]]:
        """Smooth, and cut far enough out, as far as that can be afforded."""
        stride = self._plan.stride
        for _ in range(_MOST_ROUNDS):
            finer = self._refined(space, outcome)
            if len(finer.nodes) > len(space.nodes) and finer.sharper().affordable:
                space, outcome = finer, self._run(finer, outcome, self._aim)
                continue
            allowed = self._plan.tolerance / 2 * outcome.size
            if self._cut_error <= allowed:
                break
            wider = self._run(space, outcome, self._aim, stride * self._margin)
            before, self._cut_error = self._cut_error, SAFETY * difference(outcome, wider, self._window, self._plan)
            assert isinstance(wider.space, ProductSpace)
            if self._cut_error <= allowed or not wider.space.sharper().affordable:
                break
            space, outcome, self._margin = wider.space, wider, stride * self._margin
            if _STALLED * before > self._cut_error > before / _ALGEBRAIC:  # so it takes long strides, on wide panels
                stride = min(stride**2, _LONGEST_STRIDE)
        return space, outcome

    def _stalled(self, size: float) -> str:
        if self._cut_error > self._plan.tolerance * size / 2:
            return "the solution still changes as the plane is cut farther out, and the panels would be too many"
        if self._plan.faintest < 1 and self._window.periodic:
            return (
                "round-off grows where u is faint, as it does ahead of a front. Give grid.h, whose cells keep it local"
            )
        return (
            "more modes no longer help, so round-off, an instability or what the data leave unresolved sets the limit"
        )


def difference(coarse: Outcome[T], fine: Outcome[T], window: Region, plan: Plan) -> float:
    """The largest, at the probes and all over the window."""
    if len(coarse.numbers):
        return peak(coarse.numbers - fine.numbers)
    if len(fine.profiles) > len(coarse.profiles):  # it was the space, and not the equation, that stopped the run
        return coarse.size
    assert isinstance(fine.space, ProductSpace)
    x, y = (
        merged(side, nodes[(nodes > side[0]) & (nodes < side[1])])
        for side, nodes in zip(window.sides, fine.space.axes, strict=True)
    )
    probes = plan.watched[coarse.space.domain.contains(plan.watched)]
    fields, worst = max(len(coarse.domains), 1), 0.0
    for first in range(0, len(fine.profiles), fields):
        for points in (grid_of(x, y).ravel(), probes)[: 1 + bool(len(probes))]:
            values = (own.space.evaluate(own.profiles[first : first + fields], points) for own in (coarse, fine))
            worst = max(worst, peak(coarse.emphasised(np.subtract(*values))))
    return worst

"""Refine a product space until the last terms are negligible and a sharper one agrees."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...functions.fields import Field
from ...functions.plane import grid_of, probes_along
from ...problem.plane import InPlane
from ...problem.region import Region
from ...support.arrays import Array, merged, peak
from ...support.errors import InputError
from ..method import SAFETY, SHARPER, Attempt, Computed, Outcome, Plan, T, Task
from .product import ProductSpace
from .widening import first_margin

_ROUNDOFF = 2e-14  # relative: the best fit to data
_MISS = 8  # a miss at a point sums many neglected terms
_SMOOTH = 3  # by which the last terms may pass the tolerance: those left out are smaller still
_MOST_ROUNDS, _MOST_MISSES = 24, 4
_STALLED = 0.5  # of the last error: one that has not fallen below this will fall no further
_BY_GRID = "the modes that it would take are too many. Loosen solver.tolerance, or give grid.h"


def fitted_to(space: ProductSpace, fields: Sequence[Field], tolerance: float) -> ProductSpace:
    """Refined until it resolves them, also between its nodes."""
    for field in (field for field in fields if field.constant is None):
        x, y = (probes_along([field], axis, *side) for axis, side in enumerate(space.domain.sides))
        probes = grid_of(x, y).ravel()
        known = field(probes)
        for _ in range(2 * _MOST_ROUNDS):
            values = space.sample(field)
            allowed = max(_SMOOTH * tolerance, _ROUNDOFF) * max(peak(values), peak(known)) + peak(field.noise(probes))
            excess = space.roughness(values) / (allowed or 1.0)
            if excess.max() <= 1:
                misfit = np.abs(space.evaluate(values, probes) - known).reshape(len(y), len(x)) / (
                    _MISS * allowed or 1.0
                )
                for pieces, worst in zip(space.pieces_at(x, y), (misfit.max(axis=0), misfit.max(axis=1)), strict=True):
                    np.maximum.at(excess, pieces, worst)
            finer = space.refined(excess)
            if len(finer.nodes) == len(space.nodes):
                break
            if not finer.sharper(finer.domain).affordable:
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
    """On the whole plane, the space to verify against is also wider."""
    window, margin, aim = problem.domain, first_margin(problem, plan), plan.tolerance / 2

    def cut(distance: float) -> InPlane:
        return problem.cut(distance * (1 + 1j), plan.beyond) if window.unbounded else problem

    def run(own: InPlane, on: ProductSpace, previous: Outcome[T] | None, accuracy: float) -> Outcome[T]:
        outcome = task(Attempt(own, on, previous, accuracy))
        on.release()
        return outcome

    own, outcome, best, misses, target = cut(margin), None, None, 0, _SMOOTH * aim
    for _ in range(_MOST_ROUNDS):
        outcome = run(own, space, outcome, aim)
        finer = space.refined(_excess(outcome, target))
        if len(finer.nodes) > len(space.nodes) and finer.sharper(own.domain).affordable:
            space = finer
            continue
        wider = cut(plan.stride * margin)
        sharper = space.sharper(wider.domain)
        if best and not sharper.affordable:
            break
        check = run(wider, sharper, outcome, aim / SHARPER)
        error = SAFETY * difference(outcome, check, window, plan) + check.roundoff
        if error <= plan.tolerance * check.size:
            return Computed(check, None, error)
        misses += bool(best and error > _STALLED * best.error)
        best = Computed(check, None, error) if not best or error < best.error else best
        if misses >= _MOST_MISSES // 2 or len(finer.nodes) > len(space.nodes):
            break
        if window.unbounded and _is_cut_short(
            run(wider, space.widened(wider.domain), outcome, aim), check, error, window, plan
        ):
            own, margin, space = wider, plan.stride * margin, space.widened(wider.domain)
            continue
        worst = peak(_excess(outcome, 1.0)) or target
        target, aim = min(target, worst) * max(plan.tolerance * check.size / error / 2, 1e-3), aim / SHARPER
        space = space.refined(_excess(outcome, target)).tightened()
    assert outcome is not None
    reason = _BY_GRID if misses < _MOST_MISSES // 2 else _stalled(problem, plan)
    return replace(best or Computed(outcome, None, math.nan), shortfall=reason)


def _stalled(problem: InPlane, plan: Plan) -> str:
    if plan.faintest < 1 and problem.domain.periodic:
        return "round-off grows where u is faint, as it does ahead of a front. Give grid.h, whose cells keep it local"
    widening = " or a wider cut through the plane" if problem.domain.unbounded else ""
    return f"more modes{widening} no longer help, so round-off or an instability sets the limit"


def _is_cut_short(wider: Outcome[T], check: Outcome[T], error: float, window: Region, plan: Plan) -> bool:
    """Whether widening alone removes much of the error."""
    return SAFETY * difference(wider, check, window, plan) < _STALLED * error


def _excess(outcome: Outcome[T], target: float) -> Array:
    if len(outcome.numbers):  # an eigenvalue errs by the square
        return np.asarray(outcome.roughness**2 / target)
    return np.asarray(outcome.roughness / (target * outcome.size or 1.0))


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

"""States along a branch: the first, the next, and the same again on a space that resolves it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.methods.method import Attempt, Computed, Outcome, Plan, T, Task
from ...core.solvers.continuation import Corrected, Curve, Point
from ...core.support.arrays import EMPTY, Array, peak
from ...core.support.errors import SolveError
from ..solve import steady_task
from .family import Family, Sheet, Stability

ROUGHLY = 1e-7  # relative: eigenvalues that only have to show their sign
SHARPER = 1e-2  # of the tolerance, for Newton's method
_FIRST_RISE = 0.25  # of the parameter's range: what u gains over it is its unit, if it starts smaller
_COARSER = 128  # nodes of the last space, to a first panel of the next
_HELD = 1e-4  # a relative roughness with which a space holds the state well enough to solve on
_STEEP, _STEPS_TO_FOLD = 0.3, 3  # of the tangent, along the parameter; and at the rate at which that changes
_TRAVELS = 1e-4  # of the rates: a state that needs such a drift to be steady is a travelling wave


@dataclass(frozen=True)
class Station:
    """`size` is the unit of u in which lengths along the branch are measured from here."""

    sheet: Sheet
    point: Point
    tangent: Point
    size: float
    stability: Stability
    bend: Point | None = None  # how the tangent changed along the last step, for each unit of length

    @cached_property
    def curve(self) -> Curve:
        return self.sheet.curve(self.size, self.point.p)

    def is_steep(self, length: float) -> bool:
        """Whether a fold may be so near, to a step of this length, that the parameter cannot be held."""
        rise = abs(self.tangent.p)
        return rise < _STEEP * self.curve.units[1] and (
            not self.bend or rise < _STEPS_TO_FOLD * length * abs(self.bend.p)
        )

    def predicted(self, length: float) -> Point:
        ahead = self.point.moved(self.tangent, length)
        return ahead.moved(self.bend, length**2 / 2) if self.bend else ahead

    def reached(self, guess: Point, held: bool) -> Corrected:
        """Each value of the parameter needs its own system, so it is cheaper with that `held`."""
        normal = Point(0 * guess.u, 1.0) if held else self.tangent
        found = self.curve.corrected(guess, normal, SHARPER * self.sheet.family.run.tolerance)
        if found.drift > _TRAVELS * self.size * self.stability.rates.scale:
            raise SolveError("the state travels, and so is not steady")
        return found

    def following(self, point: Point, tangent: Point) -> "Station":
        size = max(self.size, peak(point.u))
        curve = self.sheet.curve(size, point.p)
        stability = self.sheet.stability(point, curve.slides(point.u), ROUGHLY, self.stability, shapes=False)
        chord, tangent = point.moved(self.point, -1.0), curve.unit(tangent)
        length, change = math.sqrt(curve.dot(chord, chord)), tangent.moved(curve.unit(self.tangent), -1.0)
        bend = Point(change.u / length, change.p / length) if length and self.sheet.system_at(point.p).smooth else None
        return Station(self.sheet, point, tangent, size, stability, bend)


def first_station(family: Family) -> Station:
    p, plan = family.first, family.plan(family.first)
    found = family.run.method.compute(family.posed(p)[0], plan, steady_task(family.setup.starts)).outcome
    sizes = np.array([peak(row) for row in found.profiles])
    units = np.where(sizes > ROUGHLY * sizes.max(), sizes, sizes.max() or 1.0) if len(sizes) > 1 else np.ones(1)
    sheet = Sheet(family, found.space, found.profiles, p, units)
    point = Point(sheet.system_at(p).packed(found.profiles), p)
    onward = Point(0 * point.u, math.copysign(1, family.last - p))
    tangent = sheet.curve(peak(point.u) or 1.0, p).tangent(point, onward)
    size = (
        max(
            peak(point.u),
            min(_FIRST_RISE * peak(tangent.u) * abs((family.last - p) / tangent.p), peak(point.u) * 100 or math.inf),
        )
        or 1.0
    )
    curve = sheet.curve(size, p)
    point = curve.corrected(point, onward, SHARPER * plan.tolerance).point
    return Station(
        sheet, point, curve.unit(tangent), size, sheet.stability(point, curve.slides(point.u), ROUGHLY, None)
    )


def resolved(station: Station, fixed: bool) -> Computed[Station]:
    """On a space that the method has verified for it and for its least stable modes. If `fixed`, p stays as it is."""
    family, p = station.sheet.family, station.point.p

    def task(attempt: Attempt[Station]) -> Outcome[Station]:
        sheet, point, tangent = station.sheet.carried(station.point, station.tangent, attempt.space)
        curve = sheet.curve(station.size, p)
        found = curve.corrected(point, Point(0 * point.u, 1.0) if fixed else tangent, SHARPER * family.run.tolerance)
        own = sheet.outcome(found.point)
        stability = sheet.stability(found.point, curve.slides(found.point.u), SHARPER * ROUGHLY, station.stability)
        size = own.size or 1.0
        return Outcome(
            attempt.space,
            Station(sheet, found.point, curve.unit(tangent), station.size, stability),
            own.profiles,
            np.maximum(own.roughness, size * stability.roughness * family.run.tolerance**0.5),
            own.iterations,
            found.error * size,
            scale=max(size, ROUGHLY**0.25 * station.size * float(sheet.units.max())),
            domains=own.domains,
            emphasis=own.emphasis,
            kinks=own.kinks,
        )

    plan = family.plan(p, station.stability.unstable or 0, station.stability.last_hump)
    return family.run.method.compute(family.posed(p)[0], like(station, plan), once_held(station, task, station))


def once_held(station: Station, task: Task[T], stand_in: T, numbers: Array = EMPTY) -> Task[T]:
    """Near a fold, a space too coarse for the state may have none. There the known one shows where to refine."""
    run = station.sheet.family.run
    if run.method.fixed():
        return task
    known = station.sheet.outcome(station.point)

    def guarded(attempt: Attempt[T]) -> Outcome[T]:
        space, rows = attempt.space, known.anywhere(attempt.space.nodes)
        roughness = np.max([space.roughness(row) for row in known.emphasised(rows)], axis=0)
        misfit = peak(roughness) / (max(known.size, ROUGHLY**0.25 * station.size) or 1.0)
        if misfit <= max(run.tolerance**0.5, _HELD):
            try:
                return task(attempt)
            except SolveError:
                if misfit <= run.tolerance:
                    raise
        unproven = Outcome(space, stand_in, rows, roughness, 0, math.inf, numbers, domains=known.domains)
        return replace(unproven, emphasis=known.emphasis, kinks=known.kinks)

    return guarded


def like(station: Station, plan: Plan) -> Plan:
    """With a first space that holds the state roughly, or Newton's method would have nothing to start from."""
    space = station.sheet.space
    across = len(space.nodes) ** (0.5 if space.domain.in_plane else 1)
    widest = plan.widest if space.domain.unbounded else min(plan.widest, _COARSER * space.domain.span / across)
    return replace(plan, widest=widest, fewest_modes=max(plan.fewest_modes, int(across / 8)))

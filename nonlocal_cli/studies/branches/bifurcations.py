"""The points between two states of a branch at which it turns, or an eigenvalue crosses."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...core.methods.method import Attempt, Outcome
from ...core.solvers.continuation import Point
from ...core.support.arrays import EPS, Array
from ...core.support.errors import NonlocalError, SolveError
from ...core.support.growth import instability
from ..comparison import Effort, Subject
from ..estimates import estimate
from ..solutions import total_error
from .family import Stability
from .stations import SHARPER, Station, like, once_held

EFFORT = Effort(cheap_unknowns=500, loosest=1e-7)
_SAME = 1e-4  # of a step: two crossings this close are one, as those of a double eigenvalue are
_REAL = 1e-5  # of the largest rate: a smaller frequency is none
_FIRST_SECANT, _MOST_SECANTS = 1e-5, 12
_SIDES = np.array([-1, -0.85, -0.6, -0.3, 0.3, 0.6, 0.85, 1]) / 2  # of a step, round a point that cannot be computed
_BESIDE = np.array([-2, -1, 1, 2]) * 4e-3  # likewise, round one whose place is all but known
_ASTRAY = 0.1  # of the parameter's range, which is four of the longest steps
_LEAST_SCALE = 1e-3  # of the parameter's range, to which the tolerance is relative near p = 0


class Located(NamedTuple):
    type: str
    station: Station  # on the space of the step
    parameter: float
    error: float | None
    frequency: float


@dataclass
class _Test:
    """What changes sign: the tangent's part along p, or else the growth of the eigenvalue nearest `crossing`."""

    crossing: complex | None
    count: int
    singular: bool = False  # whether the branch turns on meeting another, and so cannot be computed at the point itself
    last: Stability | None = None  # what it saw last, which is where the next search starts

    def __call__(self, station: Station, point: Point) -> float:
        if self.crossing is None:
            return station.curve.tangent(point, station.tangent).p / station.curve.units[1]
        self.last = _stability(station, point, self.count, self.last)
        values = self.last.values
        nearest = values[np.argmin(np.abs(values - self.crossing))]
        return float(instability(np.array(nearest), station.sheet.family.generations))


def _stability(station: Station, point: Point, count: int, near: Stability | None = None) -> Stability:
    accuracy = SHARPER * station.sheet.family.run.tolerance
    return station.sheet.stability(point, station.curve.slides(point.u), accuracy, near or station.stability, count)


def _ahead(station: Station, length: float) -> Point:
    return station.reached(station.point.moved(station.tangent, length), held=not station.is_steep(length)).point


def _within(first: Station, second: Station, step: float, length: float) -> Point:
    """From Hermite's cubic, which has to do if another branch is too near for Newton's method."""
    s, chord = length / step, second.point.moved(first.point, -1.0)
    guess = first.point.moved(chord, s * s * (3 - 2 * s)).moved(first.tangent, step * s * (1 - s) ** 2)
    guess = guess.moved(second.tangent, step * s * s * (s - 1) / first.curve.dot(first.tangent, second.tangent))
    with suppress(SolveError):
        return first.reached(guess, held=not (first.is_steep(step) or second.is_steep(step))).point
    return guess


def between(first: Station, second: Station) -> list[Located]:
    """In their order along the branch. Both stations are on one space."""
    from scipy.optimize import brentq

    step = first.curve.dot(first.tangent, second.point.moved(first.point, -1.0))
    counts, ahead = (first.stability.unstable, second.stability.unstable), cache(partial(_within, first, second, step))
    known = sorted(own for own in counts if own is not None)
    low, high = (known[0], known[-1]) if known else (0, 0)
    if len(known) == 1:
        high = low + (low == 0)  # of too many crossings to count, the one at which stability is lost
    high = high if first.stability.slides == second.stability.slides else low  # or a mode was only let go, or held
    generations, rates = (
        first.sheet.family.generations,
        cache(lambda length: _stability(first, ahead(length), high + 1).values),
    )

    def root(function: Callable[[float], float]) -> float:
        """An end, if that is so near the root that round-off has given it the other's sign."""
        ends = function(0.0), function(step)
        if ends[0] * ends[1] >= 0:
            return 0.0 if abs(ends[0]) < abs(ends[1]) else step
        return float(brentq(function, 0.0, step, xtol=_SAME * step / 100))

    found: dict[float, tuple[str, _Test]] = {}
    if first.tangent.p * second.tangent.p < 0 and counts[0] is not None and counts[0] == counts[1]:
        # With no change in stability, it has turned by passing through another branch.
        found[step * first.tangent.p / (first.tangent.p - second.tangent.p)] = "branch", _Test(None, 0, singular=True)
    elif first.tangent.p * second.tangent.p < 0:
        found[root(lambda own: first.curve.tangent(ahead(own), first.tangent).p)] = "fold", _Test(None, 0)
    for index in range(low, high):
        length = root(lambda own, index=index: float(instability(rates(own), generations)[index]))  # type: ignore[misc]
        value = complex(rates(length)[index])
        if all(abs(length - other) > _SAME * step for other in found):
            # On meeting a slide, an eigenvalue splits as the root of any error.
            real = _REAL**0.5 if first.stability.slides else _REAL
            turning = abs(value) > real * first.stability.rates.scale and (
                generations or abs(value.imag) > 10 * abs(value.real)
            )
            found[length] = "hopf" if turning else "branch", _Test(value, high + 1)
    chord = first.curve.unit(second.point.moved(first.point, -1.0))
    stations = {length: replace(first, point=ahead(length), tangent=chord, bend=None) for length in found}
    return [_verified(kind, test, stations[length], step) for length, (kind, test) in sorted(found.items())]


def _verified(kind: str, test: _Test, station: Station, step: float) -> Located:
    """Again, on whatever spaces the method and the estimate ask for."""
    family, run = station.sheet.family, station.sheet.family.run
    span = abs(family.last - family.first)
    scale = max(abs(station.point.p), _LEAST_SCALE * span)

    def task(attempt: Attempt[Point]) -> Outcome[Point]:
        sheet, point, tangent = station.sheet.carried(station.point, station.tangent, attempt.space)
        there = replace(station, sheet=sheet, point=point, tangent=sheet.curve(station.size, point.p).unit(tangent))
        accuracy = SHARPER * run.tolerance * scale
        point, error = _located(kind, test, there, step, accuracy)
        own = sheet.outcome(point)
        roughness = own.roughness / (own.size or 1.0)
        roughness = np.maximum(roughness, test.last.roughness) if test.last else roughness
        error += 64 * EPS * span + scale * sheet.problem_at(point.p).unresolved(1.0) / station.stability.rates.scale
        numbers = np.array([point.p])
        return Outcome(
            own.space,
            point,
            own.profiles,
            scale * roughness,
            0,
            error,
            numbers,
            scale,
            domains=own.domains,
            kinks=own.kinks,
        )

    problem, plan = (
        family.posed(station.point.p)[0],
        like(station, family.plan(station.point.p, test.count, station.stability.last_hump)),
    )
    p, error, found = station.point.p, None, None
    with suppress(NonlocalError):
        computed = run.method.compute(problem, plan, once_held(station, task, station.point, np.array([p])))
        if abs(computed.outcome.result.p - p) > _ASTRAY * span:
            raise SolveError("another point was found in its place")
        p = computed.outcome.result.p
        if (grid := run.method.fixed()) and run.spec.solver.estimate:
            x = computed.outcome.space.output(problem.domain, run.points).x
            found = estimate(Subject(problem, grid, plan, task, computed.outcome, x, EFFORT))
        error = total_error(run, computed, found, problem.domain).linf
        # No more than the tolerance was asked of the states and the eigenvalues.
        error = error + run.tolerance * scale if error is not None and math.isfinite(error) else None
    value = test.crossing if kind == "hopf" and test.crossing else 0j
    return Located(kind, station, p, error, abs(float(np.angle(1 + value)) if family.generations else value.imag))


def _located(kind: str, test: _Test, station: Station, step: float, accuracy: float) -> tuple[Point, float]:
    """Where another branch crosses, Newton's method fails or stops short, unless the state does not move at all."""
    if test.singular:
        return _from_both_sides(test, station, step * _SIDES)
    if kind != "branch" or not station.tangent.u.any():
        return _by_secants(test, station, step, accuracy)
    try:
        point, _ = _by_secants(test, station, step, max(accuracy, _BESIDE[2] * step * abs(station.tangent.p) / 10))
        return _from_both_sides(test, replace(station, point=point), step * _BESIDE)
    except SolveError:
        return _from_both_sides(test, station, step * _SIDES)


def _by_secants(test: _Test, station: Station, step: float, accuracy: float) -> tuple[Point, float]:
    """The point near the station at which the test vanishes, and how far its parameter may be off."""
    lengths = [_FIRST_SECANT * step, 0.0]
    points = [_ahead(station, length) for length in lengths]
    values, before = [test(station, point) for point in points], math.inf
    for _ in range(_MOST_SECANTS):
        if values[-1] == values[-2]:
            break
        lengths.append(lengths[-1] - values[-1] * (lengths[-1] - lengths[-2]) / (values[-1] - values[-2]))
        points.append(_ahead(station, lengths[-1]))
        change = abs(points[-1].p - points[-2].p)
        if change <= accuracy or (change > before / 2 and abs(lengths[-1] - lengths[-2]) < _SAME * step):
            return points[-1], change
        values.append(test(station, points[-1]))
        before = change
    raise SolveError("the point was lost on another grid")


def _from_both_sides(test: _Test, station: Station, lengths: Array) -> tuple[Point, float]:
    """By polynomials through states that keep their distance. If `singular`, it is where the parameter turns."""
    points = [_ahead(station, length) for length in lengths.tolist()]
    rises = np.array([point.p - station.point.p for point in points])
    values = rises if test.singular else np.array([test(station, point) for point in points])

    def parameter(chosen: slice) -> float:
        rise, own = (
            np.polynomial.Polynomial.fit(lengths[chosen], y[chosen], len(y[chosen]) - 1) for y in (rises, values)
        )
        roots = np.asarray((own.deriv() if test.singular else own).roots())
        return station.point.p + float(rise(min(roots.tolist(), key=abs).real))

    best, middle = parameter(slice(None)), len(points) // 2
    error = max(abs(best - parameter(fewer)) for fewer in (slice(1, None), slice(-1)))
    return Point((points[middle - 1].u + points[middle].u) / 2, best), error

"""Steady states as one parameter moves."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.linalg  # noqa: F401 (so that its threads are limited too)

from ..case.case import Case, blamed_on, finest_runs
from ..case.shorthand import alias_of, respelling
from ..core.methods.method import Computed
from ..core.solvers.continuation import Corrected, Point
from ..core.support.arrays import peak
from ..core.support.errors import InputError, SolveError
from ..core.support.threads import one_thread
from .answers import Bifurcation, Branch
from .branches.bifurcations import between
from .branches.family import MOST_UNSTABLE, Family
from .branches.stations import Station, first_station, resolved
from .planning import MOST_KEPT_VALUES, shortfall_message
from .records import Course, Notice
from .remarks import input_notes, input_warnings
from .solutions import choice_notes, identity
from .watching import Interrupted, Status

# Lengths along the branch, on which the parameter's range and the size of u are both 1.
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.005, 0.025, 1e-8
_WIDEST_TURN = 0.3  # radians in a step; more may be a jump to another branch
_EASY = 3  # Jacobians, up to which the next step may be longer
_MOST_CROSSINGS, _FINE_STEP = 2, 8e-3  # in a step, unless it is this short: crossings both ways would hide each other
_CHECKED_EVERY = 16  # steps, at which an adaptive method verifies its space again
_NEW_HUMP = 1.3  # times the last wavenumber at which growth had a summit: the space may not hold that wave
_RUNAWAY = 1e8  # times its first size
# A step so short, with the essential edge within this share of the rates from nought, means a cusp.
_CUSP_STEP, _CUSP_RATE = 1e-3, 0.03
_CUSP = (
    "the state is about to form a cusp or a jump, since at one place nothing but dispersal holds it. With a little "
    "diffusion the branch would go on"
)
_UNCOUNTED = (
    f"Along part of the branch over {MOST_UNSTABLE} modes are unstable, or the essential spectrum is. There only folds "
    "are located, and the point at which such modes take away stability."
)


def branch(case: Case, status: Status | None = None) -> Branch:
    """Follow the steady state found from `guess`, round folds, as the case's [branch] table says.

    On failure or Ctrl-C it raises `SolveError`, whose `result` is the branch so far.
    """
    started, run = time.perf_counter(), finest_runs(case)[-1]
    with blamed_on(case), respelling(alias_of(run)), one_thread():
        log, failure = _Log(Family(run)), None
        try:
            for station in _stations(log):
                if status:
                    status(f"state {len(log.values)}, at {log.family.name} = {station.point.p:.6g}")
        except (SolveError, KeyboardInterrupt) as error:
            if not log.values:
                raise
            failure = error
            log.ending = "it was interrupted" if isinstance(error, KeyboardInterrupt) else str(error).rstrip(".")
        result = log.result(choice_notes(case, run, sweeps=False), time.perf_counter() - started)
        if failure:
            kind = Interrupted if isinstance(failure, KeyboardInterrupt) else SolveError
            at = f"{result.parameter} = {result.values[-1]:.10g}"
            raise kind(f"The branch stops at {at}: {log.ending}. Its {len(result.values)} states are kept.", result)
    return result


@dataclass
class _Log:
    """What is reported of each state, so that no space has to be kept."""

    family: Family
    values: list[float] = field(default_factory=list)
    rows: list[tuple[bool, Course]] = field(default_factory=list)
    points: list[Bifurcation] = field(default_factory=list)
    last: Station | None = None
    uncounted: bool = False
    ending: str = ""

    def add(self, station: Station, stable: bool) -> None:
        output = station.sheet.space.output(self.family.setup.problem.domain, self.family.run.points)
        rows = station.sheet.rows(station.point)
        if (len(self.values) + 1) * len(rows) * len(output.x) > MOST_KEPT_VALUES:
            raise SolveError("its states fill the memory allowed. Lower output.points, or take a larger h")
        everywhere = np.hstack([values := output.values(rows), output.nodal_values(rows)])
        course = Course(output.laid_out(values), output.integral(rows), everywhere.min(axis=1), everywhere.max(axis=1))
        self.last, self.uncounted = station, self.uncounted or station.stability.unstable is None
        self.rows.append((stable, course))
        self.values.append(station.point.p)

    def result(self, notes: tuple[str, ...], seconds: float) -> Branch:
        assert self.last is not None
        run, setup, sheet = self.family.run, self.family.setup, self.last.sheet
        h = run.method.fitted_step(setup.problem.domain.span)
        outline = identity(
            run, Computed(sheet.outcome(self.last.point), h), sheet.space.output(setup.problem.domain, run.points)
        )
        outline["seconds"] = seconds
        stable, courses = zip(*self.rows[: len(self.values)], strict=True)
        parts = [np.array(part) for part in zip(*courses, strict=True)]
        warnings = [*input_warnings(run), *[Notice("not-counted", _UNCOUNTED)] * self.uncounted]
        warnings += [
            Notice(
                "no-estimate",
                f"The {own.type} point at {own.parameter:.6g} could not be located a second time.",
            )
            for own in self.points
            if own.error_estimate is None and run.spec.solver.estimate
        ]
        return Branch(
            **outline,
            residual=None,
            error_estimate=None,
            warnings=tuple(warnings),
            notes=notes + input_notes(run) + self.family.posed(self.family.first)[1],
            parameter=self.family.name,
            values=np.array(self.values),
            stable=np.array(stable),
            points=tuple(own for own in self.points if own.row < len(self.values)),
            courses={own.name: Course(*(part[:, i] for part in parts)) for i, own in enumerate(setup.quantities)},
            ending=self.ending,
        )


def _stations(log: _Log) -> Iterator[Station]:
    family, run, section = log.family, log.family.run, log.family.run.spec.branch
    assert section is not None
    limit, adaptive = math.inf if section.limit is None else run.number(section.limit), run.method.fixed() is None
    station, length, checked = first_station(family), _FIRST_STEP, 0
    station = _resolved(station, fixed=True) if adaptive else station
    first_size, allowed, hump = station.size, _roughness(station), station.stability.last_hump
    log.add(station, station.stability.unstable == 0)
    for count in range(int(run.number(section.steps))):
        yield station
        if log.ending:
            return
        following, length = _step(station, length)
        at_end = following.point.p in (family.first, family.last)
        settled, turns = following, station.tangent.p * following.tangent.p < 0
        crosses = following.stability.unstable != station.stability.unstable and not turns
        rough = adaptive and _roughness(following) > max(2 * allowed, run.tolerance)
        new_hump = following.stability.last_hump > _NEW_HUMP * hump
        if adaptive and (count - checked >= _CHECKED_EVERY or rough or crosses or new_hump):
            settled = _resolved(following, fixed=at_end or not replace(following, bend=None).is_steep(length))
            checked, allowed, hump = count, _roughness(settled), following.stability.last_hump
        if not turns:  # a space that the state has outgrown may show a crossing that is none, or hide one
            following = replace(following, stability=replace(following.stability, unstable=settled.stability.unstable))
        for found in between(station, following):
            log.points.append(Bifurcation(found.type, found.parameter, found.error, found.frequency, len(log.values)))
            log.add(found.station, False)
        station = settled
        log.add(station, station.stability.unstable == 0)
        if at_end:
            log.ending = f"it reached {family.name} = {station.point.p:g}"
        elif peak(log.rows[-1][1].minimum) > limit or peak(log.rows[-1][1].maximum) > limit:
            log.ending = "it passed branch.limit"
        elif station.size > _RUNAWAY * first_size:
            raise SolveError("the state grows without bound. Give a branch.limit")
    log.ending = log.ending or "it took branch.steps steps"


def _roughness(station: Station) -> float:
    own = station.sheet.outcome(station.point)
    return peak(own.roughness) / max(own.size, station.size * station.sheet.units.max() * _LONGEST_STEP)


def _resolved(station: Station, fixed: bool) -> Station:
    computed = resolved(station, fixed)
    if computed.shortfall:
        raise SolveError(shortfall_message(computed, station.sheet.family.run.tolerance).partition(" The best")[0])
    return computed.outcome.result


def _step(station: Station, length: float) -> tuple[Station, float]:
    """The next station, and the length of the step to try after it."""
    reason, curve = "", station.curve
    while length > _SHORTEST_STEP:
        try:
            point, effort, *_, factors = _within_range(station, length)
            tangent = curve.tangent(point, station.tangent, factors)
            chord = curve.unit(point.moved(station.point, -1.0))
            turn = math.acos(np.clip(min(curve.dot(own, station.tangent) for own in (tangent, chord)), -1, 1))
            reason = "it turns too sharply"
            if turn < _WIDEST_TURN:
                following = station.following(point, tangent)
                crossings = abs((following.stability.unstable or 0) - (station.stability.unstable or 0))
                counted = None not in (following.stability.unstable, station.stability.unstable)
                if not counted or crossings <= _MOST_CROSSINGS or length < _FINE_STEP:
                    return following, min(
                        length * (1.6 if effort <= _EASY and turn < _WIDEST_TURN / 3 else 1), _LONGEST_STEP
                    )
        except (SolveError, InputError) as error:  # a value of the parameter may make no valid case
            reason = str(error).rstrip(".")
        length /= 2
        if length < _CUSP_STEP and _nears_a_cusp(station):
            raise SolveError(_CUSP)
    raise SolveError(f"however short the step, {reason}")


def _nears_a_cusp(station: Station) -> bool:
    edge, scale = station.stability.edge, station.stability.rates.scale
    return bool(edge and edge.place is not None and abs(edge.value) < _CUSP_RATE * scale)


def _within_range(station: Station, length: float) -> Corrected:
    """A step that would leave the range lands on its end."""
    family, start = station.sheet.family, station.point
    low, high = sorted((family.first, family.last))
    point = station.predicted(length)
    if low < point.p < high:
        found = station.reached(point, held=not station.is_steep(length))
        if low < (point := found.point).p < high:
            return found
    end = low if point.p <= low else high
    if end == start.p:
        raise SolveError("it turns back at once")
    return station.reached(Point(start.u + (point.u - start.u) * (end - start.p) / (point.p - start.p), end), held=True)

"""`lattice` as a method. It only has to move open ends out, until the window no longer feels them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, cast

from ...functions.fields import Field
from ...problem.boundary import Open
from ...problem.lattice import Chain
from ...problem.problem import Problem
from ...support.arrays import merged, peak
from ...support.errors import InputError
from ..method import SAFETY, SHARPER, Attempt, Computed, Outcome, Plan, Size, T, Task, Traits

_MOST_SITES = 20_000_000
_FARTHEST_STEADY, _FARTHEST_IN_TIME = 2**20, 2**16  # sites of one field, to which open ends move
_BYTES_A_SITE = 400
_FIRST_REACH = 16  # sites, or kernel widths
_SLOWEST_RATIO, _MOST_SETBACKS = 0.95, 3
_SETTLING = 1e-6  # relative: a change below this that stops falling is round-off, grown with the lattice


@dataclass(frozen=True)
class Lattice:
    h: ClassVar[None] = None
    name: ClassVar[str] = "lattice"
    traits: ClassVar[Traits] = Traits(sees_only_nodes=False, cuts_line=False, needs_hypotheses=False)

    def unknowns(self, span: float) -> int:
        if span > _MOST_SITES:
            raise InputError("grid.L", f"it makes {span:.3g} sites, and the limit is {_MOST_SITES:,}. Take it smaller.")
        return math.floor(span) + 1

    def size(self, problem: Problem, saves: int) -> Size:
        self.unknowns(problem.domain.span)
        unknowns = len(cast(Chain, problem.domain).sites) * len(problem.domains)
        return Size(unknowns, unknowns * (_BYTES_A_SITE + 8 * saves))

    def fitted_step(self, span: float) -> None:
        return None

    def reported_points(self, span: float, points: int) -> int:
        return self.unknowns(span)

    def require_suitable(self, problem: Problem, moving_jump: str | None = None, fields: Sequence[Field] = ()) -> None:
        self.unknowns(problem.domain.span)

    def fixed(self) -> None:
        return None

    def compute(self, problem: Problem, plan: Plan, task: Task[T]) -> Computed[T]:
        self.require_suitable(problem)
        if problem.domain.unbounded:
            return _widened(problem, plan, task)
        first = _outcome(problem, task, None, plan.tolerance / 2)
        if not problem.time.duration:
            return Computed(first, None, first.roundoff)
        return _verified_in_time(problem, plan, task, first)


def _outcome(problem: Problem, task: Task[T], previous: Outcome[T] | None, accuracy: float) -> Outcome[T]:
    from .sites import Sites

    return task(Attempt(problem, Sites(cast(Chain, problem.domain)), previous, accuracy))


def _change(window: Problem, plan: Plan, first: Outcome[T], second: Outcome[T]) -> float:
    probes = plan.watched[first.space.domain.contains(plan.watched)]
    return peak(first.gap(second, merged(cast(Chain, window.domain).sites, probes)))


def _verified_in_time(problem: Problem, plan: Plan, task: Task[T], outcome: Outcome[T]) -> Computed[T]:
    """The steps are all that errs, and an instability may magnify that."""
    accuracy, error = plan.tolerance / 2, math.inf
    for _ in range(_MOST_SETBACKS):
        accuracy /= SHARPER**2
        before, outcome = outcome, _outcome(problem, task, outcome, accuracy)
        error = SAFETY * _change(problem, plan, before, outcome) + outcome.roundoff
        if error <= plan.tolerance * outcome.size:
            return Computed(outcome, None, error)
    return Computed(outcome, None, error, "round-off, or an instability that magnifies it, limits the accuracy")


def _widened(problem: Problem, plan: Plan, task: Task[T]) -> Computed[T]:
    domain, most = (
        problem.domain,
        (_FARTHEST_IN_TIME if problem.time.duration else _FARTHEST_STEADY) // len(problem.domains),
    )
    far = math.ceil(max(peak(domain.bounds), plan.extent) + min(_FIRST_REACH * max(problem.scales.width, 1), most / 16))

    def cut(distance: int) -> Problem:
        a, b = (direction * distance if isinstance(rule, Open) else place for rule, place, direction in domain.ends)
        return problem.with_ends(a, b)

    accuracy, most = plan.tolerance / 2, max(most, 8 * far)
    outcome, change, best, setbacks = _outcome(cut(far), task, None, accuracy), math.inf, None, 0
    while 4 * far <= most and setbacks < _MOST_SETBACKS:
        far, accuracy = 2 * far, max(accuracy / SHARPER, plan.tolerance / SHARPER**3)
        before, outcome = outcome, _outcome(cut(far), task, outcome, accuracy)
        earlier, change = change, _change(problem, plan, before, outcome)
        ratio = min(max(change / earlier if earlier else 0.0, 0.5), _SLOWEST_RATIO)
        error = SAFETY * change * ratio / (1 - ratio) + outcome.roundoff
        size = peak(outcome.space.evaluate(outcome.profiles, cast(Chain, domain).sites)) or outcome.size
        if error <= plan.tolerance * max(size, outcome.size * bool(problem.time.duration)):
            return Computed(outcome, None, error)
        setbacks = setbacks + 1 if best and error > best.error and change < _SETTLING * size else 0
        reason = f"u still changes as the far field moves out (to |x| = {far:,}). Heed any warning, and check `decay`"
        best = best if setbacks else Computed(outcome, None, error, reason)
    assert best is not None
    return best

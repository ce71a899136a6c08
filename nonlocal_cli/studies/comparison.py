"""A result on a fixed grid, and how far it is from others at the points that it reports."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.methods.method import FixedGrid, Outcome, Plan, Task
from ..core.problem.problem import Problem
from ..core.support.arrays import EMPTY, EPS, Array, in_chunks, is_near, l2_norm, merged, peak

_CHUNK = 2**20  # values compared at once
NOISE = 1e-11  # relative to u: round-off and the solver's tolerance in a difference between two grids
USUAL_ORDER = 0.5  # what all but a fractional kernel reach, even on rough data
LEAST_JUMP = 1e-7  # relative to u; a smaller one costs less than the step does on any grid


@dataclass(frozen=True)
class Effort:
    """What an estimate may spend, which depends on the study."""

    cheap_unknowns: int  # up to this size, grids four times finer are affordable
    loosest: float  # the first tolerance for an adaptive reference
    tightest: float = 1e-13  # and the last; round-off allows no less
    reference: bool = True  # whether an adaptive one is worth trying at all


@dataclass(frozen=True)
class Subject:
    """What an estimate is about: `outcome`, which `method` computed and which is reported at `x`.

    `task` does the same computation again, on any other space.
    """

    problem: Problem
    method: FixedGrid
    plan: Plan
    task: Task[Any]
    outcome: Outcome[Any]
    x: Array
    effort: Effort

    @property
    def h(self) -> float:
        return self.method.fitted_step(self.problem.domain.span) or 0.0

    @property
    def probes(self) -> Array:
        """Those at which u is computed, and not given."""
        probes = self.plan.watched
        for _, end, direction in self.problem.domain.given_ends:
            probes = probes[direction * (probes - end) <= 0]
        return probes


@dataclass(frozen=True)
class Estimate:
    """If there is `doubt`, it says why the numbers are no estimate, and what to do."""

    linf: float
    l2: float
    from_step: float
    from_length: float
    size: float
    jumping_ends: tuple[float, ...] = ()
    from_reference: bool = False
    doubt: str = ""
    by_probe: bool = False  # whether a probe errs far more than any reported node


def doubtful(outcome: Outcome[Any], doubt: str, from_step: float = 0.0) -> Estimate:
    return Estimate(math.inf, math.inf, from_step, 0.0, outcome.size, doubt=doubt)


def difference(first: Outcome[Any], second: Outcome[Any], x: Array) -> Array:
    """Of the numbers, or else of the profiles at x. On a jump of `second`, any value between its limits is right."""
    if len(first.numbers):
        return np.asarray(first.numbers - second.numbers)[None]
    domain = second.space.domain
    breaks = merged(second.space.breaks, domain.bounds if domain.periodic else EMPTY)
    nudge = 16 * EPS * peak(x)  # nodes are rounded in proportion to the domain
    values = first.at(x)
    result = values - second.at(x)
    on_break = is_near(x, breaks, nudge)
    if on_break.any():
        beside = [(x + 2 * side * nudge)[on_break] for side in (-1, 1)]
        limits = [second.at(points if domain.periodic else points.clip(domain.a, domain.b)) for points in beside]
        own = values[:, on_break]
        result[:, on_break] = own - np.clip(own, np.minimum(*limits), np.maximum(*limits))
    return np.asarray(result)


def distance(first: Outcome[Any], second: Outcome[Any], x: Array) -> Array:
    """The largest difference at each point."""
    if len(first.numbers):
        return np.asarray(np.abs(difference(first, second, x)[0]))
    if not len(x):
        return EMPTY
    size = max(_CHUNK // len(first.profiles), 1)
    return in_chunks(lambda points: np.abs(difference(first, second, points)).max(axis=0), x, size)


def l2_over(subject: Subject, errors: Array, x: Array) -> float:
    if len(subject.outcome.numbers):
        return peak(errors)
    return l2_norm(errors, np.gradient(x) if len(x) > 1 else np.array([subject.h]))


def jumping_ends(problem: Problem, better: Outcome[Any], worse: Outcome[Any]) -> tuple[float, ...]:
    """The ends at which the gap between the last u and the given value does not close as the accuracy grows."""
    found = []
    for rule, end, direction in problem.domain.given_ends:
        outer = rule.value(np.array([end + direction * problem.domain.nudge]), problem.time.duration)[0]
        gap, rougher = (float(outcome.at(np.array([end]))[-1, 0] - outer) for outcome in (better, worse))
        if abs(gap) > max(2 * abs(gap - rougher), LEAST_JUMP * peak(better.profiles[-1])):
            found.append(end)
    return tuple(found)

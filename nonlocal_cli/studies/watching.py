"""Follow a long computation: say what it is doing, and have something to show after Ctrl-C."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

from ..core.methods.method import Attempt, Computed, Method, Outcome, Plan, T, Task
from ..core.problem.problem import Problem
from ..core.support.arrays import peak
from ..core.support.errors import SolveError

S = TypeVar("S")
Status = Callable[[str], None]

UNVERIFIED = "Interrupted before the error was known."
_OWN_JUMPS = "A threshold here makes a field jump, at a place that `spectral` cannot find: first give grid.h."


class Interrupted(SolveError):
    """Ctrl-C stopped the run."""


class Watch(Generic[T]):
    def __init__(self, status: Status | None) -> None:
        self._status, self.interrupted = status, False
        self._last: Outcome[T] | None = None

    def reporting(self, task: Task[T], doing: str) -> Task[T]:
        def reported(attempt: Attempt[T]) -> Outcome[T]:
            if self._status:
                domain = attempt.problem.domain
                reach = f", out to |x| = {peak(domain.bounds):.3g}" if domain.unbounded else ""
                self._status(f"{doing} with {len(attempt.space.nodes):,} unknowns{reach}")
            return task(attempt)

        return reported

    def compute(self, method: Method, problem: Problem, plan: Plan, task: Task[T], doing: str) -> Computed[T]:
        """After Ctrl-C, the last outcome, whose error is unknown; if there is none yet, Ctrl-C goes on its way."""

        def remembered(attempt: Attempt[T]) -> Outcome[T]:
            self._last = task(attempt)
            return self._last

        try:
            return method.compute(problem, plan, self.reporting(remembered, doing))
        except SolveError as error:
            if problem.makes_jumps and not method.fixed():
                error.args = (f"{error} {_OWN_JUMPS}",)
            raise
        except KeyboardInterrupt:
            if self._last is None:
                raise
            self.interrupted = True
            return Computed(self._last, method.fitted_step(problem.domain.span), math.nan)

    def unless_interrupted(self, work: Callable[[], S]) -> S | None:
        """For what can be done without, such as an estimate."""
        try:
            return None if self.interrupted else work()
        except KeyboardInterrupt:
            self.interrupted = True
            return None

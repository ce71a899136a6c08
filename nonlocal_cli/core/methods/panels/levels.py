"""One task, computed on one mesh after another."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from ...problem.problem import Problem
from ...support.arrays import WHOLE, Array, inside, merged, peak
from ..method import Attempt, Outcome, Plan, T, Task
from .assembly import Assembly, TooLarge
from .discontinuous import DiscontinuousPanels
from .layout import Layout
from .method import MOST_UNKNOWNS

_FAINTEST_WINDOW = 1e-2  # of the far field: u within the window cannot be much more accurate than u beside it
_THINNING = 3  # every third node shows a smooth change well enough


@dataclass(frozen=True)
class Level(Generic[T]):
    problem: Problem  # with its open ends as far out as the mesh goes
    layout: Layout
    space: DiscontinuousPanels
    outcome: Outcome[T]
    obstacle: str = ""  # why its mesh could not be refined as far as needed

    @property
    def coefficients(self) -> Array:
        """Of each profile on each panel."""
        return self.space.coefficients(self.outcome.profiles)


class Levels(Generic[T]):
    """`window` is the problem as given. `aim` is the relative accuracy asked of the task and of each panel."""

    def __init__(
        self, window: Problem, plan: Plan, task: Task[T], first_mesh: Callable[[Problem, Array], Layout]
    ) -> None:
        self.window, self.plan, self._task, self._first_mesh = window, plan, task, first_mesh
        self._assembly = Assembly(window.equation.kernel.width, plan.most_entries)
        self.aim = plan.tolerance / 2

    def lay_out(self, far: float) -> tuple[Problem, Layout]:
        """The problem with its open ends doubled until they pass `far`, and a first mesh for it."""
        domain = self.window.domain
        shells = [domain.a, domain.b]
        for end in domain.open_ends:
            doublings = math.ceil(math.log2(max(far / abs(end.place), 1.0)) - WHOLE)
            shells += list(end.place * 2.0 ** np.arange(1, doublings + 1))
        problem = self.window.with_ends(min(shells), max(shells)) if len(shells) > 2 else self.window
        return problem, self._first_mesh(problem, merged(shells))

    def compute(self, problem: Problem, layout: Layout, previous: Level[T] | None, aim: float = 0.0) -> Level[T]:
        if len(layout.mesh) * layout.order > MOST_UNKNOWNS:
            raise TooLarge(f"the mesh would have over {MOST_UNKNOWNS:,} unknowns")
        space = DiscontinuousPanels(problem.domain, layout.mesh, layout.order, layout.breaks, self._assembly)
        outcome = self._task(Attempt(problem, space, previous.outcome if previous else None, aim or self.aim))
        if problem is not self.window:  # the tolerance is relative to what is reported, not to a far field that grows
            reported = peak(outcome.at(self.reported_points(outcome)))
            outcome = replace(outcome, scale=max(reported, _FAINTEST_WINDOW * outcome.size))
        return Level(problem, layout, space, outcome)

    def reported_points(self, outcome: Outcome[T]) -> Array:
        window, space = self.window.domain, outcome.space
        watched = np.clip(self.plan.watched, space.domain.a, space.domain.b)
        return merged(window.bounds, watched, inside(space.nodes, window.a, window.b)[::_THINNING])

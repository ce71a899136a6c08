"""One task, computed on one mesh after another."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, Protocol

import numpy as np

from ...problem.boundary import Open
from ...problem.problem import Problem, ScalarProblem
from ...support.arrays import WHOLE, Array, inside, merged, peak
from ..method import Attempt, Outcome, Plan, T, Task
from ..space import Space
from .assembly import Assembly, TooLarge
from .continuous import ContinuousPanels
from .discontinuous import DiscontinuousPanels
from .layout import Layout
from .method import MOST_UNKNOWNS
from .relevance import Relevance

_FAINTEST_WINDOW = 1e-2  # of the far field: u within the window cannot be much more accurate than u beside it
_NEAR_SHELLS = 4  # that double in any case, since they still see the shape of what lies within
_THINNING = 3  # every third node shows a smooth change well enough


class Panels(Space, Protocol):
    def coefficients(self, u: Array) -> Array: ...


@dataclass(frozen=True)
class Level(Generic[T]):
    problem: Problem  # with its open ends as far out as the mesh goes
    layout: Layout
    space: Panels
    relevance: Relevance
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
        self._assembly = Assembly(window.scales.width, plan.most_entries)
        self.aim = plan.tolerance / 2

    def lay_out(self, far: float) -> tuple[Problem, Layout]:
        """The problem with its open ends doubled until they pass `far`, and a first mesh for it."""
        domain = self.window.domain
        shells = [domain.a, domain.b]
        for end in domain.open_ends:
            doublings = math.ceil(math.log2(max(far / abs(end.place), 1.0)) - WHOLE)
            shells += list(end.place * 2.0 ** self._doublings(doublings))
        problem = self._cut_at(min(shells), max(shells)) if len(shells) > 2 else self.window
        return problem, self._first_mesh(problem, merged(shells))

    def _doublings(self, count: int) -> Array:
        """Under a heavy tail the matrix is dense and the far field long, so farther out shells grow fourfold."""
        if not self.window.scales.heavy_tailed or count <= _NEAR_SHELLS:
            return np.arange(1, count + 1)
        return np.append(np.arange(1, _NEAR_SHELLS), np.arange(_NEAR_SHELLS, count + 2, 2))

    def _cut_at(self, a: float, b: float) -> Problem:
        domain, decay = self.window.domain, self.plan.far_decay
        left, right = (Open(decay) if decay and isinstance(end.rule, Open) else end.rule for end in domain.ends)
        return replace(self.window, domain=replace(domain, a=a, b=b, left=left, right=right))

    def compute(self, problem: Problem, layout: Layout, previous: Level[T] | None, aim: float = 0.0) -> Level[T]:
        if len(layout.mesh) * layout.order * len(problem.domains) > MOST_UNKNOWNS:
            raise TooLarge(f"the mesh would have over {MOST_UNKNOWNS:,} unknowns")
        relevance = Relevance(self.window, self.plan, layout)
        space = self._space(problem, layout, relevance)
        outcome = self._task(Attempt(problem, space, previous.outcome if previous else None, aim or self.aim))
        if problem is not self.window:  # the tolerance is relative to what is reported, not to a far field that grows
            reported = peak(outcome.at(self.reported_points(outcome)))
            outcome = replace(outcome, scale=max(reported, _FAINTEST_WINDOW * outcome.size))
        return Level(problem, layout, space, relevance, outcome)

    def _space(self, problem: Problem, layout: Layout, relevance: Relevance) -> Panels:
        """A jump has infinite energy, or all but, under a kernel that is not integrable."""
        nearness = relevance.nearness(relevance.nearest.distance)
        if not isinstance(problem, ScalarProblem):
            from .broken import BrokenPanels

            return BrokenPanels(problem.domain, layout, self._assembly, nearness)
        if problem.scales.integrable:
            return DiscontinuousPanels(problem.domain, layout.mesh, layout.order, layout.breaks, self._assembly)
        return ContinuousPanels(problem.domain, layout.mesh, layout.order, layout.breaks, self._assembly, nearness)

    def reported_points(self, outcome: Outcome[T]) -> Array:
        window, space = self.window.domain, outcome.space
        watched = np.clip(self.plan.watched, space.domain.a, space.domain.b)
        return merged(window.bounds, watched, inside(space.nodes, window.a, window.b)[::_THINNING])

"""`spectral` as a method: on modes or panels that it chooses, or on equal panels. Its numerics load on use."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from ...functions.fields import Field
from ...problem.problem import Problem, ScalarProblem
from ...support.errors import InputError
from ..method import Adaptive, Computed, Plan, Size, T, Task, Traits, counted_unknowns
from ..quadrature.grid import cell_count

MOST_UNKNOWNS = 1_000_000
_BYTES_AN_ENTRY = 40  # the blocks, the assembled matrix and its factors


class _Panels:
    name: ClassVar[str] = "spectral"
    traits: ClassVar[Traits] = Traits(sees_only_nodes=False, cuts_line=False, needs_hypotheses=False)

    def reported_points(self, span: float, points: int) -> int:
        return points


@dataclass(frozen=True)
class AdaptivePanels(Adaptive, _Panels):
    def require_suitable(self, problem: Problem, moving_jump: str | None = None, fields: Sequence[Field] = ()) -> None:
        if moving_jump:
            raise InputError(
                moving_jump,
                "it has a jump that moves, which `spectral` cannot follow. To use `quadrature`, give grid.h and leave "
                "solver.method out. Or smooth the jump with tanh.",
            )

    def compute(self, problem: Problem, plan: Plan, task: Task[T]) -> Computed[T]:
        from ..fourier.adapt import in_modes
        from .adapt import to_tolerance

        self.require_suitable(problem, plan.moving_jump)
        return in_modes(problem, plan, task) or to_tolerance(problem, plan, task)

    def fixed(self) -> None:
        return None


@dataclass(frozen=True)
class FixedPanels(_Panels):
    h: float
    degree: int

    @property
    def nodes_per_cell(self) -> int:
        return self.degree + 1

    def unknowns(self, span: float) -> int:
        return counted_unknowns(self.h, span / self.h * self.nodes_per_cell, MOST_UNKNOWNS)

    def size(self, problem: Problem, saves: int) -> Size:
        unknowns = self.unknowns(problem.domain.span) * len(problem.domains)
        band = min(unknowns, (2 * problem.scales.reach / self.h + 3) * self.nodes_per_cell)
        return Size(unknowns, int(_BYTES_AN_ENTRY * unknowns * band))

    def fitted_step(self, span: float) -> float:
        return span if self.h >= span else span / cell_count(span, self.h)

    def require_suitable(self, problem: Problem, moving_jump: str | None = None, fields: Sequence[Field] = ()) -> None:
        if self.degree == 0 and not (isinstance(problem, ScalarProblem) and problem.scales.integrable):
            raise InputError("solver.degree", "this problem needs values at both ends of a panel. Take at least 1.")

    def compute(self, problem: Problem, plan: Plan, task: Task[T]) -> Computed[T]:
        from .adapt import on_equal_panels

        self.require_suitable(problem)
        return on_equal_panels(problem, plan, task, self.fitted_step(problem.domain.span), self.nodes_per_cell)

    def fixed(self) -> "FixedPanels":
        return self

    def order(self, problem: Problem) -> float:
        return self.degree + 1

    def first_node(self, problem: Problem) -> float:
        return 0.0

    def with_step(self, h: float) -> "FixedPanels":
        return FixedPanels(h, self.degree)

"""`quadrature` as a method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from ...functions.fields import Field
from ...problem.domain import Domain
from ...problem.problem import Problem, ScalarProblem
from ...support.arrays import WHOLE, Array
from ...support.errors import InputError
from ..method import Attempt, Computed, Plan, Size, T, Task, Traits, counted_unknowns
from .grid import UniformGrid, cell_count, node_steps

_MOST_UNKNOWNS = 30_000_000
_BYTES_AN_UNKNOWN = 300  # measured at 208, with room for an estimate
_MOST_IN_A_MODEL, _BYTES_IN_A_MODEL = 500_000, 8000  # unknowns, and for each its share of the sparse factors


@dataclass(frozen=True)
class Quadrature:
    h: float

    name: ClassVar[str] = "quadrature"
    traits: ClassVar[Traits] = Traits(sees_only_nodes=True, cuts_line=True, needs_hypotheses=True)
    nodes_per_cell: ClassVar[int] = 1

    def unknowns(self, span: float) -> int:
        if self.h > span / 2 * (1 + WHOLE):
            raise InputError(
                "grid.h", f"h = {self.h:g} leaves no node inside a domain of length {span:g}. Take it smaller."
            )
        return counted_unknowns(self.h, span / self.h, _MOST_UNKNOWNS)

    def size(self, problem: Problem, saves: int) -> Size:
        self.unknowns(problem.domain.span)
        unknowns = len(node_steps(problem.domain, cell_count(problem.domain.span, self.h))) * len(problem.domains)
        each = _BYTES_AN_UNKNOWN if isinstance(problem, ScalarProblem) else _BYTES_IN_A_MODEL
        return Size(unknowns, unknowns * (each + 8 * saves))

    def fitted_step(self, span: float) -> float:
        return span / cell_count(span, self.h)

    def reported_points(self, span: float, points: int) -> int:
        return self.unknowns(span)

    def require_suitable(self, problem: Problem, moving_jump: str | None = None, fields: Sequence[Field] = ()) -> None:
        """It takes any problem."""

    def compute(self, problem: Problem, plan: Plan, task: Task[T]) -> Computed[T]:
        kind = UniformGrid if isinstance(problem, ScalarProblem) else _for_models(problem, self.h)
        grid = kind(problem.domain, cell_count(problem.domain.span, self.h), problem.breaks_with(plan.fields))
        return Computed(task(Attempt(problem, grid, None, plan.tolerance)), grid.h)

    def fixed(self) -> "Quadrature":
        return self

    def order(self, problem: Problem) -> float:
        """Against |y|^(−1−α), linear interpolation leaves only h^(2−α)."""
        return 2 - max(problem.scales.orders, default=0.0)

    def first_node(self, problem: Problem) -> float:
        return 0.5 if isinstance(problem, ScalarProblem) and problem.domain.walls else 0.0

    def with_step(self, h: float) -> "Quadrature":
        return Quadrature(h)


def _for_models(problem: Problem, h: float) -> Callable[[Domain, int, Array], UniformGrid]:
    from .vertices import VertexGrid

    counted_unknowns(h, len(problem.domains) * problem.domain.span / h, _MOST_IN_A_MODEL)
    return VertexGrid

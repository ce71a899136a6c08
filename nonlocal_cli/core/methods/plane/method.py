"""The methods in the plane. Their numerics load on use."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, cast

from ...functions.fields import Field
from ...problem.problem import Problem, ScalarProblem
from ...support.arrays import WHOLE
from ...support.errors import InputError
from ...support.memory import usable_memory
from ..method import Adaptive, Computed, Plan, Size, T, Task, Traits

if TYPE_CHECKING:
    from ...problem.plane import InPlane

MOST_CELLS = 40_000_000
_BYTES_A_CELL, _BYTES_IN_A_MODEL, _BYTES_A_STEP = 420, 1500, 300  # measured; a model's are for each field
_BYTES_A_SAVE = 32  # four copies, while a history is made and written


@dataclass(frozen=True)
class _WithStep:
    """`counts` along the sides of a box of these `lengths`."""

    lengths: tuple[float, float]
    counts: tuple[int, int]
    nodes_per_cell: int = 1

    @property
    def h(self) -> float:
        return max(length / count for length, count in zip(self.lengths, self.counts, strict=True))

    def fitted_step(self, span: float) -> float:
        return self.h

    def unknowns(self, span: float) -> int:
        return self.require_room(math.prod(self.counts) * self.nodes_per_cell**2, _BYTES_A_CELL)

    def require_room(self, cells: int, each: float) -> int:
        most = min(MOST_CELLS, int(usable_memory() / each))
        if cells > most:
            raise InputError(
                "grid.h",
                f"h = {self.h:g} makes {cells:.3g} cells, which need {cells * each / 1e9:.3g} GB, and there is room "
                f"for {most:,}. Take h above {1.01 * self.h * math.sqrt(cells / most):.3g}, or a smaller box.",
            )
        return cells

    def bytes_each(self, problem: Problem) -> int:
        """For a cell, without its history."""
        each = _BYTES_A_CELL if isinstance(problem, ScalarProblem) else _BYTES_IN_A_MODEL
        return len(problem.domains) * (each + _BYTES_A_STEP * bool(problem.time.duration))

    def size(self, problem: Problem, saves: int) -> Size:
        cells, fields = self.require_room(self.unknowns(0), self.bytes_each(problem)), len(problem.domains)
        return Size(cells * fields, cells * (self.bytes_each(problem) + _BYTES_A_SAVE * saves * fields))

    def first_node(self, problem: Problem) -> float:
        return 0.5


def counts_for(lengths: tuple[float, float], h: float, pixels: tuple[int, int] = (1, 1)) -> tuple[int, int]:
    """The fewest cells no wider than h that subdivide the pixels."""
    x, y = (
        count * math.ceil(min(length / count / h, 1e15) * (1 - 1e3 * WHOLE))
        for length, count in zip(lengths, pixels, strict=True)
    )
    return x, y


@dataclass(frozen=True)
class Cells(_WithStep):
    """`pixels` are those of a map, if there is one."""

    pixels: tuple[int, int] = (1, 1)
    name: ClassVar[str] = "quadrature"
    traits: ClassVar[Traits] = Traits(sees_only_nodes=True, cuts_line=True, needs_hypotheses=False)

    def unknowns(self, span: float) -> int:
        if min(self.counts) < 2 and self.pixels == (1, 1):
            raise InputError(
                "grid.h", f"it leaves one cell across a side of length {min(self.lengths):g}. Take it smaller."
            )
        return super().unknowns(span)

    def reported_points(self, span: float, points: int) -> int:
        return self.unknowns(span)

    def require_suitable(self, problem: Problem, moving_jump: str | None = None, fields: Sequence[Field] = ()) -> None:
        """It takes any problem."""

    def compute(self, problem: Problem, plan: Plan, task: Task[T]) -> Computed[T]:
        from ..cells.method import on_cells

        return on_cells(self, cast("InPlane", problem), plan, task)

    def fixed(self) -> "Cells":
        return self

    def order(self, problem: Problem) -> float:
        """Under a kernel like r^(−2−α), u rises like d^(α/2) from a boundary at which it is given."""
        orders, steep = problem.scales.orders, bool(problem.domain.given_ends)
        return min([2.0, *(min(2 - alpha, max(alpha / 2, 0.1) if steep else 1.0) for alpha in orders)])

    def with_step(self, h: float) -> "Cells":
        factor, pairs = self.h / h * (1 - 1e3 * WHOLE), zip(self.counts, self.pixels, strict=True)
        x, y = (pixels * math.ceil(count / pixels * factor) for count, pixels in pairs)
        return replace(self, counts=(x, y))


class _Spectral:
    name: ClassVar[str] = "spectral"
    traits: ClassVar[Traits] = Traits(sees_only_nodes=False, cuts_line=False, needs_hypotheses=False)

    def reported_points(self, span: float, points: int) -> int:
        return points**2

    def require_suitable(self, problem: Problem, moving_jump: str | None = None, fields: Sequence[Field] = ()) -> None:
        from .suitability import require_suitable

        require_suitable(cast("InPlane", problem), fields, moving_jump)


@dataclass(frozen=True)
class AdaptiveProducts(Adaptive, _Spectral):
    def compute(self, problem: Problem, plan: Plan, task: Task[T]) -> Computed[T]:
        from .adapt import to_tolerance
        from .suitability import first_space

        own = cast("InPlane", problem)
        return to_tolerance(own, plan, task, first_space(own, plan))

    def fixed(self) -> None:
        return None


@dataclass(frozen=True)
class FixedProducts(_Spectral, _WithStep):
    """Equal panels; or if the box is periodic, as many Fourier modes as there are steps."""

    def compute(self, problem: Problem, plan: Plan, task: Task[T]) -> Computed[T]:
        from .suitability import fixed_space

        self.size(problem, 0)
        space = fixed_space(cast("InPlane", problem), plan, self.counts, self.nodes_per_cell)
        return Computed(space.run(task, problem, None, plan.tolerance), self.h)

    def fixed(self) -> "FixedProducts":
        return self

    def order(self, problem: Problem) -> float:
        return math.inf if problem.domain.periodic else self.nodes_per_cell

    def with_step(self, h: float) -> "FixedProducts":
        return replace(self, counts=counts_for(self.lengths, h))

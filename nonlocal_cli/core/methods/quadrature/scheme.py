"""The scheme's operator: Σⱼ (uᵢ − uᵢ₋ⱼ) wⱼ + A uᵢ − Bᵢ, a Toeplitz matrix plus a column for each open end."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...problem.exterior import ExteriorData
from ...problem.operator import NonlocalOperator, Side
from ...solvers.system import Inverse
from ...support.arrays import Array
from ...support.errors import SolveError
from ..space import Products
from .exterior import exterior_sums
from .toeplitz import Toeplitz
from .weights import scheme_weights

_SINGULAR = 1e-12  # the least singular value of Woodbury's small matrix, which is near the identity otherwise
_DEFICIT_MARGIN = 1.05  # the shortest wave is not quite the one that sees least


class Scheme:
    """On these nodes of a domain cut into equal `cells`."""

    scaling: Array | float = 1.0

    def __init__(self, source: NonlocalOperator, nodes: Array, cells: int, products: Products) -> None:
        domain, kernel = source.domain, source.reaching_kernel
        self._source, self._nodes, self._cells, self._h = source, nodes, cells, domain.span / cells
        self._w = scheme_weights(kernel, self._h, cells)
        self._matrix = Toeplitz(self._w, 2 * kernel.beyond(domain.span), len(nodes), domain, products)
        self.radius = self._matrix.radius
        # What each far field adds, for a unit of u at its last node. The paper prints these two pairings swapped.
        self._columns: dict[int, Array] = {}
        mirrored = domain.left == domain.right and domain.a == -domain.b
        for side in source.sides:
            if side.profile and self._columns and mirrored and isinstance(domain.open_ends[0].rule.decay, float):
                self._columns[-1] = self._columns[0][::-1]
            elif side.profile:
                column = self._exterior(side, side.profile, 0.0) / self._at_last_node(side.profile, 1.0)
                self._columns[side.end.nearest] = column

    @property
    def iterations(self) -> int:
        return self._matrix.iterations

    @property
    def deficit(self) -> float:
        kernel = self._source.kernel
        if not kernel.integrable or self._h > kernel.width:
            return 0.0
        sawtooth, middle = (-1.0) ** np.arange(len(self._nodes)), len(self._nodes) // 2
        mass = float(self._source.departure_rate(self._nodes[[middle]])[0])
        return max(_DEFICIT_MARGIN * (mass - float((sawtooth * self.apply(sawtooth))[middle])), 0.0)

    def _exterior(self, side: Side, data: ExteriorData, t: float) -> Array:
        first = 0.5 if self._source.domain.walls else 1 if side.profile else 0
        return exterior_sums(data, self._w, self._h, self._cells, first, len(self._nodes), t)[:: -data.direction]

    def _at_last_node(self, data: ExteriorData, at_end: float) -> float:
        """A part of the far field, continued linearly from its value `at_end`: a cell centre is half a step inside."""
        return 2 * at_end - float(data(np.array([self._h / 2]))[0]) if self._source.domain.walls else at_end

    def _inflow_at(self, t: float) -> Array:
        total = np.zeros(len(self._nodes))
        for side in self._source.sides:
            if side.given:
                total += self._exterior(side, side.given, t)
            if side.given and side.profile:
                total -= self._at_last_node(side.given, 0.0) * self._columns[side.end.nearest]
        return total

    @cached_property
    def _inflow(self) -> Callable[[float], Array]:
        return self._source.over_time(self._inflow_at)

    def apply(self, u: Array, t: float | None = None) -> Array:
        result = self._matrix.apply(u) if u.any() else np.zeros_like(u)
        for index, column in self._columns.items():
            result -= u[index] * column
        if t is not None:
            result -= self._inflow(t)
        return result

    def inverse(self, diagonal: Array) -> Inverse:
        """The Toeplitz solve, corrected for the columns by Woodbury's formula."""
        solve = self._matrix.inverse(diagonal)
        if not self._columns:
            return solve
        indices, columns = list(self._columns), list(self._columns.values())
        first = solve(columns[0])
        mirrored = np.array_equal(diagonal, diagonal[::-1]) and np.array_equal(columns[0], columns[-1][::-1])
        responses = np.array([first, *(first[::-1] if mirrored else solve(column) for column in columns[1:])])
        coupling = np.eye(len(indices)) - responses[:, indices].T
        if np.linalg.svd(coupling, compute_uv=False)[-1] < _SINGULAR:
            raise SolveError("The operator is singular: the far field leaves u undetermined. Give a positive `decay`.")

        def solve_with_columns(rhs: Array) -> Array:
            u = solve(rhs)
            return np.asarray(u + np.einsum("k,ki", np.linalg.solve(coupling, u[indices]), responses))

        return Inverse(solve_with_columns, solve.cheap)

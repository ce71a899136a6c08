"""The scheme on a uniform grid: Σⱼ (uᵢ − uᵢ₋ⱼ) wⱼ + A uᵢ − Bᵢ, a Toeplitz matrix plus a column for each open end."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ...functions.fields import Field
from ...problem.exterior import ExteriorData
from ...problem.problem import Given, Open, Problem
from ...support.arrays import EMPTY, EPS, Array, Function, peak
from ...support.errors import SolveError
from .exterior import exterior_sums
from .toeplitz import Toeplitz
from .weights import scheme_weights


def cell_count(span: float, h: float) -> int:
    """The fewest cells no wider than h, forgiving round-off in h."""
    return max(2, math.ceil(span / h * (1 - 1e-12)))


def node_steps(problem: Problem, cells: int) -> Array:
    """How many steps from the left end each unknown lies."""
    if problem.walls:  # cell centres make the scheme symmetric, and so conservative
        return np.arange(cells) + 0.5
    return np.arange(
        1 if isinstance(problem.left, Given) else 0, cells + 1 if isinstance(problem.right, Open) else cells
    )


class Quadrature:
    """The `Space` with `cells` equal cells. `fields` are further data that may make u jump."""

    cheap_solves = False

    def __init__(self, problem: Problem, cells: int, fields: Sequence[Field] = ()) -> None:
        self.breaks = problem.breaks_with(fields)
        self.problem, self.cells, self.h = problem, cells, problem.span / cells
        self.nodes = self._place_nodes()
        self.weights = np.full(len(self.nodes), self.h)
        for index, (rule, _, _) in zip((0, -1), problem.ends, strict=True):
            if isinstance(rule, Open) and not problem.walls:
                self.weights[index] /= 2
        kernel = problem.reaching_kernel
        self._w = scheme_weights(kernel, self.h, cells)
        layout = problem.left if problem.conservative and isinstance(problem.left, str) else "bounded"
        wall = sum(direction for rule, _, direction in problem.ends if rule == "closed")
        tail = 2 * kernel.beyond(problem.span)
        self._matrix = Toeplitz(self._w, tail, len(self.nodes), layout, problem.duration > 0, wall)
        self.radius = self._matrix.radius
        # The exterior on the right belongs to u(b). The paper prints these two pairings swapped.
        self._columns = {0: self._column(0)} if isinstance(problem.left, Open) else {}
        if isinstance(problem.right, Open):
            mirrored = (
                problem.left == problem.right and problem.a == -problem.b and isinstance(problem.right.decay, float)
            )
            self._columns[-1] = self._columns[0][::-1] if mirrored else self._column(1)

    @property
    def iterations(self) -> int:
        return self._matrix.iterations

    def _place_nodes(self) -> Array:
        problem, cells = self.problem, self.cells
        steps = node_steps(problem, cells)
        nodes = (problem.a * (cells - steps) + problem.b * steps) / cells
        # A node that is meant to be 0.3 must be 0.3, or round-off decides which side of a jump there it is on.
        scale = max(abs(problem.a), abs(problem.b))
        short = np.round(nodes, 6 - math.ceil(math.log10(scale)))
        return np.asarray(np.where(np.abs(nodes - short) < 2 * EPS * scale, short + 0.0, nodes))

    def _exterior(self, outside: ExteriorData, t: float) -> Array:
        rule = self.problem.right if outside.direction > 0 else self.problem.left
        first = 0.5 if self.problem.walls else 1 if isinstance(rule, Open) else 0
        return exterior_sums(outside, self._w, self.h, self.cells, first, len(self.nodes), t)[:: -outside.direction]

    def _column(self, side: int) -> Array:
        """What the far field beyond an open end adds, for each unit of u at the last node."""
        outside = self.problem.outsides[side]
        assert outside is not None
        return np.asarray(self._exterior(outside, 0.0) / self._at_last_node(outside, 1.0))

    def _at_last_node(self, outside: ExteriorData, at_end: float) -> float:
        """A part of the far field, continued linearly from its value `at_end`: a cell centre is half a step inside."""
        return 2 * at_end - float(outside(np.array([self.h / 2]))[0]) if self.problem.walls else at_end

    def _inflow_at(self, t: float) -> Array:
        problem, total = self.problem, np.zeros(len(self.nodes))
        for index, (rule, _, _), outside, ramp in zip(
            (0, -1), problem.ends, problem.outsides, problem.ramps, strict=True
        ):
            if outside and isinstance(rule, Given):
                total += self._exterior(outside, t)
            if ramp:
                total += self._exterior(ramp, t) - self._at_last_node(ramp, 0.0) * self._columns[index]
        return total

    @cached_property
    def _inflow(self) -> Callable[[float], Array]:
        return self.problem.over_time(self._inflow_at)

    def sample(self, field: Field) -> Array:
        return field(self.nodes)

    def apply(self, u: Array, t: float | None = None) -> Array:
        result = self._matrix.apply(u) if u.any() else np.zeros_like(u)
        for index, column in self._columns.items():
            result -= u[index] * column
        if t is not None:
            result -= self._inflow(t)
        return result

    def solver(self, shift: Array) -> Function:
        """The Toeplitz solve, corrected for the columns by Woodbury's formula."""
        solve = self._matrix.solver(shift)
        if not self._columns:
            return solve
        indices, columns = list(self._columns), list(self._columns.values())
        first = solve(columns[0])
        mirrored = np.array_equal(shift, shift[::-1]) and np.array_equal(columns[0], columns[-1][::-1])
        responses = np.array([first, *(first[::-1] if mirrored else solve(column) for column in columns[1:])])
        coupling = np.eye(len(indices)) - responses[:, indices].T
        if np.linalg.svd(coupling, compute_uv=False)[-1] < 1e-12:
            raise SolveError("The operator is singular: the far field leaves u undetermined. Give a positive `decay`.")

        def solve_with_columns(rhs: Array) -> Array:
            u = solve(rhs)
            return np.asarray(u + np.einsum("k,ki", np.linalg.solve(coupling, u[indices]), responses))

        return solve_with_columns

    def evaluate(self, u: Array, x: Array) -> Array:
        """Linear between nodes, and extrapolated to the ends and to each side of a break in the data."""
        nodes = self.nodes
        if self.problem.left == "periodic":
            nodes = np.append(nodes, self.problem.b)
        if len(nodes) == 1:
            return np.repeat(u, len(x), axis=-1)
        left = np.clip(np.searchsorted(nodes, x, side="right") - 1, 0, len(nodes) - 2)
        breaks, slack = self.breaks, 1e-6 * self.h
        if 0 < len(breaks) < len(nodes) / 8:

            def crossed(low: Array, high: Array) -> Array:
                return np.asarray(np.searchsorted(breaks, low) < np.searchsorted(breaks, high))

            tiny = 1e-13 * peak(nodes[[0, -1]])
            between = (x > nodes[left] + tiny) & (x < nodes[left + 1] - tiny)
            step = crossed(nodes[left] - slack, x).astype(int) - crossed(x, nodes[left + 1] + slack)
            left = np.clip(left + between * step, 0, len(nodes) - 2)
        share = (x - nodes[left]) / (nodes[left + 1] - nodes[left])
        return np.asarray((1 - share) * u[..., left] + share * u.take(left + 1, axis=-1, mode="wrap"))

    def roughness(self, u: Array) -> Array:
        return EMPTY

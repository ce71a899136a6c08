"""u_t = f + r(u) − c u − L u on a space. Its linearisation is L plus a diagonal, which every operator inverts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..functions.plane import spelt
from ..methods.space import Operator, Products, ScalarSpace
from ..problem.boundary import Given, Rule
from ..problem.equation import Reaction
from ..problem.problem import ScalarProblem
from ..solvers.system import Inverse, Shift
from ..support.arrays import EMPTY, Array


@dataclass(frozen=True)
class _Linearisation:
    operator: Operator
    damping: Array

    @property
    def fastest(self) -> float:
        return self.operator.radius / float(np.min(self.operator.scaling)) + max(float(self.damping.max()), 0.0)

    def apply(self, v: Array) -> Array:
        return np.asarray(self.operator.apply(v) + self.damping * v)

    def inverse(self, shift: Shift = 0.0, many: bool = False) -> Inverse:
        return self.operator.inverse(self.damping + shift if np.any(shift) else self.damping)


class ReactionDiffusion:
    """The `System` of a problem on a space."""

    symmetric, smooth, solve_cost = True, True, 1.0

    def __init__(
        self,
        problem: ScalarProblem,
        space: ScalarSpace,
        products: Products = Products.FEW,
        operator: Operator | None = None,
    ) -> None:
        self._problem, self._equation, self._space = problem, problem.equation, space
        self.operator = operator or space.operator(problem.operator, products)
        self.weights, self.radius = space.weights, self.operator.radius
        self.scaling, self.relevance, self.autonomous = (
            self.operator.scaling,
            space.relevance,
            not problem.changing_data,
        )
        self.linear = self._equation.reaction is None
        self.conservative, self.cooperative = problem.domain.conservative, self._equation.kernel.nonnegative
        self._absorption = space.sample(self._equation.absorption)

    def for_another(self, problem: ScalarProblem) -> "ReactionDiffusion | None":
        """On the same space and with the same operator, if that problem has the very same kernel and ends."""
        ends = zip(self._problem.domain.ends, problem.domain.ends, strict=True)
        if problem.equation.kernel is not self._equation.kernel or not all(_alike(a.rule, b.rule) for a, b in ends):
            return None
        return type(self)(problem, self._space, operator=self.operator)

    @property
    def iterations(self) -> int:
        return self.operator.iterations

    def packed(self, rows: Array) -> Array:
        return np.asarray(rows[0])

    def profiles(self, times: Array, states: Array) -> Array:
        return states

    def departures(self) -> Array | float:
        """The mass of the jumps that are allowed from each node, under an integrable kernel."""
        walled = self._problem.domain.walls
        return self._problem.operator.departure_rate(self._space.nodes) if walled else self._equation.kernel.mass

    def kinks(self, u: Array, t: float = 0.0, depth: float = 0.0) -> Array:
        """A reaction is only a function, and does not tell."""
        return EMPTY

    @property
    def floor(self) -> float:
        return self._problem.floor

    @property
    def slowest(self) -> float:
        return float(self._equation.kernel.strength(self._problem.domain.span))

    @cached_property
    def _steady_forcing(self) -> Array:
        return self._space.sample(self._equation.forcing)

    @cached_property
    def _changing_forcing(self) -> Callable[[float], Array]:
        return self._equation.forcing.over_time(self._space.points)

    def _at_points(self, function: Reaction, u: Array, t: float) -> Array:
        return self._space.to_nodes(function(self._space.to_points(u), self._space.points, t))

    def rate(self, t: float, u: Array) -> Array:
        equation = self._equation
        changing = equation.forcing.varies_in_time
        forcing = self._space.to_nodes(self._changing_forcing(t)) if changing else self._steady_forcing
        total: Array = forcing - self.operator.apply(u, t)
        if equation.absorption.constant != 0:
            total -= self._absorption * u
        return total if self.linear else total + self._at_points(equation.reacted, u, t)

    def linearise(self, t: float, u: Array) -> _Linearisation:
        damping = self._absorption if self.linear else self._absorption - self._at_points(self._equation.growth, u, t)
        return _Linearisation(self.operator, damping)

    def magnitudes(self, u: Array) -> Array:
        with np.errstate(all="ignore"):
            reacted = self._at_points(self._equation.reacted, u, 0.0)
        return np.asarray(np.abs(self._steady_forcing) + np.abs(self._absorption * u) + np.abs(reacted))

    def unresolved(self, size: float) -> float:
        return self._problem.unresolved(size)

    def may_slide(self, damping: Array) -> bool:
        return bool(damping.min() < 0 < damping.max())

    def translation(self, u: Array) -> Array:
        return np.asarray(np.gradient(u))

    def place(self, index: int) -> str:
        return spelt(self._space.nodes[index].item())


def _alike(first: Rule, second: Rule) -> bool:
    if isinstance(first, Given) and isinstance(second, Given):
        return first.value.constant is not None and first.value.constant == second.value.constant
    return first == second

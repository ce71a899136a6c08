"""Any problem on a space that its method chose."""

from typing import TYPE_CHECKING, Protocol, cast

from ..methods.space import Products, ScalarSpace, Space
from ..problem.problem import Problem, ScalarProblem
from ..solvers.system import System
from ..support.arrays import Array
from .reaction_diffusion import ReactionDiffusion

if TYPE_CHECKING:
    from ..methods.calculus import ModelSpace
    from ..model.model import Model


class Discretised(System, Protocol):
    @property
    def iterations(self) -> int: ...

    def packed(self, rows: Array) -> Array:
        """The unknowns, from a row of values at the nodes for each field."""
        ...

    def profiles(self, times: Array, states: Array) -> Array:
        """And back, for the unknowns at each time."""
        ...

    def kinks(self, u: Array, t: float = 0.0, depth: float = 0.0) -> Array:
        """On a line: about where this state crosses a threshold of its equations, by more than a relative depth."""
        ...


def discretised(problem: Problem, space: Space, products: Products, start: Array, units: Array) -> Discretised:
    """Several fields are each divided by their unit, which should be near their size."""
    if problem.domain.in_plane:
        from .plane import PlaneCoupled, PlaneReactionDiffusion

        if isinstance(problem, ScalarProblem):
            return PlaneReactionDiffusion(problem, cast(ScalarSpace, space), products)
        return PlaneCoupled(cast("Model", problem), cast("ModelSpace", space), products, start, units)
    if isinstance(problem, ScalarProblem):
        return ReactionDiffusion(problem, cast(ScalarSpace, space), products)
    from .coupled import Coupled

    return Coupled(cast("Model", problem), cast("ModelSpace", space), products, start, units)

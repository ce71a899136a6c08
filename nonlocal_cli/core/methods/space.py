"""What both methods offer, so that steady solves, eigenvalues and time stepping are each written once."""

from typing import Protocol

from ..functions.fields import Field
from ..problem.problem import Problem
from ..support.arrays import Array, Function


class Space(Protocol):
    """L acting on values at `nodes`. It is self-adjoint with respect to `weights` unless an end is open."""

    problem: Problem
    nodes: Array
    weights: Array
    radius: float  # a bound on the size of L
    cheap_solves: bool  # whether repeating a solve costs next to nothing

    @property
    def iterations(self) -> int:
        """Linear iterations so far."""
        ...

    @property
    def breaks(self) -> Array:
        """Where the data, and so perhaps u, jump or kink."""
        ...

    def sample(self, field: Field) -> Array:
        """The field at the nodes."""
        ...

    def apply(self, u: Array, t: float | None = None) -> Array:
        """L u, with the exterior data of time t, or with zero data if t is None."""
        ...

    def solver(self, shift: Array) -> Function:
        """An approximate inverse of u ↦ L u + shift · u, with zero exterior data. Callers check the residual.

        Where solves are cheap, it also takes many right-hand sides at once, one a row.
        """
        ...

    def evaluate(self, u: Array, x: Array) -> Array:
        """The function that u stands for, at points of [a, b]. The ends are limits from inside.

        It also takes many functions at once, one a row.
        """
        ...

    def roughness(self, u: Array) -> Array:
        """For each piece of the mesh that could be refined, how badly u is resolved there."""
        ...

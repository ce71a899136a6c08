"""All that a solver knows of an equation. The unknowns are one flat array."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..support.arrays import Array, Function

Shift = Array | complex


@dataclass(frozen=True)
class Inverse:
    """An approximate inverse of a matrix. Callers check the residual."""

    solve: Function
    cheap: bool  # whether further solves cost so little, as with factors, that round-off is worth measuring
    batched: bool = False  # whether `solve` takes them all at once
    loose: Function | None = None  # a much quicker solve to a few digits, which is all that an iteration needs
    down_to: Callable[[float, Array], Array] | None = None  # an iteration that stops at a given relative residual
    guide: Function | None = None  # what preconditions `solve`, if that is symmetric and costs about one product

    def __call__(self, rhs: Array) -> Array:
        return self.solve(rhs)

    def roughly(self, rhs: Array) -> Array:
        return (self.loose or self.solve)(rhs)

    def of_rows(self, rhs: Array) -> Array:
        """For many right-hand sides, one a row."""
        return self.solve(rhs) if self.batched else np.array([self.solve(row) for row in rhs])


class Linearisation(Protocol):
    """A = −∂rate/∂u, as a coupling between unknowns plus a diagonal."""

    @property
    def damping(self) -> Array:
        """The diagonal: the rate at which a disturbance dies where it is."""
        ...

    @property
    def fastest(self) -> float:
        """A bound on the rate at which any disturbance changes."""
        ...

    def apply(self, v: Array) -> Array: ...

    def inverse(self, shift: Shift = 0.0, many: bool = False) -> Inverse:
        """Of A + shift. For `many` solves, dear factors may pay."""
        ...


class System(Protocol):
    """du/dt = rate(t, u)."""

    @property
    def weights(self) -> Array:
        """Of the inner product."""
        ...

    @property
    def linear(self) -> bool: ...

    @property
    def smooth(self) -> bool:
        """Whether the rate is, as u moves. At a threshold it kinks whenever that passes a node."""
        ...

    @property
    def symmetric(self) -> bool:
        """Whether its linearisation is, or all but, so that its modes are far from parallel."""
        ...

    @property
    def conservative(self) -> bool:
        """Whether the coupling keeps the weighted sum of u, and so is singular."""
        ...

    @property
    def cooperative(self) -> bool:
        """Whether more u in one place never lowers the rate in another. Then a population stays nonnegative."""
        ...

    @property
    def radius(self) -> float:
        """A bound on the size of the coupling, once each row is multiplied by its `scaling`."""
        ...

    @property
    def scaling(self) -> Array | float:
        """At most 1. The rows of tiny panels are so large that, unscaled, their round-off would be the residual."""
        ...

    @property
    def relevance(self) -> Array | float:
        """At most 1: how much an error in time at each unknown matters. It is 0 at one that is held at given data."""
        ...

    @property
    def autonomous(self) -> bool:
        """For a linear system, whether its rate is the same at all times."""
        ...

    @property
    def solve_cost(self) -> float:
        """Of an inverse, over what factors on the line would take in proportion to the rate."""
        ...

    @property
    def floor(self) -> float:
        """A lower bound on its eigenvalues."""
        ...

    @property
    def slowest(self) -> float:
        """About the rate at which it acts on the longest waves."""
        ...

    def rate(self, t: float, u: Array) -> Array: ...

    def linearise(self, t: float, u: Array) -> Linearisation: ...

    def magnitudes(self, u: Array) -> Array:
        """The sum of the sizes of the steady rate's pointwise terms, to which its round-off is in proportion."""
        ...

    def unresolved(self, size: float) -> float:
        """The error in the rate, for u of this size, from data that could not be resolved."""
        ...

    def may_slide(self, damping: Array) -> bool:
        """Whether a state with this damping may be a front or a pattern that can move at no cost."""
        ...

    def translation(self, u: Array) -> Array:
        """The direction in which u changes if it is moved sideways."""
        ...

    def place(self, index: int) -> str:
        """Where an unknown is, for messages."""
        ...

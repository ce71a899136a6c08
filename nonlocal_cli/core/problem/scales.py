"""The lengths on which an equation acts, and how rough it leaves its solution. A mesh needs to know no more of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..kernels.kernel import Kernel
from ..support.arrays import EMPTY, Array, merged

LOCAL = 2.0  # the order α of local diffusion


@dataclass(frozen=True)
class Scales:
    """`strength(length)` is roughly the rate at which the equation acts on functions that vary over that length."""

    kernels: Sequence[Kernel]
    strength: Callable[[Array | float], Array]
    diffuses_locally: bool = False

    @cached_property
    def width(self) -> float:
        """Of the widest kernel, or 0."""
        return max((kernel.width for kernel in self.kernels), default=0.0)

    @cached_property
    def narrowest(self) -> float:
        return min((kernel.width for kernel in self.kernels), default=math.inf)

    @cached_property
    def layer(self) -> float:
        """The thickness of the thinnest layer that a kernel leaves beside a jump."""
        return min([self.narrowest, *(float(kernel.edges[1]) for kernel in self.kernels if not kernel.singular)])

    @property
    def reach(self) -> float:
        return max((kernel.reach for kernel in self.kernels), default=0.0)

    @property
    def breaks(self) -> Array:
        """The distances by which the kernels pass a corner along."""
        return merged(EMPTY, *(kernel.breaks for kernel in self.kernels))

    @property
    def singular(self) -> bool:
        return any(kernel.singular for kernel in self.kernels)

    @property
    def integrable(self) -> bool:
        return all(kernel.integrable for kernel in self.kernels)

    @property
    def heavy_tailed(self) -> bool:
        return any(kernel.survey.tail == "algebraic" for kernel in self.kernels)

    @property
    def orders(self) -> list[float]:
        """The α of each kernel that is not integrable, and so goes like |y|^(−1−α) at 0."""
        return [max(kernel.survey.head_power - 1, 0.0) for kernel in self.kernels if not kernel.integrable]

    @property
    def least_order(self) -> float:
        """It sets the steepest corners."""
        return min(self.orders, default=0.0)

    @property
    def highest_order(self) -> float:
        """It sets the stiffness."""
        return LOCAL if self.diffuses_locally else max(self.orders, default=0.0)

    @property
    def absolute_mass(self) -> float:
        return sum(kernel.absolute_mass for kernel in self.kernels)

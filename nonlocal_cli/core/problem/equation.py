"""The equation u_t + L u + c u = f + r(u), as its data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..functions.fields import ZERO, Field
from ..kernels.kernel import Kernel
from ..support.arrays import Array, peak

# (u, x, t) -> r
Reaction = Callable[[Array, Array, float], Array]

_STEP = 1e-6  # relative; balances round-off against the error of a second-order difference
_LEAST_SCALE = 1e-2  # of the largest u, for a step at points where u is nearly zero


@dataclass(frozen=True)
class Equation:
    """`kernel` is the ν of L, `absorption` is c(x), `forcing` is f(x, t) and `reaction` is r(u, x, t)."""

    kernel: Kernel
    forcing: Field = ZERO
    absorption: Field = ZERO
    reaction: Reaction | None = None

    @property
    def pure_diffusion(self) -> bool:
        return self.reaction is None and self.absorption.constant == 0

    def reacted(self, u: Array, x: Array, t: float) -> Array:
        return self.reaction(u, x, t) if self.reaction else np.zeros(len(u))

    def damping(self, u: Array, x: Array) -> Array:
        """c − ∂r/∂u: the rate at which a small change of a steady u dies where it is."""
        return np.asarray(self.absorption(x) - self.growth(u, x, 0.0))

    def growth(self, u: Array, x: Array, t: float) -> Array:
        return reaction_slope(self.reaction, u, x, t) if self.reaction else np.zeros(len(u))


def reaction_slope(reaction: Reaction, u: Array, x: Array, t: float) -> Array:
    """∂r/∂u by differences. They are taken away from zero, where u^p and log u end."""
    step = np.where(u < 0, -_STEP, _STEP) * np.maximum(np.abs(u), _LEAST_SCALE * (peak(u) or 1.0))
    with np.errstate(all="ignore"):
        first, second = (reaction(u + k * step, x, t) for k in (1, 2))
        slope: Array = (4 * first - second - 3 * reaction(u, x, t)) / (2 * step)
    return np.nan_to_num(slope, posinf=0, neginf=0)

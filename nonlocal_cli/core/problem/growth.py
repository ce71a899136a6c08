"""Whole-line solutions that need not decay: u = decaying part + a₁P₁ + a₂P₂."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..functions.fields import Accuracy, Derived, Field
from ..kernels.two_sided import TwoSided
from ..support.arrays import Array
from ..support.errors import InputError
from .defining_integral import DefiningIntegral
from .moments import Moments
from .problem import ScalarProblem

_STRAIGHT = 20.0  # bends from the origin, where tanh is 1 to round-off
_BENDS = 32  # across the domain: both parts are nearly straight by its ends


@dataclass
class Growth(Field):
    """Far from 0 this is a₁ · ½ log cosh x + a₂ · ½ tanh x, but it bends over the length `bend` and not over 1.

    The difference decays, so u is the same. But a bend in the problem's own units is one that its grid resolves.
    """

    a1: float
    a2: float
    bend: float
    level: float = 0.0

    def __call__(self, x: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        z = x / self.bend
        near = np.minimum(np.abs(z), _STRAIGHT)
        log_cosh = np.log1p(2 * np.sinh(near / 2) ** 2) + (np.abs(z) - near)
        return np.asarray((self.a1 * self.bend * log_cosh + self.a2 * np.tanh(z)) / 2 + self.level)

    def landmarks(self) -> Array:
        return np.zeros(1)


def split_off_growth(problem: ScalarProblem, moments: Moments | None) -> tuple[ScalarProblem, Growth]:
    """The problem for the decaying part, whose forcing has no integral and no first moment, and the rest."""
    variance = problem.equation.kernel.moment(2)
    if moments is None or not math.isfinite(variance) or variance == 0 or not np.isfinite(moments.values).all():
        raise InputError(
            "boundary.allow_growth",
            "it needs a kernel with a finite, non-zero second moment and a forcing that falls faster than 1/x². "
            "`nonlocal check` reports both.",
        )
    # ∫ L P₁ = −σ²/2 and ∫ x L P₂ = σ²/2; the paper prints 1 for both.
    growth = Growth(
        float(-2 * moments.values[0] / variance), float(2 * moments.values[1] / variance), problem.domain.span / _BENDS
    )
    forcing, applied = (
        problem.equation.forcing,
        DefiningIntegral(
            TwoSided(problem.equation.kernel, problem.equation.kernel), growth, (problem.domain.a, problem.domain.b)
        ),
    )
    # Past this, P₁ and P₂ are straight as far as the kernel reaches, and computing L P would only add noise.
    limit = _STRAIGHT * growth.bend + problem.equation.kernel.reach

    def remaining(x: Array, t: float, accuracy: Accuracy) -> Array:
        values = forcing(x, t, accuracy).copy()
        near = np.abs(x) < limit
        if near.any():
            values[near] -= applied(x[near])
        return values

    level = growth.a1 * (growth.bend - 1) * math.log(2) / 2
    return problem.with_forcing(Derived(remaining, [forcing, growth])), replace(growth, level=level)

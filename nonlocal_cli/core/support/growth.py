"""Stability in continuous time and in generations."""

import numpy as np

from .arrays import Array


def instability(values: Array, generations: bool) -> Array:
    """Positive if a mode grows. The values are eigenvalues of ∂rate/∂u; in generations, the multipliers less 1."""
    return np.asarray(np.abs(1 + values) - 1 if generations else values.real)

"""The power method."""

import numpy as np

from ..support.arrays import Function


def spectral_radius(apply: Function, size: int, steps: int) -> float:
    """From below. The last two steps are taken together, for fields that drive each other."""
    vector, norms = np.random.default_rng(0).standard_normal(size), []
    for _ in range(steps):
        vector = apply(vector / (np.linalg.norm(vector) or 1.0))
        norms.append(float(np.linalg.norm(vector)))
    return float(np.sqrt(norms[-1] * norms[-2]))

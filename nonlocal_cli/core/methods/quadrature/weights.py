"""The weights wⱼ of the scheme."""

import math

import numpy as np

from ...kernels.kernel import Kernel
from ...kernels.two_sided import TwoSided
from ...support.arrays import Array, in_chunks
from ...support.legendre import gauss

# A cell that is at most this share of a kernel panel needs only this many Gauss nodes.
_SHORT_RULES = ((2e-5, 2), (1e-3, 3), (2e-2, 5))
_CHUNK = 16384  # cells at once, for the cache


def scheme_weights(kernel: Kernel, h: float, cells: int) -> Array:
    """w₀ = 0, w₁, … for |y| ≤ cells · h, ending early where the kernel does.

    wⱼ integrates ν against the hat at jh over |y| ≥ h, and w₁ also gets ∫₀ʰ y² ν / h². The paper takes second
    differences of an antiderivative, which loses 2 log₁₀(1/h) digits; this integrates cell by cell.
    """
    count = min(cells, math.ceil(kernel.reach / h))
    falling, rising = _half_hats(kernel, h, count)
    weights = np.zeros(count + 1)
    weights[1:-1] += falling[1:]
    weights[2:] += rising[1:]
    weights[1] += kernel.moments(np.zeros(1), np.array([h]), 1, 2)[0, 0] / h**2
    return weights


def half_hats(kernel: Kernel | None, h: float, count: int) -> Array:
    """As `_half_hats`, with the first cell too. There a kernel that is not integrable acts by a second difference."""
    halves, first = np.zeros((2, count)), (np.zeros(1), np.array([h]))
    if kernel:
        reached = min(count, math.ceil(kernel.reach / h))
        halves[:, :reached] = _half_hats(kernel, h, reached)
        power = 1 if kernel.integrable else 2
        halves[1, 0] = kernel.moments(*first, 1, power)[0, 0] / h**power
        halves[0, 0] = kernel.moments(*first, 1)[0, 0] - halves[1, 0] if kernel.integrable else 0.0
    return halves


def hat_weights(kernel: TwoSided, h: float, most: int) -> tuple[Array, Array]:
    """∫ ν against the part of a hat to the left of its node, and to the right; for up to `most` steps either way."""
    count = min(most + 1, math.ceil(max(side.reach for side in kernel.sides) / h))
    ahead = half_hats(kernel.forward, h, count)
    behind = ahead if kernel.even else half_hats(kernel.backward, h, count)
    return np.concatenate([behind[1, ::-1], ahead[0], [0]]), np.concatenate([[0], behind[0, ::-1], ahead[1]])


def _half_hats(kernel: Kernel, h: float, count: int) -> Array:
    """∫ ν (1 − s) and ∫ ν s over cells 1 to count − 1, where s runs from 0 to 1 across the cell."""
    halves = np.zeros((2, count))
    pending = np.arange(count) > 0
    edges = kernel.edges
    for panel in np.flatnonzero(
        (np.diff(edges) * max(share for share, _ in _SHORT_RULES) > h) & (edges[:-1] < count * h)
    ):
        first, last = max(1, math.ceil(edges[panel] / h)), math.floor(min(count, edges[panel + 1] / h))
        if first < last:
            nodes = next(n for share, n in _SHORT_RULES if h <= share * (edges[panel + 1] - edges[panel]))
            halves[:, first:last] = _short_rule(kernel, h, np.arange(first, last), nodes).T
            pending[first:last] = False
    cells = np.flatnonzero(pending)
    mass, tilt = kernel.moments(cells * h, np.full(len(cells), h), 2).T
    halves[:, cells] = (mass - tilt) / 2, (mass + tilt) / 2
    return halves


def _short_rule(kernel: Kernel, h: float, cells: Array, count: int) -> Array:
    s, weights = gauss(count)
    hats = h * weights * np.array([1 - s, s])
    return in_chunks(lambda chunk: (hats @ kernel((chunk + s[:, None]) * h)).T, cells, _CHUNK)

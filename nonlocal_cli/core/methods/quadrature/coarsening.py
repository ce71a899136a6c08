"""A convolution on a uniform grid as a few sparse factors: the longer its jumps, the coarser the grid that holds them.

It is right to within a quarter or so at every wavelength, which is what a preconditioner needs.
"""

import math

import numpy as np

from ...support.arrays import Array
from ..calculus import Factor, Matrix, sparse

_NEAR = 4  # steps of a grid, up to which it holds the jumps itself; the factors grow with its square
SHORT = 65  # taps, which need no coarser grid
_COARSER = 4  # from one grid to the next


def coarsened(taps: Array, x: Array, periodic: bool) -> list[Factor]:
    """Of Σⱼ wⱼ uᵢ₋ⱼ at the nodes x, where w₀ is the middle one of the `taps`."""
    count, offsets = len(x), np.arange(len(taps)) - len(taps) // 2
    limit = _NEAR if len(taps) > SHORT else len(taps)
    near = np.abs(offsets) <= limit
    factors = [Factor(_toeplitz(taps[near], offsets[near], count, periodic))]
    while limit < offsets[-1]:
        ring = (np.abs(offsets) > limit) & (np.abs(offsets) <= _COARSER * limit)
        limit, cells = _COARSER * limit, count if periodic else count - 1
        coarse = math.ceil(cells * _NEAR / limit)
        stride, size = cells / coarse, coarse if periodic else coarse + 1
        shares, columns = _between(np.arange(count) / stride)
        finer = sparse(
            shares, np.arange(count), columns % size if periodic else columns.clip(max=coarse), (count, size)
        )
        shares, steps = _between(offsets[ring] / stride)
        lumped = np.bincount(np.ravel(steps - steps.min()), np.ravel(shares * taps[ring]))
        spread = _toeplitz(lumped, np.arange(len(lumped)) + steps.min(), size, periodic)
        places = x[0] + (x[1] - x[0]) * stride * np.arange(size)
        factors.append(Factor(finer, finer.T.tocsr() / stride, places, spread))
    return factors


def _between(places: Array) -> tuple[Array, Array]:
    """The weights of linear interpolation, and the two whole numbers that they belong to."""
    below = np.floor(places).astype(int)
    return np.array([below + 1 - places, places - below]), np.array([below, below + 1])


def _toeplitz(taps: Array, offsets: Array, count: int, periodic: bool) -> Matrix:
    rows, columns, values = np.broadcast_arrays(np.arange(count)[:, None], np.arange(count)[:, None] - offsets, taps)
    kept = (values != 0) & (periodic | ((columns >= 0) & (columns < count)))
    return sparse(values[kept], rows[kept], columns[kept] % count, (count, count))

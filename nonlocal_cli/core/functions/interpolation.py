"""Evaluate a costly, mostly smooth function at very many points."""

from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from ..support.arrays import EMPTY, EPS, UNDERFLOW, Array, Function, merged, peak
from ..support.chebyshev import NODES, TAIL, TO_COEFFICIENTS

_FEW = 40  # below this many points an interpolant saves nothing
_MOST = 16384  # points to an interpolant, so that its evaluation stays in the cache
_ROUNDOFF = 16 * EPS  # of the values, in the coefficients
_MOST_JITTER = 1e-12  # of the values: rounded nodes must not explain away a jump
_TRIMMED = 1 / 32  # of the allowed error: dropping every coefficient this small costs about half of it


def sample_smoothly(function: Function, x: Array, cuts: Array = EMPTY, floor: float = 0.0) -> Array:
    """function(x) for flat x, read off Chebyshev interpolants wherever those are good to round-off or to `floor`.

    No interpolant spans one of the `cuts`, so narrow features there are seen.
    """
    rank = np.argsort(x, kind="stable")
    x = x[rank]
    bounds = merged(np.arange(0, len(x), _MOST), np.searchsorted(x, cuts), [len(x)]).astype(int)
    runs = list(pairwise(bounds.tolist()))
    values, direct = np.empty(len(x)), np.zeros(len(x), bool)
    while runs:
        for start, stop in runs:
            direct[start:stop] = stop - start <= _FEW or x[start] == x[stop - 1]
        runs = [run for run in runs if not direct[run[0]]]
        runs = _interpolate(function, x, runs, values, floor) if runs else []
    if direct.any():
        values[direct] = function(x[direct])
    result = np.empty(len(x))
    result[rank] = values
    return result


def _interpolate(
    function: Function, x: Array, runs: list[tuple[int, int]], values: Array, floor: float
) -> list[tuple[int, int]]:
    """Fill `values` on the runs that one interpolant resolves, and return the halves of the others."""
    low, high = np.array([(x[start], x[stop - 1]) for start, stop in runs]).T
    nodes = np.clip(low[:, None] + (high - low)[:, None] * (NODES + 1) / 2, low[:, None], high[:, None])
    sampled = function(nodes.ravel()).reshape(nodes.shape)
    halves = []
    for (start, stop), a, b, row in zip(runs, low, high, sampled, strict=True):
        coefficients = TO_COEFFICIENTS @ row
        # Rounding the nodes perturbs the values in proportion to the slope.
        jitter = min(2 * EPS * max(abs(a), abs(b)) / (b - a) * float(np.ptp(row)), _MOST_JITTER * peak(row))
        allowed = max(floor, _ROUNDOFF * peak(row) + jitter, UNDERFLOW)
        if peak(coefficients[-TAIL:]) <= allowed:
            needed = chebyshev.chebtrim(coefficients, _TRIMMED * allowed)
            values[start:stop] = chebyshev.chebval((2 * x[start:stop] - a - b) / (b - a), needed)
        else:
            halves += [(start, (start + stop) // 2), ((start + stop) // 2, stop)]
    return halves

"""The Galerkin matrices of many kernels at once, between the panels of two axes."""

import numpy as np

from ...kernels.separation import ORDER, Factors
from ...support.arrays import Array, run_starts, split
from ...support.legendre import gauss, to_coefficients, vandermonde
from .axis import Panels

_CHUNK = 96  # stretches of jumps at once, for the cache


def couplings(target: Panels, source: Panels, factors: Factors, shift: float, symmetric: bool) -> Array:
    """From values on the source to their convolution with each factor, projected on the target: by factor, row, column.

    For two panels, ∬ φ(x) a(x − y) ψ(y) is ∫ a(z) C(z) dz. Their correlation C is a polynomial on three stretches.
    """
    p, q = (index.ravel() for index in np.indices((len(target.widths), len(source.widths))))
    least = target.edges[p] - source.edges[q + 1] - shift
    used = (least < factors.edges[-1]) & (least + target.widths[p] + source.widths[q] > factors.edges[0])
    used &= p >= q if symmetric else True
    p, q, least = p[used], q[used], least[used]
    blocks = np.zeros((len(p), factors.coefficients.shape[-1], target.order, source.order))
    own, other = target.widths[p], source.widths[q]
    short, long = np.minimum(own, other), np.maximum(own, other)
    starts, lengths = np.c_[0 * short, short, long].ravel(), np.c_[short, long - short, short].ravel()
    stretch, offset, length = split(np.repeat(least, 3) + starts, lengths, factors.edges)
    middle = least[stretch // 3] + starts[stretch] + offset + length / 2
    kept = (length > 0) & (middle > factors.edges[0]) & (middle < factors.edges[-1])
    stretch, offset, length, panel = (
        stretch[kept],
        offset[kept],
        length[kept],
        np.searchsorted(factors.edges, middle[kept]) - 1,
    )
    s, weights = gauss((target.order + source.order + ORDER) // 2)
    for part in (slice(first, first + _CHUNK) for first in range(0, len(stretch), _CHUNK)):
        pair, kind, within = stretch[part] // 3, stretch[part, None] % 3, offset[part, None] + length[part, None] * s
        ahead = starts[stretch[part], None] + within
        overlap = np.where(kind == 0, within, short[pair, None] - (kind == 2) * within)
        low, high = factors.edges[panel[part], None], factors.edges[panel[part] + 1, None]
        place = (((least[pair, None] - low) + ahead) / (high - low)).clip(0, 1)
        values = np.moveaxis(vandermonde(place, ORDER), 0, -1) @ factors.coefficients[panel[part]]
        values *= (length[part, None] * weights * overlap)[..., None]
        correlations = _correlations(ahead, overlap, own[pair, None], other[pair, None], target.order, source.order)
        firsts = np.flatnonzero(run_starts(pair))
        found = np.add.reduceat(np.swapaxes(values, 1, 2) @ correlations, firsts)
        blocks[pair[firsts]] += found.reshape(len(firsts), *blocks.shape[1:])
    matrices = np.zeros((blocks.shape[1], len(target.widths), target.order, len(source.widths), source.order))
    blocks = to_coefficients(target.order) @ blocks @ to_coefficients(source.order).T
    if symmetric:
        blocks[p == q] = (blocks[p == q] + np.swapaxes(blocks[p == q], 2, 3)) / 2
        matrices[:, q, :, p] = np.swapaxes(blocks, 2, 3)
    matrices[:, p, :, q] = blocks
    return np.asarray(matrices.reshape(-1, len(target.nodes), len(source.nodes)) / target.weights[:, None])


def _correlations(ahead: Array, overlap: Array, own: Array, other: Array, rows: int, columns: int) -> Array:
    """The mean of Pᵢ(x) Pⱼ(y) where the panels overlap, for jumps that are so far `ahead` of the least."""
    s, weights = gauss((rows + columns + 1) // 2)
    x = (np.maximum(ahead - other, 0)[..., None] + overlap[..., None] * s) / own[..., None]
    y = 1 - (np.maximum(ahead - own, 0)[..., None] + overlap[..., None] * (1 - s)) / other[..., None]
    first = np.moveaxis(vandermonde(x.clip(0, 1), rows) * weights, 0, -2)
    second = np.moveaxis(vandermonde(y.clip(0, 1), columns), 0, -1)
    return np.asarray(np.ascontiguousarray(first) @ np.ascontiguousarray(second)).reshape(*ahead.shape, -1)

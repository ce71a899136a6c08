"""The Galerkin matrices of many kernels at once, between the panels of two axes."""

import numpy as np

from ...kernels.separation import ORDER, Factors
from ...support.arrays import Array, run_starts, split
from ...support.legendre import gauss, to_coefficients, vandermonde
from .axis import Panels

_CHUNK = 128  # stretches of jumps at once, for the cache
_SAME_BITS = 46  # pairs of panels whose widths and distance agree to so many are alike


def couplings(target: Panels, source: Panels, factors: Factors, shift: float, symmetric: bool) -> Array:
    """From values on the source to their convolution with each factor, projected on the target: by factor, row, column.

    Pairs of panels that are alike, or mirror images, share one block.
    """
    p, q = (index.ravel() for index in np.indices((len(target.widths), len(source.widths))))
    least = target.edges[p] - source.edges[q + 1] - shift
    used = (least < factors.edges[-1]) & (least + target.widths[p] + source.widths[q] > factors.edges[0])
    used &= p >= q if symmetric else True
    p, q, least = p[used], q[used], least[used]
    own, other = target.widths[p], source.widths[q]
    shapes = np.c_[least, np.minimum(own, other), np.maximum(own, other)]
    digits, exponents = np.frexp(shapes)
    _, firsts, copies = np.unique(
        np.c_[np.rint(np.ldexp(digits, _SAME_BITS)), exponents], axis=0, return_index=True, return_inverse=True
    )
    blocks = _blocks(shapes[firsts], factors, target.order)[copies.ravel()]
    blocks[own > other] = np.swapaxes(blocks[own > other], 2, 3)[:, :, ::-1, ::-1]
    matrices = np.zeros((blocks.shape[1], len(target.widths), target.order, len(source.widths), source.order))
    if symmetric:
        blocks[p == q] = (blocks[p == q] + np.swapaxes(blocks[p == q], 2, 3)) / 2
        matrices[:, q, :, p] = np.swapaxes(blocks, 2, 3)
    matrices[:, p, :, q] = blocks
    matrices /= target.weights.reshape(-1, target.order, 1, 1)
    return matrices.reshape(-1, len(target.nodes), len(source.nodes))


def _blocks(shapes: Array, factors: Factors, order: int) -> Array:
    """∬ φ(x) a(x − y) ψ(y), for the least jump between two panels, and the widths of the target and the wider source.

    That is ∫ a(z) C(z) dz, and the correlation C is a polynomial on each of three stretches of z.
    """
    least, short, long = shapes.T
    starts, lengths = np.c_[0 * short, short, long], np.c_[short, long - short, short]
    weights = _weights(np.ravel(least[:, None] + starts), lengths.ravel(), factors, 2 * order)
    weights = weights.reshape(len(shapes), 6 * order, -1)
    z, (s, shares) = gauss(2 * order)[0], gauss(order)
    overlap, x = np.r_[z, np.ones(len(z)), 1 - z], np.r_[0 * z, 0 * z, z]
    first = _lagrange(x[:, None] + overlap[:, None] * s, order) * (overlap[:, None] * shares)[..., None]
    blocks = np.empty((len(shapes), weights.shape[-1], order * order))
    for part in (slice(start, start + _CHUNK // 8) for start in range(0, len(shapes), _CHUNK // 8)):
        ratio = (short / long)[part, None]
        behind = np.c_[0 * ratio * z, (1 - ratio) * z, 1 - ratio + ratio * z]
        second = _lagrange(1 - behind[..., None] - (ratio * overlap)[..., None] * (1 - s), order)
        correlations = (np.swapaxes(first, 1, 2) @ second).reshape(len(ratio), 6 * order, -1)
        blocks[part] = short[part, None, None] * (np.swapaxes(weights[part], 1, 2) @ correlations)
    return blocks.reshape(len(shapes), -1, order, order)


def _lagrange(s: Array, order: int) -> Array:
    """The polynomials that are 1 at one Gauss node, along a new last axis."""
    return np.asarray(vandermonde(s.ravel(), order).T @ to_coefficients(order).T).reshape(*s.shape, order)


def _weights(start: Array, length: Array, factors: Factors, count: int) -> Array:
    """From the values of a polynomial at `count` Gauss nodes of each stretch, to its integral with each factor."""
    edges, (s, shares) = factors.edges, gauss((count + ORDER) // 2)
    stretch, offset, width = split(start, length, edges)
    middle = start[stretch] + offset + width / 2
    kept = (width > 0) & (middle > edges[0]) & (middle < edges[-1])
    stretch, offset, width, panel = stretch[kept], offset[kept], width[kept], np.searchsorted(edges, middle[kept]) - 1
    weights = np.zeros((len(start), count, factors.coefficients.shape[-1]))
    for part in (slice(first, first + _CHUNK) for first in range(0, len(stretch), _CHUNK)):
        owner, within, low = stretch[part], offset[part, None] + width[part, None] * s, edges[panel[part], None]
        place = ((start[owner, None] - low) + within) / (edges[panel[part] + 1, None] - low)
        basis = (
            np.swapaxes(_lagrange(within / length[owner, None], count), 1, 2) * (width[part, None] * shares)[:, None]
        )
        terms = np.ascontiguousarray(np.moveaxis(vandermonde(place.clip(0, 1), ORDER), 0, -1))
        firsts = np.flatnonzero(run_starts(owner))
        weights[owner[firsts]] += np.add.reduceat(basis @ terms @ factors.coefficients[panel[part]], firsts)
    return weights

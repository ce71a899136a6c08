"""A smooth random function: Gaussian bumps in a row, whose heights are hashed from the seed and their place."""

from typing import Any

import numpy as np

from ...core.support.arrays import Array

_BUMPS = 2  # to a `length`
_WIDTH = 0.75  # of a bump, over their spacing: the variance then ripples by under 1%
_NEIGHBOURS = np.arange(-7, 8)  # bumps any farther are below round-off
_ROW = 2**32  # the places of the bumps in the plane are numbered row by row
_MOST_CENTRED = 100_000  # bumps in a period; the mean of more is small in any case


def _heights(seed: float, places: Array) -> Array:
    """Uniform, with variance 1. By SplitMix64, since numpy's generators may change and cannot skip ahead."""
    state = _mixed(_mixed(np.array([seed + 0.0]).view(np.uint64)) + places.astype(np.int64).view(np.uint64))
    return np.asarray(((state >> np.uint64(11)) * 2.0**-53 - 0.5) * 12**0.5)


def _mixed(state: Array) -> Array:
    state = state * np.uint64(0x9E3779B97F4A7C15) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray(state ^ (state >> np.uint64(31)))


def _bumps(length: float, x: Any, period: float) -> tuple[Array, Array, int]:
    """Which of them are near each x, their values there, and how many a period holds."""
    count = max(round(_BUMPS * period / length), _BUMPS)
    along = np.asarray(x) * (count / period if period else _BUMPS / length)
    places = np.rint(along)[..., None] + _NEIGHBOURS
    bumps = np.exp(-0.5 * ((along[..., None] - places) / _WIDTH) ** 2)
    return places % count if period else places, bumps, count


def noise(seed: Any, length: Any, x: Any, period: Any) -> Any:
    """With a `period` that is not 0 it repeats, and has mean 0 exactly."""
    if not 0 < length < np.inf:
        return np.nan * x
    places, bumps, count = _bumps(length, x, period)
    heights = _heights(seed, places)
    if period and count <= _MOST_CENTRED:
        heights -= _heights(seed, np.arange(count)).mean()
    return (heights * bumps).sum(axis=-1) / np.sqrt(_WIDTH * np.sqrt(np.pi))


def noise_in_plane(seed: Any, length: Any, x: Any, period: Any, y: Any, period_in_y: Any) -> Any:
    """Its bumps are products of those along x and y, so on a grid it is a product of three matrices."""
    x, y = np.broadcast_arrays(x, y)
    if not 0 < length < np.inf:
        return np.nan * x
    (xs, column), (ys, row) = (np.unique(part.ravel(), return_inverse=True) for part in (x, y))
    (i, across, columns), (j, up, rows) = _bumps(length, xs, period), _bumps(length, ys, period_in_y)

    def heights(i: Array, j: Array) -> Array:
        return _heights(seed, i.astype(np.int64) + _ROW * j.astype(np.int64))

    mean = (
        heights(np.arange(columns), np.arange(rows)[:, None]).mean()
        if period and columns * rows <= _MOST_CENTRED
        else 0
    )
    (every_i, at_i), (every_j, at_j) = (np.unique(part.ravel(), return_inverse=True) for part in (i, j))
    if max(len(xs), len(every_i)) * max(len(ys), len(every_j)) <= len(_NEIGHBOURS) ** 2 * x.size / 4:
        table = heights(every_i, every_j[:, None]) - mean
        along_x = np.einsum("jxk,xk->jx", table[:, at_i.reshape(i.shape)], across)
        values = np.einsum("ykx,yk->yx", along_x[at_j.reshape(j.shape)], up)[row, column]
    else:
        values = np.einsum("pjk,pk,pj->p", heights(i[column, None], j[row, :, None]) - mean, across[column], up[row])
    return values.reshape(x.shape) / (_WIDTH * np.sqrt(np.pi))

"""A smooth random function: Gaussian bumps in a row, whose heights are hashed from the seed and their place."""

from typing import Any

import numpy as np

from ...core.support.arrays import Array

_BUMPS = 2  # to a `length`
_WIDTH = 0.75  # of a bump, over their spacing: the variance then ripples by under 1%
_NEIGHBOURS = np.arange(-7, 8)  # bumps any farther are below round-off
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


def noise(seed: Any, length: Any, x: Any, period: Any) -> Any:
    """With a `period` that is not 0 it repeats, and has mean 0 exactly."""
    if not 0 < length < np.inf:
        return np.nan * x
    count = max(round(_BUMPS * period / length), _BUMPS)
    along = np.asarray(x) * (count / period if period else _BUMPS / length)
    places = np.rint(along)[..., None] + _NEIGHBOURS
    heights = _heights(seed, places % count if period else places)
    if period and count <= _MOST_CENTRED:
        heights -= _heights(seed, np.arange(count)).mean()
    bumps = np.exp(-0.5 * ((along[..., None] - places) / _WIDTH) ** 2)
    return (heights * bumps).sum(axis=-1) / np.sqrt(_WIDTH * np.sqrt(np.pi))

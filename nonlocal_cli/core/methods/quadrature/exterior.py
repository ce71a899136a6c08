"""What the data beyond one end add to each equation of the scheme."""

import math

import numpy as np

from ...functions.interpolation import sample_smoothly
from ...problem.exterior import ExteriorData
from ...support.arrays import EPS, Array, peak
from .fft import correlate

_STRETCH = 100  # data may grow by this factor within one FFT, which costs two digits


def exterior_sums(
    data: ExteriorData, weights: Array, h: float, cells: int, first: float, count: int, t: float
) -> Array:
    """The paper's cᵢ + Bᵢ for `count` unknowns, nearest to the end first.

    The data begin `first` steps beyond the end: 0 where the end node is given, 1 where it is an unknown, and ½ if
    the nodes are cell centres.
    """
    if data.field.constant == 0:
        return np.zeros(count)
    if data.field.constant is not None:
        tails = np.cumsum(weights[:0:-1])[::-1][:count]
        return np.asarray(
            data.field.constant * (np.pad(tails, (0, count - len(tails))) + data.kernel.beyond(cells * h))
        )
    needed = min(len(weights) - 1, math.floor(data.extent / h) + 2)
    sums = _node_sums(weights[1:], data(h * (first + np.arange(needed)), t), count)
    if data.kernel.reach > cells * h:
        gaps = h * (1 - first + np.arange(count))
        sums += sample_smoothly(
            lambda gap: data.pull(gap, np.full(len(gap), cells * h), t),
            gaps,
            np.sort(cells * h - data.breaks),
            floor=EPS / 2 * peak(sums),
        )
    return sums


def _node_sums(weights: Array, values: Array, count: int) -> Array:
    """Σₖ weights[i + k] · values[k]. Growing data go through the FFT in stretches, or their round-off swamps all."""
    largest = np.maximum.accumulate(np.abs(values))
    harmless = peak(values[: len(weights)] * weights[: len(values)]) / (peak(weights) or 1.0)
    sums, start = np.zeros(count), 0
    while start < len(values):
        stop = int(np.searchsorted(largest, _STRETCH * max(largest[start], harmless), side="right"))
        sums += correlate(weights[start:], values[start:stop], count)
        start = stop
    return sums

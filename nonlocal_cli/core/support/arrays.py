"""Array types and small array helpers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Function = Callable[[Array], Array]

EPS = float(np.finfo(float).eps)
WHOLE = 1e-12  # a count that is relatively this near a whole number is that number, but for round-off
UNDERFLOW = 1e-300  # anything smaller is about to lose its digits, and counts as zero
GOLDEN_SECTION = 0.381966  # as an offset, it keeps samples off the round numbers where formulas are singular
EMPTY: Array = np.empty(0)

_TWINS = 16 * EPS  # relative: one point, reached by two short computations
_COSTLY_COPY = 10_000  # entries, from which two passes are quicker than a copy


class Pieces(NamedTuple):
    owner: Array  # the interval that each piece was cut from
    start: Array
    length: Array


def peak(values: Array) -> float:
    """The largest magnitude, and 0 of nothing."""
    if np.size(values) > _COSTLY_COPY and np.isrealobj(values):
        return float(max(values.max(), -values.min()))
    return float(np.abs(values).max(initial=0.0))


def l2_norm(values: Array, weights: Array) -> float:
    size = peak(values)  # squares of the values themselves could overflow
    return size and size * float(np.sqrt(weights @ (values / size) ** 2))


def inside(points: Array, a: float, b: float) -> Array:
    return points[(points > a) & (points < b)]


def run_starts(values: Array) -> Array:
    """Whether each entry, or each row, differs from the one before."""
    fresh, changed = np.empty(len(values), bool), values[1:] != values[:-1]
    fresh[:1], fresh[1:] = True, changed.any(axis=1) if changed.ndim > 1 else changed
    return fresh


def merged(*parts: Any) -> Array:
    """The sorted distinct numbers of all the parts."""
    values: Array = np.concatenate(parts, axis=None, dtype=float)
    if len(values) < 2:
        return values
    values.sort()
    return np.asarray(values[run_starts(values)])


def without_near_twins(points: Array, gap: float = 0.0) -> Array:
    """Sorted points, less those that differ from the one before by `gap` or by round-off."""
    steps = points - np.concatenate([[-np.inf], points[:-1]])
    return np.asarray(points[steps > gap + _TWINS * np.abs(points)])


def is_near(points: Array, places: Array, slack: Array | float) -> Array:
    """Whether each point is within the slack of one of the sorted places."""
    return np.asarray(np.searchsorted(places, points - slack) != np.searchsorted(places, points + slack, "right"))


def ragged_range(counts: Array) -> tuple[Array, Array]:
    """For counts (2, 3): owners (0, 0, 1, 1, 1) and positions (0, 1, 0, 1, 2)."""
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(len(owner)) - (counts.cumsum() - counts)[owner]


def pieces(low: Array, high: Array, cuts: Array) -> Pieces:
    """Cut each interval at the sorted `cuts`."""
    first = np.searchsorted(cuts, low, side="right")
    counts = np.maximum(np.searchsorted(cuts, high, side="left") - first, 0) + 1
    owner, position = ragged_range(counts)
    index = first[owner] + position
    start = np.where(position == 0, low[owner], cuts[index - 1])
    stop = np.where(position == counts[owner] - 1, high[owner], cuts.take(index, mode="clip"))
    return Pieces(owner, start, np.maximum(stop - start, 0.0))


def split(start: Array, length: Array, cuts: Array) -> Pieces:
    """As `pieces`, but with offsets from `start`, which keep their digits for a tiny interval far from the origin."""
    first = np.searchsorted(cuts, start, side="right")
    counts = np.maximum(np.searchsorted(cuts, start + length, side="left") - first, 0) + 1
    owner, position = ragged_range(counts)
    index, origin = first[owner] + position, start[owner]
    low = np.where(position == 0, 0.0, cuts[index - 1] - origin)
    high = np.where(position == counts[owner] - 1, length[owner], cuts.take(index, mode="clip") - origin)
    return Pieces(owner, low, np.maximum(high - low, 0.0))


def in_chunks(function: Function, x: Array, size: int) -> Array:
    """function(x) along the first axis, a slice at a time, to bound the memory."""
    if len(x) <= size:
        return function(x)
    return np.concatenate([function(x[i : i + size]) for i in range(0, len(x), size)])

"""Step 3: move the open ends out until the reported window no longer feels them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic

from ...support.arrays import EPS, peak
from ...support.errors import SolveError
from ..method import T
from .levels import Level, Levels

_FIRST_REACH = 4  # kernel widths: an end any nearer says nothing of the far field
_WIDEST_KERNEL = 1000  # domains: a width beyond this is only a heavy tail
_MOST_WIDENINGS = 24
_LONGEST_LEAP = 12  # strides; then the rate is measured again
_FARTHEST = 1e24  # domains: the survey of a kernel ends not far beyond
_MOST_SETBACKS = 3  # in a row that bring no smaller error
_LEAST_REMAINDER = 0.5  # of the last change, however fast the changes fall
_SLOWEST_RATIO, _SLOW_REMAINDER = 0.97, 30  # changes that fall more slowly are given the remainder of this ratio
_ROUNDOFF = 8 * EPS
_UNSETTLED = 1e-6  # relative: a last change above this is more than round-off grown with the domain
_RISING = 1.5  # damping gains on diffusion by more than this each time, unless it dies out
_SCREENED = 100  # damping over diffusion, across a domain that is some ten decay lengths long


@dataclass(frozen=True)
class Truncated(Generic[T]):
    level: Level[T]
    error: float  # that the open ends leave

    @property
    def total(self) -> float:
        return self.error + self.level.outcome.roundoff


def first_extent(levels: Levels[T]) -> float:
    """How far from the origin open ends start."""
    window = levels.window
    if not window.domain.unbounded or levels.plan.held_ends:
        return 0.0
    return max(levels.plan.extent, _FIRST_REACH * min(window.scales.width, _WIDEST_KERNEL * window.domain.span))


def widen(
    levels: Levels[T], level: Level[T], settle: Callable[[Level[T]], Level[T]], negligible: Callable[[Level[T]], float]
) -> Truncated[T]:
    """`settle` refines each wider mesh. An error is small enough within the aim, or if it is `negligible`."""
    if not level.problem.domain.unbounded or levels.plan.held_ends:
        return Truncated(level, 0.0)
    best: Truncated[T] | None = None
    change, ratio, setbacks = math.inf, math.nan, 0
    for _ in range(_MOST_WIDENINGS):
        try:
            strides = _strides_to_leap(levels, best, ratio) if best and best.level is level else 0
            level = settle(_wider(levels, level, strides)) if strides else level
            wider = settle(_wider(levels, level, 1))
        except SolveError:
            if best is None:
                raise
            break
        before, change = change, _change_in_window(levels, level, wider)
        ratio = ratio if strides else change / before if before > 0 else 0.0
        found = Truncated(wider, _remainder(change, ratio))
        if best is None or found.total < best.total or _unscreened(level, wider):
            best, setbacks = found, 0
        else:
            setbacks += 1
        level = wider
        enough = max(levels.aim / 2, _ROUNDOFF, negligible(level)) * level.outcome.size
        if found.error <= enough or setbacks == _MOST_SETBACKS:
            break
    assert best is not None
    if (
        change > _UNSETTLED * level.outcome.size
    ):  # a change that stopped falling shows that the earlier ones told too little
        return Truncated(best.level, max(best.error, _change_in_window(levels, best.level, level)))
    return best


def _strides_to_leap(levels: Levels[T], reached: Truncated[T], ratio: float) -> int:
    """Under a heavy tail the error falls as a power of the distance, which tells how far there is to go."""
    if not levels.window.scales.heavy_tailed or not 0 < ratio < _SLOWEST_RATIO:
        return 0
    needed = math.log(levels.aim / 2 * reached.level.outcome.size / reached.error, ratio)
    room = math.log(_FARTHEST * levels.window.domain.span / reached.level.problem.domain.span, levels.plan.stride)
    strides = math.ceil(min(needed, room, _LONGEST_LEAP)) - 1
    return strides if strides > 1 else 0


def _wider(levels: Levels[T], level: Level[T], strides: int) -> Level[T]:
    far = max(abs(end.place) for end in level.problem.domain.open_ends)
    problem, layout = levels.lay_out(levels.plan.stride**strides * far)
    return levels.compute(problem, level.layout.extended_as(layout), level)


def _remainder(change: float, ratio: float) -> float:
    """The sum of all further changes, if each is this ratio of the one before."""
    return change * (max(_LEAST_REMAINDER, ratio / (1 - ratio)) if ratio < _SLOWEST_RATIO else _SLOW_REMAINDER)


def _change_in_window(levels: Levels[T], near: Level[T], far: Level[T]) -> float:
    return peak(near.outcome.gap(far.outcome, levels.reported_points(near.outcome)))


def _unscreened(near: Level[T], far: Level[T]) -> bool:
    """Whether the cut is still on its way to the length at which damping takes over. Until then changes grow."""
    before, after = (
        level.outcome.far_damping / (float(level.problem.scales.strength(level.problem.domain.span)) or math.inf)
        for level in (near, far)
    )
    return 0 < _RISING * before < after < _SCREENED

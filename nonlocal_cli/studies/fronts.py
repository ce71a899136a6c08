"""Where a field crosses a level, and how fast that place moves."""

import numpy as np

from ..core.methods.space import Output, Space
from ..core.support.arrays import Array, merged
from .records import Front, Sides

_LAST_SHARE = 0.25  # of the run, over which the speed is fitted
_ABRUPT, _FEWEST_MOVES = 4, 3  # a change of pace by this factor is a leap or a halt; fewer moves show no pace
_NOTICEABLE, _NEAR_END = 0.02, 0.1  # of the window: a move that counts, and a distance from which an end is felt
_ZOOMS, _SAMPLES = 3, 33  # then a line between two samples misses the crossing by 1e-9 of a knot's spacing squared


def front_of(level: float, t: Array, rows: Array, space: Space, output: Output) -> Front:
    """The outermost crossings within the window. In the plane, the outermost along x."""
    if not space.domain.is_interval:
        grids = output.laid_out(output.values(rows)) - level
        places = np.array([_outermost(output.axes[0], np.atleast_2d(grid)) for grid in grids])
    else:
        x = merged(output.knots, output.x).clip(space.domain.a, space.domain.b)
        places = np.array([_refined(level, row, space, x) for row in rows])
    late = t >= (1 - _LAST_SHARE) * t[-1] * (1 - 1e-12)
    late[-2:] = True
    speeds = [
        way * float(np.polyfit(t[late], own, 1)[0]) if _is_one_front(own, output.axes[0]) else None
        for way, own in zip((-1, 1), places[late].T, strict=True)
    ]
    return Front(places[:, 0], places[:, 1], Sides(*speeds))


def _is_one_front(places: Array, window: Array) -> bool:
    """At the end of the window a front halts; or it leaves, and another crossing takes its place."""
    moves, span = np.abs(np.diff(places)), np.ptp(window)
    if not len(moves) or not np.isfinite(moves).all():
        return False
    if len(moves) < _FEWEST_MOVES or np.ptp(places) < _NOTICEABLE * span:
        return True
    leaps = moves.max() > max(_ABRUPT * np.sort(moves)[-2], _NOTICEABLE * span)
    at_end = np.abs(window[[0, -1]] - places[-1]).min() < _NEAR_END * span
    return not (leaps or (at_end and _ABRUPT * moves[-2:].mean() < moves.mean()))


def _outermost(x: Array, excess: Array) -> tuple[float, float]:
    """Over all rows, on lines between the samples."""
    before, after = excess[:, :-1], excess[:, 1:]
    crossed = ((before > 0) != (after > 0)) & np.isfinite(before + after)
    at = np.nonzero(crossed)[1]
    places = x[at] + np.diff(x)[at] * before[crossed] / (before - after)[crossed]
    return (places.min(), places.max()) if len(places) else (np.nan, np.nan)


def _refined(level: float, row: Array, space: Space, x: Array) -> list[float]:
    places = list(_outermost(x, space.evaluate(row, x)[None] - level))
    for side in (0, 1) if np.isfinite(places[0]) else ():
        near = x
        for _ in range(_ZOOMS):
            after = int(np.clip(np.searchsorted(near, places[side]), 1, len(near) - 1))
            near = np.linspace(near[after - 1], near[after], _SAMPLES)
            closer = _outermost(near, space.evaluate(row, near)[None] - level)[side]
            places[side] = places[side] if np.isnan(closer) else closer
    return places

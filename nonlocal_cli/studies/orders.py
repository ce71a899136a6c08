"""Observed orders of convergence: the slope of log error against log h.

Each row gets its order against the next larger h. One order is then fitted to each group, leaving out the finest steps
if round-off or truncation has put a floor under the error.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from .records import Fit, SweepRow

_ROUNDOFF = 1e-13  # relative: an error below this has no order
_NEAR_ROUNDOFF = 1e3 * _ROUNDOFF  # a large solve can lose three more digits
_COLLAPSE = 0.4  # of the best order: a fall from second order to first stays above this, and is no floor
_HIGHEST_EXPECTED = 2  # a higher order on coarse steps need not last, so a fall from it counts from here
_LEAST_ORDER = 0.3  # below this the error is not converging
# From one order to the next. A drop is the floor setting in, and a jump the error crossing it with the other sign.
_LEAST_RATIO, _MOST_RATIO = 0.88, 1.35
_STALLED_ORDER = 0.5  # a last order below this shows that the last error is the floor itself
_CLEAR_OF_FLOOR = 10  # times the last error: the floor is then at most a tenth of a row's
_CLEAR_OF_TRUNCATION = 3  # times a last error that still falls, so that the floor is only part of it


def with_orders(rows: Sequence[SweepRow]) -> tuple[list[SweepRow], list[Fit]]:
    """Rows come grouped by parameters and L, with h falling. Each gets its order against the row before."""
    result, fits = [], []
    for (parameters, L), group in groupby(rows, lambda row: (row.parameters, row.L)):
        usable: list[SweepRow] = []
        for row in group:
            if _is_meaningful(row) and not (usable and usable[-1].h == row.h):
                row = replace(row, order=_slope([usable[-1], row]) if usable else None)
                usable.append(row)
            result.append(row)
        kept = _above_floor(usable) if _meets_floor(usable) else usable
        if len(kept) > 1:
            fits.append(Fit(parameters, L, _slope(kept), tuple(_step(row) for row in kept)))
    return result, fits


def _is_meaningful(row: SweepRow) -> bool:
    return bool(row.solution and row.h and not row.failure and _error(row) > _ROUNDOFF * _size(row))


def _slope(rows: Sequence[SweepRow]) -> float:
    slope, _ = np.polyfit([math.log(_step(row)) for row in rows], [math.log(_error(row)) for row in rows], 1)
    return float(slope)


def _meets_floor(rows: list[SweepRow]) -> bool:
    """A change to a lower but steady order is no floor."""
    orders = _orders(rows)
    if not orders:
        return False
    finest = rows[-1]
    converging = orders[-1] > _COLLAPSE * min(max(orders), _HIGHEST_EXPECTED)
    return not converging or _is_truncated(finest) or _error(finest) < _NEAR_ROUNDOFF * _size(finest)


def _above_floor(rows: list[SweepRow]) -> list[SweepRow]:
    """The coarsest rows, for as long as their order is steady and their error is well clear of the floor."""
    orders, finest = _orders(rows), rows[-1]
    if orders[-1] < _STALLED_ORDER:
        least_error = _CLEAR_OF_FLOOR * _error(finest)
    elif _is_truncated(finest):
        least_error = _CLEAR_OF_TRUNCATION * _error(finest)
    else:
        least_error = 0.0
    clear = [row for row in rows if _error(row) > least_error]
    return rows[: min(_steady_count(orders) + 1, len(clear))]  # n orders span n + 1 rows


def _steady_count(orders: list[float]) -> int:
    """How many orders, from the first, show convergence and are each close to the one before."""
    for count, (before, order) in enumerate(pairwise([orders[0], *orders])):
        if not (order > _LEAST_ORDER and _LEAST_RATIO < order / before < _MOST_RATIO):
            return count
    return len(orders)


def _orders(rows: list[SweepRow]) -> list[float]:
    return [row.order for row in rows if row.order is not None]


def _step(row: SweepRow) -> float:
    return row.h or 0.0


def _error(row: SweepRow) -> float:
    return row.error_linf or 0.0


def _size(row: SweepRow) -> float:
    return float(np.nanmax(np.abs(row.solution.u))) if row.solution else 0.0


def _is_truncated(row: SweepRow) -> bool:
    return row.solution is not None and any(notice.code == "truncation" for notice in row.solution.warnings)

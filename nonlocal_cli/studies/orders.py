"""Observed orders of convergence."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from ..core.support.arrays import peak
from .records import Fit, SweepRow

_ROUNDOFF = 1e-13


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
        kept = _unflattened(usable)
        if len(kept) > 1:
            fits.append(Fit(parameters, L, _slope(kept), tuple(row.h or 0.0 for row in kept)))
    return result, fits


def _is_meaningful(row: SweepRow) -> bool:
    return bool(row.solution and row.h and not row.failure and (row.error_linf or 0) > _ROUNDOFF * peak(row.solution.u))


def _slope(rows: Sequence[SweepRow]) -> float:
    steps, errors = ([math.log(getattr(row, name)) for row in rows] for name in ("h", "error_linf"))
    return float(np.polyfit(steps, errors, 1)[0])


def _unflattened(rows: list[SweepRow]) -> list[SweepRow]:
    """Drop the finest rows if the error has met a floor. A change to a lower but steady order is no floor."""
    orders = [row.order for row in rows if row.order is not None]
    if not orders:
        return rows
    last = rows[-1].solution
    truncated = last is not None and any(notice.code == "truncation" for notice in last.warnings)
    near_roundoff = last is not None and (rows[-1].error_linf or 0) < 1e3 * _ROUNDOFF * peak(last.u)
    if orders[-1] > 0.4 * min(max(orders), 2) and not truncated and not near_roundoff:
        return rows
    count = 0
    while count < len(orders) and orders[count] > 0.3 and (not count or _is_in_line(orders[count], orders[:count])):
        count += 1
    # The last error is the floor, or not far above it. Rows that are not well clear of that say nothing of the order.
    margin = 10 if orders[-1] < 0.5 else 3 if truncated else 0
    clear = sum((row.error_linf or 0) > margin * (rows[-1].error_linf or 0) for row in rows)
    return rows[: min(count + 1, clear)]


def _is_in_line(order: float, earlier: list[float]) -> bool:
    """An order that jumps up is the error passing through the floor with the other sign."""
    return 0.88 < order / earlier[-1] < 1.35

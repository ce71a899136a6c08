"""Adaptive piecewise polynomial approximation: how every routine learns where a function needs care."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..support.arrays import (
    EMPTY,
    EPS,
    UNDERFLOW,
    Array,
    Function,
    in_chunks,
    inside,
    is_near,
    merged,
    peak,
    run_starts,
    without_near_twins,
)
from ..support.legendre import at_ends, coefficients_of, gauss, series
from .fields import DISTINCT, FAR_PROBES, PROBES, Field

# (left edges, right edges) -> the absolute error allowed on each panel
Allowance = Callable[[Array, Array], Array | float]

DATA_ORDER = 16  # coefficients, and Gauss nodes, on a panel of given data
_BUDGET = 20_000  # panels, beyond those given
_CHUNK = 8192  # points evaluated at once, to bound the memory
_MOST_HALVINGS = 56  # a few more than a float has bits: only panels beside 0 can go so far
_NARROWEST = 256 * EPS  # relative: in a narrower panel, the Gauss nodes run together

# The error of one panel. A miss at a point sums many neglected coefficients, so it is scaled down to compare with one.
_END_MISS, _SAMPLE_MISS = 8, 4
_EDGE_ROUNDOFF = 8 * EPS  # relative: a point this near an edge may belong to either side
_MOST_NUDGE = 1 / 1024  # of the panel: keeps the samples at its ends outside the Gauss nodes

# The part of that error which halving cannot cure.
_VALUE_NOISE, _PLACE_NOISE = 32, 16  # in EPS: from rounding the values, and from rounding x on a slope
_MOST_NOISE, _MOST_SLOPE_NOISE = 1e-6, 1e-2  # of the size and of the slope: noise must not explain away a jump
_PLATEAU = 0.1  # the last two coefficients over the four before, above which they have stopped falling
_PLATEAU_NOISE = 5e-13  # of the size: a plateau this low is taken for cancellation in the formula

# Breaks that were not declared.
_SEAM_ERROR = 30  # how much worse the fit across an edge is than is allowed, or found, beside it
_NARROWEST_SEAM = 1e-9  # relative: across less, rounding x hides a kink
_FEWEST_IN_CASCADE = 12  # panels
_NEIGHBOURS = 10  # panels on each side that count as the same cascade
_SAME_WIDTH = 1.01  # the two halves of a panel, but for round-off
_CASCADE_RATIO = 200  # the widest neighbour over the innermost panel: eight halvings
_WIDEST_INNERMOST = 1e-6  # of the interval: halvings that stop sooner have resolved a smooth feature
_CLEARANCE = 64  # innermost widths: a cascade any nearer to a known break belongs to it
_SEARCH = np.linspace(-1.5, 1.5, 2049)  # innermost widths: that panel and one on each side


@dataclass(frozen=True)
class Piecewise:
    """Legendre series on panels, with an error bound for each."""

    edges: Array
    coefficients: Array
    errors: Array
    complete: bool  # False when the panel budget ran out
    breaks: Array  # the edges at which the function is not smooth

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @property
    def integrals(self) -> Array:
        """The integral over each panel."""
        return np.asarray(self.widths * self.coefficients[:, 0])

    @property
    def sizes(self) -> Array:
        """A bound on the magnitude over each panel."""
        return np.asarray(np.abs(self.coefficients).sum(axis=1))

    def nodes(self) -> Array:
        return np.asarray(self.edges[:-1, None] + self.widths[:, None] * gauss(self.coefficients.shape[1])[0])

    def __call__(self, x: Array) -> Array:
        def evaluate(points: Array) -> Array:
            panel = np.clip(np.searchsorted(self.edges, points, side="right") - 1, 0, len(self.errors) - 1)
            return series(self.coefficients[panel], (points - self.edges[panel]) / self.widths[panel])

        return in_chunks(evaluate, np.ravel(x), _CHUNK).reshape(np.shape(x))


class _Fit(NamedTuple):
    coefficients: Array
    errors: Array
    noise: Array  # the error that round-off alone would explain


class _Panels(NamedTuple):
    low: Array
    coefficients: Array
    errors: Array


def resolve(
    function: Function,
    edges: Array,
    allowed: Allowance,
    *,
    breaks: Array = EMPTY,
    samples: tuple[Array, Array] = (EMPTY, EMPTY),
    order: int = DATA_ORDER,
    budget: int = _BUDGET,
) -> Piecewise:
    """Halve panels until `order` coefficients match the function on each, and the sorted `samples` (x, value) too.

    `function` gets one row of points for each panel. A jump or kink missing from `breaks` shows as a
    cascade of halvings. It is then made a break, as is one that happens to fall on an edge.
    """

    def attempt(known: Array) -> Piecewise:
        cuts = without_near_twins(inside(known, edges[0], edges[-1]))
        start = merged(edges[[0, -1]], _apart_from(cuts, edges[[0, -1]]), _apart_from(edges[1:-1], cuts))
        return replace(_halve(function, start, allowed, samples, order, budget + len(start)), breaks=cuts)

    first = attempt(breaks)
    found = _cascades(function, first, merged(edges[[0, -1]], first.breaks)) if first.complete else EMPTY
    fit = first
    if len(found):
        second = attempt(merged(breaks, found))
        fit = second if len(second.edges) < len(first.edges) else replace(first, breaks=merged(first.breaks, found))
    return replace(fit, breaks=merged(fit.breaks, _seams(function, fit, allowed))) if fit.complete else fit


def resolve_field(
    field: Field,
    edges: Array,
    tolerance: float,
    *,
    size: float = 0.0,
    order: int = DATA_ORDER,
    budget: int = _BUDGET,
    far: bool = False,
) -> Piecewise:
    """`resolve` to a tolerance relative to the field's own size, or to `size` if that is larger."""
    a, b = float(edges[0]), float(edges[-1])
    probes = EMPTY if field.constant is not None else field.probes(a, b, FAR_PROBES if far else PROBES)
    values = field(probes) if len(probes) else EMPTY
    target = tolerance * max(size, peak(values))

    def allowed(low: Array, high: Array) -> Array:
        return np.maximum(target, field.noise((low + high) / 2))

    return resolve(
        field.by_row, edges, allowed, breaks=field.breaks(a, b), samples=(probes, values), order=order, budget=budget
    )


def _apart_from(points: Array, others: Array) -> Array:
    """The points that differ from all the sorted `others` by more than round-off."""
    return np.asarray(points[~is_near(points, others, DISTINCT * np.abs(points))])


def _halve(
    function: Function, edges: Array, allowed: Allowance, samples: tuple[Array, Array], order: int, budget: int
) -> Piecewise:
    low, high = edges[:-1], edges[1:]
    kept: list[_Panels] = []
    count, complete = len(low), True
    for depth in range(_MOST_HALVINGS + 1):
        panels, rough = _judge(function, low, high, allowed, samples, order)
        halve = rough & (depth < _MOST_HALVINGS)
        room = (budget - count) // 2
        if halve.sum() > room:  # spend what is left where it matters most
            complete = False
            halve[np.argsort(np.where(halve, -panels.errors * (high - low), 0.0), kind="stable")[room:]] = False
        kept.append(_Panels(low[~halve], panels.coefficients[~halve], panels.errors[~halve]))
        if not halve.any():
            break
        count += int(halve.sum())
        low, high = _halves(low[halve], high[halve])
    return _assemble(kept, edges[-1], complete)


def _judge(
    function: Function, low: Array, high: Array, allowed: Allowance, samples: tuple[Array, Array], order: int
) -> tuple[_Panels, Array]:
    """The fitted panels, and which of them need halving and are wide enough for it."""
    fit = _fit(function, low, high, order)
    limit = np.maximum(allowed(low, high), fit.noise)
    errors = np.maximum(fit.errors, _misfit(low, high, fit.coefficients, fit.errors <= limit, samples) / _SAMPLE_MISS)
    divisible = high - low > _NARROWEST * np.maximum(np.abs(low), np.abs(high))
    return _Panels(low, fit.coefficients, errors), (errors > limit) & divisible


def _halves(low: Array, high: Array) -> tuple[Array, Array]:
    middle = (low + high) / 2
    return np.column_stack([low, middle]).ravel(), np.column_stack([middle, high]).ravel()


def _assemble(kept: list[_Panels], end: float, complete: bool) -> Piecewise:
    low, coefficients, errors = (np.concatenate(part) for part in zip(*kept, strict=True))
    rank = np.argsort(low)
    return Piecewise(np.append(low[rank], end), coefficients[rank], errors[rank], complete, EMPTY)


def _fit(function: Function, low: Array, high: Array, order: int) -> _Fit:
    width, far = high - low, np.maximum(np.abs(low), np.abs(high))
    # Sampling just inside the ends catches a jump between an end and the first Gauss node.
    nudge = np.minimum(_EDGE_ROUNDOFF * far, _MOST_NUDGE * width)
    x = np.empty((len(low), order + 2))
    x[:, :order], x[:, -2], x[:, -1] = low[:, None] + width[:, None] * gauss(order)[0], low + nudge, high - nudge
    values = function(x)
    coefficients = coefficients_of(values[:, :order])
    ends = coefficients @ at_ends(order)
    magnitude = np.abs(coefficients)
    errors = np.maximum(magnitude[:, -2:].max(axis=1), np.abs(ends - values[:, order:]).max(axis=1) / _END_MISS)
    return _Fit(coefficients, errors, _noise(magnitude, np.abs(values).max(axis=1), far, width))


def _noise(magnitude: Array, size: Array, far: Array, width: Array) -> Array:
    """For panels at `far` from 0, with coefficients of this `magnitude` and values of this `size`."""
    variation = magnitude @ np.arange(magnitude.shape[1])
    noise = EPS * (_VALUE_NOISE * size + _PLACE_NOISE * far / width * variation) + UNDERFLOW
    noise = np.minimum(noise, np.maximum(_MOST_NOISE * size, _MOST_SLOPE_NOISE * magnitude[:, 1]) + UNDERFLOW)
    plateau = magnitude[:, -2:].max(axis=1) > _PLATEAU * magnitude[:, -6:-2].max(axis=1)
    return np.asarray(np.where(plateau, np.maximum(noise, _PLATEAU_NOISE * size), noise))


def _misfit(low: Array, high: Array, coefficients: Array, chosen: Array, samples: tuple[Array, Array]) -> Array:
    """How far each chosen panel's polynomial is from the samples that fall inside it."""
    x, values = samples
    worst = np.zeros(len(low))
    if not chosen.any():
        return worst
    panel = np.maximum(np.searchsorted(low, x, side="right") - 1, 0)
    margin = _EDGE_ROUNDOFF * np.abs(x)
    held = chosen[panel] & (x > low[panel] + margin) & (x < high[panel] - margin)
    if held.any():
        panel = panel[held]
        fitted = series(coefficients[panel], (x[held] - low[panel]) / (high - low)[panel])
        firsts = np.flatnonzero(run_starts(panel))
        worst[panel[firsts]] = np.maximum.reduceat(np.abs(fitted - values[held]), firsts)
    return worst


def _seams(function: Function, fit: Piecewise, allowed: Allowance) -> Array:
    """The edges across which no polynomial fits, though it does on each side."""
    edges, half = fit.edges[1:-1], np.minimum(fit.widths[1:], fit.widths[:-1]) / 4
    known = is_near(edges, fit.breaks, half)
    open_ = ~known & (half > _NARROWEST_SEAM * np.abs(edges))
    if not open_.any():
        return EMPTY
    low, high = (edges - half)[open_], (edges + half)[open_]
    across = _fit(function, low, high, fit.coefficients.shape[1])
    beside = np.maximum(fit.errors[1:], fit.errors[:-1])[open_]
    expected = np.maximum(np.maximum(allowed(low, high), across.noise), beside)
    return np.asarray(edges[open_][across.errors > _SEAM_ERROR * expected])


def _cascades(function: Function, fit: Piecewise, known: Array) -> Array:
    """The innermost points of cascades of halvings that do not close in on a known break."""
    widths = fit.widths
    if len(widths) < _FEWEST_IN_CASCADE or widths.max() <= _CASCADE_RATIO * widths.min():
        return EMPTY
    around = np.lib.stride_tricks.sliding_window_view(np.pad(widths, _NEIGHBOURS, mode="edge"), 2 * _NEIGHBOURS + 1)
    narrowest = widths <= around.min(axis=1) * _SAME_WIDTH
    innermost = np.flatnonzero(narrowest & (around.max(axis=1) > _CASCADE_RATIO * widths))
    found: list[float] = []
    for group in np.split(innermost, np.flatnonzero(np.diff(innermost) > _NEIGHBOURS) + 1):
        if len(group):
            panel = group[np.argmax(fit.errors[group])]
            centre = float(fit.edges[panel] + widths[panel] / 2)
            unknown = np.abs(known - centre).min() > _CLEARANCE * widths[panel]
            if unknown and widths[panel] < _WIDEST_INNERMOST * np.ptp(fit.edges):
                found.append(_steepest(function, centre, float(widths[panel])))
    return np.array(found)


def _steepest(function: Function, centre: float, width: float) -> float:
    """The last float before a jump near the centre; or, if there is only a kink, the place where it bends most."""
    x = merged(centre + width * _SEARCH)
    values = function(x[None])[0]
    steps = np.abs(np.diff(values))
    if steps.max() > np.ptp(values) / 2:
        return float(x[np.argmax(steps)])
    chord = np.interp(x, x[[0, -1]], values[[0, -1]])
    return float(x[np.argmax(np.abs(values - chord))])

"""Adaptive piecewise polynomial approximation: how every routine learns where a function needs care."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..support.arrays import (
    EMPTY,
    EPS,
    Array,
    Function,
    in_chunks,
    inside,
    merged,
    peak,
    run_starts,
    without_near_twins,
)
from ..support.legendre import coefficients_of, gauss, series
from .fields import FAR_PROBES, PROBES, Field

# (left edges, right edges) -> the absolute error allowed on each panel
Allowance = Callable[[Array, Array], Array | float]

_MOST_HALVINGS = 56


@dataclass(frozen=True)
class Piecewise:
    """Legendre series on panels, with an error bound for each."""

    edges: Array
    coefficients: Array
    errors: Array
    complete: bool  # False when the panel budget ran out
    breaks: Array  # the edges at which the function is not smooth

    @property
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

        return in_chunks(evaluate, np.ravel(x), 8192).reshape(np.shape(x))


def resolve(
    function: Function,
    edges: Array,
    allowed: Allowance,
    *,
    breaks: Array = EMPTY,
    samples: tuple[Array, Array] = (EMPTY, EMPTY),
    order: int = 16,
    budget: int = 20_000,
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
    order: int = 16,
    budget: int = 20_000,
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
    slack = 64 * EPS * np.abs(points)
    return np.asarray(
        points[np.searchsorted(others, points - slack) == np.searchsorted(others, points + slack, "right")]
    )


def _halve(
    function: Function, edges: Array, allowed: Allowance, samples: tuple[Array, Array], order: int, budget: int
) -> Piecewise:
    low, high = edges[:-1], edges[1:]
    kept: list[tuple[Array, Array, Array]] = []
    count, complete = len(low), True
    for depth in range(_MOST_HALVINGS + 1):
        coefficients, errors, noise = _fit(function, low, high, order)
        limit = np.maximum(allowed(low, high), noise)
        errors = np.maximum(errors, _misfit(low, high, coefficients, errors <= limit, samples) / 4)
        divisible = high - low > 256 * EPS * np.maximum(np.abs(low), np.abs(high))
        halve = (errors > limit) & divisible & (depth < _MOST_HALVINGS)
        room = (budget - count) // 2
        if halve.sum() > room:  # spend what is left where it matters most
            complete = False
            halve[np.argsort(np.where(halve, -errors * (high - low), 0.0), kind="stable")[room:]] = False
        kept.append((low[~halve], coefficients[~halve], errors[~halve]))
        if not halve.any():
            break
        count += int(halve.sum())
        middle = (low[halve] + high[halve]) / 2
        low, high = np.column_stack([low[halve], middle]).ravel(), np.column_stack([middle, high[halve]]).ravel()
    lows, all_coefficients, all_errors = (np.concatenate(part) for part in zip(*kept, strict=True))
    rank = np.argsort(lows)
    return Piecewise(np.append(lows[rank], edges[-1]), all_coefficients[rank], all_errors[rank], complete, EMPTY)


def _fit(function: Function, low: Array, high: Array, order: int) -> tuple[Array, Array, Array]:
    """Coefficients, their error, and the error that round-off alone would explain."""
    width, far = high - low, np.maximum(np.abs(low), np.abs(high))
    # Sampling just inside the ends catches a jump between an end and the first Gauss node.
    nudge = np.minimum(8 * EPS * far, width / 1024)
    values = function(np.column_stack([low[:, None] + width[:, None] * gauss(order)[0], low + nudge, high - nudge]))
    coefficients = coefficients_of(values[:, :order])
    ends = np.column_stack([coefficients @ (-1.0) ** np.arange(order), coefficients.sum(axis=1)])
    magnitude = np.abs(coefficients)
    errors = np.maximum(magnitude[:, -2:].max(axis=1), np.abs(ends - values[:, order:]).max(axis=1) / 8)
    size = np.abs(values).max(axis=1)
    noise = EPS * (32 * size + 16 * far / width * (magnitude @ np.arange(order))) + 1e-300
    # Rounding x explains an error on a steep slope, but must not explain away a jump.
    noise = np.minimum(noise, np.maximum(1e-6 * size, 1e-2 * magnitude[:, 1]) + 1e-300)
    flat_tail = magnitude[:, -2:].max(axis=1) > 0.1 * magnitude[:, -6:-2].max(axis=1)
    return coefficients, errors, np.where(flat_tail, np.maximum(noise, 5e-13 * size), noise)


def _misfit(low: Array, high: Array, coefficients: Array, chosen: Array, samples: tuple[Array, Array]) -> Array:
    """How far each chosen panel's polynomial is from the samples that fall inside it."""
    x, values = samples
    worst = np.zeros(len(low))
    if not chosen.any():
        return worst
    panel = np.maximum(np.searchsorted(low, x, side="right") - 1, 0)
    margin = 8 * EPS * np.abs(x)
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
    known = np.searchsorted(fit.breaks, edges - half) != np.searchsorted(fit.breaks, edges + half)
    open_ = ~known & (half > 1e-9 * np.abs(edges))
    if not open_.any():
        return EMPTY
    low, high = (edges - half)[open_], (edges + half)[open_]
    _, errors, noise = _fit(function, low, high, fit.coefficients.shape[1])
    beside = np.maximum(fit.errors[1:], fit.errors[:-1])[open_]
    return np.asarray(edges[open_][errors > 30 * np.maximum(np.maximum(allowed(low, high), noise), beside)])


def _cascades(function: Function, fit: Piecewise, known: Array) -> Array:
    """The innermost points of cascades of halvings that do not close in on a known break."""
    widths = fit.widths
    if len(widths) < 12:
        return EMPTY
    around = np.lib.stride_tricks.sliding_window_view(np.pad(widths, 10, mode="edge"), 21)
    innermost = np.flatnonzero((widths <= around.min(axis=1) * 1.01) & (around.max(axis=1) > 200 * widths))
    found: list[float] = []
    for group in np.split(innermost, np.flatnonzero(np.diff(innermost) > 10) + 1):
        if len(group):
            panel = group[np.argmax(fit.errors[group])]
            centre = float(fit.edges[panel] + widths[panel] / 2)
            if np.abs(known - centre).min() > 64 * widths[panel] and widths[panel] < 1e-6 * np.ptp(fit.edges):
                found.append(_steepest(function, centre, float(widths[panel])))
    return np.array(found)


def _steepest(function: Function, centre: float, width: float) -> float:
    """The last float before a jump near the centre; or, if there is only a kink, the place where it bends most."""
    x = merged(centre + width * np.linspace(-1.5, 1.5, 2049))
    values = function(x[None])[0]
    steps = np.abs(np.diff(values))
    if steps.max() > np.ptp(values) / 2:
        return float(x[np.argmax(steps)])
    chord = np.interp(x, x[[0, -1]], values[[0, -1]])
    return float(x[np.argmax(np.abs(values - chord))])

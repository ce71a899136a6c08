"""A domain in the plane."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..functions.fields import Field
from ..functions.plane import PROBES, grid_of, labels, probes_along, spelt, straight_seams, stretches
from ..support.arrays import GOLDEN_SECTION, Array, Function, merged
from ..support.errors import InputError
from ..support.legendre import gauss, gauss_on
from .boundary import End, Given, Rule
from .domain import Domain, Integral

Interval = tuple[float, float]

_ROUNDING = 1e-13  # of the box, or of its distance from the origin: a point this near the boundary is on it
_COMPASS = np.exp(2j * np.pi * (np.arange(8) + GOLDEN_SECTION) / 8)
_INTEGRAL_PANELS, _INTEGRAL_ORDER = (47, 29), 8  # along a side, for the integral and to see its error
_FINEST_SEARCH = 2560  # points along a side, among which a small region is looked for


@dataclass(frozen=True, kw_only=True)
class Region(Domain):
    """The box (a, b) × (c, d), or the part of it where `shape` is true. One rule holds all round: `left` is `right`."""

    c: float
    d: float
    shape: Function | None = None
    is_interval: ClassVar[bool] = False
    in_plane: ClassVar[bool] = True

    @property
    def rule(self) -> Rule:
        return self.left

    @property
    def sides(self) -> tuple[Interval, Interval]:
        return (self.a, self.b), (self.c, self.d)

    @property
    def lengths(self) -> tuple[float, float]:
        return self.b - self.a, self.d - self.c

    @property
    def centre(self) -> complex:
        return complex(self.a + self.b, self.c + self.d) / 2

    @property
    def span(self) -> float:
        return max(self.lengths)

    @property
    def measure(self) -> float:
        """Of the box."""
        return math.prod(self.lengths)

    @property
    def diameter(self) -> float:
        return self.span * math.sqrt(2 + GOLDEN_SECTION / 10)  # a kernel cut here is whole on a square of jumps

    @property
    def nudge(self) -> float:
        return _ROUNDING * max(self.span, *np.abs(self.sides).ravel().tolist())

    def widened(self, margin: complex, rule: Rule) -> "Region":
        """By the real part in x, and the imaginary part in y."""
        a, b, c, d = self.a - margin.real, self.b + margin.real, self.c - margin.imag, self.d + margin.imag
        return replace(self, a=a, b=b, c=c, d=d, left=rule, right=rule)

    def distance(self, points: Array) -> Array:
        """From the box, along the axis on which that is greater."""
        gaps = points - self.clipped(points)
        return np.asarray(np.maximum(np.abs(gaps.real), np.abs(gaps.imag)))

    def clipped(self, points: Array) -> Array:
        return np.asarray(points.real.clip(self.a, self.b) + 1j * points.imag.clip(self.c, self.d))

    def holds(self, points: Array) -> Array:
        """Whether each is inside, by the letter."""
        x, y = points.real, points.imag
        within: Array = (x > self.a) & (x < self.b) & (y > self.c) & (y < self.d)
        if self.shape and within.all():
            return self.shape(points)
        if self.shape:
            within[within] = self.shape(points[within])
        return within

    def contains(self, x: Array) -> Array:
        """The boundary included."""
        within = self.holds(x)
        if not within.all():
            within[~within] = self.holds(x[~within][:, None] + self.nudge * _COMPASS).any(axis=1)
        return within

    def probes(self, fields: Iterable[Field] = (), count: int = PROBES) -> Array:
        """Points inside at which to look for the features of these fields."""
        fields = list(fields)
        points = grid_of(*(probes_along(fields, axis, *side, count) for axis, side in enumerate(self.sides))).ravel()
        points = points[self.holds(points)]
        return points if len(points) or count >= _FINEST_SEARCH else self.probes(fields, 4 * count)

    def likely_poles(self, field: Field, ends: bool) -> Array:
        marks = grid_of(field.marks(0), field.marks(1)).ravel()
        return np.asarray(marks[self.holds(marks)])

    @cached_property
    def _scattered(self) -> Array:
        return np.random.default_rng(0).permutation(self.probes())

    def spread(self, shares: Array) -> Array:
        return np.asarray(self._scattered[(shares * len(self._scattered)).astype(int)])

    def beyond(self, end: End[Rule], distances: Array) -> Array:
        turns = np.exp(1j * np.pi * (GOLDEN_SECTION * np.arange(len(distances)) % 1 + (end.direction > 0)))
        return np.asarray(self.clipped(self.centre + self.span * turns) + (distances + self.nudge) * turns)

    def integral(self, field: Field) -> Integral:
        """Over its inside, by Gauss rules along lines that are cut at every seam."""
        (fine, size), (coarse, _) = (self._integral(field, count) for count in _INTEGRAL_PANELS)
        return Integral(fine, abs(fine - coarse), size)

    def _integral(self, field: Field, panels: int) -> tuple[float, float]:
        seams = field.seams()
        x, y = (
            merged(side, probes_along([field], axis, *side, panels), straight_seams(seams, axis, *side))
            for axis, side in enumerate(self.sides)
        )
        (rows, heights), (s, weights) = gauss_on(y, _INTEGRAL_ORDER), gauss(_INTEGRAL_ORDER)

        def label(points: Array) -> Array:
            found, within = np.zeros(points.shape, np.uint64), self.holds(points)
            found[within] = labels(seams, points[within])
            return found

        starts, steps = grid_of(x[:-1], rows).ravel(), np.tile(np.diff(x), len(rows))
        line, low, high, _ = (
            column[found.label != 0] for found in [stretches(label, starts, steps)] for column in found
        )
        points = starts[line, None] + steps[line, None] * (low[:, None] + (high - low)[:, None] * s)
        values, within = np.zeros(points.shape), self.holds(points)
        values[within] = field(points[within])
        areas = heights[line // (len(x) - 1)] * steps[line] * (high - low)
        return float(areas @ values @ weights), float(areas @ np.abs(values) @ weights)

    def wrap(self, x: Array) -> Array:
        width, height = self.lengths
        wrapped = self.a + (x.real - self.a) % width + 1j * (self.c + (x.imag - self.c) % height)
        return np.where(self.distance(x) > 0, wrapped, x)

    def extend(self, within: Function, x: Array, t: float = 0.0) -> Array:
        if self.periodic:
            return within(self.wrap(x))
        outside = ~self.contains(x)
        if not outside.any():
            return within(self.clipped(x))
        if not isinstance(self.rule, Given):
            raise InputError("", f"{spelt(complex(x[outside][0]))} is outside the domain, where u has no meaning.")
        inner = within(self.clipped(x[~outside]))
        values = np.empty((*inner.shape[:-1], len(x)))
        values[..., ~outside], values[..., outside] = inner, self.rule.value(x[outside], t)
        return values

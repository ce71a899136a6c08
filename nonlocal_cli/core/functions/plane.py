"""Functions in the plane: where to look at them, and which side of their seams a point is on."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..support.arrays import EMPTY, GOLDEN_SECTION, Array, Function, inside, merged, ragged_range
from ..support.errors import InputError
from .fields import Accuracy, Field, Seam

PROBES = 160  # along each side
_OFFSETS = 4.0 ** -np.arange(3, 11)  # from a mark, in lengths of the side
_MOST_MARKS = 12  # along a side, to close in on
_SAMPLES = 8  # stretches of a line, in each of which one crossing can be found
_INSET = 1e-6  # of a line: its ends may lie on a seam, and then belong to neither side
_BISECTIONS = 24
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def grid_of(x: Array, y: Array) -> Array:
    """Every point with these coordinates, by y and then by x."""
    return np.asarray(x + 1j * y[:, None])


def along(points: Array, axis: int) -> Array:
    return np.asarray(points.imag if axis else points.real)


def spelt(point: complex) -> str:
    """A place, on the line or in the plane, for a message."""
    return f"(x, y) = ({point.real:.10g}, {point.imag:.10g})" if isinstance(point, complex) else f"x = {point:g}"


def probes_along(fields: Iterable[Field], axis: int, low: float, high: float, count: int = PROBES) -> Array:
    """Coordinates at which to look for features: evenly spaced, and closing in on the marks."""
    marks = merged(EMPTY, *(field.marks(axis) for field in fields))
    marks = marks[(marks >= low) & (marks <= high)]
    offsets = (high - low) * GOLDEN_SECTION * np.r_[_OFFSETS, -_OFFSETS]
    near = marks[:, None] + offsets if len(marks) <= _MOST_MARKS else marks + offsets[-1]
    return inside(merged(low + (high - low) * (np.arange(count) + GOLDEN_SECTION) / count, near), low, high)


def seams_of(fields: Iterable[Field]) -> list[Seam]:
    return list({id(seam.side): seam for field in fields for seam in field.seams()}.values())


def straight_seams(seams: Iterable[Seam], axis: int, low: float, high: float) -> Array:
    return merged(EMPTY, *(seam.lines(low, high) for seam in seams if seam.axis == axis and not seam.moves))


def labels(seams: Sequence[Seam], points: Array) -> Array:
    """An odd number for each point, which is the same where every seam is on the same side."""
    label = np.zeros(points.shape, np.uint64)
    for seam in seams:
        label = (label ^ (label >> np.uint64(29)) ^ (seam.side(points) + 0.0).view(np.uint64)) * _MIXER
        label ^= label >> np.uint64(32)
    return np.asarray(label | np.uint64(1))


class Stretches(NamedTuple):
    """The parts of some lines on which a label is constant, as fractions of those lines."""

    line: Array
    low: Array
    high: Array
    label: Array


def stretches(label: Function, start: Array, step: Array | complex, bisections: int = _BISECTIONS) -> Stretches:
    """Of the lines from each `start` to start + step."""
    steps, s = np.broadcast_to(step, start.shape), np.linspace(0, 1, _SAMPLES + 1).clip(_INSET, 1 - _INSET)
    found = label(start[:, None] + steps[:, None] * s)
    crossed, sample = np.nonzero(found[:, 1:] != found[:, :-1])
    low, high, before = s[sample], s[sample + 1], found[crossed, sample]
    for _ in range(bisections if len(crossed) else 0):
        middle = (low + high) / 2
        same = label(start[crossed] + steps[crossed] * middle) == before
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    line, position = ragged_range(np.bincount(crossed, minlength=len(start)) + 1)
    starts, stops, sides = np.zeros(len(line)), np.ones(len(line)), found[line, 0]
    later = np.flatnonzero(position)
    starts[later] = stops[later - 1] = (low + high) / 2
    sides[later] = found[crossed, sample + 1]
    return Stretches(line, starts, stops, sides)


class Pixels(Field):
    """Constant on each pixel. `values` ascend in y and x from the `corner`, and are NaN where there are no data."""

    def __init__(
        self, values: Array, corner: complex, step: complex, beyond: float | None, name: str, key: str
    ) -> None:
        self._values, self._corner, self._step, self._beyond = values, corner, step, beyond
        self._name, self.key, self._seams = name, key, [Seam(self.at_or_nan)]

    def at_or_nan(self, points: Array) -> Array:
        rows, columns = self._values.shape
        j, i = (points.imag - self._corner.imag) / self._step.imag, (points.real - self._corner.real) / self._step.real
        found = self._values[
            np.fmin(np.fmax(j, 0), rows - 1).astype(np.intp), np.fmin(np.fmax(i, 0), columns - 1).astype(np.intp)
        ]
        return np.where(
            (np.abs(2 * j - rows) <= rows + _INSET) & (np.abs(2 * i - columns) <= columns + _INSET), found, np.nan
        )

    def __call__(self, x: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        values = self.at_or_nan(x)
        if (absent := np.isnan(values) & ~np.isnan(x)).any():
            if self._beyond is None:
                raise InputError(
                    self.key,
                    f"{self._name} has no value at {spelt(complex(x[absent][0]))}, outside the domain, where one is "
                    "needed. Say what holds there by adding, beside `file`: beyond = 0.",
                )
            values[absent] = self._beyond
        return values

    def seams(self) -> list[Seam]:
        return self._seams

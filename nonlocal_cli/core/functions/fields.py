"""Given functions of x and t, with what is known about where they are rough."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import numpy as np

from ..support.arrays import EMPTY, EPS, GOLDEN_SECTION, Array, Function, inside, merged
from ..support.errors import InputError

PROBES, FAR_PROBES = 2048, 512  # across the domain, and across each stretch beyond it
_OFFSETS = 2.0 ** -np.arange(0, 44, 0.5)  # from a landmark, in lengths of the interval: down to 1e-13
_MOST_LANDMARKS = 256  # to close in on, since each costs up to 176 probes
DISTINCT = 64 * EPS  # relative: points this far apart differ by more than round-off

# A jump is told from a steep slope by differences over a close and a wide step.
_CLOSE_STEP = 32 * EPS  # relative: clears the round-off in the jump's place
_STEPS = np.array([[1], [64], [-1], [-64]])  # close and wide, on each side
_JUMP_SHARE = 0.7  # of the wide difference: a jump keeps all of it over the close step, and a slope 1/64
_LEAST_JUMP = 1e-9  # of the field's size
_SIZE_PROBES = 64  # to find that size

_OFF_JUMP = 16 * EPS  # relative: the least step that clears the round-off in the place of a jump
_OFF_END, _LEAST_SEAM = 1e-13, 1e-7  # relative: a step off an end; and more than a smooth function changes in it
_ACROSS = np.array([0.237, 0.411, 0.683])  # shares of a period that show the size of a field; not round


class Accuracy(Enum):
    """What the error in a value must be small against. It matters to fields that are costly to get right."""

    OVERALL = auto()  # the largest of all the values asked for
    BY_ROW = auto()  # the largest in the value's own row of a 2-D array: for panels whose sizes differ vastly
    ANY = auto()  # whatever floats give will do, if it is finite: for data that are hardly felt


class Seam(NamedTuple):
    """A curve in the plane across which a function jumps or kinks. `side` is constant between such curves."""

    side: Function
    jumps: bool = True
    axis: int | None = None  # if it is made of lines that cross this axis alone
    lines: Callable[[float, float], Array] = lambda low, high: EMPTY  # where they do, between two places
    moves: bool = False  # then `side` is that of one moment


class Field:
    """A function of x and perhaps t. Subclasses add what they know, and the adaptive routines find the rest.

    In the plane, a point is the complex number x + iy, and `seams` and `marks` stand for `breaks` and `landmarks`.
    """

    key = ""  # what messages call it
    constant: float | None = None
    varies_in_time = False

    def __call__(self, x: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        raise NotImplementedError

    def over_time(self, x: Array) -> Callable[[float], Array]:
        """Its values at these points as a function of t, for a caller who will ask very often."""
        return partial(self, x)

    def by_row(self, x: Array, t: float = 0.0) -> Array:
        return self(x, t, Accuracy.BY_ROW)

    def breaks(self, a: float, b: float) -> Array:
        """The sorted places in (a, b) where it may jump or kink."""
        return EMPTY

    def landmarks(self) -> Array:
        """Places near which a feature may hide, however narrow."""
        return EMPTY

    def seams(self) -> list[Seam]:
        return []

    def marks(self, axis: int) -> Array:
        return EMPTY

    def events(self, end: float) -> Array:
        """Times in (0, end) that a time step must not jump over."""
        return EMPTY

    def at(self, t: float) -> "Field":
        """The function of x alone at one time."""
        if not self.varies_in_time:
            return self
        frozen = Derived(lambda x, _, accuracy: self(x, t, accuracy), [self])
        frozen.varies_in_time = False
        return frozen

    def near(self, anchor: float, offsets: Array) -> Array | None:
        """Values at anchor + offsets, all on one side, without rounding those sums; or None if it cannot do that."""
        return None

    def noise(self, x: Array) -> Array:
        """The error in its values, where that is more than their own round-off."""
        return np.zeros(np.shape(x))

    def probes(self, a: float, b: float, count: int = PROBES) -> Array:
        """Points in (a, b) at which to look for features: `count` evenly spaced, and more near landmarks."""
        even = _evenly(a, b, count)
        return inside(merged(even, around(self.landmarks(), a, b)), a, b)


def _evenly(a: float, b: float, count: int) -> Array:
    return a + (b - a) * (np.arange(count) + GOLDEN_SECTION) / count


def around(landmarks: Array, a: float, b: float) -> Array:
    """Points that close in on each landmark in [a, b] from both sides."""
    near = landmarks[(landmarks >= a) & (landmarks <= b)][:_MOST_LANDMARKS, None]
    offsets = np.maximum((b - a) * _OFFSETS, DISTINCT * np.abs(near))
    return inside(merged(near - offsets, near + offsets), a, b)


class Constant(Field):
    def __init__(self, value: float, key: str = "") -> None:
        self.constant = self._value = float(value)
        self.key = key

    def __call__(self, x: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        return np.full(np.shape(x), self._value)


ZERO = Constant(0.0)


class Derived(Field):
    """`function(x, t, accuracy)`, which is rough only where its `parts` are and at `cuts`."""

    def __init__(
        self,
        function: Callable[[Array, float, Accuracy], Array],
        parts: Sequence[Field] = (),
        cuts: Sequence[float] = (),
    ) -> None:
        self._function, self._parts, self._cuts = function, parts, merged(cuts)
        self.key = parts[0].key if parts else ""
        self.varies_in_time = any(part.varies_in_time for part in parts)

    def __call__(self, x: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        return self._function(x, t, accuracy)

    def breaks(self, a: float, b: float) -> Array:
        return merged(inside(self._cuts, a, b), *(part.breaks(a, b) for part in self._parts))

    def landmarks(self) -> Array:
        return merged(self._cuts, *(part.landmarks() for part in self._parts))

    def seams(self) -> list[Seam]:
        return [seam for part in self._parts for seam in part.seams()]

    def marks(self, axis: int) -> Array:
        return merged(EMPTY, *(part.marks(axis) for part in self._parts))

    def events(self, end: float) -> Array:
        return merged(EMPTY, *(part.events(end) for part in self._parts))

    def noise(self, x: Array) -> Array:
        return sum((part.noise(x) for part in self._parts), np.zeros(np.shape(x)))

    def probes(self, a: float, b: float, count: int = PROBES) -> Array:
        varying = [part.probes(a, b, count) for part in self._parts if part.constant is None]
        return merged(*varying) if varying else super().probes(a, b, count)


class Glued(Derived):
    """`middle` on the open interval (a, b), and `left` and `right` from its ends outward."""

    def __init__(self, left: Field, middle: Field, right: Field, a: float, b: float) -> None:
        super().__init__(self._glue, (middle, left, right), [end for end in (a, b) if np.isfinite(end)])
        self._regions = ((left, -np.inf, a), (middle, a, b), (right, b, np.inf))
        self._a, self._b = a, b

    def _glue(self, x: Array, t: float, accuracy: Accuracy) -> Array:
        # A node that misses an end by round-off alone still counts as on it.
        a, b = self._a * (1 + 2 * EPS * np.sign(self._a)), self._b * (1 - 2 * EPS * np.sign(self._b))
        values = np.empty(x.shape)
        for (field, _, _), chosen in zip(self._regions, (x <= a, (x > a) & (x < b), x >= b), strict=True):
            if accuracy is Accuracy.BY_ROW:  # a row that straddles an end is near it, where values do not differ vastly
                rows = chosen.all(axis=1)
                if rows.any():
                    values[rows] = field.by_row(x[rows], t)
                chosen[rows] = False
            if chosen.any():
                values[chosen] = field(x[chosen], t)
        return values

    def noise(self, x: Array) -> Array:
        values = np.zeros(np.shape(x))
        for field, low, high in self._regions:
            chosen = (x >= low) & (x <= high)
            if chosen.any():
                values[chosen] += field.noise(x[chosen])
        return values

    def at(self, t: float) -> Field:
        left, middle, right = (field.at(t) for field, _, _ in self._regions)
        return Glued(left, middle, right, self._a, self._b) if self.varies_in_time else self

    def near(self, anchor: float, offsets: Array) -> Array | None:
        beside = np.nextafter(anchor, np.inf * offsets.flat[0])
        return next(field for field, low, high in self._regions if low <= beside <= high).near(anchor, offsets)

    def _overlaps(self, a: float, b: float) -> list[tuple[Field, float, float]]:
        clipped = [(field, max(low, a), min(high, b)) for field, low, high in self._regions]
        return [(field, low, high) for field, low, high in clipped if low < high]

    def breaks(self, a: float, b: float) -> Array:
        return merged(inside(self._cuts, a, b), *(f.breaks(low, high) for f, low, high in self._overlaps(a, b)))

    def probes(self, a: float, b: float, count: int = PROBES) -> Array:
        return merged(EMPTY, *(field.probes(low, high, count) for field, low, high in self._overlaps(a, b)))


class Table(Field):
    """Linear between sorted points. A repeated x is a jump."""

    def __init__(self, x: Array, values: Array) -> None:
        self.x, self.values = x, values

    def __call__(self, x: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        return np.asarray(np.interp(x, self.x, self.values))

    def breaks(self, a: float, b: float) -> Array:
        return inside(merged(self.x), a, b)

    def landmarks(self) -> Array:
        return self.x[[0, -1]]


def jumps_of(field: Field, a: float, b: float, candidates: Array) -> Array:
    """Those candidates at which the field really jumps, and does not merely kink."""
    if field.constant is not None or not len(candidates):
        return EMPTY
    nudge = _CLOSE_STEP * np.maximum(np.abs(candidates), b - a)
    values = field(np.append(candidates + _STEPS * nudge, _evenly(a, b, _SIZE_PROBES)))
    close, wide = np.abs(np.subtract(*values[:-_SIZE_PROBES].reshape(2, 2, -1)))
    size = np.abs(values).max()
    return np.asarray(candidates[(close > _LEAST_JUMP * size) & (close > _JUMP_SHARE * wide)])


def jumps_at_seam(field: Field, a: float, b: float) -> bool:
    """Whether it jumps where the ends of a period are joined."""
    nudge = _OFF_END * max(b - a, abs(a), abs(b))
    values = field(np.array([a + nudge, *(a + (b - a) * _ACROSS), b - nudge]))
    return bool(abs(values[0] - values[-1]) > _LEAST_SEAM * np.abs(values).max())


def beside(field: Field, x: Array, direction: int, scale: float) -> Array:
    """Points at which to read its limits from one side: x itself, but just off it where the field jumps or has no
    value. A step off an infinite slope would cost half the digits."""
    steps = direction * _OFF_JUMP * np.maximum(np.abs(x), scale)
    if field.varies_in_time:
        return np.asarray(x + steps)
    try:
        on, near, far = field(np.ravel(x + np.array([[0], [1], [64]]) * steps)).reshape(3, -1)
    except InputError:
        return np.asarray(x + steps)
    return np.where(np.abs(on - near) > np.abs(near - far), x + steps, x)

"""Where the equation holds, and what holds beyond."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from ..functions.fields import PROBES, ZERO, Constant, Field
from ..functions.piecewise import resolve_field
from ..support.arrays import Array, Function, inside, merged, without_near_twins
from ..support.errors import InputError
from .boundary import End, Given, Open, Periodic, Rule, Wall

R = TypeVar("R", bound=Rule)

_DOUBTS, _BALANCED = 5, 1e-10  # an integral within so many of its doubts, or this share of its size, counts as nought
_TIGHT_FIT = 1e-15
_ROUNDING = 1e-14  # of the length: a point this near an end is on it


class Integral(NamedTuple):
    value: float
    doubt: float
    size: float  # that of the absolute value

    @property
    def vanishes(self) -> bool:
        return abs(self.value) <= _DOUBTS * self.doubt + _BALANCED * self.size


@dataclass(frozen=True)
class Domain:
    """The interval (a, b), with a rule for each end. `breakpoints` are where the user says that data are rough."""

    a: float
    b: float
    left: Rule
    right: Rule
    breakpoints: tuple[float, ...] = ()
    is_interval: ClassVar[bool] = True  # and not a region of the plane, or the sites of a lattice
    in_plane: ClassVar[bool] = False

    @property
    def span(self) -> float:
        return self.b - self.a

    @property
    def measure(self) -> float:
        return self.span

    @property
    def diameter(self) -> float:
        """No jump between two of its points is longer."""
        return self.span

    def spread(self, shares: Array) -> Array:
        """A point of it for each of these numbers between 0 and 1."""
        return np.asarray(self.a + self.span * shares)

    def beyond(self, end: End[Rule], distances: Array) -> Array:
        """Points so far past that end."""
        return np.asarray(end.place + end.direction * distances)

    def probes(self, fields: Iterable[Field] = (), count: int = PROBES) -> Array:
        """Points inside at which to look for the features of these fields."""
        return merged(*(field.probes(self.a, self.b, count) for field in [*fields] or [ZERO]))

    def likely_poles(self, field: Field, ends: bool) -> Array:
        """The places inside, and perhaps the ends, at which a formula may well be infinite."""
        return merged(inside(field.landmarks(), self.a, self.b), self.bounds if ends else [])

    def integral(self, field: Field) -> Integral:
        fit = resolve_field(field, self.bounds, _TIGHT_FIT)
        noise = float((fit.errors + field.noise(fit.edges[:-1] + fit.widths / 2)) @ fit.widths)
        return Integral(float(fit.integrals.sum()), noise / _DOUBTS, float(fit.sizes @ fit.widths))

    def mean(self, field: Field) -> float:
        """It is nought if it cannot be told from that."""
        total = self.integral(field)
        return 0.0 if total.vanishes else total.value / self.integral(Constant(1.0)).value

    @property
    def bounds(self) -> Array:
        return np.array([self.a, self.b])

    @property
    def ends(self) -> tuple[End[Rule], End[Rule]]:
        return End(self.left, self.a, -1), End(self.right, self.b, 1)

    def _ends_with(self, kind: type[R]) -> list[End[R]]:
        return [End(rule, place, direction) for rule, place, direction in self.ends if isinstance(rule, kind)]

    @cached_property
    def given_ends(self) -> list[End[Given]]:
        return self._ends_with(Given)

    @cached_property
    def open_ends(self) -> list[End[Open]]:
        return self._ends_with(Open)

    @cached_property
    def walls(self) -> list[End[Wall]]:
        return self._ends_with(Wall)

    @property
    def periodic(self) -> bool:
        return isinstance(self.left, Periodic)

    @property
    def unbounded(self) -> bool:
        return bool(self.open_ends)

    @property
    def whole_line(self) -> bool:
        return len(self.open_ends) == 2

    @property
    def conservative(self) -> bool:
        """Whether nothing leaves."""
        return not (self.given_ends or self.open_ends)

    @property
    def nudge(self) -> float:
        """A step that leaves an end for certain, and changes no smooth function."""
        return 10 * _ROUNDING * max(self.span, abs(self.a), abs(self.b))

    def clipped(self, points: Array) -> Array:
        return np.clip(points, self.a, self.b)

    def contains(self, x: Array) -> Array:
        slack = _ROUNDING * self.span
        return np.asarray((x >= self.a - slack) & (x <= self.b + slack))

    def interior(self, points: Array) -> Array:
        """Those of the sorted points that differ from the ends, and from each other, by more than round-off."""
        margin = _ROUNDING * self.span
        return without_near_twins(inside(points, self.a + margin, self.b - margin))

    def wrap(self, x: Array) -> Array:
        """The same points of the period, from a up to b. Those within it are not rounded."""
        return np.where((x >= self.a) & (x < self.b), x, self.a + (x - self.a) % self.span)

    def extend(self, within: Function, x: Array, t: float = 0.0) -> Array:
        """A solution anywhere on the line, from its values `within` [a, b]. There may be several, one a row."""
        if self.periodic:
            return within(np.where((x < self.a) | (x > self.b), self.wrap(x), x))
        values = within(self.clipped(x))
        for rule, place, direction in self.ends:
            beyond = direction * (x - place) > _ROUNDING * min(self.span, abs(place) or np.inf)
            if not beyond.any():
                continue
            if isinstance(rule, Given):
                values[..., beyond] = rule.value(x[beyond], t)
            elif isinstance(rule, Open):
                values[..., beyond] *= rule.profile(place, direction)(x[beyond])
                values[..., beyond] += rule.ramp(place, direction)(x[beyond])
            else:
                raise InputError("", f"x = {x[beyond][0]:g} is outside the domain, where u has no meaning.")
        return values

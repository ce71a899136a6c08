"""Where a formula switches branch, and where it may hide something narrow."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.functions.fields import around
from ...core.support.arrays import EMPTY, Array, inside, merged
from .floats import run
from .program import Program, Step

ON_DIFFERENCE = ("<", "<=", ">", ">=", "==", "!=", "min", "max")
ON_ARGUMENT = ("abs", "sign", "heaviside", "sqrt", "atan2")
_MOST_BREAKS = 20_000
_MOST_LANDMARKS = 64  # of one switch: with more it is periodic, and marks no place in particular
_MOST_ROOTS = 500  # each costs a run of its part of the program
_FAR = 2.0**200  # a line's second point: so far out that its value at 0 cancels no digits, and exact to divide by
_FARTHEST_ROOT = 1e100  # one beyond this lies in no domain
_OCTAVES, _PER_OCTAVE = 40, 32  # landmarks are sought from 1e-12 to 1e12, at points 2% apart
_SCAN_POINTS = 4099  # not 2ⁿ + 1, whose points would keep in step with a switch of a round period
_SECTIONS = np.linspace(0, 1, 33)  # each round of a search gains five bits
_MOST_ROUNDS = 14  # 70 bits, which is more than a float has
_UNDEFINED = 0.5  # a state of its own, since a switch takes only whole values
_ROUNDOFF, _UNDERFLOW = 4e-16, 1e-290  # how far a computed root may lie from its switch: relative, and at zero
_CONSTANT, _LINEAR, _NONLINEAR = range(3)  # degrees in the variable, which add in a product


class _Switches(NamedTuple):
    places: Array  # of those with a linear condition
    others: list[Program]  # each changes its value where one of the rest switches


class Features:
    """The features of `program` as a function of one `variable`, with the other names fixed."""

    def __init__(self, program: Program, scalars: Mapping[str, float], variable: str) -> None:
        self._program, self._scalars, self._variable = program, scalars, variable
        self._data = [step.data for step in program.steps if step.data and variable == "x"]

    @cached_property
    def _switches(self) -> _Switches:
        steps, places, found = self._program.steps, [], []
        for index, step in enumerate(steps):
            tail: tuple[Step, ...]
            if step.operation in ON_DIFFERENCE:
                tail = (Step("-", step.inputs), Step("sign", (len(steps),)))
            elif step.operation in ON_ARGUMENT:
                tail = (Step("sign", step.inputs[:1]),)
            elif step.operation in ("floor", "ceil"):
                tail = (step,)
            else:
                continue
            if self._degrees[index] > _CONSTANT:
                whole = Program(self._program.text, steps + tail, self._program.names)
                tested = step.inputs if step.operation in ON_DIFFERENCE else step.inputs[:1]
                if tail[-1].operation == "sign" and max(self._degrees[i] for i in tested) == _LINEAR:
                    places.append(self._zero_of(whole.up_to(tail[-1].inputs[0])))
                else:
                    found.append(whole.up_to(len(whole.steps) - 1))
        return _Switches(inside(merged(places), -_FARTHEST_ROOT, _FARTHEST_ROOT), found)

    def _zero_of(self, linear: Program) -> float:
        at_zero, far = self._at(linear, np.array([0.0, _FAR]))
        with np.errstate(all="ignore"):
            return float(-at_zero / (far - at_zero) * _FAR)

    @cached_property
    def _degrees(self) -> list[int]:
        """Of each step, in the variable."""
        degrees: list[int] = []
        for step in self._program.steps:
            inputs = [degrees[i] for i in step.inputs]
            if not inputs:
                degrees.append(_LINEAR if step.operation == "name" and step.text == self._variable else _CONSTANT)
            elif step.operation in ("+", "-", "negate") or (step.operation == "/" and inputs[-1] == _CONSTANT):
                degrees.append(max(inputs))
            elif step.operation == "*":
                degrees.append(min(sum(inputs), _NONLINEAR))
            else:
                degrees.append(_CONSTANT if max(inputs) == _CONSTANT else _NONLINEAR)
        return degrees

    def _at(self, program: Program, x: Array) -> Array:
        return np.broadcast_to(run(program, {**self._scalars, self._variable: x}), x.shape)

    @cached_property
    def roots(self) -> Array:
        """The zeros of the linear parts, such as the centre c of exp(−((x − c)/w)²)."""
        linear = [index for index, degree in enumerate(self._degrees) if degree == _LINEAR][:_MOST_ROOTS]
        return inside(
            merged([self._zero_of(self._program.up_to(index)) for index in linear]), -_FARTHEST_ROOT, _FARTHEST_ROOT
        )

    @cached_property
    def landmarks(self) -> Array:
        switches = EMPTY
        if self._switches.others:
            wide = 2.0 ** np.arange(-_OCTAVES, _OCTAVES, 1 / _PER_OCTAVE)
            switches = self._search(merged(-wide, wide, self.roots), _MOST_LANDMARKS)
        return merged(self.roots, self._switches.places, switches, *(data.landmarks() for data in self._data))

    def breaks(self, a: float, b: float) -> Array:
        places, others = self._switches
        known = [data.breaks(a, b) for data in self._data]
        if others:
            points = merged(np.linspace(a, b, _SCAN_POINTS), inside(self.roots, a, b), around(self.roots, a, b), *known)
            places = merged(places, self._search(points, _MOST_BREAKS))
        return inside(merged(places, *known) if known else places, a, b)

    def _search(self, points: Array, most: int) -> Array:
        """Every change of a switch between the points, to the last bit; none for a switch with over `most`."""
        found = [EMPTY]
        for switch in self._switches.others:
            grid = merged(points, *found)[None, :]
            for _ in range(_MOST_ROUNDS):
                state = np.nan_to_num(self._at(switch, grid), nan=_UNDEFINED)
                row, column = np.nonzero(state[:, 1:] != state[:, :-1])
                low, high = grid[row, column], grid[row, column + 1]
                if not 0 < len(row) <= 2 * most:
                    low = high = EMPTY
                    break
                at_zero = state[row, column + 1] == 0
                if (np.nextafter(low, high) == high).all():
                    break
                grid = low[:, None] + (high - low)[:, None] * _SECTIONS
                grid[:, -1] = high
            if len(low):
                places = np.where(at_zero, high, low)
                found.append(_snapped(places, self.roots, high - low))
        return merged(*found)


def _snapped(places: Array, roots: Array, slack: Array) -> Array:
    """Move each place onto a root that it misses only by round-off."""
    if not len(roots):
        return places
    closest = roots[np.abs(places[:, None] - roots).argmin(axis=1)]
    return np.where(np.abs(places - closest) <= _ROUNDOFF * np.abs(closest) + slack + _UNDERFLOW, closest, places)

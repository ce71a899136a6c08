"""Where a formula switches branch, and where it may hide something narrow."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ...core.functions.fields import around
from ...core.support.arrays import EMPTY, Array, inside, merged
from .floats import run
from .parser import Program, Step

_ON_DIFFERENCE = ("<", "<=", ">", ">=", "==", "!=", "min", "max")
_ON_ARGUMENT = ("abs", "sign", "heaviside", "sqrt")
_MOST_BREAKS = 20_000
_SECTIONS = np.linspace(0, 1, 33)


class Features:
    """The features of `program` as a function of one `variable`, with the other names fixed."""

    def __init__(self, program: Program, scalars: Mapping[str, float], variable: str) -> None:
        self._program, self._scalars, self._variable = program, scalars, variable

    @cached_property
    def _switches(self) -> tuple[Array, list[Program]]:
        """Where the formula switches branch on a linear condition; and for the others, programs that change there."""
        steps, places, found = self._program.steps, [], []
        for index, step in enumerate(steps):
            tail: tuple[Step, ...]
            if step.operation in _ON_DIFFERENCE:
                tail = (Step("-", step.inputs), Step("sign", (len(steps),)))
            elif step.operation in _ON_ARGUMENT:
                tail = (Step("sign", step.inputs[:1]),)
            elif step.operation in ("floor", "ceil"):
                tail = (step,)
            else:
                continue
            if self._degrees[index] > 0:
                whole = Program(self._program.text, steps + tail, self._program.names)
                tested = step.inputs if step.operation in _ON_DIFFERENCE else step.inputs[:1]
                if tail[-1].operation == "sign" and max(self._degrees[i] for i in tested) == 1:
                    places.append(self._zero_of(whole.up_to(tail[-1].inputs[0])))
                else:
                    found.append(whole.up_to(len(whole.steps) - 1))
        return inside(merged(places), -1e100, 1e100), found

    def _zero_of(self, linear: Program) -> float:
        at_zero, far = self._at(linear, np.array([0.0, 2.0**200]))
        with np.errstate(all="ignore"):
            return float(-at_zero / (far - at_zero) * 2.0**200)

    @cached_property
    def _degrees(self) -> list[int]:
        """For each step: 0 if constant, 1 if linear in the variable, else 2."""
        degrees: list[int] = []
        for step in self._program.steps:
            inputs = [degrees[i] for i in step.inputs]
            if not inputs:
                degrees.append(int(step.operation == "name" and step.text == self._variable))
            elif step.operation in ("+", "-", "negate") or (step.operation == "/" and not inputs[1]):
                degrees.append(max(inputs))
            else:
                degrees.append(min(sum(inputs), 2) if step.operation == "*" else 2 * any(inputs))
        return degrees

    def _at(self, program: Program, x: Array) -> Array:
        return np.broadcast_to(run(program, {**self._scalars, self._variable: x}), x.shape)

    @cached_property
    def _roots(self) -> Array:
        """The zeros of the linear parts, such as the centre c of exp(−((x − c)/w)²)."""
        linear = [index for index, degree in enumerate(self._degrees) if degree == 1][:500]
        return inside(merged([self._zero_of(self._program.up_to(index)) for index in linear]), -1e100, 1e100)

    @cached_property
    def landmarks(self) -> Array:
        wide = 2.0 ** np.arange(-40, 40, 1 / 32)
        switches = self._search(merged(-wide, wide, self._roots), most=64) if self._switches[1] else EMPTY
        return merged(self._roots, self._switches[0], switches)

    def breaks(self, a: float, b: float) -> Array:
        places, others = self._switches
        if others:
            points = merged(np.linspace(a, b, 4099), inside(self._roots, a, b), around(self._roots, a, b))
            places = merged(places, self._search(points, _MOST_BREAKS))
        return inside(places, a, b)

    def _search(self, points: Array, most: int) -> Array:
        """Every change of a switch between the points, to the last bit; none for a switch with over `most`."""
        found = [EMPTY]
        for switch in self._switches[1]:
            grid = merged(points, *found)[None, :]
            for _ in range(14):
                state = np.nan_to_num(self._at(switch, grid), nan=0.5)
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
                found.append(_snapped(places, self._roots, high - low))
        return merged(*found)


def _snapped(places: Array, roots: Array, slack: Array) -> Array:
    """Move each place onto a root that it misses only by round-off."""
    if not len(roots):
        return places
    closest = roots[np.abs(places[:, None] - roots).argmin(axis=1)]
    return np.where(np.abs(places - closest) <= 4e-16 * np.abs(closest) + slack + 1e-290, closest, places)

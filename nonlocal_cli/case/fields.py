"""Formulas, Python callables and data files as core fields."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from ..core.functions.fields import Accuracy, Constant, Field, Seam, Table
from ..core.functions.plane import Pixels
from ..core.support.arrays import EMPTY, Array, inside, merged, peak
from ..core.support.errors import InputError, Overflow
from .datafile import Pairs
from .files import DataFile
from .formula.accurate import Accurate, coordinates, evaluate_number
from .formula.crossings import crossing_times
from .formula.features import Features
from .formula.floats import run_with_bound
from .formula.parser import parse
from .formula.program import PERIOD_IN_Y, Program
from .formula.repeated import specialised
from .formula.seams import seams_in
from .maps import Raster
from .values import Scope, Source, number_of

_CHECK_EVERY = 31  # calls, and all of the first so many; a prime, so that every stage of a step has its turn
_AGREEMENT = 1e-13  # relative: what a formula that does not cancel loses
_SOUND = 1e-12  # likewise, for the bound on one that is constant in x


class FormulaField(Field):
    def __init__(self, program: Program, scalars: Mapping[str, float], variable: str, key: str) -> None:
        self._program, self._variable, self.key = program, variable, key
        self._scalars = {name: value for name, value in scalars.items() if name in program.names}
        self.varies_in_time = "t" in program.names and "t" not in scalars
        self._features = Features(program, {"t": 0.0, **self._scalars}, variable)
        self._moved: dict[float, Accurate] = {}
        self._steady = self._at(self._scalars)
        self._files = [step.data for step in program.steps if isinstance(step.data, DataField)]

    def __call__(self, x: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        scalars = {"t": t, **self._scalars}
        for file in self._files if np.size(x) else ():
            file.require(float(np.min(x)), float(np.max(x)))
        if self._variable not in self._program.names:
            value, bound = run_with_bound(self._program, scalars)
            sound = np.isfinite(value) and bound <= _SOUND * abs(value)
            return np.full(np.shape(x), value if sound else evaluate_number(self._program, scalars, self.key))
        return (self._at(scalars) if self.varies_in_time else self._steady)(x, accuracy)

    def over_time(self, x: Array) -> Callable[[float], Array]:
        return _Checked(
            specialised(self._program, {**self._scalars, self._variable: x}, "t"), partial(self, x), x.shape
        )

    def _at(self, scalars: Mapping[str, float]) -> Accurate:
        return Accurate(self._program, scalars, self._variable, self.key, self._cuts)

    def at(self, t: float) -> Field:
        return FormulaField(self._program, {"t": t, **self._scalars}, self._variable, self.key)

    def near(self, anchor: float, offsets: Array) -> Array | None:
        if anchor not in self._moved:
            scalars = {"t": 0.0, **self._scalars, "@": anchor}
            self._moved[anchor] = Accurate(self._program.moved(self._variable, "@"), scalars, self._variable, self.key)
        try:
            return self._moved[anchor](offsets, Accuracy.BY_ROW)
        except InputError:  # the true break is a little beyond the float that stands for it
            return None

    def _cuts(self, points: Array) -> Array:
        return merged(self.landmarks(), self.breaks(float(points.min()), float(points.max())))

    def breaks(self, a: float, b: float) -> Array:
        for file in self._files:
            file.require(a, b)
        return self._features.breaks(a, b)

    def crossings(self, x: Array, end: float) -> Array:
        return crossing_times(self._program, self._scalars, x, end)

    def landmarks(self) -> Array:
        return self._features.landmarks

    def events(self, end: float) -> Array:
        return formula_events(self._program, self._scalars, end) if self.varies_in_time else EMPTY


class PlaneFormula(Field):
    def __init__(self, program: Program, scalars: Mapping[str, float], key: str) -> None:
        self._program, self.key = program, key
        self._scalars = {name: value for name, value in scalars.items() if name in program.names}
        self.varies_in_time = "t" in program.names and "t" not in scalars
        self._steady = Accurate(program, {"t": 0.0, **self._scalars}, "x", key)

    def __call__(self, x: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        assert np.iscomplexobj(x) or not x.size
        own = Accurate(self._program, {"t": t, **self._scalars}, "x", self.key) if self.varies_in_time else self._steady
        return own(x, Accuracy.OVERALL if accuracy is Accuracy.BY_ROW else accuracy)

    def over_time(self, x: Array) -> Callable[[float], Array]:
        return _Checked(specialised(self._program, {**self._scalars, **coordinates(x)}, "t"), partial(self, x), x.shape)

    def at(self, t: float) -> Field:
        return PlaneFormula(self._program, {"t": t, **self._scalars}, self.key) if self.varies_in_time else self

    @cached_property
    def _seams(self) -> list[Seam]:
        return list(seams_in(self._program, self._scalars))

    def seams(self) -> list[Seam]:
        return self._seams

    def marks(self, axis: int) -> Array:
        return Features(self._program, {"t": 0.0, **self._scalars, "yx"[axis]: math.nan}, "xy"[axis]).roots

    def events(self, end: float) -> Array:
        return formula_events(self._program, self._scalars, end) if self.varies_in_time else EMPTY


class _Checked:
    """Quick values of a formula in t, for as long as they agree with accurate ones, which are taken now and then."""

    def __init__(self, quick: Callable[..., Any], accurate: Callable[[float], Array], shape: tuple[int, ...]) -> None:
        self._quick, self._accurate, self._zero = quick, accurate, np.zeros(shape)
        self._calls, self._size, self._sound = 0, 0.0, True

    def __call__(self, t: float) -> Array:
        if not self._sound:
            return self._accurate(t)
        values: Array = self._quick(np.float64(t)) + self._zero
        self._calls += 1
        finite = math.isfinite(values.sum())
        if finite and self._calls > _CHECK_EVERY and self._calls % _CHECK_EVERY:
            return values
        accurate = self._accurate(t)
        self._size = max(self._size, peak(accurate))
        self._sound = not finite or peak(values - accurate) <= _AGREEMENT * self._size
        return accurate


def formula_events(program: Program, scalars: Mapping[str, float], end: float) -> Array:
    if "t" not in program.names:
        return EMPTY
    place = math.nan if "y" in program.names or PERIOD_IN_Y in scalars else 0.0  # in the plane no one point tells
    in_time = Features(program, {**scalars, "x": place, "y": place, "u": 0.0}, "t")
    return inside(merged(in_time.landmarks, in_time.breaks(0, end)), 0, end)


def required_arguments(function: Callable[..., Any]) -> int:
    if isinstance(function, np.ufunc):
        return function.nin
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 1
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return max(1, sum(p.default is p.empty or p.name == "t" for p in positional))


class CallableField(Field):
    """A user's f(x) or f(x, t); or if the `variable` is "xy", f(x, y) or f(x, y, t). It gets flat arrays."""

    def __init__(self, function: Callable[..., Any], variable: str, key: str) -> None:
        self._function, self._variable, self.key = function, variable, key
        self.varies_in_time = required_arguments(function) > len(variable)

    def __call__(self, x: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        flat = np.array(x, complex if self._variable == "xy" else float).ravel()
        arguments = [*coordinates(flat).values(), t][: len(self._variable) + self.varies_in_time]
        try:
            with np.errstate(all="ignore"):
                returned = self._function(*arguments)
            values = np.broadcast_to(returned, flat.shape).astype(float, casting="same_kind")
        except (TypeError, ValueError) as error:
            takes = "numpy arrays x and y" if self._variable == "xy" else "a numpy array"
            raise InputError(self.key, f"the callable must map {takes} to real numbers ({error}).") from error
        if not np.isfinite(values).all():
            named = coordinates(flat[~np.isfinite(values)][0], self._variable)
            place = ", ".join(f"{name} = {value:.12g}" for name, value in named.items())
            kind = Overflow if np.isinf(values).any() else InputError
            raise kind(self.key, f"its value at {place} is not finite. Guard that place.")
        return values.reshape(np.shape(x))


class DataField(Table):
    """Measured data, which are never extrapolated."""

    def __init__(self, x: Array, values: Array, name: str, key: str) -> None:
        super().__init__(x, values)
        self.name, self.key, self.strict = name, key, True

    def __call__(self, x: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        if np.size(x) and self.strict:
            self.require(float(np.min(x)), float(np.max(x)))
        return super().__call__(x)

    def require(self, a: float, b: float) -> None:
        slack = 1e-12 * np.ptp(self.x)
        if a < self.x[0] - slack or b > self.x[-1] + slack:
            raise InputError(
                self.key,
                f"{self.name} covers x from {self.x[0]:g} to {self.x[-1]:g}, but {a:g} to {b:g} is needed. "
                "Extend the data, or say what holds beyond them by adding, beside `file`: beyond = 0.",
            )


def named_data(source: Source, scope: Scope, key: str) -> Field:
    """A formula checks that a file covers what it is asked for, and may look farther for its own switches."""
    field = field_of(source, scope, key)
    if isinstance(field, DataField):
        field.strict = False
    if field.varies_in_time:
        raise InputError(key, "named data are functions of position alone. Take t out of the callable.")
    return field


def field_of(source: Source, scope: Scope, key: str, variable: str = "x") -> Field:
    variable = "xy" if variable == "x" and PERIOD_IN_Y in scope else variable
    if isinstance(source, DataFile) and isinstance(raster := source.pairs, Raster):
        beyond = None if source.beyond is None else number_of(source.beyond, scope)
        return Pixels(raster.values, raster.corner, raster.step, beyond, source.file.name, key)
    if isinstance(source, DataFile) and isinstance(source.pairs, Pairs):
        x, values = source.pairs.x, source.pairs.values
        if source.beyond is not None:
            level = number_of(source.beyond, scope)
            table = Table(np.r_[x[0], x, np.nextafter(x[-1], np.inf)], np.r_[level, values, level])
            table.key = key
            return table
        return DataField(x, values, source.file.name, key)
    if callable(source):
        return CallableField(source, variable, key)
    if not isinstance(source, str):
        return Constant(cast(float, source), key)
    return field_from(parse(source).bound(scope), scope, key, variable)


def field_from(program: Program, scope: Scope, key: str, variable: str = "x") -> Field:
    if PERIOD_IN_Y in scope and variable in ("x", "xy") and program.names.keys() & {"x", "y", "t"}:
        return PlaneFormula(program, scope, key)
    if variable in program.names or "t" in program.names:
        return FormulaField(program, scope, variable, key)
    return Constant(evaluate_number(program, scope, key), key)

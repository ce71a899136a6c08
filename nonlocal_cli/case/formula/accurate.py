"""A formula's values to near machine precision: floating point where its error bound allows, balls elsewhere."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...core.functions.fields import Accuracy
from ...core.functions.interpolation import sample_smoothly
from ...core.support.arrays import EMPTY, EPS, UNDERFLOW, Array, Function, peak
from ...core.support.errors import InputError, Overflow
from .floats import run_with_bound
from .program import Program
from .repeated import specialised

_OF_WHOLE, _OF_ROW = 256 * EPS, 8192 * EPS  # bounds run some ten times above the true error
_TRUSTED = 1e-3  # relative: a value with a larger bound may be garbage, and must not set the scale
# What is negligible even in a row of its own, by variable, as a share of the largest value or of 1 if that is less.
# Data in x may be a narrow bump, whose far tail is costly and changes nothing. A kernel's tail, in y, always matters.
_NEGLIGIBLE_TAIL = {"x": 1e-25}
_MOST_VALUES_HELD = 2**22  # points times steps, since every step's values are held until the last
_LEAST_CHUNK, _MOST_CHUNK = 256, 8192  # points: enough to repay numpy's overhead, and few enough for the cache
_FEW_UNDEFINED = 8  # up to here, a trial of three would save little
_MANY = 500  # points, from which interpolating between exact values is cheaper than computing them all
_MANY_NEW = 8 * _MANY  # the same where exact values are remembered, and so serve again
# In the plane nothing is interpolated. Of more doubtful points than the first, those beyond the second are redone.
_MANY_IN_PLANE, _ROUGH_IN_PLANE = 500, 1e-10
_MOST_LOOKED_UP = 10**6  # beyond this, even counting the new points is slow
_MOST_REMEMBERED = 500_000
_INTERPOLATION_NOISE = 1e-11  # relative: an interpolant further than this outside the bounds has missed a feature
_BLOWN_UP = 1e100  # a reaction that is not finite at so large a u has overflowed, and has no limit to find


def coordinates(points: Any, variable: str = "x") -> dict[str, Any]:
    """By name. Points of the plane are complex."""
    return {"x": points.real, "y": points.imag} if np.iscomplexobj(points) else {variable: points}


class Accurate:
    """A program as a function of one variable. `cuts(points)` are places among the points where it may be rough."""

    def __init__(
        self,
        program: Program,
        scalars: Mapping[str, float],
        variable: str,
        key: str,
        cuts: Function = lambda points: EMPTY,
    ) -> None:
        self._program, self._scalars, self._variable, self._key, self._cuts = program, scalars, variable, key, cuts
        self._negligible_tail = _NEGLIGIBLE_TAIL.get(variable, 0.0)
        self._chunk = min(_MOST_CHUNK, max(_LEAST_CHUNK, _MOST_VALUES_HELD // len(program.steps)))
        self._known: dict[float, float] = {}

    def __call__(self, x: Array, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        x, by_row = np.asarray(x), accuracy is Accuracy.BY_ROW
        flat = x.ravel()
        values, bounds = np.empty((2, len(flat)))
        for start in range(0, len(flat), self._chunk):
            part = slice(start, start + self._chunk)
            values[part], bounds[part] = run_with_bound(self._program, self._names(flat[part]))
        trusted = np.abs(values)
        bounds[~(trusted < np.inf)] = np.inf
        trusted[~(bounds < _TRUSTED * trusted)] = 0.0
        size = float(trusted.max(initial=0.0))
        allowed = _OF_WHOLE * size
        if by_row and len(flat):
            allowed = np.minimum(allowed, _OF_ROW * trusted.reshape(x.shape).max(axis=1, keepdims=True))
            allowed += self._negligible_tail * min(size, 1.0)
        doubtful = (~(bounds.reshape(x.shape) <= allowed + UNDERFLOW)).ravel().nonzero()[0]
        if accuracy is Accuracy.ANY:
            doubtful = np.flatnonzero(~np.isfinite(values))
        elif len(doubtful) > _MANY_IN_PLANE and np.iscomplexobj(x):
            doubtful = np.flatnonzero(~(bounds <= _ROUGH_IN_PLANE * size + UNDERFLOW))
        if len(doubtful):
            floor = 0.0 if by_row else EPS * size
            values[doubtful] = self._redone(flat[doubtful], values[doubtful], bounds[doubtful], floor, EPS * size)
        return values.reshape(x.shape)

    def _names(self, points: Array) -> dict[str, Any]:
        return {**self._scalars, **coordinates(points, self._variable)}

    def _redone(self, x: Array, rough: Array, bounds: Array, floor: float, last_resort: float) -> Array:
        """Exact values aim below `floor` and interpolants above it, so that the noise of one cannot stall the other."""

        def exactly(points: Array) -> Array:
            return self._exactly(points, floor / 4, last_resort)

        undefined = x[~np.isfinite(rough)]
        if len(undefined) > _FEW_UNDEFINED:  # if they are truly undefined, find out before working on them all
            exactly(undefined[[0, len(undefined) // 2, -1]])
        if (
            len(x) < _MANY
            or np.iscomplexobj(x)
            or (floor == 0 and len(x) < _MOST_LOOKED_UP and len(set(x.tolist()) - self._known.keys()) < _MANY_NEW)
        ):
            return exactly(x)
        better = sample_smoothly(exactly, x, self._cuts(x), 4 * floor)
        with np.errstate(invalid="ignore", over="ignore"):
            missed = np.abs(better - rough) > 2 * bounds + 32 * floor + _INTERPOLATION_NOISE * np.abs(better)
        if missed.any():
            better[missed] = exactly(x[missed])
        return better

    def _exactly(self, x: Array, floor: float, last_resort: float) -> Array:
        """Integrals come back to the same points many times, so values that are good to every digit are kept."""
        from .balls import NoValue, run_exactly

        known = self._known if floor == 0 and len(self._known) < _MOST_REMEMBERED else {}
        if new := [point for point in dict.fromkeys(x.tolist()) if point not in known]:
            names = self._names(np.array(new))
            try:
                known.update(
                    zip(new, run_exactly(self._program, names, self._variable, floor, last_resort), strict=True)
                )
            except NoValue as failure:
                raise self._refusal(new[failure.index], str(failure), failure.overflow) from None
        return np.array([known[point] for point in x.tolist()])

    def _refusal(self, x: complex, reason: str, overflow: bool) -> InputError:
        used = {**coordinates(x, self._variable), "t": self._scalars.get("t", 0.0)}
        place = ", ".join(f"{name} = {value + 0.0:.12g}" for name, value in used.items() if name in self._program.names)
        if not place:
            return InputError(self._key, f"its value {reason}. Correct the formula.")
        kind = Overflow if overflow else InputError
        return kind(self._key, f"its value at {place} {reason}. Rewrite it, or guard that place with where().")


def evaluate_number(program: Program, scalars: Mapping[str, float], key: str) -> float:
    return float(Accurate(program, scalars, "", key)(np.zeros(1))[0])


def reaction_from(program: Program, scalars: Mapping[str, float]) -> Callable[[Array, Array, float], Array]:
    """In plain floating point, for speed, with limits where that is undefined. Where there is no value: NaN."""
    quick = specialised(program, scalars, "uxty")

    def reaction(u: Array, x: Array, t: float) -> Array:
        values: Array = quick(u, x.real, np.float64(t), x.imag if "y" in program.names else 0) + np.zeros(u.shape)
        return values if np.isfinite(values).all() else _with_limits(program, {**scalars, "t": t}, u, x, values)

    return reaction


def _with_limits(program: Program, names: dict[str, Any], u: Array, x: Array, values: Array) -> Array:
    undefined = np.flatnonzero(~np.isfinite(values) & (np.abs(u) < _BLOWN_UP))
    if len(undefined):
        from .balls import NoValue, run_exactly

        places = x[undefined] if program.names.keys() & {"x", "y"} else np.zeros(len(undefined))
        distinct, back = np.unique([u[undefined], places.real, places.imag], axis=1, return_inverse=True)
        try:
            for some in (distinct[:, [0, -1]], distinct):  # two first, in case there is no limit
                found = run_exactly(program, names | dict(zip("uxy", some, strict=True)), "u", 0.0, EPS * peak(u))
            values[undefined] = found[back.ravel()]
        except NoValue:
            values[undefined] = np.nan
    return values

"""Run a program in ball arithmetic, raising the precision until each value is certain."""

import math
import operator
import threading
from collections.abc import Callable, Mapping
from functools import partial
from itertools import repeat
from typing import Any

import flint
import numpy as np

from ...core.support.arrays import Array
from .program import Program, Step

Ball = Any
arb: Any = flint.arb
_NAN = arb("nan")
_PRECISIONS = [128 << k for k in range(9)]
_TRY_LIMIT = 1024  # bits: with fewer, an undefined value may be only cancellation
_GIVE_UP_ON_UNDEFINED = 4096  # bits: by now the limit has failed at three precisions
_CERTAIN_BITS = 55  # two more than a float has
_LEAST_FLOOR = 1e-305  # near underflow, where a float has no relative accuracy to give
# A ball round zero is zero if its radius is this many bits below the square root of the working round-off,
# or at any precision if it is far below the smallest float, 2⁻¹⁰⁷⁴.
_ZERO_MARGIN_BITS, _ZERO_BITS = 200, 1200
_LIMIT_SHARES = (8, 4)  # a limit's two steps take 1/8 and 1/4 of the bits, and leave the rest for cancellation
_VANISHING = 2.0**-100  # above the longest of those steps, 2⁻¹²⁸, so a value that falls like the step is below it
# flint's precision is one setting for the whole process.
_PRECISION_LOCK = threading.Lock()


class NoValue(ArithmeticError):
    """The formula has no finite value at the point with this index."""

    def __init__(self, index: int, reason: str, overflow: bool = False) -> None:
        super().__init__(reason)
        self.index, self.overflow = index, overflow


def _sign(a: Ball) -> Ball:
    """−1, 0 or 1. A ball round zero is zero once it is far smaller than any float's round-off."""
    if a > 0 or a < 0:
        return arb(1 if a > 0 else -1)
    bits = min(flint.ctx.prec // 2 + _ZERO_MARGIN_BITS, _ZERO_BITS)
    return arb(0) if a.is_finite() and a.rad() < arb(2) ** -bits else _NAN


def _by_sign(a: Ball, negative: Ball, zero: Ball, positive: Ball) -> Ball:
    sign = _sign(a)
    return _NAN if not sign.is_finite() else positive if sign > 0 else negative if sign < 0 else zero


def _comparison(*outcomes: int) -> Callable[[Ball, Ball], Ball]:
    return lambda a, b: _by_sign(a - b, *map(arb, outcomes))


def _floor(a: Ball) -> Ball:
    nearest = (a.mid() + 0.5).floor()
    return _by_sign(a - nearest, nearest - 1, nearest, nearest)


def _power(a: Ball, b: Ball) -> Ball:
    if not (a.is_finite() and b.is_finite()):
        return _NAN
    if not a.contains(0) or a.is_exact():
        return a**b
    return arb(0, abs(a).upper() ** b) if b > 0 else _NAN


def _truth(a: Ball) -> Ball:
    return _by_sign(a, arb(1), arb(0), arb(1))


_OPERATIONS: dict[str, Callable[..., Ball]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": _power,
    "negate": operator.neg,
    "abs": abs,
    "<": _comparison(1, 0, 0),
    "<=": _comparison(1, 1, 0),
    ">": _comparison(0, 0, 1),
    ">=": _comparison(0, 1, 1),
    "==": _comparison(0, 1, 0),
    "!=": _comparison(1, 0, 1),
    "and": lambda a, b: _by_sign(a, _truth(b), arb(0), _truth(b)),
    "or": lambda a, b: _by_sign(a, arb(1), _truth(b), arb(1)),
    "not": lambda a: 1 - _truth(a),
    "where": lambda c, a, b: _by_sign(c, a, b, a),
    "sign": _sign,
    "heaviside": lambda a, b: _by_sign(a, arb(0), b, arb(1)),
    "floor": _floor,
    "ceil": lambda a: -_floor(-a),
    "min": lambda a, b: a.min(b),
    "max": lambda a, b: a.max(b),
    "log2": lambda a: a.log() / arb(2).log(),
    "log10": lambda a: a.log() / arb(10).log(),
    "sinc": lambda a: a.sinc_pi(),
    "expint": lambda p, x: x.expint(p),
    "besselk": lambda n, x: x.bessel_k(n),
    "sqrt": arb.sqrt,
    "exp": arb.exp,
    "expm1": arb.expm1,
    "log": arb.log,
    "log1p": arb.log1p,
    "sin": arb.sin,
    "cos": arb.cos,
    "tan": arb.tan,
    "asin": arb.asin,
    "acos": arb.acos,
    "atan": arb.atan,
    "atan2": lambda y, x: arb.atan2(arb(0) if _sign(y) == 0 else y, x),
    "sinh": arb.sinh,
    "cosh": arb.cosh,
    "tanh": arb.tanh,
    "sech": arb.sech,
    "asinh": arb.asinh,
    "acosh": arb.acosh,
    "atanh": arb.atanh,
    "erf": arb.erf,
    "erfc": arb.erfc,
    "gamma": arb.gamma,
}


def _in_floats(step: Step, *inputs: Ball) -> Ball:
    """Data and noise are defined by their floats."""
    return arb(float(step.rule.value(*(np.float64(ball.mid()) for ball in inputs))))


def _run(program: Program, names: Mapping[str, Any], count: int) -> list[Ball]:
    """Each name, and each step, is one ball or a list of `count`."""
    values: list[Any] = []
    for step in program.steps:
        inputs = [values[i] for i in step.inputs]
        if not inputs:
            constant = {"pi": arb.pi, "e": arb.const_e}.get(step.operation)
            values.append(constant() if constant else names[step.text] if step.operation == "name" else arb(step.text))
            continue
        function = _OPERATIONS.get(step.operation) or partial(_in_floats, step)
        if any(isinstance(value, list) for value in inputs):
            values.append(list(map(function, *(v if isinstance(v, list) else repeat(v) for v in inputs))))
        else:
            values.append(function(*inputs))
    return values[-1] if isinstance(values[-1], list) else [values[-1]] * count


def _ball(value: float) -> Ball:
    """The decimal that the float prints as, so that x = 0.1 meets a 0.1 in the formula exactly."""
    return arb(repr(float(value)))


def _is_certain(ball: Ball, floor: float) -> bool:
    return bool(ball.is_finite() and (ball.rel_accuracy_bits() > _CERTAIN_BITS or ball.rad() < floor))


def _limit(program: Program, names: dict[str, Ball], variable: str, floor: float) -> Ball:
    """The limit from whichever sides are defined, or the mean of the two if they differ."""
    steps = [arb(2) ** -(flint.ctx.prec // share) for share in _LIMIT_SHARES]
    points = [names[variable] + side * step for side in (-1, 1) for step in steps]
    values = _run(program, names | {variable: points}, len(points))
    sides = [near.union(nearer) for near, nearer in (values[:2], values[2:]) if near.is_finite() or nearer.is_finite()]
    # A limit of zero has no digits to agree on, so it is recognised by how fast it is approached.
    sides = [arb(0) if abs(side) < _VANISHING and not _is_certain(side, floor) else side for side in sides]
    return sum(sides) / len(sides) if sides and all(_is_certain(side, floor) for side in sides) else _NAN


def run_exactly(program: Program, names: Mapping[str, Any], variable: str, floor: float, last_resort: float) -> Array:
    """Values good to round-off or to `floor`, and failing that to `last_resort`. Names are floats or flat arrays.

    Where the formula is undefined, its limit in `variable` is used.
    """
    count = max((len(value) for value in names.values() if np.ndim(value)), default=1)
    names = {name: value for name, value in names.items() if name in program.used}
    result, pending, floor = np.empty(count), list(range(count)), max(floor, _LEAST_FLOOR)
    with _PRECISION_LOCK:
        saved = flint.ctx.prec
        try:
            for precision in _PRECISIONS:
                flint.ctx.prec = precision
                pending = _attempt(program, names, variable, floor, pending, result, last_resort)
                if not pending:
                    return result
        finally:
            flint.ctx.prec = saved
    raise NoValue(pending[0], f"cancels beyond {_PRECISIONS[-1]:,} bits")


def _attempt(
    program: Program,
    names: Mapping[str, Any],
    variable: str,
    floor: float,
    pending: list[int],
    result: Array,
    last_resort: float,
) -> list[int]:
    """Fill `result` where the current precision suffices, and return the other indices."""
    precision = flint.ctx.prec
    if precision == _PRECISIONS[-1]:
        floor = max(floor, last_resort)
    balls = {k: [_ball(x) for x in v[pending].tolist()] if np.ndim(v) else _ball(v) for k, v in names.items()}
    remaining = []
    for place, (index, ball) in enumerate(zip(pending, _run(program, balls, len(pending)), strict=True)):
        if not ball.is_finite() and variable in balls and precision >= _TRY_LIMIT:
            point = {name: value[place] if isinstance(value, list) else value for name, value in balls.items()}
            ball = _limit(program, point, variable, floor)
        if _is_certain(ball, floor):
            result[index] = 0.0 if ball.contains(0) else float(ball)
            if math.isinf(result[index]):
                raise NoValue(index, "is too large for a floating-point number", overflow=True)
        elif not ball.is_finite() and precision >= _GIVE_UP_ON_UNDEFINED:
            raise NoValue(index, "is not a finite real number")
        else:
            remaining.append(index)
    return remaining

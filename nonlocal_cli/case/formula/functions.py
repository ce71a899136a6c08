"""Every operation in floating point: its value, and how an error in its inputs carries through."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...core.support.arrays import EPS
from .noise import noise, noise_in_plane

UNDERFLOW = 1e-307  # just above the smallest normal float: what any result may lose to underflow
_FIRST_ORDER = 1e-3  # up to this error in an argument, a slope tells how it carries through
_MERE_ROUNDING = 4 * EPS  # relative: what a few operations on exact numbers leave
_MODERATE_PHASE = 1e5  # up to here, the rounding of a phase leaves a wave ten digits
_HIGHEST_WHOLE_ORDER = 1e6  # of `expint` in floats: safely within the integers that scipy takes
_SLOPE_IN_ORDER = 50  # a generous allowance for d(log value)/d(order), for which scipy has no function


class Operation(NamedTuple):
    """`error(result, a, error of a, b, error of b, …)` bounds the inherited error; `ulps` adds the rounding."""

    arity: int
    value: Callable[..., Any]
    error: Callable[..., Any]
    ulps: float = 1.0


def special() -> Any:
    """Imported on first use, since it is slow to load and few formulas need it."""
    import scipy.special

    return scipy.special


def _smooth(value: Callable[..., Any], slope: Callable[[Any, Any], Any], ulps: float = 1.0) -> Operation:
    """A function of one argument, with `slope(result, a)` bounding its derivative."""

    def error(result: Any, a: Any, spread: Any) -> Any:
        if isinstance(spread, float) and spread == 0:
            return UNDERFLOW
        # A slope says nothing about an argument that is itself garbage.
        return np.where(spread > _FIRST_ORDER, np.inf, np.abs(slope(result, a)) * spread + UNDERFLOW)

    return Operation(1, value, error, ulps)


def _wave(value: Callable[..., Any]) -> Operation:
    """Mere rounding of a moderate phase is the same as rounding x, which no precision can undo."""
    return Operation(
        1, value, lambda v, a, e: np.maximum(e - _MERE_ROUNDING * np.minimum(np.abs(a), _MODERATE_PHASE), 0)
    )


def _doubt(distance: Any, spread: Any) -> Any:
    """No error, unless the argument could lie on the other side of a switch."""
    return np.where((distance > spread) | ((spread == 0) & (distance == 0)), 0.0, np.inf)


def _comparison(value: Callable[..., Any]) -> Operation:
    def error(result: Any, a: Any, ea: Any, b: Any, eb: Any) -> Any:
        # Sides that are merely rounded compare as the user sees them.
        return _doubt(np.abs(a - b), np.where(ea + eb <= _MERE_ROUNDING * np.abs(a), 0.0, ea + eb))

    return Operation(2, lambda a, b: value(a, b) * 1.0, error, 0)


def _power_error(result: Any, a: Any, ea: Any, b: Any, eb: Any) -> Any:
    size = np.abs(a)
    if np.ndim(b) == 0 and b == 2 and eb == 0:
        return (2 * size + ea) * ea + UNDERFLOW
    relative = np.abs(b) * ea / size + np.abs(np.log(size)) * eb
    at_zero = np.where((size <= ea) & (b > 0), (2 * ea) ** b, np.inf)
    return np.where(relative < _FIRST_ORDER, np.abs(result) * relative + UNDERFLOW, at_zero)


def _sech(a: Any) -> Any:
    small = np.exp(-np.abs(a))
    return 2 * small / (1 + small * small)


def _expint(p: Any, x: Any) -> Any:
    """scipy's `expn` truncates the order, so other orders are left to ball arithmetic."""
    if np.ndim(p) == 0 and p == 1:
        return special().exp1(x)
    whole = (p == np.floor(p)) & (p >= 0) & (p < _HIGHEST_WHOLE_ORDER)
    return np.where(whole, special().expn(np.where(whole, p, 0).astype(int), x), np.nan)


def _either(result: Any, a: Any, ea: Any, b: Any, eb: Any) -> Any:
    return np.where(np.abs(a - b) > ea + eb, np.where(result == a, ea, eb), ea + eb)


def _logic(value: Callable[..., Any], decisive: bool) -> Operation:
    """`and` or `or`: a certain first operand that settles the matter hides whatever the second one is."""

    def error(result: Any, a: Any, ea: Any, b: Any, eb: Any) -> Any:
        return _doubt(np.abs(a), ea) + np.where((a != 0) == decisive, 0.0, _doubt(np.abs(b), eb))

    return Operation(2, lambda a, b: value(a != 0, b != 0) * 1.0, error, 0)


def _angle_error(result: Any, y: Any, ey: Any, x: Any, ex: Any) -> Any:
    """It jumps across the negative x axis."""
    return np.where(x > ex, 0.0, _doubt(np.abs(y), ey)) + (ey + ex) / np.maximum(np.hypot(x, y) - ey - ex, UNDERFLOW)


def _log_error(result: Any, a: Any, e: Any) -> Any:
    return e / np.maximum(a - e, 0)


FUNCTIONS: dict[str, Operation] = {
    "abs": Operation(1, np.abs, lambda v, a, e: e, 0),
    "sign": Operation(1, np.sign, lambda v, a, e: _doubt(np.abs(a), e), 0),
    "floor": Operation(1, np.floor, lambda v, a, e: _doubt(np.abs(a - np.rint(a)), e), 0),
    "ceil": Operation(1, np.ceil, lambda v, a, e: _doubt(np.abs(a - np.rint(a)), e), 0),
    "heaviside": Operation(2, np.heaviside, lambda v, a, e, b, eb: _doubt(np.abs(a), e) + eb, 0),
    "min": Operation(2, np.minimum, _either, 0),
    "max": Operation(2, np.maximum, _either, 0),
    "where": Operation(
        3,
        lambda c, a, b: np.where(c != 0, a, b),
        lambda v, c, ec, a, ea, b, eb: _doubt(np.abs(c), ec) + np.where(c != 0, ea, eb),
        0,
    ),
    "sqrt": Operation(1, np.sqrt, lambda v, a, e: e / (v + np.sqrt(e) + UNDERFLOW)),
    "exp": _smooth(np.exp, lambda v, a: v),
    "expm1": _smooth(np.expm1, lambda v, a: v + 1),
    "log": Operation(1, np.log, _log_error),
    "log2": Operation(1, np.log2, lambda v, a, e: 2 * _log_error(v, a, e)),
    "log10": Operation(1, np.log10, _log_error),
    "log1p": Operation(1, np.log1p, lambda v, a, e: _log_error(v, 1 + a, e)),
    "sin": _wave(np.sin),
    "cos": _wave(np.cos),
    "tan": Operation(1, np.tan, lambda v, a, e: np.where(np.abs(v) * e < _FIRST_ORDER, (1 + v * v) * e, np.inf)),
    "sinc": Operation(1, np.sinc, lambda v, a, e: 2 * (e + EPS * np.abs(a)) / (1 + np.abs(a))),
    "asin": _smooth(np.arcsin, lambda v, a: 1 / np.sqrt(1 - a * a)),
    "acos": _smooth(np.arccos, lambda v, a: 1 / np.sqrt(1 - a * a)),
    "atan": Operation(1, np.arctan, lambda v, a, e: e / (1 + np.maximum(np.abs(a) - e, 0) ** 2)),
    "atan2": Operation(2, lambda y, x: np.arctan2(y + 0.0, x + 0.0), _angle_error),
    "sinh": _smooth(np.sinh, lambda v, a: np.abs(v) + 1),
    "cosh": _smooth(np.cosh, lambda v, a: v),
    "tanh": Operation(1, np.tanh, lambda v, a, e: e * _sech(np.maximum(np.abs(a) - e, 0)) ** 2),
    "sech": _smooth(_sech, lambda v, a: v, 2),
    "asinh": Operation(1, np.arcsinh, lambda v, a, e: e / np.maximum(np.abs(a) - e, 1)),
    "acosh": _smooth(np.arccosh, lambda v, a: 1 / np.sqrt(a * a - 1)),
    "atanh": _smooth(np.arctanh, lambda v, a: 1 / (1 - a * a)),
    "erf": _smooth(lambda a: special().erf(a), lambda v, a: 2 / math.sqrt(math.pi) * np.exp(-a * a), 2),
    "erfc": _smooth(lambda a: special().erfc(a), lambda v, a: 2 / math.sqrt(math.pi) * np.exp(-a * a), 4),
    "gamma": _smooth(lambda a: special().gamma(a), lambda v, a: v * special().digamma(a), 8),
    "expint": Operation(
        2, _expint, lambda v, p, ep, x, ex: v * (ep * _SLOPE_IN_ORDER + ex * (1 + 1 / x)) + UNDERFLOW, 8
    ),
    "besselk": Operation(
        2,
        lambda n, x: special().kv(n, x),
        lambda v, n, en, x, ex: v * (en * _SLOPE_IN_ORDER + ex * (1 + (np.abs(n) + 1) / x)) + UNDERFLOW,
        32,
    ),
}

ALIASES = {"ln": "log", "minimum": "min", "maximum": "max"} | {
    f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
}

OPERATIONS: dict[str, Operation] = FUNCTIONS | {
    "noise": Operation(4, noise, lambda v, *_: EPS),
    "noise in the plane": Operation(6, noise_in_plane, lambda v, *_: EPS),
    "+": Operation(2, np.add, lambda v, a, ea, b, eb: ea + eb, 0.5),
    "-": Operation(2, np.subtract, lambda v, a, ea, b, eb: ea + eb, 0.5),
    "*": Operation(2, np.multiply, lambda v, a, ea, b, eb: np.abs(a) * eb + (np.abs(b) + eb) * ea + UNDERFLOW, 0.5),
    "/": Operation(
        2, np.divide, lambda v, a, ea, b, eb: (ea + np.abs(v) * eb) / np.maximum(np.abs(b) - eb, 0) + UNDERFLOW, 0.5
    ),
    "^": Operation(2, lambda a, b: a**b, _power_error),
    "negate": Operation(1, np.negative, lambda v, a, e: e, 0),
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
    "and": _logic(np.logical_and, decisive=False),
    "or": _logic(np.logical_or, decisive=True),
    "not": Operation(1, lambda a: (a == 0) * 1.0, lambda v, a, e: _doubt(np.abs(a), e), 0),
}

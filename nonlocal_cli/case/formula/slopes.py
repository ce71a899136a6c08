"""The functions of a formula with their derivatives, for linearising a model."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.model.expression import ADD, DIVIDE, MULTIPLY, SUBTRACT, Elementary
from .functions import OPERATIONS, special

_ORDER_STEP = 1e-6  # scipy has no derivative in the order of a special function


def _sinc_slope(v: Any, a: Any) -> Any:
    return -np.pi * np.sign(a) * special().spherical_jn(1, np.pi * np.abs(a))


def _in_order(name: str, order: Any, x: Any) -> Any:
    value = OPERATIONS[name].value
    return (value(order + _ORDER_STEP, x) - value(order - _ORDER_STEP, x)) / (2 * _ORDER_STEP)


# From the value v at the argument a.
_SLOPE: dict[str, Callable[[Any, Any], Any]] = {
    "abs": lambda v, a: np.where(a < 0, -1.0, 1.0),
    "floor": lambda v, a: 0.0,
    "ceil": lambda v, a: 0.0,
    "sqrt": lambda v, a: 0.5 / v,
    "exp": lambda v, a: v,
    "expm1": lambda v, a: v + 1,
    "log": lambda v, a: 1 / a,
    "log2": lambda v, a: 1 / (a * math.log(2)),
    "log10": lambda v, a: 1 / (a * math.log(10)),
    "log1p": lambda v, a: 1 / (1 + a),
    "sin": lambda v, a: np.cos(a),
    "cos": lambda v, a: -np.sin(a),
    "tan": lambda v, a: 1 + v * v,
    "sinc": _sinc_slope,
    "asin": lambda v, a: 1 / np.sqrt(1 - a * a),
    "acos": lambda v, a: -1 / np.sqrt(1 - a * a),
    "atan": lambda v, a: 1 / (1 + a * a),
    "sinh": lambda v, a: np.cosh(a),
    "cosh": lambda v, a: np.sinh(a),
    "tanh": lambda v, a: 1 - v * v,
    "sech": lambda v, a: -v * np.tanh(a),
    "asinh": lambda v, a: 1 / np.sqrt(a * a + 1),
    "acosh": lambda v, a: 1 / np.sqrt(a * a - 1),
    "atanh": lambda v, a: 1 / (1 - a * a),
    "erf": lambda v, a: 2 / math.sqrt(math.pi) * np.exp(-a * a),
    "erfc": lambda v, a: -2 / math.sqrt(math.pi) * np.exp(-a * a),
    "gamma": lambda v, a: v * special().digamma(a),
}
# At a kink the slope is that on the side of a larger first argument, where a population lives.
_SLOPES: dict[str, Callable[..., tuple[Any, ...]]] = {
    "^": lambda v, a, b: (b * a ** (b - 1), v * np.log(a)),
    "atan2": lambda v, y, x: (x / (x * x + y * y), -y / (x * x + y * y)),
    "min": lambda v, a, b: (1.0 * (a < b), 1.0 * (a >= b)),
    "max": lambda v, a, b: (1.0 * (a >= b), 1.0 * (a < b)),
    "heaviside": lambda v, a, b: (0.0, 1.0 * (a == 0)),
    "expint": lambda v, p, x: (0.0, -OPERATIONS["expint"].value(p - 1, x)),
    "besselk": lambda v, n, x: (_in_order("besselk", n, x), special().kvp(n, x)),
}
_BRANCHES: dict[str, Callable[..., Any]] = {"abs": np.positive, "min": np.subtract, "max": np.subtract}


def _chosen(share: Any, a: Any, b: Any) -> Any:
    """Beside a step that lies between points, its condition is a share."""
    return np.where(share == 1, a, np.where(share == 0, b, _defined(b, a) + share * _gap(a, b)))


def _defined(value: Any, otherwise: Any) -> Any:
    return np.where(np.isfinite(value), value, otherwise)


def _gap(a: Any, b: Any) -> Any:
    return _defined(a - b, 0.0)


def _of_one(name: str) -> Elementary:
    slope = _SLOPE[name]
    return Elementary(OPERATIONS[name].value, lambda v, a: (slope(v, a),), _BRANCHES.get(name))


ELEMENTARY = (
    {"+": ADD, "-": SUBTRACT, "*": MULTIPLY, "/": DIVIDE}
    | {"where": Elementary(_chosen, lambda v, share, a, b: (_gap(a, b), share, 1 - share))}
    | {name: _of_one(name) for name in _SLOPE}
    | {name: Elementary(OPERATIONS[name].value, slopes, _BRANCHES.get(name)) for name, slopes in _SLOPES.items()}
)

"""A Python function as a formula: it is called once, with symbols that write down what is done to them."""

import inspect
import numbers
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .functions import ALIASES, FUNCTIONS
from .parser import MOST_CHARACTERS
from .program import OPERATORS

_INFIX = {
    **{"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "^", "equal": "==", "not_equal": "!="},
    **{"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="},
    **{"logical_and": "and", "bitwise_and": "and", "logical_or": "or", "bitwise_or": "or"},
}
_SPELT = {
    **{"negative": "(-{})", "positive": "{}", "square": "({}^2)", "absolute": "abs({})"},
    **{"logical_not": "(not {})", "invert": "(not {})", "expit": "(1/(1 + exp(-{})))"},
}
_ADVICE = "It may use arithmetic, numpy's elementary functions and np.where; give other functions of x under `data`."


class _Symbol(NDArrayOperatorsMixin):
    def __init__(self, text: str) -> None:
        if len(text) > MOST_CHARACTERS:
            raise TypeError(f"written out, it has over {MOST_CHARACTERS:,} characters")
        self.text = text

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> "_Symbol":
        name, parts = ufunc.__name__, [_text(part) for part in inputs]
        if method != "__call__":
            raise TypeError(f"it uses {name}.{method}")
        if name in _INFIX:
            return _Symbol(f"({parts[0]} {_INFIX[name]} {parts[1]})")
        return _Symbol(_SPELT[name].format(*parts)) if name in _SPELT else _function(name, inputs)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> "_Symbol":
        return _function(function.__name__, arguments)

    def __bool__(self) -> bool:
        raise TypeError("it branches on a value")


def _function(name: str, arguments: Any) -> _Symbol:
    if ALIASES.get(name, name) not in FUNCTIONS:
        raise TypeError(f"it uses {name}")
    return _call(name, *arguments)


def _call(name: str, *arguments: Any) -> _Symbol:
    return _Symbol(f"{name}({', '.join(map(_text, arguments))})")


def _text(value: Any) -> str:
    if isinstance(value, numbers.Real):
        return f"({float(value)!r})"
    if not isinstance(value, _Symbol):
        raise TypeError(f"it uses a {type(value).__name__}")
    return value.text


def traced(function: Callable[..., Any], names: Collection[str]) -> str:
    """Its arguments are chosen by name: any of the `names`, or an operator."""
    arguments: dict[str, Any] = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if name in names:
            arguments[name] = _Symbol(name)
        elif name in (*OPERATORS, "noise"):
            arguments[name] = partial(_call, name)
        elif parameter.default is parameter.empty:
            raise ValueError(
                f"the callable takes '{name}'. Name its arguments from: {', '.join([*names, *OPERATORS])}."
            )
    try:
        return _text(function(**arguments))
    except (TypeError, AttributeError) as error:
        raise ValueError(f"the callable cannot be followed symbolically ({error}). {_ADVICE}") from None

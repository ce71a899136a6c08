"""Run a program in floating point, with or without a running error bound."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.support.arrays import EPS
from .functions import UNDERFLOW
from .program import Program, Step

Values = Mapping[str, Any]

# A moderate multiple of 1/64 has at most 15 digits, and so short a decimal cannot round to any other such number.
_MODERATE, _FINEST_FRACTION, _SURE_DIGITS = 1e9, 64, 15


def _leaf(step: Step, names: Values) -> Any:
    if step.operation == "name":
        value = names[step.text]
        return value if isinstance(value, np.ndarray) else np.float64(value)
    return np.float64({"pi": math.pi, "e": math.e}.get(step.operation) or step.text)


def run(program: Program, names: Values) -> Any:
    values: list[Any] = []
    with np.errstate(all="ignore"):
        for step in program.steps:
            inputs = [values[i] for i in step.inputs]
            values.append(step.rule.value(*inputs) if inputs else _leaf(step, names))
    return values[-1]


def run_with_bound(program: Program, names: Values) -> tuple[Any, Any]:
    """The value and a bound on its round-off. The bound is inf or NaN where nothing can be said."""
    results: list[tuple[Any, Any]] = []
    with np.errstate(all="ignore"):
        for step in program.steps:
            if step.inputs:
                _, function, inherited, ulps = step.rule
                arguments = [part for i in step.inputs for part in results[i]]
                value = function(*arguments[::2])
                error = inherited(value, *arguments)
                if ulps:
                    error = error + ulps * EPS * abs(value)
            else:
                value = _leaf(step, names)
                error = 0.0 if value.ndim or _is_exact(step, float(value)) else EPS / 2 * abs(value) + UNDERFLOW
            results.append((value, error))
    return results[-1]


def _is_exact(step: Step, value: float) -> bool:
    """Whether the float is the very number that was typed."""
    if value == 0:
        return step.operation == "name" or not step.text.lower().partition("e")[0].strip("0.")
    short = step.operation == "name" or len(step.text) <= _SURE_DIGITS
    return bool(abs(value) < _MODERATE and value * _FINEST_FRACTION % 1 == 0 and short)

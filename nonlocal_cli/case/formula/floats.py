"""Run a program in floating point, with or without a running error bound."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.support.arrays import EPS
from .functions import OPERATIONS
from .parser import Program, Step

Values = Mapping[str, Any]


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
            values.append(OPERATIONS[step.operation].value(*inputs) if inputs else _leaf(step, names))
    return values[-1]


def run_with_bound(program: Program, names: Values) -> tuple[Any, Any]:
    """The value and a bound on its round-off. The bound is inf or NaN where nothing can be said."""
    results: list[tuple[Any, Any]] = []
    with np.errstate(all="ignore"):
        for step in program.steps:
            if step.inputs:
                operation = OPERATIONS[step.operation]
                value = operation.value(*(results[i][0] for i in step.inputs))
                error = operation.error(value, *(part for i in step.inputs for part in results[i]))
                if operation.ulps:
                    error = error + operation.ulps * EPS * np.abs(value)
            else:
                value = _leaf(step, names)
                error = 0.0 if np.ndim(value) or _is_exact(step, value) else EPS / 2 * abs(value) + 1e-307
            results.append((value, error))
    return results[-1]


def _is_exact(step: Step, value: float) -> bool:
    """Whether the float is the very number that was typed."""
    if value == 0:
        return step.operation == "name" or not step.text.lower().partition("e")[0].strip("0.")
    return bool(abs(value) < 1e9 and value * 64 % 1 == 0 and (step.operation == "name" or len(step.text) < 16))

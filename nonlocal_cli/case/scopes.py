"""The values of L and the parameters, for every combination of the lists among them."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.support.errors import InputError
from .formula.parser import parse
from .formula.program import FormulaError
from .values import Scope, number_of

MOST_RUNS = 10_000


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]


def key_of(name: str) -> str:
    return "grid.L" if name == "L" else f"parameters.{name}"


def scopes_of(parameters: Mapping[str, Any], grid: Mapping[str, Any]) -> list[Scope]:
    """L varies fastest. A name whose definition is faulty is left out, for validation to report."""
    axes = {name: as_list(value) or [None] for name, value in parameters.items()}
    interval = as_list(grid.get("interval"))
    axes["L"] = [f"(({interval[1]}) - ({interval[0]}))/2"] if len(interval) == 2 else as_list(grid.get("L")) or [None]
    x, y = as_list(grid.get("x")), as_list(grid.get("y"))
    if "L" not in grid and len(x) == len(y) == 2:
        axes["L"] = [f"max(({x[1]}) - ({x[0]}), ({y[1]}) - ({y[0]}))/2"]
    runs = math.prod(len(values) for values in axes.values()) * max(1, len(as_list(grid.get("h"))))
    if runs > MOST_RUNS:
        longest = max(axes, key=lambda name: len(axes[name]))
        key = key_of(longest) if len(axes[longest]) >= len(as_list(grid.get("h"))) else "grid.h"
        raise InputError(key, f"the lists make {runs:,} combinations, and the limit is {MOST_RUNS:,}. Shorten them.")
    return [_resolve(dict(zip(axes, values, strict=True))) for values in itertools.product(*axes.values())]


def _resolve(definitions: dict[str, Any]) -> Scope:
    """Definitions may use one another, in any order."""
    scope: Scope = {}
    while True:
        known = len(scope)
        for name, value in definitions.items():
            try:
                if name not in scope and (not isinstance(value, str) or parse(value).names.keys() <= scope.keys()):
                    number = number_of(value, scope)
                    if math.isfinite(number):
                        scope[name] = number
            except (FormulaError, InputError, TypeError, OverflowError):
                continue
        if len(scope) in (known, len(definitions)):
            return scope

"""A formula evaluated thousands of times while only some of its names change, as time stepping does."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .floats import Values, run
from .program import Program, Step

# numpy's `power` takes fifty times as long as a product when the base is negative.
_POWERS: dict[str, Callable[..., Any]] = {"3": lambda a, _: a * a * a, "4": lambda a, _: (a * a) * (a * a)}


def _operation(program: Program, step: Step) -> Callable[..., Any]:
    exponent = program.steps[step.inputs[-1]].text if step.operation == "^" else ""
    return _POWERS.get(exponent, step.rule.value)


def specialised(program: Program, fixed: Values, changing: Sequence[str]) -> Callable[..., Any]:
    """A function of the `changing` names, in plain floating point. Steps that do not depend on them are done once."""
    slots = {step.text: index for index, step in enumerate(program.steps) if step.operation == "name"}
    inputs = [(position, slots[name]) for position, name in enumerate(changing) if name in slots]
    live, work = {slot for _, slot in inputs}, []
    for index, step in enumerate(program.steps):
        if live.intersection(step.inputs):
            live.add(index)
            work.append((index, _operation(program, step), step.inputs))
    needed = {len(program.steps) - 1, *(slot for _, _, slots in work for slot in slots)} - live
    constants: list[Any] = [run(program.up_to(i), fixed) if i in needed else None for i in range(len(program.steps))]

    def evaluate(*arguments: Any) -> Any:
        values = constants.copy()
        for position, slot in inputs:
            values[slot] = arguments[position]
        with np.errstate(all="ignore"):
            for index, operation, slots in work:
                values[index] = operation(*[values[slot] for slot in slots])
        return values[-1]

    return evaluate

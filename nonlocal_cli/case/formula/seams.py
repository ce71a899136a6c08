"""The curves in the plane along which a formula switches branch."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from ...core.functions.fields import Seam
from ...core.support.arrays import Array
from .accurate import coordinates
from .features import ON_ARGUMENT, ON_DIFFERENCE, Features
from .floats import run
from .program import Program, Step

_KINKS = ("min", "max", "abs", "sqrt")


def seams_in(program: Program, scalars: Mapping[str, float]) -> Iterator[Seam]:
    """Of a formula in t whose `scalars` have no t, they are those at t = 0. Switches that depend on u are no seams."""
    scalars = {"t": 0.0, **scalars}
    for index, step in enumerate(program.steps):
        yield from step.data.seams() if step.data else ()
        if step.operation not in (*ON_DIFFERENCE, *ON_ARGUMENT, "floor", "ceil"):
            continue
        part = program.up_to(index)
        axes = [axis for axis, name in enumerate("xy") if name in part.used]
        if not axes or "u" in part.used - {*scalars}:
            continue
        seam = Seam(partial(_side, _deciding(part), scalars), step.operation not in _KINKS, moves="t" in part.used)
        yield (
            seam if len(axes) > 1 else seam._replace(axis=axes[0], lines=Features(part, scalars, "xy"[axes[0]]).breaks)
        )


def _deciding(part: Program) -> Program:
    """A program that is constant wherever the last step keeps to one branch."""
    last, count = part.steps[-1], len(part.steps)
    if last.operation not in (*_KINKS, "atan2"):
        return part
    compared = last.inputs if last.operation in ON_DIFFERENCE else (count, last.inputs[0])
    tail = (Step("number", (), "0"), Step("<", compared))
    return Program(part.text, part.steps + tail, part.names).up_to(count + 1)


def _side(program: Program, scalars: Mapping[str, float], points: Array) -> Array:
    return np.asarray(np.nan_to_num(run(program, {**scalars, **coordinates(points)}) + np.zeros(points.shape), nan=0.5))

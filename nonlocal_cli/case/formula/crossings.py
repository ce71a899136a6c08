"""When a moving jump in a formula passes each of some fixed points."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...core.support.arrays import EMPTY, Array, merged
from .floats import run
from .program import Program, Step

_COMPARISONS = ("<", "<=", ">", ">=")
_JUMPS = ("sign", "heaviside", "floor", "ceil")
_SCAN = 1031  # times; what comes and goes between two is left to the control of the steps
_BATCH = 256  # points at once
_BISECTIONS = 48  # from one interval of the scan to the spacing of floats


def crossing_times(program: Program, scalars: Mapping[str, float], x: Array, end: float) -> Array:
    found, times = [EMPTY], np.linspace(0, end, _SCAN)
    for switch in _switches(program):
        for points in np.array_split(x, len(x) // _BATCH + 1):
            state = run(switch, {**scalars, "x": points[:, None], "t": times})
            row, column = np.nonzero((state[:, 1:] > state[:, :-1]) | (state[:, 1:] < state[:, :-1]))
            low, high = times[column], times[column + 1]
            for _ in range(_BISECTIONS if len(row) else 0):
                middle = (low + high) / 2
                before = run(switch, {**scalars, "x": points[row], "t": middle}) == state[row, column]
                low, high = np.where(before, middle, low), np.where(before, high, middle)
            found.append(high)
    return merged(*found)


def _switches(program: Program) -> Iterator[Program]:
    """The parts that jump, and depend on x and t but not on u."""
    for index, step in enumerate(program.steps):
        if step.operation in _COMPARISONS + _JUMPS:
            part = program.up_to(index)
            if Step("name", (), "u") not in part.steps and all(Step("name", (), name) in part.steps for name in "xt"):
                yield part

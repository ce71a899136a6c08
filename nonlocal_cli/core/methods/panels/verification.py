"""Step 4: repeat on a mesh twice as fine. The difference is the estimate."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array, peak
from ...support.legendre import gauss, series
from ..method import T
from .assembly import TooLarge
from .levels import Level, Levels

_SHARPER = 10  # the repeat is this much more accurate in time too, or it would share that error
_SAFETY = 2  # the finer mesh has an error of its own, at worst half as large


class Verdict(NamedTuple):
    error: float
    local: Array  # for each panel, the part that arises there
    obstacle: str = ""


def verify(levels: Levels[T], level: Level[T]) -> Verdict:
    outcome, layout = level.outcome, level.layout
    halved = layout.halved(levels.window.equation.kernel.singular)
    try:
        check = levels.compute(level.problem, halved, level, levels.aim / _SHARPER)
    except TooLarge as large:
        guess = max(layout.order * peak(outcome.roughness), levels.plan.tolerance * outcome.size)
        return Verdict(_SAFETY * guess, outcome.roughness, f"the error could not be verified, since {large}")
    if len(outcome.numbers):
        return Verdict(_SAFETY * peak(outcome.numbers - check.outcome.numbers), outcome.roughness)
    s = np.concatenate([[0.0], gauss(layout.order)[0], [1.0]])
    parent, fractions = halved.mesh.within(layout.mesh, s)
    largest, local = 0.0, np.zeros(len(layout.mesh))
    for u, v in zip(level.coefficients, check.coefficients, strict=False):
        coarse = series(np.repeat(u[parent], len(s), axis=0), fractions.ravel())
        fine = series(np.repeat(v, len(s), axis=0), np.tile(s, len(parent)))
        difference = (coarse - fine).reshape(-1, len(s))
        largest = max(largest, peak(difference))
        # An error that arises elsewhere is smooth here, and has no second differences.
        np.maximum.at(local, parent, np.abs(np.diff(difference, 2)).max(axis=1))
    return Verdict(_SAFETY * largest, local)

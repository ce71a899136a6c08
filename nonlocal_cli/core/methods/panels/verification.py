"""Step 4: repeat on a mesh twice as fine. The difference is the estimate."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array, peak
from ...support.legendre import gauss, vandermonde
from ..method import T
from .assembly import TooLarge
from .levels import Level, Levels

_SHARPER = 10  # the repeat is this much more accurate in time too, or it would share that error
_CHUNK = 2**18  # values compared at once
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
    at_coarse, at_fine = vandermonde(fractions, layout.order).transpose(1, 0, 2), vandermonde(s, layout.order)
    largest, bends = 0.0, np.zeros(len(parent))
    count, batch = min(len(outcome.profiles), len(check.outcome.profiles)), _CHUNK // fractions.size + 1
    for rows in (slice(first, min(first + batch, count)) for first in range(0, count, batch)):
        coarse, fine = (one.space.coefficients(one.outcome.profiles[rows]).transpose(1, 0, 2) for one in (level, check))
        difference = coarse[parent] @ at_coarse - fine @ at_fine
        # An error that arises elsewhere is smooth here, and has no second differences.
        largest, bends = (
            max(largest, peak(difference)),
            np.maximum(bends, np.abs(np.diff(difference, 2)).max(axis=(1, 2))),
        )
    local = np.zeros(len(layout.mesh))
    np.maximum.at(local, parent, bends)
    return Verdict(_SAFETY * largest, local)

"""Step 4: repeat on a richer space. The difference is the estimate."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import EMPTY, Array, peak
from ...support.legendre import gauss, vandermonde
from ..method import SAFETY, SHARPER, T
from .assembly import TooLarge
from .levels import Level, Levels

_CHUNK = 2**18  # values compared at once


class Verdict(NamedTuple):
    error: float
    local: Array  # for each panel, the part that arises there
    obstacle: str = ""
    unreported: float = 0.0  # the error beside singular corners, nearer than any reported point


def verify(levels: Levels[T], level: Level[T]) -> Verdict:
    outcome, layout = level.outcome, level.layout
    richer = layout.enriched(levels.window.scales.singular)
    try:
        check = levels.compute(level.problem, richer, level, levels.aim / SHARPER)
    except TooLarge as large:
        guess = max(layout.order * peak(outcome.roughness), levels.plan.tolerance * outcome.size)
        return Verdict(SAFETY * guess, outcome.roughness, f"the error could not be verified, since {large}")
    if len(outcome.numbers):
        return Verdict(SAFETY * peak(outcome.numbers - check.outcome.numbers), outcome.roughness)
    if len(check.outcome.profiles) > len(outcome.profiles):  # it was the mesh that stopped the run
        return Verdict(outcome.size, outcome.roughness)
    s = np.concatenate([[0.0], gauss(richer.order)[0], [1.0]])
    parent, fractions = richer.mesh.within(layout.mesh, s)
    at_coarse, at_fine = vandermonde(fractions, layout.order).transpose(1, 0, 2), vandermonde(s, richer.order)
    gaps, bends = np.zeros((2, len(parent)))
    count, batch = min(len(outcome.profiles), len(check.outcome.profiles)), _CHUNK // fractions.size + 1
    emphasis = outcome.emphasised(np.ones((count, 1)))[:, 0]
    for rows in (slice(first, min(first + batch, count)) for first in range(0, count, batch)):
        coarse, fine = (one.space.coefficients(one.outcome.profiles[rows]).transpose(1, 0, 2) for one in (level, check))
        difference = (coarse[parent] @ at_coarse - fine @ at_fine) * emphasis[rows, None]
        gaps = np.maximum(gaps, np.abs(difference).max(axis=(1, 2)))
        # An error that arises elsewhere is smooth here, and has no second differences.
        bends = np.maximum(bends, np.abs(np.diff(difference, 2)).max(axis=(1, 2)))
    near = check.relevance.of_corners
    local = np.zeros(len(layout.mesh))
    np.maximum.at(local, parent, bends * near * level.relevance.of_cut[parent])
    felt = max(
        peak(gaps * near * level.relevance.of_far_field[parent]), peak(on_corners := _on_corners(level, check, count))
    )
    if len(on_corners):  # data that are singular there may leave u smooth, and wrong by a constant
        local = np.where(
            np.logical_or(*layout.beside_corners()), np.maximum(local, on_corners[level.relevance.nearest.which]), local
        )
    return Verdict(SAFETY * felt, local, unreported=SAFETY * peak(gaps[near < 1]))


def _on_corners(level: Level[T], check: Level[T], count: int) -> Array:
    """The difference on each singular corner that is itself a reported point."""
    if not len(corners := level.relevance.corners):
        return EMPTY
    coarse, fine = (one.space.evaluate(one.outcome.profiles[:count], corners) for one in (level, check))
    return np.where(level.relevance.reported, np.abs(level.outcome.emphasised(coarse - fine)).max(axis=0), 0.0)

"""Step 2: cut the panels whose last coefficients are large, for as long as that helps."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...support.arrays import EPS, Array, peak
from ..method import T
from .assembly import TooLarge
from .layout import TINY
from .levels import Level, Levels

_MOST_ROUNDS = 80
_NARROWEST = 1e-45  # of the domain: near where the kernel's survey ends
_ROUNDOFF = 64 * EPS  # relative to u: coefficients below this are noise
# Panels are marked down to this share of the roughest. A singular corner pollutes the others, which mend with it.
_MARKED, _MARKED_IF_SINGULAR = 1 / 3000, 1 / 100
_ALGEBRAIC = 0.02  # if the last two coefficients hold this share of the upper half, they do not fall geometrically
# Rounds to wait for the roughest panel to improve, below each relative roughness. Near round-off it hardly will.
_PATIENCE = ((1e-12, 1), (1e-8, 3), (math.inf, 6))
_FUTILE_GROWTH = 4  # in the number of panels, with no improvement


@dataclass
class _Progress:
    """The least roughness so far, the number of panels that it took, and the rounds since."""

    panels: int
    record: float = math.inf
    idle: int = 0

    def has_stalled(self, worst: float, size: float, panels: int) -> bool:
        if worst < self.record / 2:
            self.record, self.panels, self.idle = worst, panels, 0
        self.idle += 1
        patience = next(rounds for below, rounds in _PATIENCE if worst <= below * size or math.isinf(below))
        return self.idle > 2 * patience or (self.idle > patience and panels > _FUTILE_GROWTH * self.panels)


def refine(levels: Levels[T], level: Level[T]) -> Level[T]:
    span, singular = levels.window.domain.span, levels.window.equation.kernel.singular
    progress = _Progress(len(level.layout.mesh))
    for _ in range(_MOST_ROUNDS):
        outcome, widths = level.outcome, level.layout.mesh.widths
        size, worst = peak(outcome.profiles) if len(outcome.numbers) else outcome.size, peak(outcome.roughness)
        share = _MARKED_IF_SINGULAR if singular else _MARKED
        marked = outcome.roughness > max(max(levels.aim, _ROUNDOFF) * size, share * worst)
        if (marked & (widths < _NARROWEST * span)).any():
            return replace(
                level, obstacle="a singularity of the kernel or the data makes u steeper than panels can follow"
            )
        if progress.has_stalled(worst, size, len(widths)) or not marked.any():
            break
        finer = level.layout.refined(marked, _falls_algebraically(level) & (singular | (widths < TINY * span)))
        try:
            level = levels.compute(level.problem, finer, level)
        except TooLarge as large:
            return replace(level, obstacle=str(large))
    return level


def _falls_algebraically(level: Level[T]) -> Array:
    magnitudes = np.abs(level.coefficients).max(axis=0)
    upper_half = magnitudes[:, level.layout.order // 2 - 1 :]
    return np.asarray(upper_half[:, -2:].sum(axis=1) > _ALGEBRAIC * upper_half.sum(axis=1))

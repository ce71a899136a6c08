"""Step 2: cut the panels whose last coefficients are large, for as long as that helps."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...support.arrays import EPS, Array, peak
from ..method import T
from .assembly import TooLarge
from .grading import graded
from .layout import TINY, Layout, narrowest
from .levels import Level, Levels

_MOST_ROUNDS = 80
_NARROWEST = 1e-45  # of the domain: near where the kernel's survey ends
_ROUNDOFF = 64 * EPS  # relative to u: coefficients below this are noise
# Panels are marked down to this share of the roughest. A singular corner pollutes the others, which mend with it.
_MARKED, _MARKED_IF_SINGULAR = 1 / 3000, 1 / 100
_ALGEBRAIC = 0.02  # if the last two coefficients hold this share of the upper half, they do not fall geometrically
# Rounds to wait for the roughest panel to improve, below each relative roughness. Near round-off it hardly will.
_PATIENCE = ((1e-12, 1), (1e-8, 3), (math.inf, 6))
_ROOM = 16  # times the narrowest panel: a cut may leave far less than half
_SLACK = 8  # the last coefficients of a graded layer overstate its error by more than this
_SOME = 128  # profiles show how all behave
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
    span, singular = levels.window.domain.span, levels.window.scales.singular
    slack = 1 if levels.window.scales.integrable else _SLACK
    progress = _Progress(len(level.layout.mesh))
    for _ in range(_MOST_ROUNDS):
        outcome, widths = level.outcome, level.layout.mesh.widths
        size = 1.0 if len(outcome.numbers) else outcome.size
        felt = outcome.roughness * _weights(levels, level) * level.relevance.of_far_field
        too_rough = (felt > levels.aim * size) & (outcome.roughness > _ROUNDOFF * size) & divisible(levels, level)
        if (too_rough & (widths < _NARROWEST * span)).any():
            return replace(
                level, obstacle="a singularity of the kernel or the data makes u steeper than panels can follow"
            )
        if (
            progress.has_stalled(peak(felt), size, len(widths))
            or not (too_rough & (felt > slack * levels.aim * size)).any()
        ):
            break
        marked = too_rough & (felt > (_MARKED_IF_SINGULAR if singular else _MARKED) * peak(felt))
        try:
            level = levels.compute(level.problem, _finer(levels, level, too_rough, marked, levels.aim * size), level)
        except TooLarge as large:
            return replace(level, obstacle=str(large))
    return level


def divisible(levels: Levels[T], level: Level[T]) -> Array:
    mesh = level.layout.mesh
    return np.asarray(mesh.widths > _ROOM * narrowest(levels.window, mesh.edges[:-1]))


def _weights(levels: Levels[T], level: Level[T]) -> Array:
    if len(level.outcome.numbers):
        return level.relevance.of_numbers(level.layout.mesh.widths, level.outcome.size, levels.aim)
    return level.relevance.of_corners


def _finer(levels: Levels[T], level: Level[T], too_rough: Array, marked: Array, allowed: float) -> Layout:
    window, layout = levels.window, level.layout

    def weight(corner: float, distance: Array) -> Array:
        if len(level.outcome.numbers):
            return level.relevance.of_numbers(distance, level.outcome.size, levels.aim)
        return level.relevance.beside(corner, distance)

    layered, handled = graded(layout, level.outcome.roughness, too_rough, _SLACK / 4 * allowed, weight, window)
    singular = window.scales.singular | (layout.mesh.widths < TINY * window.domain.span)
    finer = cut(levels, level, marked & ~handled, _falls_algebraically(level) & singular)
    return replace(finer, mesh=finer.mesh.joined(layered.mesh))


def cut(levels: Levels[T], level: Level[T], marked: Array, singular: Array) -> Layout:
    """As `Layout.refined`, but halving would take thirty rounds to close in on a kink that the state itself makes."""
    kinks = level.outcome.kinks
    bracketed, closed = level.layout.closing_in(kinks, marked, narrowest(levels.window, kinks))
    finer = level.layout.refined(marked & ~closed, singular)
    return replace(finer, mesh=finer.mesh.joined(bracketed))


def _falls_algebraically(level: Level[T]) -> Array:
    profiles = level.outcome.profiles
    magnitudes = np.abs(level.space.coefficients(profiles[:: len(profiles) // _SOME + 1])).max(axis=0)
    upper_half = magnitudes[:, level.layout.order // 2 - 1 :]
    return np.asarray(upper_half[:, -2:].sum(axis=1) > _ALGEBRAIC * upper_half.sum(axis=1))

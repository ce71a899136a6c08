"""Whether a kernel's formula looks meant for both sides, so that mirroring y > 0 gives another kernel.

It does if, read on y < 0, it is a plausible kernel too and differs from the mirror image. A formula for distances
alone is undefined there, or grows, or has a pole, or changes sign.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from ..core.functions.fields import around
from ..core.support.arrays import EMPTY, GOLDEN_SECTION, Array, Function, inside, merged, peak
from .fields import required_arguments
from .formula.features import Features
from .formula.floats import run
from .formula.parser import parse
from .formula.program import Program
from .values import Source

_PER_OCTAVE = 64  # as fine as the survey of a kernel, so this sees what that does
_OCTAVES = 70  # each way from 1: every length that a case may have
# The irrational offset keeps samples off the round numbers where formulas are singular.
_DISTANCES = 2.0 ** ((np.arange(-_OCTAVES * _PER_OCTAVE, _OCTAVES * _PER_OCTAVE) + GOLDEN_SECTION) / _PER_OCTAVE)
_MOST_LANDMARKS = 16
_BLOCK = 4 * _PER_OCTAVE  # points in one call of a callable, which may raise for those far out
_SAME = 1e-9  # relative difference between the sides that round-off could explain
_UNDEFINED = 1e-3  # share of the kernel where y < 0 may have no value: far out, 0·∞ is common
_LOWER = 0.9  # a fall by this factor is a real one
_TREND = 2.0**16  # a ratio of distances over which even |y|^−1.01 falls faster than 1/|y| by that much
_UNDERFLOW = 1e-100  # a kernel that reaches 0 from below this share of its peak has faded, and was not cut off
_CANDIDATE_POLES = 16
_ZOOM = np.linspace(0, 1, 65)
_ZOOMS = 6  # each narrows by 32, which ends well above the spacing of floats
_POLE_GROWTH = 100  # over the last two zooms: 1/|y − a| grows 1000-fold, and 1/√|y − a|, which is integrable, 32-fold
_GUARDS = ("<", "<=", ">", ">=", "heaviside")


def looks_two_sided(source: Source, scope: Mapping[str, float], support: float) -> bool:
    if callable(source):
        return _is_two_sided(lambda y: _call(source, y), _DISTANCES, support)
    if not isinstance(source, str):
        return False
    return _formula_is_two_sided(source, tuple((n, scope[n]) for n in parse(source).names if n != "y"), support)


@lru_cache(maxsize=256)
def _formula_is_two_sided(formula: str, parameters: tuple[tuple[str, float], ...], support: float) -> bool:
    program, scalars = parse(formula), dict(parameters)

    def values(part: Program, y: Array) -> Array:
        return np.broadcast_to(run(part, {**scalars, "y": y}), y.shape)

    def tells_sides_apart(condition: Program) -> bool:
        left, right = values(condition, np.outer([-1, 1], _DISTANCES[::_PER_OCTAVE]))
        return bool(np.ptp(left) == np.ptp(right) == 0 and left[0] != right[0])

    guarded = any(
        tells_sides_apart(program.up_to(i)) for i, step in enumerate(program.steps) if step.operation in _GUARDS
    )

    def shape(y: Array) -> Array:
        found = values(program, y)
        return np.where(np.isnan(found) & (y < 0), 0.0, found) if guarded else found  # as in (y > 0)*sqrt(y)

    marks = merged(np.abs(Features(program, scalars, "y").landmarks))
    marks = inside(marks, _DISTANCES[0], _DISTANCES[-1])[:_MOST_LANDMARKS]
    near = merged(EMPTY, *(around(np.array([mark]), mark / 2, 2 * mark) for mark in marks))
    return _is_two_sided(shape, merged(_DISTANCES, near), support)


def _call(function: Callable[..., Any], y: Array) -> Array:
    """NaN wherever it fails: it never promised to work on y < 0."""
    flat, values = y.flatten(), np.full(y.size, np.nan)
    time = (0.0,) if required_arguments(function) > 1 else ()
    for start in range(0, y.size, _BLOCK):
        with suppress(Exception):
            np.copyto(values[start : start + _BLOCK], function(flat[start : start + _BLOCK], *time), "same_kind")
    return values.reshape(y.shape)


def _is_two_sided(shape: Function, distances: Array, support: float) -> bool:
    with np.errstate(all="ignore"):
        y = inside(distances, 0, support)
        left, right = shape(-y), shape(y)
        known = np.isfinite(right)
        y, left, right = y[known], left[known], right[known]
        if len(y) < 2 * _PER_OCTAVE:
            return False
        widths, defined = np.gradient(y), np.isfinite(left)
        mass = widths * np.abs(right)
        if defined.sum() < 2 * _PER_OCTAVE or mass[~defined].sum() > _UNDEFINED * mass.sum():
            return False
        if np.isinf(left[: np.flatnonzero(defined)[-1]]).any():
            return False
        y, left, right, widths = y[defined], left[defined], right[defined], widths[defined]
        if not _differ(y, left, right, widths) or _is_only_cut_off(left, right):
            return False
        if np.sign(widths @ left) == -np.sign(widths @ right):  # an odd power of a distance, as in y*exp(-y^2)
            return False
        if math.isinf(support):
            return _dies_away(shape, y, left)
        if _falls_within_support(left):
            return not _has_pole(shape, y, left)
        beyond = distances[distances >= support]
        y, left = np.append(y, beyond), np.append(left, shape(-beyond))
        return _dies_away(shape, y[np.isfinite(left)], left[np.isfinite(left)])


def _differ(y: Array, left: Array, right: Array, widths: Array) -> bool:
    """By mass or by second moment, since a singular kernel has all its mass at 0."""
    gap, size = np.abs(left - right), np.abs(left) + np.abs(right)
    return any(weights @ gap > _SAME * (weights @ size) for weights in (widths, widths * y * y))


def _is_only_cut_off(left: Array, right: Array) -> bool:
    """As where(y < 1, 1/y^2, 0): the same on both sides up to a cut, which the left side simply never meets."""
    if not _is_cut_off(right) or _is_cut_off(left):
        return False
    within = slice(np.flatnonzero(right)[-1] + 1)
    return bool(np.allclose(left[within], right[within], rtol=_SAME, atol=0))


def _is_cut_off(values: Array) -> bool:
    return bool(values[-1] == 0 and values.any() and abs(values[values != 0][-1]) > _UNDERFLOW * peak(values))


def _falls_within_support(left: Array) -> bool:
    """Beside a singularity at 0 anything seems to fall, so that case is left to the tail."""
    bounded = _LOWER * abs(left[0]) <= abs(left[_PER_OCTAVE])
    return bool(bounded and abs(left[-1]) <= _LOWER * peak(left))


def _dies_away(shape: Function, y: Array, left: Array) -> bool:
    """Whether the left side has a finite mass away from 0."""
    share = y * np.abs(left)
    last, before = peak(share[y > y[-1] / 2]), peak(share[y > y[-1] / _TREND])
    return math.isfinite(before) and last <= _LOWER * before and not _has_pole(shape, y, left)


def _has_pole(shape: Function, y: Array, left: Array) -> bool:
    """Close in on the highest peaks. A bump levels off, however narrow it is, and a pole does not."""
    share = y * np.abs(left)
    peaks = 1 + np.flatnonzero((share[1:-1] > share[:-2]) & (share[1:-1] >= share[2:]))
    peaks = peaks[np.argsort(-share[peaks])[:_CANDIDATE_POLES]]
    step = 2 ** (1 / _PER_OCTAVE)
    low, high, rows, heights = y[peaks] / step, y[peaks] * step, np.arange(len(peaks)), []
    for _ in range(_ZOOMS):
        points = low[:, None] + (high - low)[:, None] * _ZOOM
        values = np.nan_to_num(np.abs(shape(-points)), posinf=np.inf)
        # The neighbours of the highest point give a height that does not depend on how near that one fell.
        top = np.clip(values.argmax(axis=1), 1, len(_ZOOM) - 2)
        heights.append(np.minimum(values[rows, top - 1], values[rows, top + 1]))
        low, high = points[rows, top - 1], points[rows, top + 1]
    return bool((heights[-1] > _POLE_GROWTH * heights[-3]).any())

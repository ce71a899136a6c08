"""Pseudo-transient continuation: where Newton's method goes astray, follow the flow until it is safe again."""

from contextlib import suppress

import numpy as np

from ..kernels.symbol import lowest_symbol
from ..support.arrays import Array, peak
from ..support.errors import SolveError
from .newton import Newton, Root

_MOST_STEPS = 2000  # a front crosses several of its own widths in each
_GROWTH_MARGIN = 1.2  # an implicit step longer than 1/growth would turn growth into decay
_LINEAR, _NONLINEAR = 0.125, 0.5  # shares of the defect that a step's linearisation may miss: lengthen, or reject
_SETTLED = 1e-2  # a step this small, relative to u, lets Newton's method try again
_NEARBY = 0.2  # a root farther off than this, relative to u, is not where the flow was going
_NEGATIVE = 1e-3  # relative to u; panels that are still coarse undershoot zero by less
_ASTRAY = 0.25  # of the guess: from this far below zero, Newton's method seldom finds its way back
_RUNAWAY = 1e12  # growth of the pace that only a blow-up causes


def find_root(newton: Newton, guess: Array) -> Root:
    """By Newton's method, unless that fails or loses the population that the guess describes."""
    newton.require_defined(guess)
    population = _is_population(newton, guess)
    with suppress(SolveError):
        root = newton.solve(guess, floor=-_ASTRAY * peak(guess) if population else -np.inf)
        if not population or (root.u.any() and not _changes_sign(root.u)):
            return root
    return _relax(newton, guess, population) or newton.solve(guess)


def _is_population(newton: Newton, guess: Array) -> bool:
    """Whether the guess is nonnegative, and the flow keeps it so."""
    if not newton.space.problem.kernel.nonnegative or not guess.any() or _changes_sign(guess):
        return False
    return bool(newton.defect(np.zeros_like(guess)).min() >= 0)


def _changes_sign(u: Array) -> bool:
    return bool(u.min() < -_NEGATIVE * peak(u))


def _relax(newton: Newton, u: Array, population: bool) -> Root | None:
    """Linearly implicit Euler steps of length 1/pace, as long as growth and the nonlinearity allow."""
    space = newton.space
    least_rate = lowest_symbol(space.problem.kernel)
    slowest = float(space.problem.kernel.strength(space.problem.span)) * _SETTLED
    defect, pace, size, settled = newton.defect(u), max(peak(newton.damping(u)), slowest), peak(u), _SETTLED
    first_pace = max(pace, space.radius)
    for _ in range(_MOST_STEPS):
        damping = newton.damping(u)
        pace = max(pace, -_GROWTH_MARGIN * (float(damping.min()) + least_rate), slowest)
        step = space.solver(damping + pace)(defect)
        trial = newton.defect(u + step)
        missed = peak(trial - pace * step) if np.isfinite(trial).all() else np.inf
        if missed > _NONLINEAR * peak(defect) and peak(step) > _SETTLED * settled * peak(u):
            pace *= 4
        else:
            pace /= 2 if missed < _LINEAR * peak(defect) else 1
            # Ahead of a front the least negative error would grow without bound.
            before, u = u, np.maximum(u + step, 0) if population else u + step
            defect, size = newton.defect(u), max(size, peak(u))
            if peak(u - before) < settled * size and peak(u) <= peak(before) * (1 + settled):
                if root := _root_near(newton, u, _NEARBY * size):
                    return root
                settled /= 10
        if not pace < _RUNAWAY * first_pace or not np.isfinite(defect).all() or settled < _SETTLED**6:
            break
    return None


def _root_near(newton: Newton, u: Array, distance: float) -> Root | None:
    try:
        root = newton.solve(u)
    except SolveError:
        return None
    return root if peak(root.u - u) < distance else None

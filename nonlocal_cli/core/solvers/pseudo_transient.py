"""Pseudo-transient continuation: where Newton's method goes astray, follow the flow until it is safe again."""

from contextlib import suppress

import numpy as np

from ..support.arrays import Array, peak
from ..support.errors import SolveError
from .newton import ADVICE, Root, defect_of, newton
from .system import System

_MOST_STEPS = 2000  # a front crosses several of its own widths in each
_GROWTH_MARGIN = 1.2  # an implicit step longer than 1/growth would turn growth into decay
_LINEAR, _NONLINEAR = 0.125, 0.5  # shares of the defect that a step's linearisation may miss: lengthen, or reject
_SETTLED = 1e-2  # a step this small, relative to u, lets Newton's method try again
_HOPELESS = 1e-12  # after each failed try the step must be smaller, down to round-off
_NEARBY = 0.2  # a root farther off than this, relative to u, is not where the flow was going
_NEGATIVE = 1e-3  # relative to u; panels that are still coarse undershoot zero by less
_ASTRAY = 0.25  # of the guess: from this far below zero, Newton's method seldom finds its way back
_RUNAWAY = 1e12  # growth of the pace that only a blow-up causes


def find_root(system: System, guess: Array) -> Root:
    """By Newton's method, unless that fails or loses the population that the guess describes."""
    undefined = np.flatnonzero(~np.isfinite(system.magnitudes(guess)))
    if len(undefined):
        raise SolveError(f"The reaction is not finite at the guess, near {system.place(undefined[0])}. {ADVICE}")
    population = _is_population(system, guess)
    with suppress(SolveError):
        root = newton(system, guess, floor=-_ASTRAY * peak(guess) if population else -np.inf)
        if not population or (root.u.any() and not _changes_sign(root.u)):
            return root
    return _relax(system, guess, population) or newton(system, guess)


def _is_population(system: System, guess: Array) -> bool:
    """Whether the guess is nonnegative, and the flow keeps it so."""
    if not system.cooperative or not guess.any() or _changes_sign(guess):
        return False
    return bool(defect_of(system, np.zeros_like(guess)).min() >= 0)


def _changes_sign(u: Array) -> bool:
    return bool(u.min() < -_NEGATIVE * peak(u))


def _relax(system: System, u: Array, population: bool) -> Root | None:
    """Linearly implicit Euler steps of length 1/pace, as long as growth and the nonlinearity allow."""
    slowest, size, settled = system.slowest * _SETTLED, peak(u), _SETTLED
    defect, pace = defect_of(system, u), max(peak(system.linearise(0.0, u).damping), slowest)
    fastest = _RUNAWAY * max(pace, system.radius)
    for _ in range(_MOST_STEPS):
        jacobian = system.linearise(0.0, u)
        pace = max(pace, -_GROWTH_MARGIN * (float(jacobian.damping.min()) + system.floor), slowest)
        step = jacobian.inverse(pace).roughly(defect)
        trial = defect_of(system, u + step)
        missed = peak((trial - pace * step) * system.scaling) if np.isfinite(trial).all() else np.inf
        if missed > _NONLINEAR * peak(defect * system.scaling) and peak(step) > _SETTLED * settled * peak(u):
            pace *= 4
        else:
            pace /= 2 if missed < _LINEAR * peak(defect * system.scaling) else 1
            # Ahead of a front the least negative error would grow without bound.
            before, u = u, np.maximum(u + step, 0) if population else u + step
            defect, size = defect_of(system, u), max(size, peak(u))
            if peak(u - before) < settled * size and peak(u) <= peak(before) * (1 + settled):
                if root := _root_near(system, u, _NEARBY * size):
                    return root
                settled /= 10
        if not pace < fastest or not np.isfinite(defect).all() or settled < _HOPELESS:
            break
    return None


def _root_near(system: System, u: Array, distance: float) -> Root | None:
    try:
        root = newton(system, u)
    except SolveError:
        return None
    return root if peak(root.u - u) < distance else None

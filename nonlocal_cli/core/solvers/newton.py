"""Damped Newton for rate(u) = 0."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import EPS, Array, peak
from ..support.errors import SolveError
from .linear import DefectCorrection
from .system import Inverse, System

ADVICE = "Give a better `equation.guess`, or let `nonlocal evolve` show where the equation leads."
AT_REST = 64 * EPS  # a relative defect that is only round-off

_MOST_STEPS = 80
_DAMPINGS = 0.5 ** np.arange(20)
_CONVERGED = 1e-12  # a step this small, relative to u
_ON_CELLS = 1e-7, 25  # those two at a threshold in the plane, where steps are dear and cells err far more
_STAGNANT = 1e-8  # or this small, once steps have stopped shrinking and the residual is round-off
_ROUNDOFF = 100 * EPS  # of the equation's terms
# A front or a bump can slide at almost no cost, so its Jacobian is all but singular. This share of the damping, added
# to it, holds the state where the guess put it.
_ANCHOR = 1e-4
_ANCHORED_RESIDUAL = 1e-7  # of the terms: the force that would move the state, which the anchor leaves
_HELD_FIRMLY, _HELD_LOOSELY = 1e-9, 1e-6  # the step left, relative to u: no need to let go; tolerable if that fails
_PHASE_STEPS = 20
_NOTICEABLE = 1e-10  # a shift, relative to u, that would show at the default tolerance
_UNDAMPED, _STAND_IN = 1e-9, 1e-3  # of the coupling: damping that leaves constants singular, and what replaces it


@dataclass(frozen=True)
class Root:
    """`inverse` is that of the last Jacobian, and `step` the size of the correction that is left."""

    u: Array
    inverse: Inverse
    step: float
    anchored: bool


def defect_of(system: System, u: Array) -> Array:
    with np.errstate(all="ignore"):
        return system.rate(0.0, u)


def relative_defect(system: System, u: Array, defect: Array) -> float:
    """Against the terms, and against the parts that cancel within one, as in u·(1 − u)."""
    terms = peak((system.magnitudes(u) + np.abs(system.linearise(0.0, u).damping * u)) * system.scaling)
    return peak(defect * system.scaling) / terms if 0 < terms < np.inf else np.inf


def newton(system: System, guess: Array, floor: float = -np.inf) -> Root:
    """It gives up if u falls below `floor`."""
    held = _iterate(system, guess, _ANCHOR, floor)
    if not held.anchored or (held.step < _HELD_FIRMLY * peak(held.u) and _slides(system, held.u)):
        return held
    try:
        return _iterate(system, held.u, 0.0, floor)
    except SolveError:
        if held.step <= _HELD_LOOSELY * peak(held.u):
            return held
        if pinned := _in_place(system, held.u):
            return pinned
        raise


def _in_place(system: System, u: Array) -> Root | None:
    """With a condition that fixes its phase. A coarse grid pulls on a state that can slide, too faintly to place it."""
    slide, before = system.translation(u), np.inf
    for _ in range(_PHASE_STEPS * bool(slide.any())):
        residual = defect_of(system, u)
        found = _direction(system, u, residual, _ANCHOR)
        response, row = found.inverse.roughly(slide), system.weights * slide
        step = found.step - response * (row @ found.step) / (row @ response)
        if not peak(step) < before / 2:
            pull = peak(residual * system.scaling) / (found.terms or 1.0)
            return Root(u, found.inverse, peak(step) + pull * peak(u), True) if pull < _ANCHORED_RESIDUAL else None
        u, before = u + step, peak(step)
    return None


def _slides(system: System, u: Array) -> bool:
    """Whether round-off alone would move the state noticeably, once it is let go."""
    jacobian, direction = system.linearise(0.0, u), system.translation(u)
    noise = EPS * peak(jacobian.damping) * direction / (peak(direction) or 1.0)
    try:
        return not peak(jacobian.inverse().roughly(noise)) < _NOTICEABLE
    except SolveError:
        return True


@dataclass(frozen=True)
class _Direction:
    step: Array
    inverse: Inverse
    anchored: bool
    terms: float  # the size of the equation's terms


def _direction(system: System, u: Array, residual: Array, anchor: float) -> _Direction:
    jacobian = system.linearise(0.0, u)
    damping = peak(jacobian.damping)
    anchored = bool(anchor and system.may_slide(jacobian.damping))
    stand_in = _STAND_IN * system.radius if system.conservative and damping < _UNDAMPED * system.radius else 0.0
    try:
        solver = DefectCorrection(system, jacobian, stand_in + (anchor * damping if anchored else 0.0))
        step = solver.roughly(residual)
    except SolveError:
        raise SolveError(f"Newton's method met a singular Jacobian. {ADVICE}") from None
    terms = (system.radius + damping) * peak(u) + peak(system.magnitudes(np.zeros_like(u)))
    return _Direction(step, solver.inverse, anchored, terms)


def _iterate(system: System, u: Array, anchor: float, floor: float) -> Root:
    residual, first_size, previous = defect_of(system, u), peak(u), np.inf
    converged, most = (_CONVERGED, _MOST_STEPS) if system.smooth or system.solve_cost == 1 else _ON_CELLS
    for _ in range(most):
        if u.min() < floor:
            raise SolveError(f"Newton's method went astray. {ADVICE}")
        found = _direction(system, u, residual, anchor)
        size, misfit = peak(found.step), peak(residual * system.scaling) / (found.terms or 1.0)
        stagnant = size > previous / 2 and misfit < (_ANCHORED_RESIDUAL if found.anchored else _ROUNDOFF)
        if size <= converged * peak(u) or (stagnant and (found.anchored or size < _STAGNANT * peak(u))):
            u = u if stagnant else u + found.step
            return Root(u, found.inverse, peak(found.inverse.roughly(defect_of(system, u))), found.anchored)
        if peak(u + found.step) < _CONVERGED * first_size and not defect_of(system, np.zeros_like(u)).any():
            return Root(np.zeros_like(u), found.inverse, 0.0, False)
        accepted = _line_search(system, u, found)
        if accepted is None:
            if found.anchored or misfit < _ROUNDOFF:
                return Root(u, found.inverse, size, found.anchored)
            raise SolveError(f"Newton's method stalled with corrections of size {size:.1e}. {ADVICE}")
        (u, residual), previous = accepted, size
    if found.anchored:
        return Root(u, found.inverse, size, True)
    raise SolveError(f"Newton's method did not converge in {most} steps. {ADVICE}")


def _line_search(system: System, u: Array, found: _Direction) -> tuple[Array, Array] | None:
    """The next u and its defect. A step is accepted if the one after it is smaller (Deuflhard's monotonicity test)."""
    for damping in _DAMPINGS:
        trial = u + damping * found.step
        defect = defect_of(system, trial)
        if np.isfinite(defect).all() and peak(found.inverse.roughly(defect)) <= (1 - damping / 4) * peak(found.step):
            return trial, defect
    return None

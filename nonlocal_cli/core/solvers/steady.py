"""Steady states: rate(u) = 0."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import EPS, Array, peak
from .linear import DefectCorrection
from .newton import AT_REST, defect_of, relative_defect
from .pseudo_transient import find_root
from .system import Inverse, System

_STORED = 32 * EPS  # relative to u: what evaluating and storing it may lose


@dataclass(frozen=True)
class Steady:
    u: Array
    residual: float
    roundoff: float  # the error that round-off in data and solve may cause, where that is cheap to find
    sliding: bool = False  # whether it could be moved at almost no cost, so that the guess has fixed its place


def steady_state(system: System, guess: Array | None = None) -> Steady:
    rest = np.zeros(len(system.weights))
    if not system.linear:
        return _nonlinear(system, rest if guess is None else guess)
    matrix = system.linearise(0.0, rest)
    if system.conservative and not matrix.damping.any():
        return _zero_mean(system, system.rate(0.0, rest))
    solver = DefectCorrection(system, matrix)
    solved = solver.annul(lambda u: system.rate(0.0, u), system.rate(0.0, rest))
    return Steady(solved.u, solved.residual, solved.noise + _sensitivity(system, solver.inverse, solved.u))


def _zero_mean(system: System, load: Array) -> Steady:
    """Constants solve A u = 0. Damping at one node removes them, and takes up nothing as the load has zero mean."""
    weights = system.weights / system.weights.sum()
    pin = np.zeros(len(weights))
    pin[np.argmax(weights)] = system.radius
    solved = DefectCorrection(system, system.linearise(0.0, 0 * load), pin).solve(load - weights @ load)
    return Steady(solved.u - weights @ solved.u, solved.residual, solved.noise + _STORED * peak(solved.u))


def _sensitivity(system: System, inverse: Inverse, u: Array) -> float:
    """The response to round-off in the terms of the equation, and to whatever the kernel and data left unresolved."""
    unresolved = system.unresolved(peak(u))
    if not inverse.cheap and not unresolved:  # two more Krylov solves, for what the grid's own error hides
        return _STORED * peak(u)
    rounding = 2 * EPS * system.magnitudes(u)
    # Round-off is either in step with u, which a resonance amplifies, or random. What is unresolved may be anything.
    scatter = 2 * np.sin(np.arange(len(u)) ** 2.0)
    perturbations = (rounding + unresolved) * np.sign(u), rounding * scatter + unresolved
    return _STORED * peak(u) + max(peak(inverse.roughly(perturbation)) for perturbation in perturbations)


def _nonlinear(system: System, guess: Array) -> Steady:
    if not (defect := defect_of(system, guess)).any():
        return Steady(guess, 0.0, 0.0)
    # GMRES would labour to correct mere round-off, above all about an unstable state.
    if system.solve_cost > 1 and (residual := relative_defect(system, guess, defect)) <= AT_REST:
        return Steady(guess, residual, (_STORED + residual) * peak(guess) + system.unresolved(peak(guess)))
    root = find_root(system, guess)
    load = max(peak(system.magnitudes(root.u)), system.radius * peak(root.u)) or 1.0
    roundoff = root.step + _sensitivity(system, root.inverse, root.u)
    return Steady(root.u, peak(defect_of(system, root.u) * system.scaling) / load, roundoff, root.anchored)

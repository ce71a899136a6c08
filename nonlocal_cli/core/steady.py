"""Steady states: L u + c u = f + r(u)."""

from dataclasses import dataclass

import numpy as np

from .arrays import EPS, Array, peak
from .discretisation import Discretisation
from .errors import SolveError
from .linear import ShiftedSystem
from .problem import Reaction

_MOST_NEWTON_STEPS = 80
_ADVICE = "Give a better `equation.guess`, or let `nonlocal evolve` find the state that the problem settles to."


@dataclass(frozen=True)
class Steady:
    u: Array
    residual: float
    roundoff: float  # the error that round-off in data and solve may cause, where that is cheap to find


def steady_state(discretisation: Discretisation, guess: Array | None = None) -> Steady:
    problem, x = discretisation.problem, discretisation.nodes
    forcing, absorption = discretisation.sample(problem.forcing), discretisation.sample(problem.absorption)
    if problem.reaction is not None:
        start = np.zeros(len(x)) if guess is None else guess
        return _newton(discretisation, problem.reaction, forcing, absorption, start)
    if problem.conservative and not absorption.any():
        return _zero_mean(discretisation, forcing)
    system = ShiftedSystem(discretisation, absorption)
    solved = system.solve(forcing, 0.0)
    terms = np.abs(forcing) + np.abs(absorption * solved.u) if discretisation.cheap_solves else None
    return Steady(solved.u, solved.residual, solved.noise + _sensitivity(discretisation, system, solved.u, terms))


def _zero_mean(discretisation: Discretisation, forcing: Array) -> Steady:
    """Constants solve L u = 0. Absorption at one node removes them, and absorbs nothing as f has zero mean."""
    weights = discretisation.weights / discretisation.weights.sum()
    pin = np.zeros(len(weights))
    pin[np.argmax(weights)] = discretisation.radius
    system = ShiftedSystem(discretisation, pin)
    solved = system.solve(forcing - weights @ forcing)
    return Steady(solved.u - weights @ solved.u, solved.residual, solved.noise + 32 * EPS * peak(solved.u))


def _sensitivity(discretisation: Discretisation, system: ShiftedSystem, u: Array, terms: Array | None) -> float:
    """The response to round-off in the `terms` of the equation, and to whatever the kernel and data left unresolved."""
    unresolved = discretisation.problem.unresolved(peak(u))
    if not discretisation.cheap_solves and not unresolved:
        return 32 * EPS * peak(u)
    rounding = 0.0 if terms is None else 2 * EPS * terms
    # Round-off is either in step with u, which a resonance amplifies, or random. What is unresolved may be anything.
    scatter = 2 * np.sin(np.arange(len(u)) ** 2.0)
    doubts = (rounding + unresolved) * np.sign(u), rounding * scatter + unresolved
    return 32 * EPS * peak(u) + max(peak(system.approximate(doubt)) for doubt in doubts)


def reaction_slope(reaction: Reaction, u: Array, x: Array, t: float) -> Array:
    """∂r/∂u by differences. They are taken away from zero, where u^p and log u end."""
    step = np.where(u < 0, -1e-6, 1e-6) * np.maximum(np.abs(u), 1e-2 * (peak(u) or 1.0))
    return np.asarray(
        (4 * reaction(u + step, x, t) - reaction(u + 2 * step, x, t) - 3 * reaction(u, x, t)) / (2 * step)
    )


def _newton(discretisation: Discretisation, reaction: Reaction, forcing: Array, absorption: Array, u: Array) -> Steady:
    """Damped Newton. A step is accepted when the correction after it is smaller (Deuflhard's monotonicity test)."""
    x = discretisation.nodes

    def defect(v: Array) -> Array:
        return np.asarray(forcing + reaction(v, x, 0.0) - absorption * v - discretisation.apply(v, 0.0))

    residual = defect(u)
    if not np.isfinite(residual).all():
        raise SolveError(
            f"The reaction is not finite at the guess, near x = {x[~np.isfinite(residual)][0]:g}. {_ADVICE}"
        )
    first_size, load = peak(u), max(peak(residual), peak(forcing))
    for _ in range(_MOST_NEWTON_STEPS):
        if not residual.any():
            return Steady(u, 0.0, 0.0)
        slope = absorption - np.nan_to_num(reaction_slope(reaction, u, x, 0.0), posinf=0, neginf=0)
        if discretisation.problem.conservative and peak(slope) < 1e-9 * discretisation.radius:
            slope = slope + 1e-3 * discretisation.radius  # constants make this Jacobian singular
        try:
            system = ShiftedSystem(discretisation, slope)
            step = system.solve(residual).u
        except SolveError:
            raise SolveError(f"Newton's method met a singular Jacobian. {_ADVICE}") from None
        size = peak(step)
        at_roundoff = peak(residual) < 100 * EPS * ((discretisation.radius + peak(slope)) * peak(u) + peak(forcing))
        if size <= 1e-12 * peak(u) or (at_roundoff and size < 1e-8 * peak(u)):
            u = u + step
            terms = np.abs(forcing) + np.abs(absorption * u) + np.abs(reaction(u, x, 0.0))
            roundoff = peak(system.approximate(defect(u))) + _sensitivity(discretisation, system, u, terms)
            return Steady(u, peak(defect(u)) / max(load, peak(terms)), roundoff)
        if peak(u + step) < 1e-12 * first_size and not defect(np.zeros_like(u)).any():
            return Steady(np.zeros_like(u), 0.0, 0.0)
        for damping in 0.5 ** np.arange(20):
            with np.errstate(all="ignore"):
                residual = defect(u + damping * step)
            if np.isfinite(residual).all() and peak(system.approximate(residual)) <= (1 - damping / 4) * size:
                u = u + damping * step
                break
        else:
            raise SolveError(f"Newton's method stalled with corrections of size {size:.1e}. {_ADVICE}")
    raise SolveError(f"Newton's method did not converge in {_MOST_NEWTON_STEPS} steps. {_ADVICE}")

"""Steady states: L u + c u = f + r(u)."""

from dataclasses import dataclass

import numpy as np

from .arrays import EPS, Array, peak
from .discretisation import Discretisation
from .linear import ShiftedSystem
from .newton import Newton
from .problem import Reaction


@dataclass(frozen=True)
class Steady:
    u: Array
    residual: float
    roundoff: float  # the error that round-off in data and solve may cause, where that is cheap to find
    sliding: bool = False  # whether it could be moved at almost no cost, so that the guess has fixed its place


def steady_state(discretisation: Discretisation, guess: Array | None = None) -> Steady:
    problem, x = discretisation.problem, discretisation.nodes
    forcing, absorption = discretisation.sample(problem.forcing), discretisation.sample(problem.absorption)
    if problem.reaction is not None:
        start = np.zeros(len(x)) if guess is None else guess
        return _nonlinear(discretisation, problem.reaction, forcing, absorption, start)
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


def _nonlinear(
    discretisation: Discretisation, reaction: Reaction, forcing: Array, absorption: Array, guess: Array
) -> Steady:
    newton = Newton(discretisation, reaction, forcing, absorption)
    if not newton.defect(guess).any():
        return Steady(guess, 0.0, 0.0)
    root = newton.solve(guess)
    terms = np.abs(forcing) + np.abs(absorption * root.u) + np.abs(reaction(root.u, discretisation.nodes, 0.0))
    load = max(peak(terms), discretisation.radius * peak(root.u)) or 1.0
    roundoff = root.step + _sensitivity(discretisation, root.system, root.u, terms)
    return Steady(root.u, peak(newton.defect(root.u)) / load, roundoff, root.anchored)

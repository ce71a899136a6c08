"""Steady states: L u + c u = f + r(u)."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..methods.space import Space
from ..problem.problem import Open, Problem, Reaction
from ..support.arrays import EPS, Array, peak
from ..support.errors import InputError
from .linear import ShiftedSystem
from .newton import Newton, reaction_slope
from .pseudo_transient import find_root

_MOST_DOUBLINGS = 34  # beyond 1e10 lengths of the domain, round-off rules in any case


@dataclass(frozen=True)
class Steady:
    u: Array
    residual: float
    roundoff: float  # the error that round-off in data and solve may cause, where that is cheap to find
    sliding: bool = False  # whether it could be moved at almost no cost, so that the guess has fixed its place


def steady_state(discretisation: Space, guess: Array | None = None) -> Steady:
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


def damping(problem: Problem, u: Array, x: Array) -> Array:
    """c − ∂r/∂u: the rate at which a small change of u dies where it is."""
    with np.errstate(all="ignore"):
        growth = reaction_slope(problem.reaction, u, x, 0.0) if problem.reaction else 0.0
    return np.asarray(problem.absorption(x) - growth)


def far_damping(discretisation: Space, u: Array) -> float:
    """The greatest damping at an open end."""
    problem = discretisation.problem
    last = [index for index, (rule, _, _) in zip((0, -1), problem.ends, strict=True) if isinstance(rule, Open)]
    return float(damping(problem, u[last], discretisation.nodes[last]).max()) if last else 0.0


def decay_length(problem: Problem) -> float:
    """How far out the damping of a small u first outweighs diffusion, or 0. Nothing nearer shows what it does."""
    lengths = [0.0]
    for _, end, _ in () if problem.pure_diffusion else problem.open_ends:
        with suppress(InputError):  # the data cannot be read that far out
            for x in end * 2.0 ** np.arange(_MOST_DOUBLINGS):
                if damping(problem, np.zeros(1), np.array([x]))[0] > problem.kernel.strength(abs(x)):
                    lengths.append(abs(x))
                    break
    return max(lengths)


def _zero_mean(discretisation: Space, forcing: Array) -> Steady:
    """Constants solve L u = 0. Absorption at one node removes them, and absorbs nothing as f has zero mean."""
    weights = discretisation.weights / discretisation.weights.sum()
    pin = np.zeros(len(weights))
    pin[np.argmax(weights)] = discretisation.radius
    system = ShiftedSystem(discretisation, pin)
    solved = system.solve(forcing - weights @ forcing)
    return Steady(solved.u - weights @ solved.u, solved.residual, solved.noise + 32 * EPS * peak(solved.u))


def _sensitivity(discretisation: Space, system: ShiftedSystem, u: Array, terms: Array | None) -> float:
    """The response to round-off in the `terms` of the equation, and to whatever the kernel and data left unresolved."""
    unresolved = discretisation.problem.unresolved(peak(u))
    if not discretisation.cheap_solves and not unresolved:
        return 32 * EPS * peak(u)
    rounding = 0.0 if terms is None else 2 * EPS * terms
    # Round-off is either in step with u, which a resonance amplifies, or random. What is unresolved may be anything.
    scatter = 2 * np.sin(np.arange(len(u)) ** 2.0)
    doubts = (rounding + unresolved) * np.sign(u), rounding * scatter + unresolved
    return 32 * EPS * peak(u) + max(peak(system.approximate(doubt)) for doubt in doubts)


def _nonlinear(discretisation: Space, reaction: Reaction, forcing: Array, absorption: Array, guess: Array) -> Steady:
    newton = Newton(discretisation, reaction, forcing, absorption)
    if not newton.defect(guess).any():
        return Steady(guess, 0.0, 0.0)
    root = find_root(newton, guess)
    terms = np.abs(forcing) + np.abs(absorption * root.u) + np.abs(reaction(root.u, discretisation.nodes, 0.0))
    load = max(peak(terms), discretisation.radius * peak(root.u)) or 1.0
    roundoff = root.step + _sensitivity(discretisation, root.system, root.u, terms)
    return Steady(root.u, peak(newton.defect(root.u)) / load, roundoff, root.anchored)

"""Damped Newton for L u + c u = f + r(u)."""

from dataclasses import dataclass

import numpy as np

from ..methods.space import Space
from ..problem.problem import Reaction
from ..support.arrays import EPS, Array, peak
from ..support.errors import SolveError
from .linear import ShiftedSystem

_MOST_STEPS = 80
ADVICE = "Give a better `equation.guess`, or add a [time] table and let `nonlocal evolve` show what u does."
# A front or a bump can slide at almost no cost, so its Jacobian is all but singular. This share of the reaction's
# slope, added to it, holds the state where the guess put it.
_ANCHOR = 1e-4


def reaction_slope(reaction: Reaction, u: Array, x: Array, t: float) -> Array:
    """∂r/∂u by differences. They are taken away from zero, where u^p and log u end."""
    step = np.where(u < 0, -1e-6, 1e-6) * np.maximum(np.abs(u), 1e-2 * (peak(u) or 1.0))
    first, second = (reaction(u + k * step, x, t) for k in (1, 2))
    slope: Array = (4 * first - second - 3 * reaction(u, x, t)) / (2 * step)
    return np.nan_to_num(slope, posinf=0, neginf=0)


@dataclass(frozen=True)
class Root:
    """`system` is the last Jacobian and `step` the size of the correction that is left."""

    u: Array
    system: ShiftedSystem
    step: float
    anchored: bool


class Newton:
    def __init__(self, discretisation: Space, reaction: Reaction, forcing: Array, absorption: Array) -> None:
        self.space, self._reaction, self._forcing, self._absorption = discretisation, reaction, forcing, absorption

    def defect(self, u: Array) -> Array:
        with np.errstate(all="ignore"):
            reacted = self._reaction(u, self.space.nodes, 0.0)
            return np.asarray(self._forcing + reacted - self._absorption * u - self.space.apply(u, 0.0))

    def require_defined(self, guess: Array) -> None:
        undefined = ~np.isfinite(self._reaction(guess, self.space.nodes, 0.0))
        if undefined.any():
            raise SolveError(
                f"The reaction is not finite at the guess, near x = {self.space.nodes[undefined][0]:g}. {ADVICE}"
            )

    def solve(self, guess: Array, floor: float = -np.inf) -> Root:
        """It gives up if u falls below `floor`."""
        held = self._iterate(guess, _ANCHOR, floor)
        if not held.anchored or (held.step < 1e-9 * peak(held.u) and self._slides(held.u)):
            return held
        try:
            return self._iterate(held.u, 0.0, floor)
        except SolveError:
            if held.step > 1e-6 * peak(held.u):
                raise
            return held

    def _slides(self, u: Array) -> bool:
        """Whether round-off alone would move the state noticeably, once it is let go."""
        slope, direction = self.damping(u), np.gradient(u)
        noise = EPS * peak(slope) * direction / (peak(direction) or 1.0)
        try:
            return not peak(ShiftedSystem(self.space, slope).approximate(noise)) < 1e-10
        except SolveError:
            return True

    def damping(self, u: Array) -> Array:
        return np.asarray(self._absorption - reaction_slope(self._reaction, u, self.space.nodes, 0.0))

    def _iterate(self, u: Array, anchor: float, floor: float) -> Root:
        """A step is accepted when the correction after it is smaller (Deuflhard's monotonicity test)."""
        residual, first_size, previous = self.defect(u), peak(u), np.inf
        for _ in range(_MOST_STEPS):
            if u.min() < floor:
                raise SolveError(f"Newton's method went astray. {ADVICE}")
            slope = self.damping(u)
            shift = anchor * peak(slope) * bool(slope.min() < 0 < slope.max())
            if self.space.problem.conservative and peak(slope) < 1e-9 * self.space.radius:
                slope = slope + 1e-3 * self.space.radius  # constants make this Jacobian singular
            try:
                system = ShiftedSystem(self.space, slope + shift)
                step = system.solve(residual).u
            except SolveError:
                raise SolveError(f"Newton's method met a singular Jacobian. {ADVICE}") from None
            size = peak(step)
            terms = (self.space.radius + peak(slope)) * peak(u) + peak(self._forcing)
            stagnant = size > previous / 2 and peak(residual) < (1e-7 if shift else 100 * EPS) * terms
            if size <= 1e-12 * peak(u) or (stagnant and (shift or size < 1e-8 * peak(u))):
                u = u if stagnant else u + step
                return Root(u, system, peak(system.approximate(self.defect(u))), bool(shift))
            if peak(u + step) < 1e-12 * first_size and not self.defect(np.zeros_like(u)).any():
                return Root(np.zeros_like(u), system, 0.0, False)
            for damping in 0.5 ** np.arange(20):
                trial = self.defect(u + damping * step)
                if np.isfinite(trial).all() and peak(system.approximate(trial)) <= (1 - damping / 4) * size:
                    u, residual, previous = u + damping * step, trial, size
                    break
            else:
                if shift:
                    return Root(u, system, size, True)
                if peak(residual) < 100 * EPS * terms:
                    return Root(u, system, size, False)
                raise SolveError(f"Newton's method stalled with corrections of size {size:.1e}. {ADVICE}")
        if shift:
            return Root(u, system, size, True)
        raise SolveError(f"Newton's method did not converge in {_MOST_STEPS} steps. {ADVICE}")

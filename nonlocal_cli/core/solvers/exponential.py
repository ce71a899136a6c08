"""Exponential steps for du/dt = b − A u, by Arnoldi's method on the shifted inverse of A.

One step crosses decades of time however stiff A is, and gives u at every time within it. scipy's `expm_multiply` takes
products with A itself, and so as many as explicit steps would.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..support.arrays import Array, Function, l2_norm, peak
from .linear import DefectCorrection
from .steppers import TIME_SHARE, Step, Stuck
from .system import System

_SPAN = 30  # a step ends this many times later than the first time that it must get right
_SHIFT = 60  # over its length: the best for the middle of that span, at ten digits
_MOST_GROWTH = 10  # e-foldings in one step, so that the shift stays well above the rate of growth
_MOST_VECTORS, _CHECK_EVERY = 120, 5
_LOOKS = 6  # times at which two approximations are compared
_TIGHTEST = 2e-14  # round-off in the small eigenproblem
_INSTANT = 1e-13  # eigenvalues of the shifted inverse below this are round-off, and stand for modes that die at once
_DEAD = 40  # e-foldings, after which a mode is below round-off
_LEAST_WEIGHT = 1e-8  # of the median, so that the tiniest panels are seen at all
_MOST_RETRIES = 8


class Exponential:
    def __init__(self, system: System, tolerance: float, saves: Array) -> None:
        self._system, self._saves, self._tolerance = system, saves, max(tolerance * TIME_SHARE, _TIGHTEST)
        self._matrix = system.linearise(0.0, np.zeros(len(system.weights)))
        self._growth = max(-float(self._matrix.damping.min()) - system.floor, 0.0)
        self._weights = np.maximum(system.weights, _LEAST_WEIGHT * np.median(system.weights))
        self._keeps_mass = system.conservative and not self._matrix.damping.any()

    def advance(self, start: float, stop: float, u: Array) -> Iterator[Step]:
        t = start
        while t < stop:
            first = float(self._saves[np.searchsorted(self._saves, t, side="right")]) - t
            length = min(_SPAN * max(first, t - start), _MOST_GROWTH / self._growth if self._growth else np.inf)
            for _ in range(_MOST_RETRIES):
                end = min(t + length, stop)
                if step := self._step(t, end, min(first, end - t), u):
                    break
                length = (end - t) / 4
            else:
                raise Stuck
            t, u = step.t, step.u
            yield step

    def _step(self, t: float, end: float, first: float, u: Array) -> Step | None:
        """u(t + s) − u(t) is g_s(A) w, where w = (A + σ)⁻¹ rate and g_s(λ) = (λ + σ)(1 − exp(−sλ))/λ is bounded."""
        shift, looks = _SHIFT / (end - t), np.geomspace(first, end - t, _LOOKS)
        solver = DefectCorrection(self._system, self._matrix, shift)

        # An implicit Euler step gives u + w, without the rate of u itself, whose round-off may be vast.
        def defect(v: Array) -> Array:
            return np.asarray(self._system.rate(t, v) - shift * (v - u))

        stepped = solver.annul(defect, defect(np.zeros(len(u)))).u
        u = np.where(self._system.relevance == 0, stepped, u)  # held values take their place at once
        vector = stepped - u
        basis, hessenberg = np.empty((_MOST_VECTORS, len(u))), np.zeros((_MOST_VECTORS + 1, _MOST_VECTORS))
        scale = norm = self._norm(vector)
        if not scale:
            return Step(end, u, lambda times: u)
        before = np.zeros((_LOOKS, len(u)))
        for k in range(_MOST_VECTORS):
            basis[k] = vector / norm
            vector = shift * (solver.quickly(basis[k], self._tolerance / _SHIFT) if k > 1 else solver.solve(basis[k]).u)
            for _ in range(2):
                parts = basis[: k + 1] @ (self._weights * vector)
                vector, hessenberg[: k + 1, k] = vector - parts @ basis[: k + 1], hessenberg[: k + 1, k] + parts
            hessenberg[k + 1, k] = norm = self._norm(vector)
            complete = norm < _INSTANT or k + 1 == len(u)
            if complete or (k + 1) % _CHECK_EVERY == 0:
                changes = partial(_changes, *_modes(hessenberg[: k + 1, : k + 1], scale), basis[: k + 1], vector, shift)
                now = changes(looks)
                gap = peak((now - before) * self._system.relevance)
                if complete or gap <= self._tolerance * max(peak(u), peak(u + now[-1])):
                    within = partial(self._within, changes, t, u)
                    return Step(end, within(np.array([end]))[0], within)
                before = now
        return None

    def _norm(self, vector: Array) -> float:
        return l2_norm(vector, self._weights)

    def _within(self, changes: Function, t: float, u: Array, times: Array) -> Array:
        change, weights = changes(times - t), self._system.weights
        if self._keeps_mass:  # nothing damps the round-off in the total, so it is set from the sources
            supplied = (times - t) * (weights @ self._system.rate(t, 0 * u))
            change += ((supplied - change @ weights) / weights.sum())[:, None]
        return np.asarray(u + change)


def _modes(hessenberg: Array, scale: float) -> tuple[Array, Array]:
    """The eigenvalues θ = σ/(λ + σ), and for each its part of w in the basis."""
    values, vectors = np.linalg.eig(hessenberg)
    return values, vectors * np.linalg.solve(vectors, scale * np.eye(len(values))[0])


def _changes(values: Array, parts: Array, basis: Array, remainder: Array, shift: float, lengths: Array) -> Array:
    """One row for each length of time. Arnoldi's `remainder` makes it exact also on modes that die at once."""
    alive = values.real > _INSTANT
    theta = np.where(alive, values, 1.0)
    exponents = lengths[:, None] * shift * (1 / theta - 1)
    mean = np.where(exponents == 0, 1.0, -np.expm1(-exponents) / np.where(exponents == 0, 1.0, exponents))
    gains = np.where(alive, mean * (exponents + shift * lengths[:, None]), 1.0)
    dead = ~alive | (exponents.real > _DEAD)
    slopes = np.where(dead, 1 / np.where(dead, 1 - values, 1.0), (gains - 1) / theta)
    return np.asarray((gains @ parts.T).real @ basis + np.outer((slopes @ parts[-1]).real, remainder))

"""One search for eigenvalues: by products, or about one shift."""

import math
from functools import cached_property

import numpy as np

from ..support.arrays import EPS, Array, peak
from ..support.growth import instability
from .arnoldi import Ritz, leading, within
from .eigen import SEPARATION
from .linear import DefectCorrection
from .rates import SOUND, WELL_DAMPED, Question, Rates
from .system import Linearisation, System
from .waves import Waves

_COPIES = 8  # of one eigenvalue, that are sure to be found: as many as a square has symmetries
_PATIENCE = 40  # products for each vector of a block, spent on looking for values above the edge
_SHOWS, _LEAST_PATIENCE = 6, 8  # by Chebyshev's bound, a mode gains e^12 on the rest in 6 √(spread / gap) products
_SLOWER_FIRST = 1e-8  # growth that a unit of frequency costs, so that round-off does not choose among equals
_FRINGE = 0.9  # of the reach of a search
_ROUNDOFF = 64 * EPS


class Search:
    """The Jacobian, or its inverse about the shift, on vectors that are scaled to have the plain inner product."""

    def __init__(
        self,
        system: System,
        matrix: Linearisation,
        question: Question,
        tilt: Array | float,
        shift: complex | None,
        reach: float,
    ) -> None:
        """It seeks modes whose frequency is within `reach` of the shift's."""
        self._system, self._matrix, self._question, self._shift, self._reach = system, matrix, question, shift, reach
        self._root, self._block = np.sqrt(system.weights) * np.exp(-tilt), min(question.count, _COPIES)

    def start(self, near: Rates | None) -> Array:
        rows = np.random.default_rng(0).standard_normal((self._block, len(self._root)))
        if near is not None:
            shares = np.random.default_rng(0).standard_normal((self._block, len(near.values)))
            mixed = shares @ (near.vectors.real + near.vectors.imag) * self._root / np.sqrt(self._system.weights)
            rows = mixed / (peak(mixed) or 1.0) + self._question.accuracy**0.25 * rows
        return np.asarray(np.sqrt(self._system.weights) * rows)

    def by_arnoldi(self, start: Array) -> Rates:
        apply = self._products if self._shift is None else self._solves
        count = self._question.count + 1  # so that a complex pair is not cut in two
        start = start.astype(np.result_type(start, self._shift or 0.0))
        return self._judged(leading(apply, start, count, lambda own: self._merit(self._rates(own)), self._settled))

    def among(self, waves: Waves) -> Rates:
        """If the state is not uniform enough for the best waves to be its modes, they still make a good start."""
        count, shift = self._question.count, self._shift
        span = self._root * waves.span(self._merit(waves.values), count + _COPIES)
        pairs = within(self._products, span, count + _COPIES, self._merit)
        gains = pairs.values if shift is None else 1 / (shift - pairs.values)
        found = self._judged(
            Ritz(gains, pairs.vectors, pairs.residuals * (1 if shift is None else np.abs(gains) ** 2), pairs.conditions)
        )
        allowed = max(max(self._question.accuracy, SOUND) * found.scale, _ROUNDOFF * waves.norm)
        if peak(pairs.residuals[found.isolated]) <= allowed:
            return found
        return self.by_arnoldi(np.vstack([pairs.vectors[: count + 1].real, pairs.vectors[: count + 1].imag]))

    def _products(self, rows: Array) -> Array:
        return np.asarray(-self._root * np.array([self._matrix.apply(row) for row in rows / self._root]))

    @cached_property
    def _solver(self) -> DefectCorrection:
        return DefectCorrection(self._system, self._matrix, self._shift or 0.0, many=True)

    def _solves(self, rows: Array) -> Array:
        images = [self._solver.quickly(row, self._question.accuracy) for row in rows / self._root]
        return np.asarray(self._root * np.array(images))

    def _rates(self, values: Array) -> Array:
        return values if self._shift is None else self._shift - 1 / np.where(values == 0, EPS**2, values)

    def _merit(self, rates: Array) -> Array:
        if (shift := self._shift) is None:
            return instability(rates, self._question.generations)
        turning = np.abs(rates.imag - shift.imag)
        return np.asarray(-np.abs(shift.real - rates.real) - np.maximum(turning - self._reach, _SLOWER_FIRST * turning))

    def _judged(self, pairs: Ritz) -> Rates:
        values, shift, generations = self._rates(pairs.values), self._shift, self._question.generations
        scale = max(peak(values + generations), self._system.slowest, abs(self._question.edge or 0))
        errors = pairs.residuals * (1 if shift is None else np.abs(shift - values) ** 2)
        largest = self._matrix.fastest if shift is None else np.abs(shift - values) ** 2 * peak(pairs.values)
        isolated = instability(values, generations) > self._question.edge_growth + SEPARATION * scale
        rising = shift is not None and bool(
            isolated[0] and values[0].imag ** 2 > (shift.imag + _FRINGE * self._reach) ** 2
        )
        return Rates(
            values,
            pairs.vectors / self._root,
            isolated,
            errors + _ROUNDOFF * largest,
            scale,
            max(peak(pairs.conditions[isolated]), 1.0),
            rising,
        )

    def _settled(self, carried: Ritz, products: int) -> bool:
        question = self._question
        found = self._judged(pairs := Ritz(*(part[: question.count] for part in carried)))
        growth = instability(found.values, question.generations)
        spare = np.where(growth < -WELL_DAMPED * found.scale, -growth, 0.0) if question.for_modes else np.abs(growth)
        sure = question.sure * question.signs_only * spare
        sharp = found.errors < question.accuracy * found.scale + sure
        sharp |= pairs.residuals < _ROUNDOFF * (self._matrix.fastest if self._shift is None else peak(pairs.values))
        return bool(
            (sharp | ~found.isolated).all() and (found.isolated.all() or products > self._patience * self._block)
        )

    @cached_property
    def _patience(self) -> float:
        """A value that has a say in a sign is as far from the edge as nought is, and so shows soon."""
        if not self._question.signs_only or not (gap := -self._question.edge_growth) > 0:
            return _PATIENCE
        spread = self._matrix.fastest if self._shift is None else abs(self._shift)
        return float(np.clip(_SHOWS * math.sqrt(spread / gap), _LEAST_PATIENCE, _PATIENCE))

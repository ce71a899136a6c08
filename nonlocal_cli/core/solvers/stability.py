"""The least stable modes of any linearisation."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..support.arrays import EPS, Array, peak
from ..support.growth import instability
from ..support.threads import one_thread
from .arnoldi import Ritz, leading, within
from .eigen import SEPARATION
from .linear import DefectCorrection
from .system import Linearisation, System
from .waves import Waves, waves_of

NEUTRAL = 1e-9  # of the largest rate: growth that counts as none
_COPIES = 8  # of one eigenvalue, that are sure to be found: as many as a square has symmetries
_FAR = 30  # times the shift: modes that turn faster are not resolved, and so not sought
_PATIENCE = 40  # products for each vector of a block, spent on looking for values above the edge
_FEW_A_WAVE = 12  # unknowns for each value, below which the start would fill the basis
_BEYOND = 3  # times the greatest growth that is known: a shift that had proved too small
_TIE = 1e-9  # relative: between two that are equally stable
_SAFETY, _SOUND = 4, 1e-11  # on the difference between two runs; and a relative one that needs no remedy
_MOST_TILTS, _STEEPEST, _VISIBLE = 6, 300, 1e-11  # tries; the logarithm that floats allow; of a mode's peak
_SURE = 1e-3  # of a rate of growth: an error that leaves no doubt of its sign, nor of any above it
_ROUNDOFF = 64 * EPS


@dataclass(frozen=True)
class Question:
    """`shift` lies right of the spectrum. It is None if the rates are bounded, so that plain products will do."""

    count: int
    accuracy: float
    generations: bool
    shift: float | None
    edge: complex | None  # the least stable point of the essential spectrum
    signs_only: bool = False  # whether the accuracy is needed only where growth is nearly nought
    checked: bool = False  # whether eigenvalues may be so sensitive to round-off that this must be measured
    places: Array | None = None  # of the unknowns, a column for each axis, if a drift may tilt the modes
    ring: tuple[int, int] | None = None  # the rows and columns of each field's unknowns, if they are periodic

    @property
    def edge_growth(self) -> float:
        return -math.inf if self.edge is None else float(instability(np.array(self.edge), self.generations))


@dataclass(frozen=True)
class Rates:
    """Eigenvalues of ∂rate/∂u, the least stable first. In generations the multipliers are these plus 1."""

    values: Array
    vectors: Array
    isolated: Array
    errors: Array
    scale: float
    tilt: Array | float = 0.0  # the logarithm of the envelope against which the modes were measured


def least_stable(system: System, u: Array, question: Question, near: Rates | None = None) -> Rates:
    """`near` are those of a nearby problem. Past the isolated eigenvalues, each is given as the edge.

    Under a drift the modes grow exponentially downstream and are all but parallel, so that round-off moves their
    eigenvalues far. Measured against that growth, they are not.
    """
    near = near if near and near.vectors.shape[1] == len(u) else None
    if not question.checked:
        return _in_norm(system, u, question, 0.0, near)
    rng, tilt, tries = np.random.default_rng(2), near.tilt if near else 0.0, list[Rates]()
    question = replace(question, signs_only=False, accuracy=min(question.accuracy, _SOUND / 10))
    for _ in range(_MOST_TILTS):
        first, second = (_in_norm(system, u, question, tilt + own, None) for own in (0.0, rng.random(len(u))))
        known = np.append(second.values, second.values.conj())
        moved = np.abs(first.values[:, None] - known).min(axis=1)
        tries.append(replace(first, errors=first.errors + _SAFETY * moved, tilt=tilt))
        if question.places is None or peak(tries[-1].errors) < 10 * _SOUND * first.scale:
            break
        tilt = np.clip(tilt + _trend(first.vectors[0] * np.exp(-tilt), question.places), -_STEEPEST, _STEEPEST)
    return min(tries, key=lambda own: peak(own.errors))


def _trend(mode: Array, places: Array) -> Array:
    """The plane that fits the logarithm of its size, where that is above round-off."""
    seen, centred = np.abs(mode) > _VISIBLE * peak(mode), places - places.mean(axis=0)
    slopes = np.linalg.lstsq(np.c_[centred, np.ones(len(mode))][seen], np.log(np.abs(mode[seen])), rcond=None)[0]
    return np.asarray(centred @ slopes[:-1])


def _in_norm(system: System, u: Array, question: Question, tilt: Array | float, near: Rates | None) -> Rates:
    matrix, shift = system.linearise(0.0, u), question.shift
    waves = _waves(matrix, len(u), question)
    if waves and shift is not None and shift > 0:
        shift = max(shift, _BEYOND * float(waves.values.real.max()))
    search = _Search(system, matrix, replace(question, count=min(question.count, len(u)), shift=shift), tilt)
    with one_thread():  # the products are too small to share
        found = search.among(waves) if waves else search.by_arnoldi(search.start(near))
    if shift is not None and shift > 0 and not waves and (top := found.values.real.max()) > shift:
        return _in_norm(system, u, replace(question, shift=_BEYOND * top), tilt, near)  # there may be more beyond it
    return _ranked(found, question, system.slowest)


class _Search:
    """The Jacobian, or its inverse about the shift, on vectors that are scaled to have the plain inner product."""

    def __init__(self, system: System, matrix: Linearisation, question: Question, tilt: Array | float) -> None:
        self._system, self._matrix, self._question, self._shift = system, matrix, question, question.shift
        self._root, self._block = np.sqrt(system.weights) * np.exp(-tilt), min(question.count, _COPIES)

    def start(self, near: Rates | None) -> Array:
        rows = np.random.default_rng(0).standard_normal((self._block, len(self._root)))
        if near is not None:
            shares = np.random.default_rng(0).standard_normal((self._block, len(near.values)))
            mixed = shares @ (near.vectors.real + near.vectors.imag)
            rows = mixed / (peak(mixed) or 1.0) + self._question.accuracy**0.25 * rows
        return np.asarray(np.sqrt(self._system.weights) * rows)

    def by_arnoldi(self, start: Array) -> Rates:
        apply = self._products if self._shift is None else self._solves
        count = self._question.count + 1  # so that a complex pair is not cut in two
        return self._judged(leading(apply, start, count, lambda own: self._merit(self._rates(own)), self._settled))

    def among(self, waves: Waves) -> Rates:
        """If the state is not uniform enough for the best waves to be its modes, they still make a good start."""
        count, shift = self._question.count, self._shift
        span = self._root * waves.span(self._merit(waves.values), count + _COPIES)
        pairs = within(self._products, span, count + _COPIES, self._merit)
        gains = pairs.values if shift is None else 1 / (shift - pairs.values)
        found = self._judged(Ritz(gains, pairs.vectors, pairs.residuals * (1 if shift is None else np.abs(gains) ** 2)))
        allowed = max(max(self._question.accuracy, _SOUND) * found.scale, _ROUNDOFF * peak(waves.values))
        if peak(pairs.residuals[found.isolated]) <= allowed:
            return found
        return self.by_arnoldi(np.vstack([pairs.vectors[: count + 1].real, pairs.vectors[: count + 1].imag]))

    def _products(self, rows: Array) -> Array:
        return np.asarray(-self._root * np.array([self._matrix.apply(row) for row in rows / self._root]))

    @cached_property
    def _solver(self) -> DefectCorrection:
        return DefectCorrection(self._system, self._matrix, self._shift or 0.0)

    def _solves(self, rows: Array) -> Array:
        images = [self._solver.quickly(row, self._question.accuracy) for row in rows / self._root]
        return np.asarray(self._root * np.array(images))

    def _rates(self, values: Array) -> Array:
        return values if self._shift is None else self._shift - 1 / np.where(values == 0, EPS**2, values)

    def _merit(self, rates: Array) -> Array:
        if (shift := self._shift) is None:
            return instability(rates, self._question.generations)
        return np.asarray(shift - np.abs(shift - rates.real) - np.maximum(np.abs(rates.imag) - _FAR * abs(shift), 0))

    def _judged(self, pairs: Ritz) -> Rates:
        values, shift, generations = self._rates(pairs.values), self._shift, self._question.generations
        scale = max(peak(values + generations), self._system.slowest, abs(self._question.edge or 0))
        errors = pairs.residuals * (1 if shift is None else np.abs(shift - values) ** 2)
        largest = self._matrix.fastest if shift is None else np.abs(shift - values) ** 2 * peak(pairs.values)
        isolated = instability(values, generations) > self._question.edge_growth + SEPARATION * scale
        return Rates(values, pairs.vectors / self._root, isolated, errors + _ROUNDOFF * largest, scale)

    def _settled(self, carried: Ritz, products: int) -> bool:
        question = self._question
        found = self._judged(pairs := Ritz(*(part[: question.count] for part in carried)))
        sure = _SURE * question.signs_only * np.abs(instability(found.values, question.generations))
        sharp = found.errors < question.accuracy * found.scale + sure
        sharp |= pairs.residuals < _ROUNDOFF * peak(pairs.values)
        return bool((sharp | ~found.isolated).all() and (found.isolated.all() or products > _PATIENCE * self._block))


def _ranked(found: Rates, question: Question, slowest: float) -> Rates:
    # Round-off may split a double eigenvalue into a complex pair, whose modes are the two parts of either vector.
    split = np.abs(found.values.imag) < _TIE * found.scale
    parts = np.where(found.values.imag[:, None] < 0, found.vectors.imag, found.vectors.real)
    vectors = np.where(split[:, None], parts, found.vectors)
    values = np.where(found.isolated, np.where(split, found.values.real, found.values), question.edge or 0)
    ranks = np.round(instability(values, question.generations) / (_TIE * found.scale))
    order = np.lexsort((-values.imag, np.abs(values.imag), ~found.isolated, -ranks))[: question.count]
    scale = max(peak(values[order] + question.generations), slowest)
    errors = np.where(found.isolated, found.errors + split * np.abs(found.values.imag), SEPARATION * scale)
    return Rates(values[order], vectors[order], found.isolated[order], errors[order], scale)


def _waves(matrix: Linearisation, size: int, question: Question) -> Waves | None:
    if not question.ring or size <= _FEW_A_WAVE * (question.count + 1):
        return None
    return waves_of(lambda v: -matrix.apply(v), size // math.prod(question.ring), question.ring)

"""The least stable modes of any linearisation."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import EPS, Array, peak
from ..support.threads import one_thread
from .arnoldi import Ritz, leading
from .linear import DefectCorrection
from .system import System

_COPIES = 8  # of one eigenvalue, that are sure to be found: as many as a square has symmetries
_FAR = 30  # times the shift: modes that turn faster are not resolved, and so not sought
_PATIENCE = 40  # products for each vector of a block, spent on looking for values above the edge
_SEPARATION, _TIE = 1e-11, 1e-9  # relative: from the essential spectrum; between two that are equally stable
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


@dataclass(frozen=True)
class Rates:
    """Eigenvalues of ∂rate/∂u, the least stable first. In generations the multipliers are these plus 1."""

    values: Array
    vectors: Array
    isolated: Array
    errors: Array
    scale: float


def instability(values: Array, generations: bool) -> Array:
    """Positive if a mode grows."""
    return np.asarray(np.abs(1 + values) - 1 if generations else values.real)


def least_stable(system: System, u: Array, question: Question, near: Array | None = None) -> Rates:
    """`near` are vectors from a nearby problem. Past the isolated eigenvalues, each is given as the edge."""
    matrix, root, shift = system.linearise(0.0, u), np.sqrt(system.weights), question.shift
    count, generations = min(question.count, len(u)), question.generations
    solver = None if shift is None else DefectCorrection(system, matrix, shift)

    def apply(rows: Array) -> Array:
        images = [solver.quickly(row, question.accuracy) if solver else -matrix.apply(row) for row in rows / root]
        return np.asarray(root * np.array(images))

    def rates(values: Array) -> Array:
        return values if shift is None else shift - 1 / np.where(values == 0, EPS**2, values)

    def merit(values: Array) -> Array:
        if shift is None:
            return instability(values, generations)
        found = rates(values)
        return np.asarray(shift - np.abs(shift - found.real) - np.maximum(np.abs(found.imag) - _FAR * shift, 0))

    def judged(pairs: Ritz) -> Rates:
        values = rates(pairs.values)
        scale = max(peak(values + generations), system.slowest, abs(question.edge or 0))
        errors = pairs.residuals * (1 if shift is None else np.abs(shift - values) ** 2)
        floor = _ROUNDOFF * (matrix.fastest if shift is None else np.abs(shift - values) ** 2 * peak(pairs.values))
        edge = -np.inf if question.edge is None else instability(np.array(question.edge), generations)
        isolated = instability(values, generations) > edge + _SEPARATION * scale
        return Rates(values, pairs.vectors / root, isolated, errors + floor, scale)

    def settled(pairs: Ritz, products: int) -> bool:
        found = judged(pairs)
        allowed = question.accuracy * found.scale + _SURE * question.signs_only * np.abs(
            instability(found.values, generations)
        )
        sharp = (found.errors < allowed) | (pairs.residuals < _ROUNDOFF * peak(pairs.values))
        return bool((sharp | ~found.isolated).all() and (found.isolated.all() or products > _PATIENCE * len(start)))

    start = np.random.default_rng(0).standard_normal((min(count, _COPIES), len(u)))
    if near is not None:
        mixed = np.random.default_rng(0).standard_normal((len(start), len(near))) @ (near.real + near.imag)
        start = mixed / (peak(mixed) or 1.0) + question.accuracy**0.25 * start
    with one_thread():  # the products are too small to share
        found = judged(leading(apply, root * start, count + 1, merit, lambda own, n: settled(_first(own, count), n)))
    # Round-off may split a double eigenvalue into a complex pair, whose modes are the two parts of either vector.
    split = np.abs(found.values.imag) < _TIE * found.scale
    parts = np.where(found.values.imag[:, None] < 0, found.vectors.imag, found.vectors.real)
    vectors = np.where(split[:, None], parts, found.vectors)
    values = np.where(found.isolated, np.where(split, found.values.real, found.values), question.edge or 0)
    ranks = np.round(instability(values, generations) / (_TIE * found.scale))
    order = np.lexsort((-values.imag, np.abs(values.imag), ~found.isolated, -ranks))[:count]
    scale = max(peak(values[order] + generations), system.slowest)
    errors = np.where(found.isolated, found.errors + split * np.abs(found.values.imag), _SEPARATION * scale)
    return Rates(values[order], vectors[order], found.isolated[order], errors[order], scale)


def _first(pairs: Ritz, count: int) -> Ritz:
    """One more is carried along, so that a complex pair is not cut in two."""
    return Ritz(*(part[:count] for part in pairs))

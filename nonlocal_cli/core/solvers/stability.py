"""The least stable modes of any linearisation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..support.arrays import EPS, Array, peak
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


@dataclass(frozen=True)
class Rates:
    """Eigenvalues of ∂rate/∂u, the least stable first. In generations the multipliers are these plus 1."""

    values: Array
    vectors: Array
    isolated: Array
    errors: Array
    scale: float
    tilt: Array | float = 0.0  # the logarithm of the envelope against which the modes were measured


def instability(values: Array, generations: bool) -> Array:
    """Positive if a mode grows."""
    return np.asarray(np.abs(1 + values) - 1 if generations else values.real)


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
    matrix, root, shift = system.linearise(0.0, u), np.sqrt(system.weights) * np.exp(-tilt), question.shift
    count, generations = min(question.count, len(u)), question.generations
    waves = _waves(matrix, len(u), question)
    shift = max(shift, _BEYOND * float(waves.values.real.max())) if waves and shift is not None and shift > 0 else shift
    solver = None if shift is None else DefectCorrection(system, matrix, shift)

    def apply(rows: Array) -> Array:
        images = [solver.quickly(row, question.accuracy) if solver else -matrix.apply(row) for row in rows / root]
        return np.asarray(root * np.array(images))

    def rates(values: Array) -> Array:
        return values if shift is None else shift - 1 / np.where(values == 0, EPS**2, values)

    def merit(found: Array) -> Array:
        if shift is None:
            return instability(found, generations)
        return np.asarray(shift - np.abs(shift - found.real) - np.maximum(np.abs(found.imag) - _FAR * abs(shift), 0))

    def judged(pairs: Ritz) -> Rates:
        values = rates(pairs.values)
        scale = max(peak(values + generations), system.slowest, abs(question.edge or 0))
        errors = pairs.residuals * (1 if shift is None else np.abs(shift - values) ** 2)
        floor = _ROUNDOFF * (matrix.fastest if shift is None else np.abs(shift - values) ** 2 * peak(pairs.values))
        edge = -np.inf if question.edge is None else instability(np.array(question.edge), generations)
        isolated = instability(values, generations) > edge + SEPARATION * scale
        return Rates(values, pairs.vectors / root, isolated, errors + floor, scale)

    def settled(pairs: Ritz, products: int) -> bool:
        found = judged(pairs)
        allowed = question.accuracy * found.scale + _SURE * question.signs_only * np.abs(
            instability(found.values, generations)
        )
        sharp = (found.errors < allowed) | (pairs.residuals < _ROUNDOFF * peak(pairs.values))
        return bool((sharp | ~found.isolated).all() and (found.isolated.all() or products > _PATIENCE * block))

    start = np.random.default_rng(0).standard_normal((min(count, _COPIES), len(u)))
    if near is not None:
        mixed = np.random.default_rng(0).standard_normal((len(start), len(near.values))) @ (
            near.vectors.real + near.vectors.imag
        )
        start = mixed / (peak(mixed) or 1.0) + question.accuracy**0.25 * start
    start, block = np.sqrt(system.weights) * start, len(start)
    found = None
    with one_thread():  # the products are too small to share
        if waves:
            span = root * waves.span(merit(waves.values), count + _COPIES)
            pairs = within(
                lambda rows: -root * np.array(list(map(matrix.apply, rows / root))), span, count + _COPIES, merit
            )
            start = np.vstack([pairs.vectors[: count + 1].real, pairs.vectors[: count + 1].imag])
            gains = pairs.values if shift is None else 1 / (shift - pairs.values)
            found = judged(Ritz(gains, pairs.vectors, pairs.residuals * (1 if shift is None else np.abs(gains) ** 2)))
            allowed = max(max(question.accuracy, _SOUND) * found.scale, _ROUNDOFF * peak(waves.values))
            found = found if peak(pairs.residuals[found.isolated]) <= allowed else None
        if found is None:
            found = judged(
                leading(
                    apply,
                    start,
                    count + 1,
                    lambda own: merit(rates(own)),
                    lambda own, n: settled(_first(own, count), n),
                )
            )
    if shift is not None and shift > 0 and not waves and (top := found.values.real.max()) > shift:
        return _in_norm(system, u, replace(question, shift=_BEYOND * top), tilt, near)  # there may be more beyond it
    # Round-off may split a double eigenvalue into a complex pair, whose modes are the two parts of either vector.
    split = np.abs(found.values.imag) < _TIE * found.scale
    parts = np.where(found.values.imag[:, None] < 0, found.vectors.imag, found.vectors.real)
    vectors = np.where(split[:, None], parts, found.vectors)
    values = np.where(found.isolated, np.where(split, found.values.real, found.values), question.edge or 0)
    ranks = np.round(instability(values, generations) / (_TIE * found.scale))
    order = np.lexsort((-values.imag, np.abs(values.imag), ~found.isolated, -ranks))[:count]
    scale = max(peak(values[order] + generations), system.slowest)
    errors = np.where(found.isolated, found.errors + split * np.abs(found.values.imag), SEPARATION * scale)
    return Rates(values[order], vectors[order], found.isolated[order], errors[order], scale)


def _waves(matrix: Linearisation, size: int, question: Question) -> Waves | None:
    if not question.ring or size <= _FEW_A_WAVE * (question.count + 1):
        return None
    return waves_of(lambda v: -matrix.apply(v), size // math.prod(question.ring), question.ring)


def _first(pairs: Ritz, count: int) -> Ritz:
    """One more is carried along, so that a complex pair is not cut in two."""
    return Ritz(*(part[:count] for part in pairs))

"""The least stable modes of any linearisation."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..support.arrays import EMPTY, EPS, Array, peak
from ..support.growth import instability
from ..support.threads import one_thread
from .arnoldi import Ritz, leading, within
from .eigen import SEPARATION
from .linear import DefectCorrection
from .system import Linearisation, System
from .waves import Waves, waves_of

NEUTRAL = 1e-9  # of the largest rate: growth that counts as none
_COPIES = 8  # of one eigenvalue, that are sure to be found: as many as a square has symmetries
_FAR = 30  # times the shift: modes that turn faster are not resolved, and so not sought, unless near a hump
_SEEN = 2  # times the shift: the frequency up to which no mode is passed over for those that turn more slowly
_BAND, _STAND_OFF = 1 / 3, 0.1  # of a hump's frequency: what is sought either side of it; how well that is known
WELL_DAMPED = 0.05  # of the largest rate: a hump or a mode that is lower has no say in any sign
_PATIENCE = 40  # products for each vector of a block, spent on looking for values above the edge
_SHOWS, _LEAST_PATIENCE = 6, 8  # by Chebyshev's bound, a mode gains e^12 on the rest in 6 √(spread / gap) products
_FEW_A_WAVE = 12  # unknowns for each value, below which the start would fill the basis
_BEYOND = 3  # times the greatest growth that is known: a shift that had proved too small
_TIE = 1e-9  # relative: between two that are equally stable
_SLOWER_FIRST = 1e-8  # growth that a unit of frequency costs, so that round-off does not choose among equals
_FRINGE = 0.9  # of the reach of a search
_SAFETY, _SOUND = 4, 1e-11  # on the difference between two runs; and a relative one that needs no remedy
_MOST_TILTS, _STEEPEST, _VISIBLE = 6, 300, 1e-11  # tries; the logarithm that floats allow; of a mode's peak
_WELL_CONDITIONED = 30  # without a drift, values that are no more sensitive need no second run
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
    sure: float = _SURE  # and then what share of its growth any other value may be off by
    for_modes: bool = False  # whether that holds only for the well damped, since the shapes of the others count
    checked: bool = False  # whether eigenvalues may be so sensitive to round-off that this must be measured
    places: Array | None = None  # of the unknowns, a column for each axis, if a drift may tilt the modes
    ring: tuple[int, int] | None = None  # the rows and columns of each field's unknowns, if they are periodic
    highest: float = math.inf  # the frequency above which modes belong to the grid
    humps: Array = field(default_factory=lambda: EMPTY)  # growth + i·frequency near which modes are to be expected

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
    condition: float = math.inf  # the worst of the values, as far as the space that was searched shows it
    rising: bool = False  # whether the first turns about as fast as any that were sought, so that others may top it


def least_stable(system: System, matrix: Linearisation, question: Question, near: Rates | None = None) -> Rates:
    """`near` are those of a nearby problem. Past the isolated eigenvalues, each is given as the edge.

    Under a drift the modes grow exponentially downstream and are all but parallel, so that round-off moves their
    eigenvalues far. Measured against that growth, they are not.
    """
    near = near if near and near.vectors.shape[1] == len(system.weights) else None
    if not question.checked:
        return _in_norm(system, matrix, question, 0.0, near)
    rng, tilt, tries = np.random.default_rng(2), near.tilt if near else 0.0, list[Rates]()
    sound = max(question.accuracy / 10, _SOUND) if question.signs_only else _SOUND
    question = replace(question, accuracy=min(question.accuracy, sound / 10), sure=0.0)
    for _ in range(_MOST_TILTS):
        first = _in_norm(system, matrix, question, tilt, near)
        if question.places is None and first.condition < _WELL_CONDITIONED:
            return replace(first, errors=first.condition * first.errors)
        second = _in_norm(system, matrix, question, tilt + rng.random(len(system.weights)), None)
        known = np.append(second.values, second.values.conj())
        moved = np.abs(first.values[:, None] - known).min(axis=1)
        tries.append(replace(first, errors=first.errors + _SAFETY * moved, tilt=tilt))
        if question.places is None or peak(tries[-1].errors) < 10 * sound * first.scale:
            break
        tilt = np.clip(tilt + _trend(first.vectors[0] * np.exp(-tilt), question.places), -_STEEPEST, _STEEPEST)
    return min(tries, key=lambda own: peak(own.errors))


def at_edge(question: Question, size: int, scale: float) -> Rates:
    """With no search for any that stand off it."""
    zeros = np.zeros(question.count)
    return Rates(zeros + (question.edge or 0) + 0j, np.zeros((question.count, size)), zeros > 0, zeros, scale)


def _trend(mode: Array, places: Array) -> Array:
    """The plane that fits the logarithm of its size, where that is above round-off."""
    seen, centred = np.abs(mode) > _VISIBLE * peak(mode), places - places.mean(axis=0)
    slopes = np.linalg.lstsq(np.c_[centred, np.ones(len(mode))][seen], np.log(np.abs(mode[seen])), rcond=None)[0]
    return np.asarray(centred @ slopes[:-1])


def _in_norm(
    system: System, matrix: Linearisation, question: Question, tilt: Array | float, near: Rates | None
) -> Rates:
    question = replace(question, count=min(question.count, len(system.weights)))
    waves, shift = _waves(matrix, len(system.weights), question), question.shift

    def about(shift: complex | None, reach: float, count: int = question.count) -> Rates:
        search = _Search(system, matrix, replace(question, count=count), tilt, shift, reach)
        with one_thread():  # the products are too small to share
            return search.among(waves) if waves else search.by_arnoldi(search.start(near))

    if shift is None or shift <= 0:
        return _ranked(about(shift, _FAR * abs(shift or 0)), question, system.slowest)
    shift = max(shift, _BEYOND * float(waves.values.real.max())) if waves else shift
    while (top := float((found := about(shift, min(_FAR * shift, question.highest))).values.real.max())) > shift:
        shift = _BEYOND * top  # there may be more beyond it
    found, humps = _ranked(found, question, system.slowest), question.humps[question.humps.imag > _SEEN * shift]
    # A shift shows the modes nearest to it, and so passes over those that turn fast. Each such band gets its own.
    while len(humps := humps[humps.real > _to_beat(found, question)]):
        frequency = float(humps[np.argmax(humps.real)].imag)
        there = about(
            complex(max(shift, _STAND_OFF * frequency), frequency), _BAND * frequency, -(-question.count // 2)
        )
        found = _ranked(_with_band(found, there, frequency), question, system.slowest)
        humps = humps[np.abs(humps.imag - frequency) > _BAND / 2 * frequency]
    return found


def _to_beat(found: Rates, question: Question) -> float:
    return max(float(found.values.real.min()), -WELL_DAMPED * found.scale if question.signs_only else -math.inf)


def _with_band(found: Rates, there: Rates, frequency: float) -> Rates:
    """Those `there` that turn at about this frequency, and their conjugates, in place of any that were known."""
    new = np.abs(there.values.imag - frequency) < _BAND * frequency
    kept = ~new.any() | (np.abs(np.abs(found.values.imag) - frequency) >= _BAND * frequency)
    parts = [(own.values, own.vectors, own.isolated, own.errors) for own in (found, there)]
    values, vectors, isolated, errors = (
        np.concatenate([old[kept], more[new], more[new].conj()], dtype=old.dtype, casting="unsafe")
        for old, more in zip(*parts, strict=True)
    )
    rising = (there if there.values[new].real.max(initial=-np.inf) > found.values[0].real else found).rising
    return Rates(
        values,
        vectors,
        isolated,
        errors,
        max(found.scale, peak(there.values[new])),
        0.0,
        max(found.condition, there.condition),
        rising,
    )


class _Search:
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
        allowed = max(max(self._question.accuracy, _SOUND) * found.scale, _ROUNDOFF * waves.norm)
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
            0.0,
            peak(pairs.conditions[isolated]),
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
    return Rates(
        values[order], vectors[order], found.isolated[order], errors[order], scale, 0.0, found.condition, found.rising
    )


def _waves(matrix: Linearisation, size: int, question: Question) -> Waves | None:
    if not question.ring or size <= _FEW_A_WAVE * (question.count + 1):
        return None
    return waves_of(lambda v: -matrix.apply(v), size // math.prod(question.ring), question.ring)

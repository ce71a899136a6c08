"""The least stable modes of any linearisation, from as many searches as it takes."""

import math
from dataclasses import replace

import numpy as np

from ..support.arrays import Array, peak
from ..support.growth import instability
from ..support.threads import one_thread
from .eigen import SEPARATION
from .rates import SOUND, WELL_DAMPED, Question, Rates
from .search import Search
from .system import Linearisation, System
from .waves import Waves, waves_of

_FAR = 30  # times the shift: modes that turn faster are not resolved, and so not sought, unless near a hump
_SEEN = 2  # times the shift: the frequency up to which no mode is passed over for those that turn more slowly
_BAND, _STAND_OFF = 1 / 3, 0.1  # of a hump's frequency: what is sought either side of it; how well that is known
_FEW_A_WAVE = 12  # unknowns for each value, below which the start would fill the basis
_BEYOND = 3  # times the greatest growth that is known: a shift that had proved too small
_TIE = 1e-9  # relative: between two that are equally stable
_MOST_TILTS, _STEEPEST, _VISIBLE = 6, 300, 1e-11  # tries; the logarithm that floats allow; of a mode's peak
_WELL_CONDITIONED = 30  # without a drift, values that are no more sensitive need no second run
_SAFETY = 4  # on the difference between two runs


def least_stable(system: System, matrix: Linearisation, question: Question, near: Rates | None = None) -> Rates:
    """`near` are those of a nearby problem. Past the isolated eigenvalues, each is given as the edge.

    Under a drift the modes grow exponentially downstream and are all but parallel, so that round-off moves their
    eigenvalues far. Measured against that growth, they are not.
    """
    near = near if near and near.vectors.shape[1] == len(system.weights) else None
    if not question.checked:
        return _in_norm(system, matrix, question, 0.0, near)
    rng, tilt, tries = np.random.default_rng(2), near.tilt if near else 0.0, list[Rates]()
    sound = max(question.accuracy / 10, SOUND) if question.signs_only else SOUND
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
        search = Search(system, matrix, replace(question, count=count), tilt, shift, reach)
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
    scale, condition = max(found.scale, peak(there.values[new])), max(found.condition, there.condition)
    return Rates(values, vectors, isolated, errors, scale, condition, rising)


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
        values[order], vectors[order], found.isolated[order], errors[order], scale, found.condition, found.rising
    )


def _waves(matrix: Linearisation, size: int, question: Question) -> Waves | None:
    if not question.ring or size <= _FEW_A_WAVE * (question.count + 1):
        return None
    return waves_of(lambda v: -matrix.apply(v), size // math.prod(question.ring), question.ring)

"""The linear speed at which a disturbance spreads into a uniform state.

It is the least, over rates of decay s, of the greatest growth among the waves exp((ik − s)x), divided by s: the
criterion of marginal stability. For a population that wave has k = 0.
"""

import math
from collections.abc import Callable

import numpy as np

from ..support.arrays import Array, peak
from .waves import Waves

_DECAYS = 2.0 ** np.arange(-12, 25, 1.5)  # times a typical wavenumber
_SAMPLES, _ZOOMS = 48, 4
_GOLDEN, _NARROWINGS = (math.sqrt(5) - 1) / 2, 50
NEUTRAL = 1e-12  # of the largest rate


def spreading_speed(waves: Waves, state: Array, direction: int, wavenumbers: Array, typical: float) -> float | None:
    """None if nothing grows at k = 0, and infinite if the front accelerates. Fields that feed one another share one."""
    from scipy.sparse.csgraph import connected_components

    sampled = waves.matrices(state, np.append(0.0, typical * np.array([0.37, 1.3])), np.zeros(1))[0]
    count, labels = connected_components(np.abs(sampled).sum(axis=0) > 0, connection="strong")
    blocks = [np.flatnonzero(labels == label) for label in range(count)]
    growing = [own for own in blocks if waves.leading(sampled[0][np.ix_(own, own)])[0] > NEUTRAL * peak(sampled[0])]
    return max((_of_block(waves, state, own, direction, wavenumbers, typical) for own in growing), default=None)


def _of_block(waves: Waves, state: Array, block: Array, direction: int, wavenumbers: Array, typical: float) -> float:
    def growth(decay: float, k: Array) -> Array:
        matrices = waves.decaying(state, direction * decay, k, block)
        return np.full(len(k), np.inf) if matrices is None else waves.leading(matrices)[0]

    def greatest(decay: float) -> float:
        k = coarse
        for _ in range(_ZOOMS):
            best = int(np.argmax(values := growth(decay, k)))
            k = np.linspace(k[max(best - 1, 0)], k[min(best + 1, len(k) - 1)], _SAMPLES)
        return float(values.max())

    decay, speed = _least(lambda s: float(growth(s, np.zeros(1))[0]) / s, typical * _DECAYS)
    coarse = np.append(0.0, wavenumbers[:: len(wavenumbers) // _SAMPLES + 1])
    if math.isfinite(speed) and growth(decay, coarse).max() > decay * (speed + 1e-9 * abs(speed)):
        speed = _least(lambda s: greatest(s) / s, typical * _DECAYS)[1]
    return speed


def _least(function: Callable[[float], float], places: Array) -> tuple[float, float]:
    """Of a function that falls and then rises, perhaps to infinity, which scipy's minimisers cannot take."""
    values = [function(places[0])]
    while len(values) < len(places) and math.isfinite(values[-1]) and values[-1] == min(values):
        values.append(function(places[len(values)]))
    best = int(np.argmin(values))
    if best == len(places) - 1:  # a front that cannot outrun its longest jump, or its drift
        return places[best], values[-1]
    if math.isinf(values[best]):
        return places[best], math.inf
    low, high, inner, least = places[max(best - 1, 0)], places[best + 1], places[best], values[best]
    for _ in range(_NARROWINGS):
        trial = inner + (1 - _GOLDEN) * (high - inner if high - inner > inner - low else low - inner)
        if (value := function(trial)) < least:
            (low, high), inner, least = (inner, high) if trial > inner else (low, inner), trial, value
        else:
            low, high = (low, trial) if trial > inner else (trial, high)
    return inner, least

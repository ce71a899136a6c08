"""The waves that grow fastest, by the kernels' true symbols. A rough symbol has no dips, and cannot show them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..kernels.family import Family
from ..support.arrays import EMPTY, GOLDEN_SECTION, Array, merged, peak
from ..support.growth import instability
from .expression import Expression, Nonlocal
from .frozen import Frozen
from .model import Model
from .structure import operators_in

_RATIO = 1.1  # between wavenumbers, which gives some six to the first dip of a top-hat
_LONGEST, _SHORTEST = 0.3, 20  # radians in a kernel's width
_FADED = 100  # likewise: from here on the rough symbol will do
_STANDS_OUT = 1e-3  # relative: a summit that is no ripple on a plateau
_RIPPLE = 1e-9  # of a rate: round-off
_THINNING = 4  # of the places at which the model is frozen


class Peak(NamedTuple):
    k: float = 0.0  # nought if no such wave beats the longest ones
    growth: float = -math.inf  # a bound, for all the waves that were looked at
    humps: Array = EMPTY  # see `humps_of`
    last: float = 0.0  # the wavenumber from which on growth has no summit


class _Exact(Frozen):
    def __init__(self, model: Model, state: Array, x: Array, k: Array, heading: complex) -> None:
        super().__init__(state, x, GOLDEN_SECTION * model.time.duration, model.domain.measure, k, heading)
        self._way, self._in_plane = complex(heading), model.domain.in_plane

    def _factors(self, node: Expression) -> tuple[float, Array]:
        mean, rough = super()._factors(node)
        if not isinstance(node, Nonlocal) or (self._in_plane and not node.kernel.integrable):
            return mean, rough
        k, found = self._k.ravel(), rough.ravel() + 0j
        near = (k * _width(node) < _FADED) | (not node.kernel.integrable)
        found[near] = mean - _symbol(node.family, node.cut, tuple(k[near].tolist()), self._way)
        return mean, found[:, None, None]


def _width(node: Nonlocal) -> float:
    return min(side.width for side in (node.kernel.unshifted or node.kernel).sides)


@lru_cache(32)  # a branch asks for the same ones at every step
def _symbol(family: Family, cut: float, wavenumbers: tuple[float, ...], heading: complex) -> Array:
    k, nought = np.array(wavenumbers), np.zeros(1)
    return family.transform(cut).symbol(*((nought, k) if heading.imag else (k, nought))).ravel()


def peak_of(model: Model, state: Array) -> Peak:
    """About a state that is given at the model's `looks`. In the plane, along the two axes."""
    widths = [_width(node) for node in operators_in(model.rates) if node.kernel.sides and node.kernel.integrable]
    powers = (np.log(np.array([_LONGEST, _SHORTEST]) / width) / math.log(_RATIO) for width in widths)
    k = _RATIO ** merged([], *(np.arange(*own.round()) for own in powers))
    k = k[(k * model.domain.span > 1) & (model.domain.in_plane or model.domain.is_interval or k <= np.pi)]
    if len(k) < 3:
        return Peak()
    x, state = model.looks[::_THINNING], state[:, ::_THINNING]
    responses = [_Exact(model, state, x, k, way).response(model.rates) for way in (1, 1j)[: 1 + model.domain.in_plane]]
    values = np.linalg.eigvals(np.concatenate(responses, axis=-1).transpose(0, 3, 1, 2))
    growth = instability(values, model.generations).max(axis=-1)
    own, summits = growth[1:-1], _summits(growth)
    leading = np.where(own > np.maximum(growth[0], growth[-1]) + _STANDS_OUT * np.abs(own), summits, -np.inf)
    best = np.unravel_index(np.argmax(leading), leading.shape)
    wave = float(k[1 + best[0]]) * bool(np.isfinite(leading[best]))
    last = k[1:-1][np.isfinite(_summits(growth, _RIPPLE * peak(values))).any(axis=1)].max(initial=0.0)
    return Peak(wave, float(max(summits.max(), growth.max())), humps_of(values), float(last))


def _summits(growth: Array, ripple: Array | float = 0.0) -> Array:
    """At each inner sample: no less than the summit of a parabola through it, if it tops its neighbours."""
    before, own, after = growth[:-2], growth[1:-1], growth[2:]
    return np.where(own > np.maximum(before, after) + ripple, own + (2 * own - before - after) / 4, -np.inf)


def humps_of(values: Array) -> Array:
    """From rates by wavenumber, place and field: growth + i·frequency wherever growth has a summit.

    Growth may rise for ever, so the first wave to have half of the most counts too.
    """
    rates = np.take_along_axis(values, np.argmax(values.real, axis=-1)[..., None], -1)[..., 0]
    growth, frequency = rates.real, np.abs(rates.imag)
    summits = _summits(growth, _RIPPLE * np.abs(values[1:-1]).max(axis=-1))
    strong = growth > np.maximum(growth.max(axis=0) / 2, _RIPPLE * np.abs(values).max(axis=-1))
    first, topping = strong & (np.cumsum(strong, axis=0) == 1), np.isfinite(summits)
    return np.append(summits[topping] + 1j * frequency[1:-1][topping], growth[first] + 1j * frequency[first])


def rates_of_waves(model: Model, state: Array, x: Array, k: Array) -> Array:
    """By wavenumber, on a line on which all is as it is at any one of these points."""
    values = np.linalg.eigvals(_Exact(model, state, x, k, 1).response(model.rates).transpose(0, 3, 1, 2))
    return np.asarray(values.reshape(len(k), -1))

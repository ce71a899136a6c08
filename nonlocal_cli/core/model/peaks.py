"""The wave of a kernel's own length that grows fastest. A rough symbol has no dips, and cannot show it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..kernels.family import Family
from ..support.arrays import GOLDEN_SECTION, Array, merged
from ..support.growth import instability
from .expression import Expression, Nonlocal
from .frozen import Frozen
from .model import Model
from .structure import operators_in

_RATIO = 1.1  # between wavenumbers, which gives some six to the first dip of a top-hat
_LONGEST, _SHORTEST = 0.3, 20  # radians in a kernel's width
_FADED = 100  # likewise: from here on the rough symbol will do
_STANDS_OUT = 1e-3  # relative: a summit that is no ripple on a plateau
_THINNING = 4  # of the places at which the model is frozen


class Peak(NamedTuple):
    k: float = 0.0  # nought if no such wave beats the longest ones
    growth: float = -math.inf  # a bound, for all the waves that were looked at


class _Exact(Frozen):
    def __init__(self, model: Model, state: Array, x: Array, k: Array, heading: complex) -> None:
        super().__init__(state, x, GOLDEN_SECTION * model.time.duration, model.domain.measure, k, heading)
        self._way = complex(heading)

    def _factors(self, node: Expression) -> tuple[float, Array]:
        mean, rough = super()._factors(node)
        if not isinstance(node, Nonlocal) or not node.kernel.integrable:
            return mean, rough
        k, found = self._k.ravel(), rough.ravel() + 0j
        near = k * _width(node) < _FADED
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
    x, state, growths = model.looks[::_THINNING], state[:, ::_THINNING], []
    for heading in (1, 1j) if model.domain.in_plane else (1,):
        values = np.linalg.eigvals(_Exact(model, state, x, k, heading).response(model.rates).transpose(0, 3, 1, 2))
        growths.append(instability(values, model.generations).max(axis=-1))
    growth = np.hstack(growths)
    before, own, after = growth[:-2], growth[1:-1], growth[2:]
    # The summit of a parabola through three samples is no higher than this.
    summits = np.where((own > before) & (own > after), own + (2 * own - before - after) / 4, -np.inf)
    leading = np.where(own > np.maximum(growth[0], growth[-1]) + _STANDS_OUT * np.abs(own), summits, -np.inf)
    best = np.unravel_index(np.argmax(leading), leading.shape)
    return Peak(float(k[1 + best[0]]) * bool(np.isfinite(leading[best])), float(max(summits.max(), growth.max())))

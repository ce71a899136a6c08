"""The operators of a model on Fourier modes: each is a multiplier."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from ...functions.fields import Field
from ...kernels.symbol import compact_symbol, sine_transform
from ...kernels.two_sided import TwoSided
from ...model.expression import Closure, Nonlocal, Switch
from ...model.model import Model
from ...support.arrays import EMPTY, Array
from ..calculus import Factor, Map, as_map, sparse
from ..quadrature.coarsening import coarsened
from ..quadrature.weights import hat_weights
from ..space import Space

_DENSE_STEP, _DENSE_SOLVE = 700, 1100  # unknowns, up to which dense factors are quicker than iterating
_DENSE_PRODUCT = 128  # nodes, up to which a matrix is quicker than two FFTs
# Differences that stand in for derivatives in a preconditioner. Of fourth order, they stay within a factor of two.
_FIRST, _SECOND = np.array([-1, 8, 0, -8, 1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12


@lru_cache(8)  # a branch asks for the same one at every step
def _symbol(kernel: TwoSided, spacing: float, count: int) -> Array:
    k = spacing * np.arange(count)
    if kernel.even:
        return compact_symbol(kernel.even, k) + 0j
    sides = [(way, side) for way in (-1, 1) if (side := kernel.toward(way))]
    return np.asarray(sum(compact_symbol(side, k) / 2 + 1j * way * sine_transform(side, k) for way, side in sides))


class FourierCalculus:
    def __init__(self, space: Space, model: Model) -> None:
        self._x, self.weights, self._h = space.nodes, space.weights, float(space.weights[0])
        self._k = 2 * np.pi / space.domain.span * np.arange(len(self._x) // 2 + 1)
        self.by_symbols = len(model.components) * len(self._x) > (_DENSE_STEP if model.time.duration else _DENSE_SOLVE)
        self._transformed = (EMPTY, EMPTY)

    def points_for(self, field: Field) -> Array:
        return self._x

    def numbering(self, continuous: bool) -> Array:
        return np.arange(len(self._x))

    def collar(self, direction: int) -> Array:
        return EMPTY

    def _spectrum(self, values: Array) -> Array:
        """Operators often follow one another on the same operand, which is then transformed once."""
        if values is not self._transformed[0]:
            self._transformed = values, np.fft.rfft(values - values[0])
        return self._transformed[1]

    def _multiplier(self, symbol: Array, taps: Callable[[], Array]) -> Map:
        count, mean = len(self._x), float(symbol[0].real)

        def by_transform(values: Array) -> Array:
            return np.asarray(np.fft.irfft(symbol * self._spectrum(values), count) + mean * values[0])

        if self.by_symbols:
            on_waves = np.append(symbol[:-1], symbol[-1].real)  # the shortest is a cosine alone
            return Map(by_transform, lambda: coarsened(taps(), self._x, periodic=True), False, lambda _: on_waves)
        matrix = np.fft.irfft(symbol, count)[np.arange(count)[:, None] - np.arange(count)]

        def by_matrix(values: Array) -> Array:
            return np.asarray(matrix @ (values - values[0]) + mean * values[0])

        return Map(by_matrix if count <= _DENSE_PRODUCT else by_transform, lambda: [Factor(matrix)])

    def derivative(self, ends: Sequence[Closure]) -> Map:
        return self._multiplier(1j * self._k, lambda: _FIRST / self._h)

    def second_derivative(self) -> Map:
        """Unlike the first taken twice, it damps the shortest wave."""
        return self._multiplier(-(self._k**2) + 0j, lambda: _SECOND / self._h**2)

    def _with_mean(self, kernel: TwoSided, mean: float) -> Map:
        symbol = mean - _symbol(kernel, float(self._k[1]), len(self._k))

        def taps() -> Array:
            weights = np.add(*hat_weights(kernel, self._h, len(self._x)))
            weights[len(weights) // 2] += mean - weights.sum()
            return np.asarray(weights)

        return self._multiplier(symbol, taps)

    def convolution(self, node: Nonlocal, target: int) -> Map:
        return self._with_mean(node.kernel, node.kernel.mass)

    def dispersal(self, node: Nonlocal) -> Map:
        return self._with_mean(node.kernel, 0.0)

    def located(self, switch: Switch, operand: Array) -> Array:
        """Modes cannot hold a step, so a model that has one is given panels."""
        return np.asarray(switch.value(operand))

    def located_slope(self, switch: Switch, operand: Array) -> Map:
        return as_map(sparse(0, 0, 0, (len(operand), len(operand))))

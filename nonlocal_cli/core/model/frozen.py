"""A model with its coefficients frozen: as if the fields were everywhere what they are at each point."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..kernels.survey import NEAREST
from ..support.arrays import EMPTY, Array
from .expression import Data, Derivative, Expression, Nonlocal, Number, Pointwise, Switch, Unknown

_ONLY_DEPARTURES = 1e3  # waves in a kernel's width. There its symbol is exact, since that decides what is well posed


class _Dual(NamedTuple):
    value: Any
    slope: Any  # by wavenumber, field and point


class Frozen:
    """About the `state`, which has a row for each field at the points x. A kernel's symbol is only a rough one."""

    def __init__(
        self, state: Array, x: Array, t: float, measure: float, wavenumbers: Array = EMPTY, heading: complex = 1
    ) -> None:
        self._state, self._x, self._t, self._measure = state, x, t, measure
        self._heading = heading.real, heading.imag  # of the waves
        self._k = wavenumbers[:, None, None]
        self._known: dict[Expression, _Dual] = {}

    def value(self, node: Expression) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self.of(node).value + np.zeros(self._x.shape))

    def response(self, rates: Sequence[Expression]) -> Array:
        """Entry (k, i, j, p) is the rate of field i at point p, for a unit wave exp(ikx) in field j."""
        shape = (len(self._k), *self._state.shape)
        with np.errstate(all="ignore"):
            return np.stack([_finite(np.broadcast_to(self.of(rate).slope, shape) + 0j) for rate in rates], axis=1)

    def assume(self, node: Expression, value: Array) -> None:
        self._known[node] = _Dual(value, 0.0)

    def of(self, node: Expression) -> _Dual:
        if node not in self._known:
            self._known[node] = self._computed(node, [self.of(part) for part in node.inputs])
        return self._known[node]

    def _computed(self, node: Expression, inputs: list[_Dual]) -> _Dual:
        match node:
            case Number():
                return _Dual(np.float64(node.value), 0.0)
            case Data():
                return _Dual(node.field(self._x, self._t), 0.0)
            case Unknown():
                return _Dual(
                    self._state[node.index], np.eye(len(self._state))[:, [node.index]] if len(self._k) else 0.0
                )
            case Pointwise():
                value = node.function.value(*(arguments := [part.value for part in inputs]))
                slopes = node.function.slopes(value, *arguments) if len(self._k) else ()
                return _Dual(value, sum(_finite(own * part.slope) for own, part in zip(slopes, inputs, strict=False)))
            case Switch():
                return _Dual(node.value(inputs[0].value), 0.0)
        mean, symbol = self._factors(node)
        return _Dual(mean * inputs[0].value, symbol * inputs[0].slope if len(self._k) else 0.0)

    def _factors(self, node: Expression) -> tuple[float, Array]:
        """On a constant, and on each wave."""
        if isinstance(node, Derivative):
            return 0.0, 1j * self._heading[node.axis] * self._k
        if not isinstance(node, Nonlocal):
            return self._measure, 0 * self._k
        kernel = node.kernel
        strength = np.where(self._k > 0, kernel.strength(1 / np.where(self._k, self._k, 1)), 0)
        if node.dispersing:
            rough = -np.sign(sum(side.factor * side.survey.fit.integrals.sum() for side in kernel.sides)) * strength
            short = self._k * min(side.width for side in kernel.sides) > _ONLY_DEPARTURES
            return 0.0, np.where(short, -kernel.mass, rough) if kernel.integrable else rough
        # It must fall to nothing on short waves. What cancels in the mass acts at about the kernel's own length.
        passed = np.maximum(1 - strength / kernel.strength(NEAREST), 0)
        cancelled = sum(side.absolute_mass for side in kernel.sides) / 2 - abs(kernel.mass)
        return kernel.mass, passed * (kernel.mass + cancelled * (1 - passed))


def _finite(values: Any) -> Any:
    return np.nan_to_num(values, posinf=0, neginf=0)

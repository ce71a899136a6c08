"""Built-in kernel shapes: ν(y) for y > 0. `Kernel` does all the integration, so a shape is only a formula."""

import math
from collections.abc import Sequence

import numpy as np

from ..functions.fields import Accuracy, Field
from ..support.arrays import Array


class ExponentialSum(Field):
    """Σ aₖ exp(−rₖ y)."""

    def __init__(self, amplitudes: Sequence[float], rates: Sequence[float]) -> None:
        self._terms = list(zip(amplitudes, rates, strict=True))

    def __call__(self, x: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        first, *others = (amplitude * np.exp(-rate * x) for amplitude, rate in self._terms)
        return np.asarray(sum(others, first))


class Gaussian(Field):
    """The normal density with standard deviation `scale` along each axis."""

    def __init__(self, scale: float, dimensions: int = 1) -> None:
        self._scale, self._volume = scale, (scale * math.sqrt(2 * math.pi)) ** dimensions

    def __call__(self, x: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        return np.asarray(np.exp(-0.5 * (x / self._scale) ** 2) / self._volume)


class Fractional(Field):
    """C(α) / y^(n+α), for which L is (−Δ)^(α/2) in n dimensions."""

    def __init__(self, alpha: float, dimensions: int = 1) -> None:
        self._power, sine = dimensions + alpha, math.sin(math.pi * alpha / 2) / math.pi
        self._factor = sine * (
            math.gamma(1 + alpha) if dimensions == 1 else 2**alpha * math.gamma(1 + alpha / 2) ** 2 / math.pi
        )

    def __call__(self, x: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        return np.asarray(self._factor * x**-self._power)

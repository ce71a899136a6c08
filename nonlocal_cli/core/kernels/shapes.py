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
    """The normal density with standard deviation `scale`."""

    def __init__(self, scale: float) -> None:
        self._scale = scale

    def __call__(self, x: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        return np.asarray(np.exp(-0.5 * (x / self._scale) ** 2) / (self._scale * math.sqrt(2 * math.pi)))


class Fractional(Field):
    """C(α) / y^(1+α), for which L is (−Δ)^(α/2)."""

    def __init__(self, alpha: float) -> None:
        self._alpha = alpha
        self._factor = math.gamma(1 + alpha) * math.sin(math.pi * alpha / 2) / math.pi

    def __call__(self, x: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        return np.asarray(self._factor * x ** (-1 - self._alpha))

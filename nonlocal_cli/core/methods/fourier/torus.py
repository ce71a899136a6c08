"""Fourier modes on a periodic box, with each kernel's exact symbol."""

import math
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from ...functions.products import Ring
from ...kernels.plane import PlaneKernel
from ...kernels.plane_symbol import plane_symbol
from ...problem.region import Region
from ...support.arrays import EMPTY, Array, peak
from ...support.threads import fft_workers
from ..calculus import Map
from ..plane.product import ProductSpace
from ..plane.space import Spreading
from ..quadrature.fft import fast_length

FEWEST = 12
_MOST_NODES = 1_200_000
_GROWTH, _BOLD_GROWTH, _FAR_OFF = 1.4, 2.0, 1e3  # of the modes; and the excess of roughness that calls for the latter
_SHARPER, _SLIGHTLY_SHARPER = 1.25, 1.1  # the second where the shortest waves are already far below the tolerance


def even_count(at_least: float) -> int:
    return 2 * fast_length(math.ceil(max(at_least, FEWEST) / 2))


class Waves:
    """Real FFTs on a periodic grid of this shape, by y and x."""

    def __init__(self, shape: tuple[int, int], lengths: tuple[float, float]) -> None:
        self._shape, self._last = shape, (EMPTY, EMPTY)
        self.kx = 2 * np.pi * np.fft.rfftfreq(shape[1], lengths[0] / shape[1])
        self.ky = 2 * np.pi * np.fft.fftfreq(shape[0], lengths[1] / shape[0])[:, None]

    def times(self, values: Array, factors: Array, remember: bool = False) -> Array:
        """For real values, and the symbol of a real operator. Several often follow one another on the same values."""
        import scipy.fft

        if values is not self._last[0] or not remember:
            self._last = (
                values if remember else EMPTY,
                scipy.fft.rfft2(values.reshape(self._shape), workers=fft_workers()),
            )
        product = self._last[1] * factors
        return np.ravel(scipy.fft.irfft2(product, self._shape, overwrite_x=True, workers=fft_workers()))

    def filtered(self, values: Array, factors: Array) -> Array:
        """For complex values, the factors are taken to be even in k, as those of a complex shift are."""
        if not np.iscomplexobj(values):
            return self.times(values, factors)
        import scipy.fft

        columns = np.arange(self._shape[1])
        mirrored = np.roll(factors[::-1], 1, axis=0)[:, self._shape[1] - columns[factors.shape[1] :]]
        spectrum = scipy.fft.fft2(values.reshape(self._shape), workers=fft_workers()) * np.hstack([factors, mirrored])
        return np.ravel(scipy.fft.ifft2(spectrum, overwrite_x=True, workers=fft_workers()))

    def symbol(self, kernel: PlaneKernel) -> Array:
        found = plane_symbol(kernel, self.kx, self.ky[:, 0])
        found[0, 0] = 0
        return found


class Torus(ProductSpace):
    has_exact_modes, allowance = True, 2.0

    def __init__(self, domain: Region, counts: Sequence[int]) -> None:
        self._counts = list(counts)
        across, up = (Ring(low, high - low, n) for (low, high), n in zip(domain.sides, counts, strict=True))
        super().__init__(domain, across, up)
        self.waves = Waves(self.shape, domain.lengths)

    def wavenumbers(self, walled: bool) -> tuple[Array, Array]:
        return self.waves.kx, self.waves.ky

    def filtered(self, values: Array, factors: Array, walled: bool) -> Array:
        return self.waves.filtered(values, factors)

    def _spreading(self, kernel: PlaneKernel) -> Spreading:
        return SymbolKernel(self, kernel)

    def derivative(self, orders: Sequence[tuple[int, int]]) -> Map:
        """The shortest wave has a second derivative, but no first."""

        def power(k: Array, order: int) -> Array:
            return np.asarray((1j * k) ** order * (np.abs(k) < peak(k) if order % 2 else 1))

        symbol = sum(power(self.waves.kx, x) * power(self.waves.ky, y) for x, y in orders) + 0j
        if sorted(orders) == [
            (0, 2),
            (2, 0),
        ]:  # the corners hold no more than the shortest waves, and need not be stiffer
            symbol = np.maximum(np.real(symbol), -(max(peak(self.waves.kx), peak(self.waves.ky)) ** 2))
        factors = np.asarray(symbol if np.any(np.imag(symbol)) else np.real(symbol))
        return Map(lambda values: self.waves.times(values, factors, remember=True), list, False, lambda _: factors)

    def refined(self, excess: Array) -> Self:
        growth = np.where(excess > _FAR_OFF, _BOLD_GROWTH, np.where(excess > 1, _GROWTH, 1.0))
        return type(self)(self.domain, [even_count(count) for count in (growth * self._counts).tolist()])

    def sharper(self, doubtful: Array | None = None) -> Self:
        growth = np.where([True, True] if doubtful is None else doubtful, _SHARPER, _SLIGHTLY_SHARPER)
        return type(self)(self.domain, [even_count(count) for count in (growth * self._counts).tolist()])

    def widened(self, domain: Region) -> Self:
        return self

    @property
    def affordable(self) -> bool:
        return len(self.nodes) <= _MOST_NODES

    def pieces_at(self, x: Array, y: Array) -> tuple[Array, Array]:
        return np.zeros(len(x), int), np.ones(len(y), int)


class SymbolKernel(Spreading):
    def __init__(self, space: Torus, kernel: PlaneKernel) -> None:
        super().__init__(space, kernel)
        self._times: Callable[..., Array] = space.waves.times
        self._symbol = space.waves.symbol(kernel)
        self.size = peak(self._symbol)
        self.mass = kernel.profile.mass if kernel.profile.integrable else self.size
        self._passed, self._negated = self.mass - self._symbol, -self._symbol

    def arrivals(self, values: Array) -> Array:
        return self._times(values, self._passed, remember=True)

    def dispersal(self, values: Array, walled: bool) -> Array:
        return self._times(values, self._negated)

    def symbol(self, walled: bool) -> Array:
        return self._symbol

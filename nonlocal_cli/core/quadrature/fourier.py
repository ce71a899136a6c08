"""FFT building blocks."""

import math
from typing import Any

import numpy as np

from ..arrays import Array

_LARGE = 1 << 15


def fft_module(size: int) -> Any:
    """scipy's FFT is faster on long arrays, but importing it takes longer than a small solve."""
    if size < _LARGE:
        return np.fft
    import scipy.fft

    return scipy.fft


def fast_length(at_least: int) -> int:
    """The next length with no prime factor above 5."""
    odd: list[int] = [3**i * 5**j for i in range(14) for j in range(10)]
    return min(n << max(0, math.ceil(at_least / n) - 1).bit_length() for n in odd)


def filtered(values: Array, factors: Array, size: int) -> Array:
    """`values`, padded to `size`, times the symmetric circulant matrix whose eigenvalues are `factors`."""
    fft = fft_module(size)
    if np.iscomplexobj(values) or np.iscomplexobj(factors):
        every = np.concatenate([factors, factors[1 : size - len(factors) + 1][::-1]])
        return np.asarray(fft.ifft(fft.fft(values, size) * every))
    spectrum = fft.rfft(values, size)
    spectrum *= factors
    return np.asarray(fft.irfft(spectrum, size))


def correlate(weights: Array, values: Array, count: int) -> Array:
    """Σₖ weights[i + k] · values[k] for i < count, with the weights padded by zeros."""
    weights = weights[: count + len(values)]
    size = fast_length(min(count, len(weights)) + len(values))
    fft = fft_module(size)
    sums = fft.irfft(fft.rfft(weights, size) * fft.rfft(values, size).conj(), size)[: min(count, len(weights))]
    return np.pad(sums, (0, count - len(sums)))


def symbol_of(weights: Array, size: int) -> Array:
    """Σⱼ 2wⱼ (1 − cos jθ) at θ = 2πk / size, for k ≤ size / 2."""
    rfft = fft_module(size).rfft
    transform = rfft(_folded(weights, size)).real
    values: Array = 2 * (transform[0] - transform)
    if len(values) > 1 and abs(values[1]) < 1e-5 * np.abs(values).max():
        # That difference has cancelled at small θ. Summing by parts twice takes out the factor 4 sin²(θ/2).
        twice = np.cumsum(np.cumsum(weights[:0:-1]))[::-1]
        factor = 4 * np.sin(np.pi * np.arange(len(values)) / size) ** 2
        better = factor * np.abs(twice).sum() < np.abs(weights).sum()
        values[better] = (factor * (2 * rfft(_folded(twice, size)).real - twice[0]))[better]
    return values


def _folded(values: Array, size: int) -> Array:
    return np.asarray(np.pad(values, (0, -len(values) % size)).reshape(-1, size).sum(axis=0))


class LocalConvolution:
    """Σⱼ w₍|j|₎ uᵢ₋ⱼ with round-off that stays near the values that cause it.

    One long FFT spreads noise of 1e-16 · max|u| everywhere, and ahead of an invasion front that noise grows until
    it overruns the front. Here weights and values are both cut into short blocks (partitioned overlap-add).
    """

    _BLOCKS = 12

    def __init__(self, weights: Array) -> None:
        self._band = len(weights) - 1
        self._taps = np.concatenate([weights[:0:-1], weights])
        self._block = fast_length(math.ceil(self._band / self._BLOCKS))
        self._spectra = self._transform(self._taps)

    def _transform(self, values: Array) -> Array:
        blocks = np.pad(values, (0, -len(values) % self._block)).reshape(-1, self._block)
        return np.fft.rfft(blocks, 2 * self._block)

    def __call__(self, u: Array) -> Array:
        if self._band < 200:
            return np.convolve(u, self._taps)[self._band : self._band + len(u)]
        spectra = self._transform(u)
        total = np.zeros((len(spectra) + len(self._spectra), self._block + 1), complex)
        for shift, segment in enumerate(self._spectra):
            total[shift : shift + len(spectra)] += segment * spectra
        pieces = np.fft.irfft(total, 2 * self._block)
        pieces[1:, : self._block] += pieces[:-1, self._block :]
        return pieces[:, : self._block].ravel()[self._band : self._band + len(u)]

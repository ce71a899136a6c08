"""A convolution for time stepping."""

import math

import numpy as np

from ...support.arrays import Array
from .fft import fast_length


class LocalConvolution:
    """Σⱼ wⱼ uᵢ₋ⱼ, where w₀ is the middle one of the `taps`, with round-off that stays near the values that cause it.

    One long FFT spreads noise of 1e-16 · max|u| everywhere, and ahead of an invasion front that noise grows until
    it overruns the front. Here weights and values are both cut into short blocks (partitioned overlap-add).
    """

    _BLOCKS = 12  # across the kernel's reach, so that it falls by only a factor of 30 or so over one
    _SHORT = 200  # weights; up to here a direct sum is quicker

    def __init__(self, taps: Array) -> None:
        self._band, self._taps = len(taps) // 2, taps
        self._block = fast_length(math.ceil(self._band / self._BLOCKS))
        self._spectra = self._transform(self._taps)

    def _transform(self, values: Array) -> Array:
        blocks = np.pad(values, (0, -len(values) % self._block)).reshape(-1, self._block)
        return np.fft.rfft(blocks, 2 * self._block)

    def __call__(self, u: Array) -> Array:
        if self._band < self._SHORT:
            return np.convolve(u, self._taps)[self._band : self._band + len(u)]
        spectra = self._transform(u)
        total = np.zeros((len(spectra) + len(self._spectra), self._block + 1), complex)
        for shift, segment in enumerate(self._spectra):
            total[shift : shift + len(spectra)] += segment * spectra
        pieces = np.fft.irfft(total, 2 * self._block)
        pieces[1:, : self._block] += pieces[:-1, self._block :]
        return pieces[:, : self._block].ravel()[self._band : self._band + len(u)]

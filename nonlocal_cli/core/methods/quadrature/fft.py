"""FFT building blocks."""

import math

import numpy as np

from ...support.arrays import Array
from ...support.threads import fft_workers

_LONG = 1 << 18  # from this length on, a transform no longer fits the cache
_ROWS = range(16, 513)  # for a long one: enough to share among cores, and few enough for the cache
_CANCELLED = 1e-5  # of the largest value of a symbol: five digits are lost at the smallest


def fast_length(at_least: int) -> int:
    """The next length with no prime factor above 5.

    Importing scipy's `next_fast_len` takes longer than a small solve.
    """
    odd: list[int] = [3**i * 5**j for i in range(14) for j in range(10)]
    return min(n << max(0, math.ceil(at_least / n) - 1).bit_length() for n in odd)


class Transform:
    """A real FFT of one length. Its spectrum is in the order of `wavenumbers()`, which starts with 0.

    A long one is done as a matrix, by columns and then by rows (Bailey's four steps). Many short transforms use the
    cache, the vector units and several cores, and one long one uses none of them.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._rows = max((n for n in _ROWS if size % n == 0), default=0) if size >= _LONG else 0
        if self._rows:
            self._twiddles = _twiddles(self._rows, size // self._rows)

    def wavenumbers(self) -> Array:
        if not self._rows:
            return np.arange(self.size // 2 + 1)
        k = np.ravel(np.arange(self._rows // 2 + 1)[:, None] + np.arange(0, self.size, self._rows))
        return np.asarray(np.minimum(k, self.size - k))

    @property
    def first(self) -> int:
        """Where wavenumber 1 stands."""
        return self.size // self._rows if self._rows else 1

    def forward(self, values: Array) -> Array:
        """Of the values, padded with zeros."""
        if not self._rows:
            return np.fft.rfft(values, self.size)  # importing scipy's takes longer than a small solve
        import scipy.fft

        padded = values if len(values) == self.size else np.concatenate([values, np.zeros(self.size - len(values))])
        spectrum = scipy.fft.rfft(padded.reshape(self._rows, -1), axis=0, workers=fft_workers())
        spectrum *= self._twiddles
        return np.ravel(scipy.fft.fft(spectrum, overwrite_x=True, workers=fft_workers()))

    def inverse(self, spectrum: Array) -> Array:
        """It may overwrite the spectrum."""
        if not self._rows:
            return np.fft.irfft(spectrum, self.size)
        import scipy.fft

        partial = scipy.fft.ifft(spectrum.reshape(self._twiddles.shape), overwrite_x=True, workers=fft_workers())
        np.conjugate(partial, out=partial)
        partial *= self._twiddles
        np.conjugate(partial, out=partial)
        return np.ravel(scipy.fft.irfft(partial, self._rows, axis=0, workers=fft_workers()))

    def filtered(self, values: Array, factors: Array) -> Array:
        """`values` times the symmetric circulant matrix whose eigenvalues are `factors`."""
        if np.iscomplexobj(values) or np.iscomplexobj(factors):
            a, b, c, d = self.forward(values.real), self.forward(values.imag), factors.real, factors.imag
            return np.asarray(self.inverse(a * c - b * d) + 1j * self.inverse(a * d + b * c))
        spectrum = self.forward(values)
        spectrum *= factors
        return self.inverse(spectrum)

    def symbol(self, weights: Array) -> Array:
        """Σⱼ 2wⱼ (1 − cos jθ) at θ = 2πk / size."""
        transform = self.forward(self._folded(weights)).real
        values: Array = 2 * (transform[0] - transform)
        if abs(values[self.first]) < _CANCELLED * np.abs(values).max():
            # That difference has cancelled at small θ. Summing by parts twice takes out the factor 4 sin²(θ/2).
            twice = np.cumsum(np.cumsum(weights[:0:-1]))[::-1]
            factor = 4 * np.sin(np.pi * self.wavenumbers() / self.size) ** 2
            better = factor * np.abs(twice).sum() < np.abs(weights).sum()
            values[better] = (factor * (2 * self.forward(self._folded(twice)).real - twice[0]))[better]
        return values

    def _folded(self, values: Array) -> Array:
        if len(values) <= self.size:
            return values
        return np.asarray(np.pad(values, (0, -len(values) % self.size)).reshape(-1, self.size).sum(axis=0))


def _twiddles(rows: int, columns: int) -> Array:
    """exp(−2πi jk / size), as a product of two short tables, since exp itself would cost more than the FFT."""
    j, step = np.arange(rows // 2 + 1)[:, None], math.isqrt(columns) + 1
    coarse, fine = (np.exp(-2j * np.pi / (rows * columns) * (j * np.arange(step) * unit)) for unit in (step, 1))
    return np.asarray((coarse[:, :, None] * fine[:, None, :]).reshape(len(j), -1)[:, :columns])


def correlate(weights: Array, values: Array, count: int) -> Array:
    """Σₖ weights[i + k] · values[k] for i < count, with the weights padded by zeros."""
    weights = weights[: count + len(values)]
    reached = min(count, len(weights))
    transform = Transform(fast_length(reached + len(values)))
    spectrum = transform.forward(values)
    np.conjugate(spectrum, out=spectrum)
    spectrum *= transform.forward(weights)
    return np.pad(transform.inverse(spectrum)[:reached], (0, count - reached))

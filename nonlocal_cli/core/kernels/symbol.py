"""The Fourier symbol m(k) = ∫ (1 − cos ky) ν(y) dy, with L exp(ikx) = m(k) exp(ikx)."""

import numpy as np

from ..support.arrays import Array, Function, in_chunks, merged
from ..support.legendre import gauss, to_values
from .kernel import Kernel
from .survey import ORDER

_FASTEST_PHASE = 8  # radians across a panel, up to which its Gauss rule integrates the cosine
_SLOW_PHASE = 1e-3  # radians, up to which two terms of the cosine's series are exact
_WIDE_PHASE, _WIDE_RULE = 24, 32  # likewise for a rule of more nodes, of which it needs fewer in all
_CHUNK = 2**16  # values at once, for the cache
# Wavenumbers times the kernel's width: every scale, and more closely where the first dips lie.
_SCALES = np.concatenate([np.geomspace(1e-3, 1e4, 100), np.linspace(0.1, 40, 200)])
_CLOSER_SAMPLES = 20  # between the neighbours of the least sample
_FFT_WIDTHS = 30  # of the kernel: a heavy tail must not take all the cells
_FFT_CELLS, _FFT_PADDING = 2**14, 8  # padding puts several wavenumbers on each peak
_MOST_RESONANCES = 6
_ROUND_A_PEAK = np.array([-0.9, 0, 0.9])  # in FFT wavenumbers, to which a peak's place is known


def symbol(kernel: Kernel, wavenumbers: Array, odd: bool = False) -> Array:
    """If `odd`, with twice ∫ sin(ky) ν(y) dy over y > 0 as its imaginary part."""
    from scipy.special import spherical_jn

    fit = kernel.survey.fit
    y = fit.nodes()
    weighted = fit.coefficients @ to_values(ORDER) * fit.widths[:, None] * gauss(ORDER)[1]
    centres, degrees = fit.edges[:-1] + fit.widths / 2, np.arange(ORDER)
    head = kernel.moments(np.zeros(1), fit.edges[:1], 1, 2)[0, 0] if kernel.singular else 0.0
    values = []
    for k in wavenumbers:
        slow = k * fit.widths < _FASTEST_PHASE
        total = (2 * np.sin(k * y[slow] / 2) ** 2 * weighted[slow]).sum()
        # Where the cosine outruns the Gauss rule, Legendre polynomials transform to Bessel functions.
        bessel = spherical_jn(degrees, k * fit.widths[~slow, None] / 2)
        phases, sizes = k * centres[~slow, None] + degrees * np.pi / 2, fit.coefficients[~slow] * bessel
        cosine = (sizes * np.cos(phases)).sum(axis=1)
        if odd:
            sine = fit.widths[~slow] @ (sizes * np.sin(phases)).sum(axis=1)
            total += 1j * (sine + (np.sin(k * y[slow]) * weighted[slow]).sum())
        total += (fit.integrals[~slow] - fit.widths[~slow] * cosine).sum()
        values.append(2 * (kernel.factor * total + kernel.remainder() * bool(k) + head * k * k / 2))
    return np.array(values)


def compact_symbol(kernel: Kernel, wavenumbers: Array) -> Array:
    """To round-off, for a kernel that ends within some thousands of the shortest waves, as a wrapped one does."""
    fastest = float(wavenumbers.max())
    head = min(_SLOW_PHASE / fastest, kernel.reach)
    second, fourth = (kernel.moments(np.zeros(1), np.array([head]), 1, power)[0, 0] for power in (2, 4))
    body = _transform(kernel, lambda phase: np.sin(phase / 2) ** 2, wavenumbers, head)
    return np.asarray(4 * body + wavenumbers**2 * (second - wavenumbers**2 * fourth / 12))


def sine_transform(kernel: Kernel, wavenumbers: Array) -> Array:
    """∫ sin(ky) ν(y) dy over y > 0, for an integrable kernel that is as short."""
    return _transform(kernel, np.sin, wavenumbers, 0.0)


def _transform(kernel: Kernel, wave: Function, wavenumbers: Array, start: float) -> Array:
    edges = np.linspace(start, kernel.reach, int(wavenumbers.max() * kernel.reach / _WIDE_PHASE) + 2)
    piece, offsets, weights = kernel.rule(edges[:-1], np.diff(edges), _WIDE_RULE)
    y, weights = np.ravel(edges[piece, None] + offsets), weights.ravel()
    return in_chunks(lambda k: wave(k[:, None] * y) @ weights, wavenumbers, _CHUNK // (len(y) + 1) + 1)


def symbol_range(kernel: Kernel) -> tuple[float, float]:
    """The least and the greatest value of the symbol over k > 0, from samples."""
    k = merged(_SCALES / kernel.width, resonances(kernel))
    values = symbol(kernel, k)
    nearest = int(np.argmin(values))
    closer = symbol(kernel, np.linspace(k[max(nearest - 1, 0)], k[min(nearest + 1, len(k) - 1)], _CLOSER_SAMPLES))
    return float(min(values.min(), closer.min())), float(values.max())


def resonances(kernel: Kernel) -> Array:
    """Wavenumbers round the highest peaks and dips of an FFT of the kernel, in case it oscillates."""
    h = min(kernel.reach, _FFT_WIDTHS * kernel.width) / _FFT_CELLS
    masses = kernel.moments(h * np.arange(1, _FFT_CELLS), np.full(_FFT_CELLS - 1, h), 1)[:, 0]
    k = 2 * np.pi * np.fft.rfftfreq(_FFT_PADDING * _FFT_CELLS, h)
    transform = (np.fft.rfft(masses, _FFT_PADDING * _FFT_CELLS) * np.exp(-1.5j * h * k)).real
    turns = np.flatnonzero(np.diff(np.sign(np.diff(transform)))) + 1
    chosen = turns[np.argsort(-np.abs(transform[turns]))[:_MOST_RESONANCES]]
    return np.ravel(k[chosen, None] + k[1] * _ROUND_A_PEAK)


def lowest_symbol(kernel: Kernel) -> float:
    """A lower bound for the spectrum of L on the whole line."""
    return 0.0 if kernel.nonnegative else min(symbol_range(kernel)[0], 0.0)

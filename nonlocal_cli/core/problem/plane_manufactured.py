"""Operators on a chosen smooth function in the plane, for the forcing that makes it the solution.

The function is faded out beyond the kernels' reach, and its Fourier series is multiplied by their symbols.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..functions.fields import Derived, Field
from ..functions.plane import grid_of
from ..functions.products import Ring, product_values
from ..kernels.plane import PlaneKernel
from ..kernels.plane_symbol import plane_symbol
from ..support.arrays import EPS, Array, peak
from ..support.errors import InputError
from .boundary import Given
from .region import Region

_COUNTS = (32, 64, 96, 128, 192, 256, 384, 512, 768, 1024)  # nodes along the longer side
_RESOLVED = 1e-14  # relative
_FADE = 6  # the argument of erfc at both ends of the fading
_NOISE = 8 * EPS


class Unresolved(Exception):
    """The nodes are too few."""


class Sampling:
    """A periodic grid, on which values are right within `margin` of the box."""

    def __init__(self, domain: Region, margin: float, count: int) -> None:
        from scipy.special import erfc

        fading = 0.0 if domain.periodic else margin + domain.span / 2
        pad, self.noise = 0.0 if domain.periodic else margin + fading, 0.0
        lengths = [length + 2 * pad for length in domain.lengths]
        self._rings = [
            Ring(low - pad, own, 2 * math.ceil(count / 2 * max(own / max(lengths), 0.25)))
            for (low, _), own in zip(domain.sides, lengths, strict=True)
        ]
        self.points = grid_of(*(ring.nodes for ring in self._rings))
        gaps = (
            np.maximum(low - ring.nodes, ring.nodes - high) - margin
            for ring, (low, high) in zip(self._rings, domain.sides, strict=True)
        )
        across, up = (erfc(_FADE * (2 * gap / fading - 1)) / 2 if fading else np.ones(len(gap)) for gap in gaps)
        self._window = up[:, None] * across
        self.kx = 2 * np.pi * np.fft.rfftfreq(self._rings[0].count, lengths[0] / self._rings[0].count)
        self.ky = 2 * np.pi * np.fft.fftfreq(self._rings[1].count, lengths[1] / self._rings[1].count)[:, None]
        self._symbols: dict[PlaneKernel, Array] = {}

    def symbol(self, kernel: PlaneKernel) -> Array:
        if kernel not in self._symbols:
            self._symbols[kernel] = plane_symbol(kernel, self.kx, self.ky[:, 0])
        return self._symbols[kernel]

    def times(self, values: Array, symbol: Array) -> Array:
        """Modes that are only round-off are dropped, or a derivative would magnify them."""
        spectrum = np.fft.rfft2(faded := self._resolved(values))
        kept = np.abs(spectrum) > _NOISE * np.linalg.norm(faded)
        self.noise = max(self.noise, _NOISE * peak(faded) * peak(symbol * kept))
        return np.fft.irfft2(spectrum * kept * symbol)

    def _resolved(self, values: Array) -> Array:
        faded, (across, up) = values * self._window, self._rings
        if not max(peak(across.tails(faded)), peak(up.tails(faded.T))) <= _RESOLVED * peak(faded) + self.noise:
            raise Unresolved
        return np.asarray(faded)

    def field(self, values: Array) -> Field:
        faded, noise = self._resolved(values), self.noise

        class Series(Derived):
            def noise(self, x: Array) -> Array:
                return np.full(x.shape, noise)

        return Series(lambda x, *_: product_values(faded, self._rings[0], self._rings[1], x.ravel()).reshape(x.shape))


class Sampler:
    """It finds a grid that resolves what is asked of it, and keeps that for later times."""

    def __init__(self, domains: Sequence[Region], exact: Sequence[Field], kernels: Sequence[PlaneKernel]) -> None:
        """`kernels` are the longest chain of them, one within another."""
        self._domain, self._key = domains[0], exact[0].key
        self._margin = sum(kernel.reach + abs(kernel.shift) for kernel in kernels)
        continued = all(
            isinstance(own.rule, Given) and own.rule.value is u for own, u in zip(domains, exact, strict=True)
        )
        light = not any(kernel.profile.endless for kernel in kernels)
        if self._domain.unbounded or not (self._domain.periodic or not kernels or (continued and light)):
            raise InputError(
                self._key,
                "in the plane a forcing is manufactured only if the box is periodic, or if the kernel has a light tail "
                "and the `dirichlet` value is this same formula. Otherwise write the forcing out.",
            )
        self._counts, self._sampling = list(_COUNTS[1:]), Sampling(self._domain, self._margin, _COUNTS[0])

    def __call__(self, values: Callable[[Sampling], Array]) -> Field:
        while True:
            try:
                return self._sampling.field(values(self._sampling))
            except Unresolved:
                if not self._counts:
                    raise InputError(
                        self._key,
                        "to manufacture a forcing in the plane, it and the data must be smooth all round the box, and "
                        "repeat if that is periodic. Otherwise write the forcing out.",
                    ) from None
                self._sampling = Sampling(self._domain, self._margin, self._counts.pop(0))

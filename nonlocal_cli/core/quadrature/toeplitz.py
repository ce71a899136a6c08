"""The symmetric Toeplitz part of the scheme, held as its symbol."""

from typing import Literal

import numpy as np

from ..arrays import Array, Function, peak
from ..krylov import solve_symmetric
from .fourier import Transform, fast_length
from .local import LocalConvolution

Layout = Literal["bounded", "closed", "periodic"]

_MOST_BAND_ENTRIES = 10_000_000


class Toeplitz:
    """(T u)ᵢ = Σⱼ w₍|j|₎ (uᵢ − uᵢ₋ⱼ) + tail · uᵢ on `count` nodes.

    Past the ends, u is zero (`bounded`), or wraps round (`periodic`), or the terms are left out (`closed`).
    """

    def __init__(self, weights: Array, tail: float, count: int, layout: Layout, local: bool) -> None:
        self._count, self._layout = count, layout
        self._w = weights if layout == "periodic" else weights[:count]
        self._loss = tail + 2 * float(weights[count:].sum()) if layout == "bounded" else 0.0
        self._fft = Transform(count if layout == "periodic" else 2 * fast_length(count + (layout == "bounded")))
        self._symbol = self._fft.symbol(self._w) + self._loss
        self._diagonal = 2 * float(self._w.sum()) + self._loss
        self._missing: Array | None = None
        if layout == "closed":
            tails = np.pad(np.cumsum(self._w[:0:-1])[::-1], (0, count + 1 - len(self._w)))
            self._missing = tails + tails[::-1]
        self._convolution = LocalConvolution(self._w) if local else None
        self.radius = peak(self._symbol)
        self.iterations = 0

    def apply(self, u: Array) -> Array:
        if self._convolution and np.isrealobj(u):
            margin = len(self._w) if self._layout == "periodic" else 0
            neighbours = self._convolution(np.pad(u, margin, mode="wrap"))[margin : margin + self._count]
            result = self._diagonal * u - neighbours
        else:
            result = self._fft.filtered(u, self._symbol)[: self._count]
        if self._missing is not None:
            result -= self._missing * u
        if self._convolution and self._layout != "bounded":
            # Round-off in a strong kernel would leak mass. Give it back where u is, so that empty regions stay empty.
            size = np.abs(u)
            result -= size * (result.sum() / (size.sum() + 1e-300))
        return result

    def solver(self, shift: Array) -> Function:
        band = len(self._w)
        if self._convolution and band < self._count / 2 and band * self._count <= _MOST_BAND_ENTRIES:
            return self._banded_solver(shift)
        precondition = self._preconditioner(shift)
        product = (lambda u: self.apply(u) + shift * u) if shift.any() else self.apply

        def solve(rhs: Array) -> Array:
            found = solve_symmetric(product, precondition, rhs.astype(np.result_type(rhs, shift), copy=False))
            self.iterations += found.iterations
            return found.x

        return solve

    def _preconditioner(self, shift: Array) -> Function:
        """The inverse with a constant shift and with mirrored ends, which a sine or cosine transform diagonalises."""
        level = shift.mean()
        values = self._symbol + level
        if np.isrealobj(values):
            values = np.abs(self._symbol) + abs(level) if values[1:].min() <= 0 else np.abs(values)
            values[0] = max(values[0], values[self._fft.first] / 4)
            values = np.maximum(values, 1e-15 * values.max())
        inverse = 1 / values
        count, size = self._count, self._fft.size
        varying = np.isrealobj(shift) and np.ptp(shift) > 0
        scaling = np.sqrt((self.radius + abs(level)) / (self.radius + np.abs(shift))) if varying else None

        def mirrored_inverse(r: Array) -> Array:
            if self._layout == "periodic":
                return self._fft.filtered(r, inverse)
            first = int(self._layout == "bounded")
            mirrored = np.zeros(size, r.dtype)
            mirrored[first : first + count] = r
            mirrored[: -count - 1 : -1] = -r if first else r
            return self._fft.filtered(mirrored, inverse)[first : first + count]

        return mirrored_inverse if scaling is None else lambda r: scaling * mirrored_inverse(scaling * r)

    def _banded_solver(self, shift: Array) -> Function:
        """A direct solve, whose round-off stays local as that of a Krylov solve does not."""
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        steps = np.arange(1, len(self._w))
        offsets = [steps, -steps]
        if self._layout == "periodic":
            offsets += [self._count - steps, steps - self._count]
        shape = (self._count, self._count)
        neighbours = diags_array(np.tile(self._w[1:], len(offsets)), offsets=np.concatenate(offsets), shape=shape)
        diagonal = self._diagonal + shift - (0 if self._missing is None else self._missing)
        return splu((diags_array(diagonal) - neighbours).tocsc(), permc_spec="NATURAL").solve

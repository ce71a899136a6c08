"""The symmetric Toeplitz part of the scheme, held as its symbol."""

import numpy as np

from ...problem.domain import Domain
from ...solvers.direct import banded_lu, regular, sparse_lu
from ...solvers.krylov import solve_symmetric
from ...solvers.system import Inverse
from ...support.arrays import Array, Function, peak
from ..space import Products
from .fft import Transform, fast_length
from .local_convolution import LocalConvolution

_MOST_BAND_ENTRIES = 10_000_000
_LEFT_OUT = 1e-4  # of the second moment; implicit steps iterate, so their matrix need not be exact
_LEAST_EIGENVALUE = 1e-15  # of the largest; below it the symbol is round-off
_SMALL = 500  # up to this many nodes, even a full band is quicker than iterating


class Toeplitz:
    """(T u)ᵢ = Σⱼ w₍|j|₎ (uᵢ − uᵢ₋ⱼ) + tail · uᵢ on `count` nodes.

    Past an end of the domain u is zero, or wraps round, or at a wall the terms are left out.
    """

    def __init__(self, weights: Array, tail: float, count: int, domain: Domain, products: Products) -> None:
        self._count, self._periodic, self._conservative = count, domain.periodic, domain.conservative
        self._w = weights if self._periodic else weights[:count]
        loss = 0.0 if self._conservative else tail + 2 * float(weights[count:].sum())
        self._first = 0 if self._conservative else 1  # a mirror image that is odd has a zero between its halves
        self._fft = Transform(count if self._periodic else 2 * fast_length(count + self._first))
        self._symbol = self._fft.symbol(self._w) + loss
        self._diagonal = 2 * float(self._w.sum()) + loss
        self._missing: Array | None = None
        if domain.walls:
            tails = np.pad(np.cumsum(self._w[:0:-1])[::-1], (0, count + 1 - len(self._w))) + loss / 2
            self._missing = np.sum([tails[:: -wall.direction] for wall in domain.walls], axis=0)
        self._convolution = (
            LocalConvolution(np.append(self._w[:0:-1], self._w)) if products is Products.STEPPING else None
        )
        self.radius = peak(self._symbol)
        self.iterations = 0

    def apply(self, u: Array) -> Array:
        if self._convolution and np.isrealobj(u):
            margin = len(self._w) if self._periodic else 0
            neighbours = self._convolution(np.pad(u, margin, mode="wrap") if margin else u)[
                margin : margin + self._count
            ]
            result = self._diagonal * u - neighbours
        else:
            result = self._fft.filtered(u, self._symbol)[: self._count]
        if self._missing is not None:
            result -= self._missing * u
        if self._convolution and self._conservative:
            # Round-off in a strong kernel would leak mass. Give it back where u is, so that empty regions stay empty.
            size = np.abs(u)
            result -= size * (result.sum() / (size.sum() or 1.0))
        return result

    def inverse(self, shift: Array) -> Inverse:
        if self._convolution and (band := self._band()):
            with regular():
                return Inverse(self._banded_solver(shift, band), cheap=True)
        precondition = self._preconditioner(shift)
        product = (lambda u: self.apply(u) + shift * u) if shift.any() else self.apply

        def solve(rhs: Array) -> Array:
            found = solve_symmetric(product, precondition, rhs.astype(np.result_type(rhs, shift), copy=False))
            self.iterations += found.iterations
            return found.x

        return Inverse(solve, cheap=False)

    def _preconditioner(self, shift: Array) -> Function:
        """The inverse with a constant shift and with mirrored ends, which a sine or cosine transform diagonalises."""
        level = shift.mean()
        values = self._symbol + level
        if np.isrealobj(values):
            values = np.abs(self._symbol) + abs(level) if values[1:].min() <= 0 else np.abs(values)
            values[0] = max(values[0], values[self._fft.first] / 4)
            values = np.maximum(values, _LEAST_EIGENVALUE * values.max())
        inverse = 1 / values
        count, size = self._count, self._fft.size
        varying = np.isrealobj(shift) and np.ptp(shift) > 0
        scaling = np.sqrt((self.radius + abs(level)) / (self.radius + np.abs(shift))) if varying else None

        def mirrored_inverse(r: Array) -> Array:
            if self._periodic:
                return self._fft.filtered(r, inverse)
            first = self._first
            mirrored = np.zeros(size, r.dtype)
            mirrored[first : first + count] = r
            mirrored[: -count - 1 : -1] = r if self._conservative else -r
            return self._fft.filtered(mirrored, inverse)[first : first + count]

        return mirrored_inverse if scaling is None else lambda r: scaling * mirrored_inverse(scaling * r)

    def _band(self) -> int | None:
        """How many neighbours on each side matter, unless they are too many to factorise."""
        moments = np.cumsum(np.abs(self._w) * np.arange(len(self._w)) ** 2.0)
        band = max(int(np.searchsorted(moments, (1 - _LEFT_OUT) * moments[-1])), 1)
        fits = 2 * band < self._count or (band < self._count <= _SMALL and not self._periodic)
        return band if fits and band * self._count <= _MOST_BAND_ENTRIES else None

    def _banded_solver(self, shift: Array, band: int) -> Function:
        """A direct solve, whose round-off stays local as that of a Krylov solve does not."""
        from scipy.sparse import diags_array

        count, near, far = self._count, self._w[1 : band + 1], self._w[band + 1 :]
        diagonal = self._diagonal + shift - (0 if self._missing is None else self._missing)
        if self._periodic:
            steps = np.arange(1, band + 1)
            offsets = np.concatenate([steps, -steps, count - steps, steps - count])
            neighbours = diags_array(np.tile(near, 4), offsets=offsets, shape=(count, count))
            return sparse_lu(diags_array(diagonal - 2 * far.sum()) - neighbours)
        # Jumps to the neighbours left out are no loss either, so the rows keep their sums.
        left_out = np.cumsum(np.pad(far, (band + 1, count)))[:count]
        rows = np.zeros((3 * band + 1, count), diagonal.dtype, order="F")
        rows[band:] = -np.concatenate([near[::-1], [0], near])[:, None]
        rows[2 * band] = diagonal - left_out - left_out[::-1]
        return banded_lu(rows, band)

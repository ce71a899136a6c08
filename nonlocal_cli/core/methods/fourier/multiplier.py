"""L on Fourier modes: each is multiplied by the kernel's symbol."""

from functools import cached_property

import numpy as np

from ...kernels.symbol import compact_symbol
from ...problem.operator import NonlocalOperator
from ...solvers.direct import dense_lu, reciprocal, regular
from ...solvers.krylov import solve_symmetric
from ...solvers.system import Inverse
from ...support.arrays import Array, peak
from ..quadrature.fft import Transform

_DENSE_PRODUCT = 128  # nodes, up to which a matrix is quicker than two FFTs
_DENSE_SOLVE = 512  # and its factors than iterating


class Multiplier:
    deficit = 0.0
    scaling: Array | float = 1.0

    def __init__(self, source: NonlocalOperator, count: int) -> None:
        self._fft, self.iterations = Transform(count), 0
        self._symbol = compact_symbol(source.kernel, 2 * np.pi / source.domain.span * self._fft.wavenumbers())
        self.radius = peak(self._symbol)

    @cached_property
    def _matrix(self) -> Array:
        steps = np.arange(self._fft.size)
        return np.asarray(self._fft.inverse(self._symbol + 0j)[steps[:, None] - steps])

    def apply(self, u: Array, t: float | None = None) -> Array:
        level = u - u[0]  # a constant then gives exactly nothing
        return self._matrix @ level if len(u) <= _DENSE_PRODUCT else self._fft.filtered(level, self._symbol)

    def inverse(self, diagonal: Array) -> Inverse:
        if (diagonal == diagonal[0]).all():
            factors = reciprocal(self._symbol + diagonal[0])
            return Inverse(lambda rhs: self._fft.filtered(rhs, factors), cheap=True)
        if len(diagonal) <= _DENSE_SOLVE:
            with regular():
                solve = dense_lu(self._matrix + np.diag(diagonal))
            return Inverse(lambda rhs: solve(rhs.T).T, cheap=True, batched=True)
        mean = diagonal.mean()
        factors = 1 / (self._symbol + mean if np.iscomplexobj(mean) else np.abs(self._symbol) + np.abs(diagonal).mean())

        def iterate(rhs: Array) -> Array:
            rhs = rhs.astype(np.result_type(rhs, diagonal), copy=False)
            found = solve_symmetric(
                lambda v: self.apply(v) + diagonal * v, lambda r: self._fft.filtered(r, factors), rhs
            )
            self.iterations += found.iterations
            return found.x

        return Inverse(iterate, cheap=True)

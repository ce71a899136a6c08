"""Direct solves with a matrix of blocks."""

from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ...support.arrays import Array, Function
from ...support.errors import SolveError
from ...support.threads import one_thread

_WORTH_THREADS = 1500  # unknowns; below this, waking BLAS threads costs more than they save
_FULL = 3  # a matrix with over a third of its blocks, and a band as wide, is quickest as a dense one
_TINY = 160  # up to this size an explicit inverse costs less than importing scipy


@dataclass
class BlockMatrix:
    """blocks[k] stands at (rows[k], columns[k]). Rows are sorted, and blocks at the same place add up."""

    rows: Array
    columns: Array
    blocks: Array

    def add_to_column(self, column: int, blocks: Array) -> None:
        """One block for each row. Those that have no place in the matrix are out of the kernel's reach."""
        places = np.flatnonzero(self.columns == column)
        self.blocks[places] += blocks[self.rows[places]]

    def factorised(self) -> Function:
        count, n = int(self.rows[-1]) + 1, self.blocks.shape[1]
        try:
            if count * n <= _TINY:
                return np.linalg.inv(self._dense(count, n)).dot
            band = int(np.abs(self.rows - self.columns).max()) + 1
            if len(self.rows) > count * count / _FULL and _FULL * band > count:
                return self._dense_lu(count, n)
            return self._banded_lu(count, n, band * n - 1) if band * count < 2 * len(self.rows) else self._sparse_lu()
        except (np.linalg.LinAlgError, RuntimeError, RuntimeWarning):
            raise SolveError(
                "The operator is singular. Run `nonlocal check`, and check `absorption` and `decay`."
            ) from None

    def _dense(self, count: int, n: int) -> Array:
        matrix = np.zeros((count, n, count, n), self.blocks.dtype)
        if (np.diff(self.rows * count + self.columns) > 0).all():
            matrix[self.rows, :, self.columns] = self.blocks
        else:  # periodic images
            np.add.at(matrix.transpose(0, 2, 1, 3), (self.rows, self.columns), self.blocks)
        return matrix.reshape(count * n, count * n)

    def _dense_lu(self, count: int, n: int) -> Function:
        # Not lu_factor: it only warns of a singular matrix, and catching a warning changes the filters of every thread.
        from scipy.linalg import lapack, lu_solve

        matrix = self._dense(count, n).T  # LAPACK's own layout
        factorise = lapack.zgetrf if np.iscomplexobj(matrix) else lapack.dgetrf
        with one_thread() if count * n < _WORTH_THREADS else nullcontext():
            factors, pivots, status = factorise(matrix, overwrite_a=True)
        if status:
            raise np.linalg.LinAlgError
        return lambda rhs: lu_solve((factors, pivots), rhs, trans=1, check_finite=False)

    def _banded_lu(self, count: int, n: int, half: int) -> Function:
        from scipy.linalg import lapack

        # LAPACK keeps entry (i, j) at 2 · half + i + 3 · half · j in one flat array.
        flat = np.zeros(count * n * (3 * half + 1), self.blocks.dtype)
        strides = flat.itemsize * np.array([n, 1, 3 * half * n, 3 * half])
        as_strided(flat[2 * half :], (count, n, count, n), strides)[self.rows, :, self.columns] = self.blocks
        factorise, solve = (lapack.zgbtrf, lapack.zgbtrs) if np.iscomplexobj(flat) else (lapack.dgbtrf, lapack.dgbtrs)
        with one_thread():
            factors, pivots, status = factorise(flat.reshape(count * n, -1).T, half, half, overwrite_ab=True)
        if status:
            raise np.linalg.LinAlgError
        return lambda rhs: solve(factors, half, half, rhs, pivots)[0]

    def _sparse_lu(self) -> Function:
        from scipy.sparse import bsr_array
        from scipy.sparse.linalg import splu

        starts = np.searchsorted(self.rows, np.arange(self.rows[-1] + 2))
        return splu(bsr_array((self.blocks, self.columns, starts)).tocsc(), permc_spec="NATURAL").solve

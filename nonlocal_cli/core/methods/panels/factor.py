"""Direct solves with a matrix of blocks."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ...solvers.direct import banded_lu, dense_lu, regular, sparse_lu
from ...support.arrays import Array, Function

_SMALL = 160  # unknowns, up to which no structure pays
_FULL = 3  # a matrix with over a third of its blocks, and a band as wide, is quickest as a dense one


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
        band = int(np.abs(self.rows - self.columns).max()) + 1
        with regular():
            if count * n <= _SMALL or (len(self.rows) > count * count / _FULL and _FULL * band > count):
                return dense_lu(self._dense(count, n))
            return self._banded_lu(count, n, band * n - 1) if band * count < 2 * len(self.rows) else self._sparse_lu()

    def _dense(self, count: int, n: int) -> Array:
        matrix = np.zeros((count, n, count, n), self.blocks.dtype)
        if (np.diff(self.rows * count + self.columns) > 0).all():
            matrix[self.rows, :, self.columns] = self.blocks
        else:  # periodic images
            np.add.at(matrix.transpose(0, 2, 1, 3), (self.rows, self.columns), self.blocks)
        return matrix.reshape(count * n, count * n)

    def _banded_lu(self, count: int, n: int, half: int) -> Function:
        # LAPACK keeps entry (i, j) at 2 · half + i + 3 · half · j in one flat array.
        flat = np.zeros(count * n * (3 * half + 1), self.blocks.dtype)
        strides = flat.itemsize * np.array([n, 1, 3 * half * n, 3 * half])
        as_strided(flat[2 * half :], (count, n, count, n), strides)[self.rows, :, self.columns] = self.blocks
        return banded_lu(flat.reshape(count * n, -1).T, half)

    def _sparse_lu(self) -> Function:
        from scipy.sparse import bsr_array

        starts = np.searchsorted(self.rows, np.arange(self.rows[-1] + 2))
        return sparse_lu(bsr_array((self.blocks, self.columns, starts)))

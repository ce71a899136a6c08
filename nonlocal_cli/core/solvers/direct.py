"""LU factorisations. Each returns a solve that takes one right-hand side, or many as columns."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from ..support.arrays import Array, Function
from ..support.errors import SolveError
from ..support.threads import one_thread

_SINGULAR = "The operator is singular. Run `nonlocal check`, and check any `absorption` and `decay`."
_TINY = 160  # up to this size an explicit inverse costs less than importing scipy
_WORTH_THREADS = 1500  # unknowns; below this, waking BLAS threads costs more than they save
_PLANE_PIVOT = 1e-3  # of its column: swapping rows any sooner would undo the ordering
_MOSTLY_FILLED = 3  # a band is used unless it holds this many times the entries


@contextmanager
def regular() -> Iterator[None]:
    try:
        yield
    except (np.linalg.LinAlgError, RuntimeError, RuntimeWarning):
        raise SolveError(_SINGULAR) from None


def reciprocal(diagonal: Array) -> Array:
    """The inverse of a diagonal matrix."""
    if not diagonal.all():
        raise SolveError(_SINGULAR)
    return np.asarray(1 / diagonal)


def dense_lu(matrix: Array) -> Function:
    """It overwrites the matrix."""
    if len(matrix) <= _TINY:
        return np.linalg.inv(matrix).dot
    # Not lu_factor: it only warns of a singular matrix, and catching a warning changes the filters of every thread.
    from scipy.linalg import lapack

    factorise, solve = (lapack.zgetrf, lapack.zgetrs) if np.iscomplexobj(matrix) else (lapack.dgetrf, lapack.dgetrs)
    with one_thread() if len(matrix) < _WORTH_THREADS else nullcontext():
        factors, pivots, status = factorise(matrix.T, overwrite_a=True)  # LAPACK's own layout
    if status:
        raise np.linalg.LinAlgError
    return lambda rhs: solve(factors, pivots, rhs, trans=1)[0]


def banded_lu(rows: Array, half: int) -> Function:
    """Entry (i, j) stands at rows[2 · half + i − j, j], as LAPACK has it. It overwrites them."""
    from scipy.linalg import lapack

    factorise, solve = (lapack.zgbtrf, lapack.zgbtrs) if np.iscomplexobj(rows) else (lapack.dgbtrf, lapack.dgbtrs)
    with one_thread():
        factors, pivots, status = factorise(rows, half, half, overwrite_ab=True)
    if status:
        raise np.linalg.LinAlgError
    return lambda rhs: solve(factors, half, half, rhs, pivots)[0]


def sparse_lu(matrix: Any, least_pivot: float = 1.0) -> Function:
    """For a band with corners, whose natural order is the best. Rows swap below that share of a column."""
    from scipy.sparse.linalg import splu

    return splu(matrix.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=least_pivot).solve


def _plane_lu(matrix: Any) -> Function:
    """For differences on a grid, whose pattern is symmetric."""
    from scipy.sparse.linalg import splu

    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=_PLANE_PIVOT, options=options).solve


def factorise(
    matrix: Any, diagonal: Array, rows: Array, scale: Array, least_pivot: float = 1.0, in_line: bool = True
) -> Function:
    """Of matrix + diagonal, times `rows` on the left and `scale` on the right. `in_line`, it is nearly a band."""
    with regular():
        if isinstance(matrix, np.ndarray):
            scaled = np.multiply(matrix, scale, dtype=diagonal.dtype)
            scaled *= rows[:, None]
            scaled[np.diag_indices(len(scale))] += diagonal * rows * scale
            return dense_lu(scaled)
        from scipy.sparse import diags_array

        entries = (diags_array(rows) @ (matrix + diags_array(diagonal)) @ diags_array(scale)).tocoo()
        if not in_line:
            return _plane_lu(entries)
        half = int(np.abs(entries.row - entries.col).max(initial=0))
        if half * len(scale) > _MOSTLY_FILLED * entries.nnz:
            return sparse_lu(entries, least_pivot)
        band = np.zeros((3 * half + 1, len(scale)), entries.dtype, order="F")
        band[2 * half + entries.row - entries.col, entries.col] = entries.data
        return banded_lu(band, half)

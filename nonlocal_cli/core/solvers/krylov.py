"""Preconditioned Krylov solves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.arrays import Array, Function, peak

_REDUCTION = 1e-13  # of the residual: about where round-off in an FFT stops it
_MINRES_SHARE = 1e-2  # of that: scipy measures it in the norm of the preconditioner, which flatters
_MOST_ITERATIONS = 4000
MOST_VECTORS = 80  # of GMRES; callers correct what it leaves, which restarts it


@dataclass(frozen=True)
class Iterate:
    x: Array
    iterations: int


def solve_symmetric(apply: Function, precondition: Function, rhs: Array, reduction: float = _REDUCTION) -> Iterate:
    """Conjugate gradients, or MINRES once the matrix shows that it is not positive definite.

    Products are not conjugated, so complex symmetric systems work too. scipy's `cg` can do neither that nor
    report negative curvature. The caller checks the true residual.
    """
    scale = peak(rhs)
    if scale == 0:
        return Iterate(np.zeros_like(rhs), 0)
    residual = rhs / scale
    x = np.zeros_like(residual)
    target = reduction**2 * _dot(residual, residual.conj()).real
    direction = precondition(residual)
    alignment = _dot(residual, direction)
    for iteration in range(1, _MOST_ITERATIONS + 1):
        image = apply(direction)
        curvature = _dot(direction, image)
        if np.isrealobj(curvature) and not curvature > 0:
            found = _minres(apply, precondition, rhs / scale, _MINRES_SHARE * reduction)
            return Iterate(found.x * scale, iteration + found.iterations)
        step = alignment / curvature
        x += step * direction
        residual -= step * image
        if _dot(residual, residual.conj()).real <= target:
            break
        smoothed = precondition(residual)
        previous, alignment = alignment, _dot(residual, smoothed)
        direction = smoothed + alignment / previous * direction
    return Iterate(x * scale, iteration)


def _dot(a: Array, b: Array) -> Any:
    """Not by BLAS, whose threads would go on spinning on the cores that the FFT needs next."""
    return np.einsum("i,i", a, b)


def _minres(apply: Function, precondition: Function, rhs: Array, reduction: float) -> Iterate:
    from scipy.sparse.linalg import LinearOperator, minres

    shape = (len(rhs), len(rhs))
    steps: list[None] = []
    x, _ = minres(
        LinearOperator(shape, apply, dtype=float),
        rhs,
        M=LinearOperator(shape, precondition, dtype=float),
        rtol=reduction,
        maxiter=_MOST_ITERATIONS,
        callback=lambda _: steps.append(None),
    )
    return Iterate(x, len(steps))


def solve_general(apply: Function, rhs: Array, reduction: float, vectors: int = MOST_VECTORS) -> Array:
    """GMRES, for a system that is already preconditioned. The caller checks the true residual."""
    from scipy.sparse.linalg import LinearOperator, gmres

    scale = peak(rhs)
    if not 0 < scale < np.inf:
        return rhs
    matrix = LinearOperator((len(rhs), len(rhs)), apply, dtype=rhs.dtype)
    return np.asarray(scale * gmres(matrix, rhs / scale, rtol=reduction, restart=vectors, maxiter=1)[0])

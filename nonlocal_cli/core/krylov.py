"""Preconditioned Krylov solves of symmetric systems."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, Function

_REDUCTION = 1e-13
_MOST_ITERATIONS = 4000


@dataclass(frozen=True)
class Iterate:
    x: Array
    iterations: int


def solve_symmetric(apply: Function, precondition: Function, rhs: Array) -> Iterate:
    """Conjugate gradients, or MINRES once the matrix shows that it is not positive definite.

    Products are not conjugated, so complex symmetric systems work too. scipy's `cg` can do neither that nor
    report negative curvature. The caller checks the true residual.
    """
    scale = float(np.abs(rhs).max())
    if scale == 0:
        return Iterate(np.zeros_like(rhs), 0)
    residual = rhs / scale
    x = np.zeros_like(residual)
    target = _REDUCTION * np.linalg.norm(residual)
    direction = precondition(residual)
    alignment = residual @ direction
    for iteration in range(1, _MOST_ITERATIONS + 1):
        image = apply(direction)
        curvature = direction @ image
        if np.isrealobj(curvature) and not curvature > 0:
            found = _minres(apply, precondition, rhs / scale)
            return Iterate(found.x * scale, iteration + found.iterations)
        step = alignment / curvature
        x += step * direction
        residual -= step * image
        if np.linalg.norm(residual) <= target:
            break
        smoothed = precondition(residual)
        previous, alignment = alignment, residual @ smoothed
        direction = smoothed + alignment / previous * direction
    return Iterate(x * scale, iteration)


def _minres(apply: Function, precondition: Function, rhs: Array) -> Iterate:
    from scipy.sparse.linalg import LinearOperator, minres

    shape = (len(rhs), len(rhs))
    steps: list[None] = []
    x, _ = minres(
        LinearOperator(shape, apply, dtype=float),
        rhs,
        M=LinearOperator(shape, precondition, dtype=float),
        rtol=1e-15,
        maxiter=_MOST_ITERATIONS,
        callback=lambda _: steps.append(None),
    )
    return Iterate(x, len(steps))

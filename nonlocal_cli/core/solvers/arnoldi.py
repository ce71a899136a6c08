"""Some eigenvalues of a matrix that need not be symmetric, by block Arnoldi with thick restarts.

ARPACK takes one vector at a time, and so may miss copies of an eigenvalue, as on a periodic domain.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, Function

_DENSE = 1500  # unknowns, up to which the whole matrix takes over once it would have been about as cheap
_FEWEST_VECTORS, _MOST_VECTORS, _VECTORS_A_VALUE, _BASIS_VALUES = 20, 160, 6, 6e7
_GROWTH = 1.4  # of the basis, between looks at its Ritz values
_DEPENDENT = 1e-13  # of a product: what is left of it is round-off
_INTACT, _MOST_PASSES = 0.7, 4  # of its length: a vector that keeps so much in a pass is orthogonal (Kahan, Parlett)
_MOST_PRODUCTS = 8000


class Ritz(NamedTuple):
    values: Array
    vectors: Array  # one a row, of unit length
    residuals: Array
    conditions: Array  # of each value, within the space that gave it


def least_basis(count: int) -> int:
    """The vectors that are kept however long they are. Their images take as much again."""
    return _VECTORS_A_VALUE * count + _FEWEST_VECTORS


def leading(apply: Function, start: Array, count: int, merit: Function, settled: Callable[[Ritz, int], bool]) -> Ritz:
    """Those of greatest `merit`, once `settled(pairs, products)` or out of patience. `apply` takes rows of vectors.

    The `start` is complex if the matrix is.
    """
    unknowns, rng = start.shape[1], np.random.default_rng(1)
    spare = int(np.clip(_BASIS_VALUES / unknowns, _FEWEST_VECTORS, _MOST_VECTORS))
    most = min(_VECTORS_A_VALUE * count + spare, unknowns)
    basis, images = np.empty((2, most + len(start), unknowns), start.dtype)
    size, products, look, block = 0, 0, count + 2 * len(start), _orthonormal(start, basis[:0], rng)
    while True:
        new = slice(size, size + len(block))
        basis[new], images[new], size, products = block, apply(block), new.stop, products + len(block)
        block = _orthonormal(images[new][: unknowns - size], basis[:size], rng)
        if size < min(look, most):
            continue
        values, weights = np.linalg.eig(basis[:size].conj() @ images[:size].T)
        order = np.argsort(-merit(values), kind="stable")
        values, weights, look = values[order], weights.T[order], int(_GROWTH * size)
        vectors = _combined(weights[:count], basis[:size])
        misfits = _combined(weights[:count], images[:size]) - values[:count, None] * vectors
        pairs = Ritz(
            values[:count] + 0j, vectors, np.linalg.norm(misfits, axis=1) * (size < unknowns), np.ones(len(vectors))
        )
        if size == unknowns or products > _MOST_PRODUCTS or settled(pairs, products):
            return pairs._replace(conditions=_conditions(weights)[:count])
        if unknowns <= _DENSE and products > max(unknowns / 2, most - 1):
            values, vectors = np.linalg.eig(apply(np.eye(unknowns, dtype=start.dtype)).T)
            order = np.argsort(-merit(values), kind="stable")[:count]
            return Ritz(values[order] + 0j, vectors.T[order] + 0j, np.zeros(len(order)), _conditions(vectors.T)[order])
        if size >= most:
            kept = _spanning(weights[: count + (most - count) // 3], np.isrealobj(start))
            basis[: len(kept)], images[: len(kept)] = kept @ basis[:size], kept @ images[:size]
            size, look = len(kept), most


def within(apply: Function, rows: Array, count: int, merit: Function) -> Ritz:
    """Those of greatest `merit` in the span of these rows, which the matrix should map into itself."""
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    basis = directions[sizes > _DEPENDENT * sizes[0]]
    images = apply(basis)
    values, weights = np.linalg.eig(basis @ images.T)
    order = np.argsort(-merit(values), kind="stable")[:count]
    vectors = _combined(weights.T[order], basis)
    misfits = _combined(weights.T[order], images) - values[order, None] * vectors
    return Ritz(values[order] + 0j, vectors, np.linalg.norm(misfits, axis=1), _conditions(weights.T)[order])


def _conditions(vectors: Array) -> Array:
    """From all the eigenvectors, as rows of unit length: the lengths of the left ones."""
    try:
        with np.errstate(all="ignore"):
            return np.asarray(np.nan_to_num(np.linalg.norm(np.linalg.inv(vectors), axis=0), nan=np.inf))
    except np.linalg.LinAlgError:
        return np.full(len(vectors), np.inf)


def _combined(weights: Array, rows: Array) -> Array:
    return np.asarray(weights.real @ rows + 1j * (weights.imag @ rows))


def _spanning(weights: Array, real: bool) -> Array:
    """Orthonormal rows that span these complex ones."""
    _, sizes, rows = np.linalg.svd(np.vstack([weights.real, weights.imag]) if real else weights, full_matrices=False)
    return np.asarray(rows[sizes > _DEPENDENT * sizes[0]][: len(weights) + 1])


def _orthonormal(rows: Array, basis: Array, rng: np.random.Generator) -> Array:
    """And orthogonal to the basis. A row that adds nothing is replaced by a random one."""
    found, least = rows, _DEPENDENT * np.linalg.norm(rows, axis=1)
    for count in range(_MOST_PASSES):
        found, left = found - (found.conj() @ basis.T).conj() @ basis, 1.0
        for index, row in enumerate(found):
            row -= (found[:index] @ row.conj()).conj() @ found[:index]
            length = math.sqrt(np.vdot(row, row).real)
            if not length > (_DEPENDENT if count else least[index]):
                row[:], length = rng.standard_normal(len(row)) / math.sqrt(len(row)), 0.0
            row /= length or 1.0
            left = min(left, length)
        if count and left > _INTACT:
            break
    return found

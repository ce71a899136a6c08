"""The lowest eigenvalues and modes of a self-adjoint linearisation, as the largest of its shifted inverse."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array, Function, peak
from ..support.errors import SolveError
from .lanczos import BLOCK, Guide, Pairs, largest
from .linear import DefectCorrection
from .system import Inverse, System

SEPARATION = 1e-11  # relatively closer to the essential spectrum than this, an eigenvalue cannot be told from it
# Unknowns for a dense solve: it is quicker than iterating up to the first and so many more for each value, and takes
# over ten seconds beyond the last.
_QUICK_DENSE, _QUICK_A_VALUE, _MOST_DENSE = 400, 30, 4000
_BELOW = 1e-9  # relative margin that keeps the shift off the spectrum in spite of round-off
_PATIENCE, _PATIENCE_BEFORE_DENSE = 40, 5  # Lanczos steps spent on values past the edge, besides two for each value
_SPARE = 5  # further vectors from the dense solve, so that a cluster is not cut in two
SOUND = 1e-13  # a relative residual that leaves the values good to round-off
_SUSPECT, _FAILED = 1e-9, 1e-7  # relative residuals: worth a dense solve; no result
_PRODUCT_NOISE = 1e-14  # of the operator's norm: the least residual that products alone can reach
AS_HIGH = 1 - 1e-6  # of a mode's peak; the first such point is made positive, whichever round-off favours


@dataclass(frozen=True)
class Modes:
    values: Array
    vectors: Array  # one a row, each with largest value 1
    isolated: Array  # whether each lies below the essential spectrum
    residual: float


def lowest_modes(system: System, count: int, edge: float) -> Modes:
    """About u = 0. `edge` is where the discrete spectrum stops meaning anything."""
    root = np.sqrt(system.weights)
    matrix = system.linearise(0.0, np.zeros(len(root)))
    floor = float(matrix.damping.min()) + system.floor
    floor -= system.slowest + _BELOW * abs(floor)
    solver = DefectCorrection(system, matrix, -floor)
    limit = edge - SEPARATION * (edge - floor) if np.isfinite(edge) else np.inf
    threshold = 1 / (limit - floor)

    def inverse(v: Array) -> Array:
        return np.asarray(root * solver.solve(v / root).u)

    dense, pairs = solver.inverse.cheap and len(root) <= _MOST_DENSE, None
    if not dense or len(root) > _QUICK_DENSE + _QUICK_A_VALUE * count:
        start = root * np.random.default_rng(0).standard_normal((BLOCK, len(root)))
        patience = (_PATIENCE_BEFORE_DENSE if dense else _PATIENCE) + 2 * count
        if guide := solver.inverse.guide:  # each solve would be an iteration of its own, so work with products alone
            noise = _PRODUCT_NOISE * (system.radius + peak(matrix.damping - floor))
            guided = Guide(lambda v: root * guide(v / root), noise)
            pairs = largest(
                lambda v: floor * v - root * matrix.apply(v / root), start, count, floor - limit, patience, guided
            )
            pairs = pairs._replace(values=-1 / pairs.values)
        else:
            pairs = largest(inverse, start, count, threshold, patience)
    # An eigenvalue just below the edge hides from Lanczos among the many just above it.
    if pairs is None or (dense and (pairs.values[-1] <= threshold or peak(pairs.residuals) > _SUSPECT)):
        pairs = _dense_pairs(solver.inverse, inverse, root, count)
        if peak(pairs.residuals) > SOUND:
            pairs = largest(inverse, pairs.vectors, count, threshold, patience=0)
        pairs = Pairs(*(part[:count] for part in pairs))
    values = floor + 1 / pairs.values
    isolated = values < limit
    if (pairs.residuals[isolated] > _FAILED).any():
        raise SolveError(
            "The eigenvalues did not converge, as they lie too close together. Ask for fewer with --count."
        )
    # The vectors are accurate in the mean only. On tiny panels, one more solve damps what is left.
    vectors = solver.inverse.of_rows(pairs.vectors / root) if np.ndim(system.scaling) else pairs.vectors / root
    return Modes(values, _normalised(vectors), isolated, peak(pairs.residuals[isolated]))


def _dense_pairs(inverse: Inverse, checked: Function, root: Array, count: int) -> Pairs:
    """Those of the factorisation, with some to spare. `checked` solves on a few show what its round-off does."""
    from scipy.linalg import eigh

    whole = root * inverse.of_rows(np.diag(1 / root))
    values, vectors = eigh((whole + whole.T) / 2, subset_by_index=(max(len(root) - count - _SPARE, 0), len(root) - 1))
    values, vectors = values[::-1], vectors.T[::-1]
    residual = max(np.linalg.norm(checked(vectors[k]) / values[k] - vectors[k]) for k in {0, count // 2, count - 1})
    return Pairs(values, vectors, np.full(len(values), residual))


def _normalised(vectors: Array) -> Array:
    vectors = vectors / np.abs(vectors).max(axis=1, keepdims=True)
    first_peak = np.argmax(np.abs(vectors) > AS_HIGH, axis=1)
    return np.asarray(vectors * np.sign(vectors[np.arange(len(vectors)), first_peak])[:, None])

"""The lowest eigenvalues and modes of a self-adjoint linearisation, as the largest of its shifted inverse."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array, peak
from ..support.errors import SolveError
from .lanczos import BLOCK, largest
from .linear import DefectCorrection
from .system import Linearisation, System

SEPARATION = 1e-11  # relatively closer to the essential spectrum than this, an eigenvalue cannot be told from it
_MOST_DENSE = 4000  # unknowns; a dense solve of more takes over ten seconds
_BELOW = 1e-9  # relative margin that keeps the shift off the spectrum in spite of round-off
_PATIENCE, _PATIENCE_BEFORE_DENSE = 40, 5  # Lanczos steps spent on values past the edge, besides two for each value
_SPARE = 5  # further vectors from the dense solve, so that a cluster is not cut in two
_SUSPECT, _FAILED = 1e-9, 1e-7  # relative residuals: worth a dense solve; no result
_OFFSET = 1e-5  # of the gap to the edge: inverse iteration converges by this factor a step, and stays regular
_AS_HIGH = 1 - 1e-6  # of a mode's peak; the first such point is made positive, whichever round-off favours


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
    solver = DefectCorrection(matrix, system.radius, -floor)
    limit = edge - SEPARATION * (edge - floor) if np.isfinite(edge) else np.inf
    threshold = 1 / (limit - floor)

    def inverse(v: Array) -> Array:
        return np.asarray(root * solver.solve(v / root).u)

    start = root * np.random.default_rng(0).standard_normal((BLOCK, len(root)))
    dense = solver.inverse.factorised and len(root) <= _MOST_DENSE
    pairs = largest(inverse, start, count, threshold, (_PATIENCE_BEFORE_DENSE if dense else _PATIENCE) + 2 * count)
    if dense and (pairs.values[-1] <= threshold or peak(pairs.residuals) > _SUSPECT):
        from scipy.linalg import eigh

        # An eigenvalue just below the edge hides from Lanczos among the many just above it.
        whole = root * solver.inverse(np.diag(1 / root))
        start = eigh(whole + whole.T, subset_by_index=(max(len(root) - count - _SPARE, 0), len(root) - 1))[1].T
        pairs = largest(inverse, start, count, threshold, patience=0)
    values, vectors = floor + 1 / pairs.values, pairs.vectors / root
    isolated = values < limit
    if (pairs.residuals[isolated] > _FAILED).any():
        raise SolveError(
            "The eigenvalues did not converge, as they lie too close together. Ask for fewer with --count."
        )
    for k in np.flatnonzero(isolated) if solver.inverse.factorised else ():
        shift = _OFFSET * min(values[k] - floor, edge - values[k]) - values[k]
        vectors[k] = _polished(matrix, system.weights, shift, vectors[k])
    return Modes(values, _normalised(vectors), isolated, peak(pairs.residuals[isolated]))


def _polished(matrix: Linearisation, weights: Array, shift: float, vector: Array) -> Array:
    """Lanczos leaves errors that are small in the mean only. Inverse iteration makes them small on tiny panels too."""
    inverse, weighted = matrix.inverse(shift), weights * vector
    for _ in range(2):
        image = matrix.apply(vector) + shift * vector
        vector = vector - inverse(image - weighted @ image / (weighted @ vector) * vector)
    return vector


def _normalised(vectors: Array) -> Array:
    vectors = vectors / np.abs(vectors).max(axis=1, keepdims=True)
    first_peak = np.argmax(np.abs(vectors) > _AS_HIGH, axis=1)
    return np.asarray(vectors * np.sign(vectors[np.arange(len(vectors)), first_peak])[:, None])

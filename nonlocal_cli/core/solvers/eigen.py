"""The lowest eigenvalues and modes of L + c, as the largest of its shifted inverse."""

from dataclasses import dataclass

import numpy as np

from ..kernels.symbol import lowest_symbol
from ..methods.space import Space
from ..problem.problem import Problem
from ..support.arrays import Array, merged, peak
from ..support.errors import SolveError
from .lanczos import BLOCK, largest
from .linear import ShiftedSystem

SEPARATION = 1e-11  # relatively closer to the essential spectrum than this, an eigenvalue cannot be told from it
_MOST_DENSE = 4000


@dataclass(frozen=True)
class Modes:
    values: Array
    vectors: Array  # one a row, each with largest value 1
    isolated: Array  # whether each lies below the essential spectrum
    residual: float


def essential_edge(problem: Problem) -> tuple[float, float]:
    """The bottom of the essential spectrum, min of c(x) + ∫ ν, and the x at which it is reached."""
    kernel, a, b = problem.kernel, problem.a, problem.b
    if not kernel.integrable:
        return np.inf, a

    ends = [np.nextafter(a, b), np.nextafter(b, a)]
    x = merged(ends, problem.absorption.probes(a, b)[:: 1 if problem.absorption.constant is None else 64])
    for _ in range(12):
        values = problem.local_rate(x)
        lowest = int(np.argmin(values))
        place = float(x[lowest])
        x = merged(np.linspace(x[max(lowest - 1, 0)], x[min(lowest + 1, len(x) - 1)], 32), [place])
    return float(values[lowest]), place


def lowest_modes(discretisation: Space, count: int, edge: float) -> Modes:
    """`edge` is where the discrete spectrum stops meaning anything."""
    problem = discretisation.problem
    absorption = problem.absorption(discretisation.nodes)
    floor = float(absorption.min()) + lowest_symbol(problem.kernel)
    floor -= float(problem.kernel.strength(problem.span)) + 1e-9 * abs(floor)
    system = ShiftedSystem(discretisation, absorption - floor)
    root = np.sqrt(discretisation.weights)
    limit = edge - SEPARATION * (edge - floor) if np.isfinite(edge) else np.inf
    threshold = 1 / (limit - floor)

    def inverse(v: Array) -> Array:
        return np.asarray(root * system.solve(v / root).u)

    start = root * np.random.default_rng(0).standard_normal((BLOCK, len(root)))
    dense = discretisation.cheap_solves and len(root) <= _MOST_DENSE
    gains, vectors, residuals = largest(inverse, start, count, threshold, patience=(5 if dense else 40) + 2 * count)
    if dense and (gains[-1] <= threshold or peak(residuals) > 1e-9):
        from scipy.linalg import eigh

        # An eigenvalue just below the edge hides from Lanczos among the many just above it.
        matrix = root * system.approximate(np.diag(1 / root))
        start = eigh(matrix + matrix.T, subset_by_index=(max(len(root) - count - 5, 0), len(root) - 1))[1].T
        gains, vectors, residuals = largest(inverse, start, count, threshold, patience=0)
    values, vectors = floor + 1 / gains, vectors / root
    isolated = values < limit
    if (residuals[isolated] > 1e-7).any():
        raise SolveError(
            "The eigenvalues did not converge, as they lie too close together. Ask for fewer with --count."
        )
    if discretisation.cheap_solves:
        for k in np.flatnonzero(isolated):
            vectors[k] = _polished(
                discretisation, absorption - values[k] + 1e-5 * min(1 / gains[k], edge - values[k]), vectors[k]
            )
    vectors /= np.abs(vectors).max(axis=1, keepdims=True)
    first_peak = np.argmax(np.abs(vectors) > 1 - 1e-6, axis=1)
    return Modes(
        values, vectors * np.sign(vectors[np.arange(count), first_peak])[:, None], isolated, peak(residuals[isolated])
    )


def _polished(discretisation: Space, shift: Array, vector: Array) -> Array:
    """Lanczos leaves errors that are small in the mean only. Inverse iteration makes them small on tiny panels too."""
    solve = discretisation.solver(shift)
    weighted = discretisation.weights * vector
    for _ in range(2):
        image = discretisation.apply(vector) + shift * vector
        vector = vector - solve(image - weighted @ image / (weighted @ vector) * vector)
    return vector

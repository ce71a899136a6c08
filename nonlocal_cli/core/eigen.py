"""The lowest eigenvalues and modes of L + c, by block Lanczos on its shifted inverse.

scipy's `eigsh` works with one vector, so it can miss the double eigenvalues of a periodic domain, and it returns
nothing usable when an eigenvalue sits in the essential spectrum.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, Function, merged, peak
from .discretisation import Discretisation
from .errors import SolveError
from .linear import ShiftedSystem
from .problem import Problem
from .symbol import lowest_symbol

SEPARATION = 1e-11  # relatively closer to the essential spectrum than this, an eigenvalue cannot be told from it
_BLOCK = 2
_CONVERGED = 1e-11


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


def lowest_modes(discretisation: Discretisation, count: int, edge: float) -> Modes:
    """`edge` is where the discrete spectrum stops meaning anything."""
    problem = discretisation.problem
    absorption = problem.absorption(discretisation.nodes)
    floor = float(absorption.min()) + lowest_symbol(problem.kernel)
    floor -= float(problem.kernel.strength(problem.span)) + 1e-9 * abs(floor)
    system = ShiftedSystem(discretisation, absorption - floor)
    root = np.sqrt(discretisation.weights)
    limit = edge - SEPARATION * (edge - floor) if np.isfinite(edge) else np.inf
    gains, vectors, residuals = _largest(lambda v: root * system.solve(v / root).u, root, count, 1 / (limit - floor))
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


def _polished(discretisation: Discretisation, shift: Array, vector: Array) -> Array:
    """Lanczos leaves errors that are small in the mean only. Inverse iteration makes them small on tiny panels too."""
    solve = discretisation.solver(shift)
    weighted = discretisation.weights * vector
    for _ in range(2):
        image = discretisation.apply(vector) + shift * vector
        vector = vector - solve(image - weighted @ image / (weighted @ vector) * vector)
    return vector


def _largest(operator: Function, weights: Array, count: int, threshold: float) -> tuple[Array, Array, Array]:
    """The `count` largest eigenvalues of a symmetric positive operator, their vectors, and relative residuals.

    Those below `threshold` are not expected to converge.
    """
    size = len(weights)
    capacity = min(size, 2 * count + 30)
    basis, images = np.empty((capacity, size)), np.empty((capacity, size))
    generator = np.random.default_rng(0)
    used, fresh = 0, weights * generator.standard_normal((_BLOCK, size))
    for step in range(300 + 20 * count):
        for vector in fresh[: capacity - used]:
            basis[used] = _orthonormal(vector, basis[:used], generator)
            images[used] = operator(basis[used])
            used += 1
        projected = basis[:used] @ images[:used].T
        gains, mixes = (part[..., ::-1] for part in np.linalg.eigh((projected + projected.T) / 2))
        wanted = mixes[:, : count + 1].T
        vectors = wanted @ basis[:used]
        misfits = wanted @ images[:used] - gains[: count + 1, None] * vectors
        residuals = np.linalg.norm(misfits, axis=1) / np.abs(gains[: count + 1])
        allowed = np.maximum(_CONVERGED, 1e-13 * gains[0] / np.abs(gains[: count + 1]))
        open_ = (residuals > allowed) & ((gains[: count + 1] > threshold) | (step < 40 + 2 * count))
        if used == size or (used > count + 2 * _BLOCK and not open_[:count].any()):
            break
        fresh = misfits[np.argsort(~open_, kind="stable")[:_BLOCK]]
        if used + _BLOCK > capacity < size:
            keep = mixes[:, : count + 10].T
            basis[: len(keep)], images[: len(keep)], used = keep @ basis[:used], keep @ images[:used], len(keep)
    return gains[:count], vectors[:count], residuals[:count]


def _orthonormal(vector: Array, basis: Array, generator: np.random.Generator) -> Array:
    while True:
        for _ in range(2):
            vector = vector / (np.linalg.norm(vector) or 1.0)
            vector = vector - (basis @ vector) @ basis
        if np.linalg.norm(vector) > 0.5:
            return np.asarray(vector / np.linalg.norm(vector))
        vector = generator.standard_normal(len(vector))

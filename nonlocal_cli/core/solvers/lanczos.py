"""The largest eigenvalues of a symmetric definite operator, by restarted block Lanczos or, if guided, by Davidson.

scipy's `eigsh` can miss repeated eigenvalues, as of a periodic domain or of equal patches, and it returns nothing
usable when some of those asked for lie in a dense cluster.
"""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, Function

BLOCK = 2  # enough for the pairs of a periodic domain
_CONVERGED = 1e-11  # relative residual; the value is then good to its square
_ROUNDOFF = 1e-13  # of the largest value: the least residual that any pair can reach
_TWINS = 1e-4  # values relatively closer than this may be copies of one, of which there may be more
_SECOND_LOOK = 40  # steps spent looking for a further copy
_STEPS_A_PATIENCE, _STEPS_A_VALUE = 8, 10  # the bound on all steps
_KEPT_AT_RESTART = 10  # beyond those wanted, so that the last of them keeps converging


class Pairs(NamedTuple):
    """Largest first, with one vector a row."""

    values: Array
    vectors: Array
    residuals: Array


class Guide(NamedTuple):
    """For a negative operator, whose largest eigenvalues are those nearest to zero."""

    precondition: Function  # near a multiple of its inverse
    noise: float  # what round-off leaves of a product with a unit vector


def basis_size(count: int) -> int:
    """How many vectors are kept. With fewer, restarts lose too much of a cluster."""
    return 2 * count + 30


def largest(
    operator: Function, start: Array, count: int, threshold: float, patience: int, guide: Guide | None = None
) -> Pairs:
    """From the rows of `start`. Values below `threshold` need not converge, and get only `patience` steps to."""
    found = _iterate(operator, start, count, threshold, patience, start[:0], guide)
    # A block finds only as many copies of a value as it has rows, so look again beside what was found.
    generator = np.random.default_rng(1)
    while count < start.shape[1] - BLOCK and _has_twins(found.values):
        fresh = np.abs(start[:BLOCK]) * generator.standard_normal((BLOCK, start.shape[1]))
        more = _iterate(operator, fresh, 1, max(threshold, found.values[-1]), _SECOND_LOOK, found.vectors, guide)
        if more.values[0] <= max(found.values[-1] + _CONVERGED * abs(found.values[-1]), threshold):
            break
        best = np.argsort(-np.append(found.values, more.values))[:count]
        found = Pairs(*(np.concatenate(both)[best] for both in zip(found, more, strict=True)))
    return found


def _has_twins(values: Array) -> bool:
    return bool((values[:-2] - values[1:-1] < _TWINS * np.abs(values[:-2])).any())


def _iterate(
    operator: Function, start: Array, count: int, threshold: float, patience: int, known: Array, guide: Guide | None
) -> Pairs:
    """In the space orthogonal to the `known` vectors."""
    size = start.shape[1] - len(known)
    capacity = min(size, basis_size(count))
    stored, images = np.empty((len(known) + capacity, start.shape[1])), np.empty((capacity, start.shape[1]))
    stored[: len(known)], basis = known, stored[len(known) :]
    generator = np.random.default_rng(0)
    used, fresh = 0, start
    for step in range(_STEPS_A_PATIENCE * patience + _STEPS_A_VALUE * count):
        for vector in fresh[: capacity - used]:
            basis[used] = _orthonormal(
                guide.precondition(vector) if guide else vector, stored[: len(known) + used], generator
            )
            images[used] = operator(basis[used])
            images[used] -= (known @ images[used]) @ known
            used += 1
        projected = basis[:used] @ images[:used].T
        gains, mixes = (part[..., ::-1] for part in np.linalg.eigh((projected + projected.T) / 2))
        wanted = mixes[:, : count + 1].T
        vectors = wanted @ basis[:used]
        misfits = wanted @ images[:used] - gains[: count + 1, None] * vectors
        residuals = np.linalg.norm(misfits, axis=1) / np.abs(gains[: count + 1])
        allowed = np.maximum(_CONVERGED, (guide.noise if guide else _ROUNDOFF * gains[0]) / np.abs(gains[: count + 1]))
        open_ = (residuals > allowed) & ((gains[: count + 1] > threshold) | (step < patience))
        if used == size or (used > count + 2 * BLOCK and not open_[:count].any()):
            break
        fresh = misfits[np.argsort(~open_, kind="stable")[:BLOCK]]
        if used + BLOCK > capacity < size:
            keep = mixes[:, : count + _KEPT_AT_RESTART].T
            basis[: len(keep)], images[: len(keep)], used = keep @ basis[:used], keep @ images[:used], len(keep)
    return Pairs(gains[:count], vectors[:count], residuals[:count])


def _orthonormal(vector: Array, basis: Array, generator: np.random.Generator) -> Array:
    while True:
        for _ in range(2):
            vector = vector / (np.linalg.norm(vector) or 1.0)
            vector = vector - (basis @ vector) @ basis
        if np.linalg.norm(vector) > 0.5:
            return np.asarray(vector / np.linalg.norm(vector))
        vector = generator.standard_normal(len(vector))

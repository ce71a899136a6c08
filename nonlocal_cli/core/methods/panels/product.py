"""A matrix of blocks times coefficients, each taken relative to the mean of the panel that receives it."""

import numpy as np

from ...support.arrays import Array, run_starts

_MANY_PANELS = 16  # with fewer, gathering equal blocks saves nothing
_COMMON = 1 / 3  # of the rows: one matrix product beats separate blocks although the other rows multiply zeros


def are_common(kinds: Array, count: int) -> Array:
    """Whether each block is of a kind that many of the `count` rows have."""
    return np.asarray(np.bincount(kinds)[kinds] > _COMMON * count)


class BlockProduct:
    """blocks[k] takes source panel columns[k] to panel rows[k], of `count`. Rows are sorted.

    Blocks of one of the `kinds` are equal. Those that most rows have are applied together, as one matrix product.
    """

    def __init__(self, rows: Array, columns: Array, blocks: Array, count: int, kinds: Array | None = None) -> None:
        self._count, self._common = count, np.zeros((0, blocks.shape[1]))
        if kinds is not None and count >= _MANY_PANELS:
            shared = are_common(kinds, count)
            _, first, slot = np.unique(kinds[shared], return_index=True, return_inverse=True)
            self._common = blocks[shared][first].transpose(0, 2, 1).reshape(-1, blocks.shape[1])
            self._sources = np.full((count, len(first)), -1)
            self._sources[rows[shared], slot] = columns[shared]
            rows, columns, blocks = rows[~shared], columns[~shared], blocks[~shared]
        self._rows, self._columns, self._blocks = rows, columns, blocks
        self._starts = np.flatnonzero(run_starts(rows))

    def __call__(self, sources: Array, means: Array) -> Array:
        relative = sources[self._columns].astype(means.dtype, copy=False)
        relative[:, 0] -= means[self._rows]
        sums = np.zeros((self._count, self._blocks.shape[1]), means.dtype)
        sums[self._rows[self._starts]] = np.add.reduceat((self._blocks @ relative[:, :, None])[:, :, 0], self._starts)
        if len(self._common):
            relative = np.vstack([sources, 0 * sources[0]]).take(self._sources, axis=0)
            relative[:, :, 0] -= means[:, None] * (self._sources >= 0)
            sums += relative.reshape(self._count, -1) @ self._common
        return sums

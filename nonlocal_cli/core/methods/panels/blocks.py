"""The blocks of the Galerkin matrix. Equal panel pairs share one, also from mesh to mesh.

Across each edge the matrix has a term μ [u][v] in the jumps, with μ = ∫ z ν(z) dz up to the narrower panel's width.
For a kernel of scale s it is of size s while everything else is of size s². So it is left out of these blocks and
applied to the jump itself, and the local limit keeps its digits.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ...kernels.kernel import Kernel
from ...kernels.survey import ORDER
from ...support.arrays import Array, in_chunks, run_starts
from ...support.legendre import gauss, vandermonde
from .tables import edge_table, forward_table, own_table, pair_blocks, signs

_CHUNK = 1024  # blocks at once, to bound the memory
_SPARE_NODES = 4  # beyond those that a kernel of one panel's degree needs, as a pair may span three


def _rounded(values: Array) -> Array:
    """Lengths that differ in the last three bits alone count as equal."""
    return ((np.ascontiguousarray(values, float).view(np.int64) + 4) & ~7).view(float)


def _distinct(columns: Array) -> tuple[Array, Array]:
    """Where each distinct row first stands, and which of them every row is. Faster than `unique` by rows."""
    order = np.lexsort(columns.T)
    fresh = run_starts(columns[order])
    which = np.empty(len(order), int)
    which[order] = np.cumsum(fresh) - 1
    return order[fresh], which


def kinds_of(*lengths: Array) -> Array:
    """A number for each entry, the same where all the lengths are."""
    return _distinct(_rounded(np.column_stack(lengths)))[1]


@cache
def _weighted_basis(n: int) -> tuple[Array, Array]:
    s, weights = gauss((n + ORDER) // 2 + _SPARE_NODES)
    return s, vandermonde(s, n) * weights


class Blocks:
    """n × n blocks for one kernel, in Legendre polynomials that start at the edge that faces the other panel."""

    def __init__(self, kernel: Kernel, n: int) -> None:
        self.kernel, self.n = kernel, n
        self._stiffnesses: dict[float, float] = {}
        self._known: dict[str, dict[tuple[float, ...], Array]] = {}

    def _shared(self, compute: Callable[..., Array], *lengths: Array) -> tuple[Array, Array]:
        """`compute` for each distinct set of lengths, and which result each entry takes."""
        exact = np.column_stack(lengths)
        rounded = _rounded(exact)
        first, which = _distinct(rounded)
        known = self._known.setdefault(compute.__name__, {})
        keys = list(map(tuple, rounded[first].tolist()))
        new = [i for i, key in enumerate(keys) if key not in known]
        if new:
            results = in_chunks(lambda rows: compute(*rows.T), exact[first[new]], _CHUNK)
            known.update(zip((keys[i] for i in new), results, strict=True))
        return np.array([known[key] for key in keys]), which

    def between(self, first: Array, second: Array, gap: Array) -> Array:
        """∬ ν(gap + ξ + η) Pᵢ(ξ/first) Pⱼ(η/second) for panels of these widths."""
        blocks, which = self._shared(self._between, np.minimum(first, second), np.maximum(first, second), gap)
        return np.asarray(
            np.concatenate([blocks, blocks.transpose(0, 2, 1)])[np.where(first > second, which + len(blocks), which)]
        )

    def whole(self, first: Array, second: Array, gap: Array) -> Array:
        """The same, with the term in μ that it leaves out between neighbours."""
        blocks, adjacent = self.between(first, second, gap), gap == 0
        blocks[adjacent] += self.stiffness(np.minimum(first, second)[adjacent])[:, None, None] * np.outer(
            signs(self.n), signs(self.n)
        )
        return blocks

    def forward(self, widths: Array) -> Array:
        """∬ ν(x − z) Pᵢ(x) Pⱼ(z) over z < x, within one panel."""
        blocks, which = self._shared(self._forward, widths)
        return np.asarray(blocks[which])

    def _forward(self, widths: Array) -> Array:
        moments = self.kernel.moments(np.zeros(len(widths)), widths, 2 * self.n) * widths[:, None]
        return np.reshape(moments @ forward_table(self.n), (-1, self.n, self.n))

    def own(self, widths: Array) -> Array:
        """½ ∬ ν (u(x) − u(y)) (v(x) − v(y)) within one panel."""
        blocks, which = self._shared(self._own, widths)
        return np.asarray(blocks[which])

    def loss(self, widths: Array, gap: Array, length: Array, neighbours: Array) -> Array:
        """∫ u v ∫ ν: what a panel loses to a stretch of this length, `gap` away on one side.

        Where there is no gap, the stretch starts with a panel of width `neighbours`.
        """
        narrower = np.where(gap == 0, np.minimum(widths, neighbours), 0.0)
        blocks, which = self._shared(self._loss, widths, gap, np.minimum(length, self.kernel.reach), narrower)
        return np.asarray(blocks[which])

    def stiffness(self, narrower: Array) -> Array:
        """μ. There are few distinct widths, and every block that holds a share of it must see the same value."""
        widths, known = _rounded(narrower).tolist(), self._stiffnesses
        if new := sorted(set(widths) - known.keys()):
            known.update(zip(new, self.kernel.moments(np.zeros(len(new)), np.array(new), 1, 1)[:, 0], strict=True))
        return np.array([known[width] for width in widths])

    def _second_moments(self, gap: Array, widths: Array) -> Array:
        return np.asarray(self.kernel.moments(gap, widths, 2 * self.n, 2) / widths[:, None])

    def _own(self, widths: Array) -> Array:
        return np.reshape(self._second_moments(np.zeros(len(widths)), widths) @ own_table(self.n), (-1, self.n, self.n))

    def _loss(self, widths: Array, gap: Array, length: Array, narrower: Array) -> Array:
        n, moments, count = self.n, self.kernel.moments, len(widths)
        second = self._second_moments(np.append(gap, gap + length), np.tile(widths, 2))
        extra = widths - narrower
        first = moments(np.append(gap + narrower, gap + length), np.append(extra, widths), 1, 1)
        zeroth = moments(np.append(narrower, gap + widths), np.append(np.where(gap == 0, extra, 0.0), length), 1)
        at_edge = first[:count] - first[count:] + narrower[:, None] * zeroth[:count]
        flat = (second[:count] - second[count:]) @ edge_table(n) + at_edge * np.outer(signs(n), signs(n)).ravel()
        flat += widths[:, None] * zeroth[count:] * np.diag(1 / (2 * np.arange(n) + 1)).ravel()
        return np.reshape(flat, (-1, n, n))

    def _between(self, narrow: Array, wide: Array, gap: Array) -> Array:
        blocks = np.zeros((len(gap), self.n, self.n))
        smooth = self._is_smooth(gap, narrow, wide)
        near = gap < self.kernel.reach
        for chosen, compute in ((smooth, self._by_gauss), (near & ~smooth, self._by_correlation)):
            if chosen.any():
                blocks[chosen] = compute(narrow[chosen], wide[chosen], gap[chosen])
        return blocks

    def _is_smooth(self, gap: Array, narrow: Array, wide: Array) -> Array:
        """Whether ν has no break over the distances between two panels, and no detail finer than they are."""
        edges, breaks, far = self.kernel.edges, self.kernel.breaks, gap + narrow + wide
        widths = np.diff(edges)
        first, last = (np.clip(np.searchsorted(edges, y, side="right") - 1, 0, len(widths) - 1) for y in (gap, far))
        finest = np.minimum(np.minimum(widths[first], widths[last]), widths[(first + last) // 2])
        unbroken = np.searchsorted(breaks, gap) == np.searchsorted(breaks, far)
        return np.asarray(unbroken & (last - first <= 2) & (wide <= finest) & (gap >= edges[0]) & (gap < edges[-1]))

    def _by_gauss(self, narrow: Array, wide: Array, gap: Array) -> Array:
        s, basis = _weighted_basis(self.n)
        distances = (gap[:, None] + narrow[:, None] * s)[:, :, None] + (wide[:, None] * s)[:, None, :]
        values = self.kernel(distances.reshape(len(gap), -1)).reshape(-1, len(s))
        blocks = (narrow * wide)[:, None, None] * (basis @ (values @ basis.T).reshape(len(gap), len(s), self.n))
        if (adjacent := gap == 0).any():
            blocks[adjacent] -= self.stiffness(narrow[adjacent])[:, None, None] * np.outer(signs(self.n), signs(self.n))
        return np.asarray(blocks)

    def _by_correlation(self, narrow: Array, wide: Array, gap: Array) -> Array:
        n, count = self.n, len(gap)
        later = self.kernel.moments(np.append(gap + narrow, gap + wide), np.append(wide - narrow, narrow), 2 * n)
        later *= np.tile(narrow, 2)[:, None]
        moments = np.hstack([self._second_moments(gap, narrow), later[:count], later[count:]])
        flat = self.kernel.moments(gap, np.where(gap > 0, narrow, 0.0), 1, 1) * np.outer(signs(n), signs(n)).ravel()
        return np.reshape(flat + pair_blocks(moments, narrow / wide, n), (-1, n, n))

"""Values between the centres of cells: bicubic, and by least squares where the boundary or a seam is near."""

import numpy as np

from ...problem.region import Region
from ...support.arrays import Array
from .cutting import OUTSIDE, Tiling

_WIDTH = 4  # cells each way
_ON_THE_WAY = np.arange(1, 12) / 12  # shares of the way to a centre, at which a wall between is looked for
_NEAR = 1e-3  # of a cell: a centre this near is all but matched
# Too few centres leave slopes, and still more so curvatures, undetermined. These pull them to nought.
_RIDGE = np.array([0, 1e-7, 1e-7, 1e-3, 1e-3, 1e-3])


def stencils(
    tiling: Tiling, index: Array, points: Array, domain: Region, sides: tuple[Array, Array] | None, near_edge: Array
) -> tuple[Array, Array]:
    """For each point, some nodes and their weights; which are all nought if none is near.

    `index` has the node at each centre, or −1, and `sides` the labels of the centres and of the points. `near_edge`
    marks the cells that a wall may run through.
    """
    places, periodic = points - tiling.corner, domain.periodic
    rows, up = _window(places.imag / tiling.step.imag - 0.5, tiling.shape[0], periodic)
    columns, across = _window(places.real / tiling.step.real - 0.5, tiling.shape[1], periodic)
    at = rows[:, :, None], columns[:, None, :]
    nodes = index[at].reshape(len(points), rows.shape[1] * columns.shape[1])
    usable = nodes >= 0
    if sides:
        own = sides[1][:, None]
        usable &= (sides[0][at].reshape(nodes.shape) == own) | (own == OUTSIDE)
    if domain.shape and len(close := np.flatnonzero(near_edge[at].any(axis=(1, 2)))):
        ways = tiling.scaled(across[close, None, :] + 1j * up[close, :, None]).reshape(len(close), -1, 1)
        seen = domain.holds(points[close, None, None] + ways * _ON_THE_WAY).all(axis=2) & usable[close]
        usable[close] = np.where(seen.any(axis=1, keepdims=True), seen, usable[close])
    weights = (_lagrange(up)[:, :, None] * _lagrange(across)[:, None, :]).reshape(nodes.shape)
    if (partial := ~usable.all(axis=1)).any():
        offsets = (across[partial, None, :] + 1j * up[partial, :, None]).reshape(-1, nodes.shape[1])
        weights[partial] = _fitted(offsets, usable[partial])
    return np.where(usable, nodes, 0), weights


def _window(places: Array, count: int, periodic: bool) -> tuple[Array, Array]:
    """The cells round each place, and their offsets from it."""
    width = _WIDTH if periodic else min(_WIDTH, count)
    first = np.floor(places).astype(int) - 1
    cells = (first if periodic else first.clip(0, count - width))[:, None] + np.arange(width)
    return cells % count, cells - places[:, None]


def _lagrange(offsets: Array) -> Array:
    weights, width = np.ones(offsets.shape), offsets.shape[1]
    for own in range(width):
        for other in set(range(width)) - {own}:
            weights[:, own] *= offsets[:, other] / (other - own)
    return weights


def _fitted(offsets: Array, usable: Array) -> Array:
    x, y = offsets.real, offsets.imag
    basis = np.stack([np.ones(x.shape), x, y, x * x, x * y, y * y], axis=1)
    weighted = basis * (usable / (x * x + y * y + _NEAR**2) / (1 + x * x + y * y))[:, None]
    normal = weighted @ np.swapaxes(basis, 1, 2) + np.diag(_RIDGE)
    normal[~usable.any(axis=1), 0, 0] = 1
    first = np.linalg.solve(normal, np.broadcast_to(np.eye(len(_RIDGE))[:, :1], (*normal.shape[:2], 1)))
    return np.asarray((first * weighted).sum(axis=1))

"""Grade toward corners of known power in one go: as many layers as their size calls for, each as wide as it may be."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...problem.problem import Problem
from ...support.arrays import Array
from .layout import Layout, narrowest
from .mesh import Mesh

_LEAST_RATIO, _MOST_RATIO = 1 / 20, 1 / 2  # of one layer's distances; at the least, halving it must still help
_PEAK = 8  # the error at the very corner, over the last coefficients of its panel
_MOST_LAYER_FACTOR = 30  # likewise the coefficients of a layer, before their geometric fall
_ROOM = 0.7  # of a panel: a layer any farther out would leave a sliver
_MOST_LAYERS = 80


class _Side(NamedTuple):
    corner: float
    direction: int
    panel: int
    room: float


def graded(
    layout: Layout,
    roughness: Array,
    marked: Array,
    allowed: float,
    weight: Callable[[float, Array], Array],
    window: Problem,
) -> tuple[Layout, Array]:
    """The finer layout, and the panels that it cut. `weight(corner, d)` is how much an error there matters.

    Both sides of a corner get the same layers, so that its odd singularity leaves the value on it alone.
    """
    mesh, handled = layout.mesh, np.zeros(len(marked), bool)
    for sides in _corners(layout, window.domain.periodic):
        rough = [side for side in sides if marked[side.panel]]
        if not rough:
            continue
        power, start = layout.powers[sides[0].corner], max(side.room for side in sides)
        size = max(roughness[side.panel] * (start / layout.mesh.widths[side.panel]) ** power for side in rough)
        distances = _layers(start, size / allowed, power, layout.order, partial(weight, sides[0].corner))
        distances = distances[distances >= narrowest(window, np.array([sides[0].corner]))[0]]
        for side in sides:
            halfway = [side.room] if side.room < layout.mesh.widths[side.panel] and side.direction > 0 else []
            offsets = side.direction * np.append(distances[distances < _ROOM * side.room], halfway)
            mesh = mesh.joined(Mesh.from_offsets(side.corner, offsets))
            handled[side.panel] |= len(offsets) > 0
    return replace(layout, mesh=mesh), handled


def _corners(layout: Layout, periodic: bool) -> list[list[_Side]]:
    """A panel with a corner at each end is shared between them."""
    mesh, (starts, ends) = layout.mesh, layout.beside_corners()
    room = np.where(starts & ends, mesh.widths / 2, mesh.widths)
    sides = defaultdict(list)
    for direction, beside, places in ((1, starts, mesh.edges[:-1]), (-1, ends, mesh.edges[1:])):
        for panel in np.flatnonzero(beside).tolist():
            corner = float(places[panel])
            if corner in layout.powers:
                seam = periodic and corner == mesh.edges[-1]
                sides[mesh.edges[0] if seam else corner].append(_Side(corner, direction, panel, float(room[panel])))
    return list(sides.values())


def _layers(start: float, excess: float, power: float, order: int, weight: Callable[[Array], Array]) -> Array:
    """Distances from the corner. A panel out to `start` is `excess` times too rough.

    On a layer from q·d to d the coefficients fall like ρ⁻ᵏ, with ρ = (1 + √q)/(1 − √q).
    """
    distances, factor = [start], min(order ** (power + 0.5) / 3, _MOST_LAYER_FACTOR)
    for _ in range(_MOST_LAYERS):
        left = excess * (distances[-1] / start) ** power * float(weight(np.array(distances[-1])))
        if _PEAK * left <= 1:
            break
        rho = max(factor * left, 1.0) ** (1 / (order - 2))
        distances.append(distances[-1] * min(max(((rho - 1) / (rho + 1)) ** 2, _LEAST_RATIO), _MOST_RATIO))
    return np.array(distances[1:])

"""What lies beyond the ends of the mesh, as further panels whose coefficients are not unknowns."""

from functools import cache

import numpy as np

from ...functions.fields import Accuracy
from ...functions.piecewise import DATA_ORDER
from ...problem.domain import Domain
from ...problem.exterior import HORIZON, ExteriorData
from ...problem.operator import NonlocalOperator
from ...support.arrays import Array, merged
from ...support.legendre import coefficients_of, gauss
from .mesh import Mesh
from .tables import signs


class Ghosts:
    """Panels that carry an `ExteriorData`, by their distance from the end, out to where the kernel has died.

    `data(t)` has a row of coefficients for each, in polynomials that start at its inner edge. One more row holds, in
    its first entry, the integral of ν times the data beyond them all.
    """

    def __init__(self, exterior: ExteriorData, source: NonlocalOperator, order: int) -> None:
        self.exterior, self.order = exterior, max(order, DATA_ORDER)
        limit = min(exterior.kernel.reach, HORIZON * source.domain.span)
        self.distances = merged(exterior.distances, [max(limit, exterior.extent)])
        self.nothing = np.zeros((len(self.distances), self.order))
        self.data = source.over_time(self._data_at)

    def _data_at(self, t: float) -> Array:
        result, known = self.nothing.copy(), self.exterior.distances
        values = self.exterior(known[:-1, None] + np.diff(known)[:, None] * gauss(self.order)[0], t, Accuracy.BY_ROW)
        result[: len(values)] = coefficients_of(values)
        result[-1, 0] = self.exterior.remainder(t)
        return result


def with_images(mesh: Mesh, domain: Domain) -> tuple[Mesh, Array]:
    """The mesh, with one copy on each side if it is periodic, and the unknown panel behind each of its panels."""
    if not domain.periodic:
        return mesh, np.arange(len(mesh))
    before, after = mesh.shifted(-domain.span), mesh.shifted(domain.span)
    edges = np.concatenate([before.edges[:-1], mesh.edges, after.edges[1:]])
    residues = np.concatenate([before.residues[:-1], mesh.residues, after.residues[1:]])
    return Mesh(edges, residues), np.tile(np.arange(len(mesh)), 3)


@cache
def facing(n: int, direction: int) -> Array:
    """The factors that turn a panel's polynomials into those that start at its edge in this direction."""
    return signs(n) if direction > 0 else np.ones(n)

"""What lies beyond the ends of the mesh, as further panels whose coefficients are not unknowns."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, merged
from ..legendre import coefficients_of, gauss
from ..outside import Outside
from ..problem import Problem
from .mesh import Mesh
from .tables import signs

DATA_ORDER = 16


@dataclass(frozen=True)
class Ghosts:
    """Panels that carry an `Outside`, by their distance from the end, out to where the kernel has died."""

    outside: Outside
    distances: Array
    order: int

    @classmethod
    def beyond(cls, outside: Outside, problem: Problem, order: int) -> "Ghosts":
        limit = min(outside.kernel.reach, 2.0**52 * problem.span)
        return cls(outside, merged(outside.distances, [max(limit, outside.extent)]), max(order, DATA_ORDER))

    def coefficients(self, t: float) -> Array:
        """In polynomials that start at each panel's inner edge. A last panel past the data is zero."""
        result = np.zeros((len(self.distances) - 1, self.order))
        known = self.outside.distances
        if self.outside.field.constant is not None:
            result[:, 0] = self.outside.field.constant
        else:
            values = self.outside(known[:-1, None] + np.diff(known)[:, None] * gauss(self.order)[0], t)
            result[: len(values)] = coefficients_of(values)
        return result


def with_images(mesh: Mesh, problem: Problem) -> tuple[Mesh, Array]:
    """The mesh, with one copy on each side if it is periodic, and the unknown panel behind each of its panels."""
    if problem.left != "periodic":
        return mesh, np.arange(len(mesh))
    before, after = mesh.shifted(-problem.span), mesh.shifted(problem.span)
    edges = np.concatenate([before.edges[:-1], mesh.edges, after.edges[1:]])
    residues = np.concatenate([before.residues[:-1], mesh.residues, after.residues[1:]])
    return Mesh(edges, residues), np.tile(np.arange(len(mesh)), 3)


def facing(n: int, direction: int) -> Array:
    """The factors that turn a panel's polynomials into those that start at its edge in this direction."""
    return signs(n) if direction > 0 else np.ones(n)

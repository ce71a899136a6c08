"""Nodes that neighbouring panels share."""

import numpy as np

from ...support.arrays import Array
from ...support.legendre import coefficients_of, from_lobatto, lobatto
from .mesh import Mesh


class SharedNodes:
    """`order` Gauss-Lobatto nodes on each panel. Row i of `index` numbers those of panel i."""

    def __init__(self, mesh: Mesh, order: int, periodic: bool) -> None:
        self.order = order
        self.count = len(mesh) * (order - 1) + (0 if periodic else 1)
        self.index = (np.arange(len(mesh))[:, None] * (order - 1) + np.arange(order)) % self.count
        self.shares = mesh.widths[:, None] * lobatto(order)[1]
        self.weights = self.summed(self.shares)

    def summed(self, local: Array) -> Array:
        """For each node, the sum of its entries on the panels that it belongs to."""
        total = np.zeros(self.count, local.dtype)
        total[: local.size - len(local)] = local[:, :-1].ravel()
        total[self.index[:, -1]] += local[:, -1]
        return total

    def coefficients(self, u: Array) -> Array:
        return coefficients_of(u[..., self.index], from_lobatto)

    def from_moments(self, moments: Array) -> Array:
        """Nodal values whose weighted sums have these moments against each panel's Legendre polynomials."""
        return np.asarray(self.summed(moments @ from_lobatto(self.order).T) / self.weights)

"""The space of continuous polynomials on panels: spectral elements, whose nodes are the Gauss-Lobatto ones.

Their quadrature makes the mass matrix diagonal, so equations and solvers treat it as any other space.
"""

import numpy as np

from ...functions.fields import Field
from ...problem.domain import Domain
from ...problem.operator import NonlocalOperator
from ...support.arrays import Array, merged
from ...support.legendre import lobatto
from ..output import SampledOutput
from ..space import Products
from .assembly import Assembly
from .conforming import Conforming
from .discontinuous import DiscontinuousPanels
from .mesh import Mesh
from .numbering import SharedNodes


class ContinuousPanels:
    """`order` coefficients on each panel of `mesh`, whose errors in time matter as much as `relevance` says."""

    def __init__(
        self, domain: Domain, mesh: Mesh, order: int, breaks: Array, assembly: Assembly, relevance: Array | float = 1.0
    ) -> None:
        self.domain, self.mesh, self.order, self.breaks, self._assembly = domain, mesh, order, breaks, assembly
        self._shared = SharedNodes(mesh, order, domain.periodic)
        self.weights = self._shared.weights
        points = mesh.points(lobatto(order)[0], merged(domain.bounds, breaks))
        self.points, self.nodes = points.ravel(), np.append(points[:, :-1], points[-1, -1])[: len(self.weights)]
        at_nodes = self.to_nodes(np.repeat(np.broadcast_to(relevance, len(mesh)), order))
        at_nodes[[end.nearest for end in domain.given_ends]] = 0.0
        self.relevance: Array | float = at_nodes

    def to_points(self, u: Array) -> Array:
        return np.ravel(u[self._shared.index])

    def to_nodes(self, values: Array) -> Array:
        return np.asarray(self._shared.summed(values.reshape(-1, self.order) * self._shared.shares) / self.weights)

    def coefficients(self, u: Array) -> Array:
        return self._shared.coefficients(u)

    def sample(self, field: Field) -> Array:
        """From Gauss nodes, since data may be infinite at an edge. Where they jump, this keeps their integral."""
        if field.constant is not None:
            return np.full(len(self.nodes), field.constant)
        inner = DiscontinuousPanels(self.domain, self.mesh, self.order, self.breaks, self._assembly)
        norms = self.mesh.widths[:, None] / (2 * np.arange(self.order) + 1)
        return self._shared.from_moments(inner.coefficients(inner.sample(field)) * norms)

    def evaluate(self, u: Array, x: Array) -> Array:
        return self.mesh.evaluate(self.coefficients(u), x)

    def roughness(self, u: Array) -> Array:
        return np.asarray(np.abs(self.coefficients(u)[:, -2:]).sum(axis=1))

    def operator(self, source: NonlocalOperator, products: Products) -> "Conforming":
        return Conforming(source, self.mesh, self._shared, self._assembly, products)

    def output(self, window: Domain, points: int) -> SampledOutput:
        shares = self._shared.summed(self._shared.shares * self.mesh.between(window.a, window.b)[:, None])
        return SampledOutput(self, window, points, shares)

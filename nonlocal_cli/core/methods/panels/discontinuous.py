"""The space of polynomials on panels, with no tie between neighbours. Its nodes are each panel's Gauss nodes."""

import numpy as np
from numpy.polynomial.legendre import legder

from ...functions.fields import Field
from ...problem.domain import Domain
from ...problem.operator import NonlocalOperator
from ...support.arrays import EPS, Array, merged, peak
from ...support.legendre import coefficients_of, gauss, to_values
from ..output import SampledOutput
from ..space import DistinctNodes, Products
from .assembly import Assembly
from .galerkin import Galerkin
from .mesh import Mesh

_LONG = 100  # kernel widths: from here on, the domain amplifies the rounding of nodes noticeably
_GOOD_SLOPES = 8  # coefficients a panel, for slopes that can correct it
_ROUNDED = 1e-9  # of a panel: a node that is off by more was moved on purpose, away from a break
_TINY, _BESIDE = 1e-7, 1e-6  # relative to their place: panels whose nodes lose half their digits, and their distance
_FLAT = 1e-13  # a relative change, over some tens of floats, that a finite slope explains


class DiscontinuousPanels(DistinctNodes):
    """`order` coefficients on each panel of `mesh`. `breaks` are edges at which data may jump."""

    def __init__(self, domain: Domain, mesh: Mesh, order: int, breaks: Array, assembly: Assembly) -> None:
        self.domain, self.mesh, self.order, self.breaks, self._assembly = domain, mesh, order, breaks, assembly
        s, weights = gauss(order)
        self.nodes = self.points = mesh.points(s, merged(domain.bounds, breaks)).ravel()
        self.weights = np.ravel(mesh.widths[:, None] * weights)

    def coefficients(self, u: Array) -> Array:
        return coefficients_of(u.reshape(*u.shape[:-1], len(self.mesh), self.order))

    def sample(self, field: Field) -> Array:
        """At the true nodes, of which `nodes` are only the nearest floats."""
        values = field(self.nodes).reshape(-1, self.order)
        if self.domain.span > _LONG * self._assembly.kernel_width and self.order >= _GOOD_SLOPES:
            values = self._along_slopes(values)
        self._beside_breaks(field, values)
        return values.ravel()

    def _along_slopes(self, values: Array) -> Array:
        mesh = self.mesh
        actual = (self.nodes.reshape(values.shape) - mesh.edges[:-1, None] - mesh.residues[:-1, None]) / mesh.widths[
            :, None
        ]
        slopes = legder(coefficients_of(values), scl=2, axis=1) @ to_values(self.order)[:-1]
        off = gauss(self.order)[0] - actual
        return np.asarray(values + slopes * np.where(np.abs(off) < _ROUNDED, off, 0.0))

    def _beside_breaks(self, field: Field, values: Array) -> None:
        """There the slope may be infinite, so the field is asked for the offset from the break itself."""
        mesh, s = self.mesh, gauss(self.order)[0]
        tiny = mesh.widths < _TINY * np.abs(mesh.edges[1:])
        for anchor in merged(self.domain.bounds, self.breaks) if tiny.any() else ():
            offsets = ((mesh.edges[:-1] - anchor) + mesh.residues[:-1])[:, None] + mesh.widths[:, None] * s
            for side in (-1, 1):
                rows = tiny & (side * offsets[:, 0] > 0) & (np.abs(offsets[:, 0]) < _BESIDE * abs(anchor))
                steep = rows.any() and _is_steep(field, float(anchor), side)
                if steep and (exact := field.near(float(anchor), offsets[rows])) is not None:
                    values[rows] = exact

    def evaluate(self, u: Array, x: Array) -> Array:
        return self.mesh.evaluate(self.coefficients(u), x)

    def roughness(self, u: Array) -> Array:
        return np.asarray(np.abs(self.coefficients(u)[:, -2:]).sum(axis=1))

    def operator(self, source: NonlocalOperator, products: Products) -> Galerkin:
        return Galerkin(source, self.mesh, self.order, self._assembly, products)

    def output(self, window: Domain, points: int) -> SampledOutput:
        return SampledOutput(self, window, points)


def _is_steep(field: Field, place: float, side: int) -> bool:
    """If not, the nearest floats serve better: an offset within round-off of a jump may land on its other side."""
    near, far = values = field(place + side * EPS * abs(place) * np.array([8.0, 64.0]))
    return bool(abs(near - far) > _FLAT * peak(values))

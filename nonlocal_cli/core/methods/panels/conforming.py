"""L on continuous panels, by Galerkin's method. It suits kernels that are not integrable."""

from typing import Any

import numpy as np

from ...problem.operator import NonlocalOperator
from ...solvers.direct import factorise
from ...solvers.system import Inverse
from ...support.arrays import EPS, Array
from ...support.legendre import from_lobatto
from ..space import Products
from .assembly import Assembly
from .factor import BlockMatrix
from .form import form_on
from .mesh import Mesh
from .numbering import SharedNodes
from .tables import signs

# The node at a given end stays an unknown, held by a spring this much stiffer than its neighbours' pull. So it
# follows data that change in time, to round-off, with no special case in any solver.
_PENALTY = 1 / EPS
_ROW_OVER_DIAGONAL = 4  # bounds the sum of a row's magnitudes
_ALWAYS_DENSE, _FULL = 600, 1 / 4  # unknowns, or share of blocks present, at which a dense matrix is quickest


class Conforming:
    deficit = 0.0

    def __init__(
        self, source: NonlocalOperator, mesh: Mesh, nodes: SharedNodes, assembly: Assembly, products: Products
    ) -> None:
        self._nodes, self.iterations = nodes, 0
        self._form = form_on(source, mesh, nodes.order, assembly, products)
        self._matrix = _assembled(self._form.matrix(np.zeros((len(mesh), nodes.order, nodes.order))), nodes)
        diagonal = np.abs(self._matrix.diagonal()) / nodes.weights
        self._ends = [end.nearest for end in source.domain.given_ends]
        self._springs = np.zeros(nodes.count)
        self._springs[self._ends] = _PENALTY * diagonal[self._ends]
        self._rates = diagonal + self._springs
        self.radius = _ROW_OVER_DIAGONAL * float(np.median(diagonal))
        self.scaling: Array | float = np.minimum(self.radius / (_ROW_OVER_DIAGONAL * self._rates), 1.0)

    def apply(self, u: Array, t: float | None = None) -> Array:
        result = self._nodes.from_moments(self._form.apply(self._nodes.coefficients(u), t))
        for end, side in zip(self._ends, self._form.given, strict=True):
            value = 0.0 if t is None else side.ghosts.data(t)[0] @ signs(side.ghosts.order)
            result[end] += self._springs[end] * (u[end] - value)
        return result

    def inverse(self, diagonal: Array) -> Inverse:
        """Scaled to a unit diagonal, since its entries span as many decades as the panels do."""
        weights = self._nodes.weights
        scale = 1 / np.sqrt(weights * (self._rates + np.abs(diagonal)))
        solve = factorise(self._matrix, weights * (diagonal + self._springs), scale, scale)

        def solve_for_values(rhs: Array) -> Array:
            self.iterations += 1
            return np.asarray(solve((rhs * (weights * scale)).T).T * scale)

        return Inverse(solve_for_values, cheap=True, batched=True)


def _assembled(matrix: BlockMatrix, nodes: SharedNodes) -> Any:
    """In the nodal basis: a dense array, or a sparse one."""
    change, count = from_lobatto(nodes.order), nodes.count
    blocks = change @ matrix.blocks @ change.T
    rows, columns = nodes.index[matrix.rows, :, None], nodes.index[matrix.columns, None, :]
    if count <= _ALWAYS_DENSE or blocks.size >= _FULL * count**2:
        return np.bincount(np.ravel(rows * count + columns), blocks.ravel(), count**2).reshape(count, count)
    from scipy.sparse import coo_array

    rows, columns = np.broadcast_arrays(rows, columns)
    return coo_array((blocks.ravel(), (rows.ravel(), columns.ravel())), shape=(count, count)).tocsr()

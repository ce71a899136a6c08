"""L on discontinuous panels, by Galerkin's method."""

import numpy as np

from ...problem.operator import NonlocalOperator
from ...solvers.system import Inverse
from ...support.arrays import Array
from ...support.legendre import coefficients_of, gauss, to_values
from ..space import Products
from .assembly import Assembly
from .factor import BlockMatrix
from .form import form_on
from .mesh import Mesh


class Galerkin:
    deficit = 0.0
    scaling: Array | float = 1.0

    def __init__(
        self, source: NonlocalOperator, mesh: Mesh, order: int, assembly: Assembly, products: Products
    ) -> None:
        self._mesh, self._order, self.iterations = mesh, order, 0
        self._inverse_mass = (2 * np.arange(order) + 1) / mesh.widths[:, None]
        self._form = form_on(source, mesh, order, assembly, products)
        self.radius = self._form.radius

    def _coefficients(self, u: Array) -> Array:
        return coefficients_of(u.reshape(*u.shape[:-1], len(self._mesh), self._order))

    def apply(self, u: Array, t: float | None = None) -> Array:
        moments = self._form.apply(self._coefficients(u), t)
        return np.ravel((moments * self._inverse_mass) @ to_values(self._order))

    def _matrix(self, diagonal: Array) -> BlockMatrix:
        """From coefficients to coefficients."""
        basis, weights = to_values(self._order), self._mesh.widths[:, None] * gauss(self._order)[1]
        matrix = self._form.matrix((basis * (diagonal.reshape(weights.shape) * weights)[:, None, :]) @ basis.T)
        matrix.blocks *= self._inverse_mass[matrix.rows, :, None]
        return matrix

    def inverse(self, diagonal: Array) -> Inverse:
        solve = self._matrix(diagonal).factorised()

        def solve_for_values(rhs: Array) -> Array:
            self.iterations += 1
            solved = solve(self._coefficients(rhs).reshape(rhs.shape).T).T
            return np.reshape(solved.reshape(-1, self._order) @ to_values(self._order), rhs.shape)

        return Inverse(solve_for_values, cheap=True, batched=True)

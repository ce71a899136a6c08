"""L on discontinuous panels, by Galerkin's method."""

from typing import NamedTuple

import numpy as np

from ...problem.exterior import ExteriorData
from ...problem.operator import NonlocalOperator
from ...solvers.system import Inverse
from ...support.arrays import Array
from ...support.legendre import coefficients_of, gauss, to_values
from ..space import Products
from .assembly import Assembly
from .couplings import Exterior, Interior
from .factor import BlockMatrix
from .ghosts import Ghosts
from .mesh import Mesh


class _Side(NamedTuple):
    form: Exterior
    follows_end: bool  # its data are a profile, to be multiplied by u at the end


class Galerkin:
    deficit = 0.0

    def __init__(
        self, source: NonlocalOperator, mesh: Mesh, order: int, assembly: Assembly, products: Products
    ) -> None:
        self._mesh, self._order, self.iterations = mesh, order, 0
        self._inverse_mass = (2 * np.arange(order) + 1) / mesh.widths[:, None]
        kernel, zero = source.reaching_kernel, np.zeros_like(self._inverse_mass)
        blocks = assembly.blocks(kernel, order)
        self._interior = Interior(source.domain, mesh, blocks, assembly, products)

        def form(data: ExteriorData) -> Exterior:
            ghosts = Ghosts(data, source, order)
            return Exterior(ghosts, mesh, order, assembly.blocks(kernel, ghosts.order), assembly)

        self._sides: list[_Side] = []
        self._inflow = zero  # from the given part of a far field
        for side in source.sides:
            if side.profile:
                self._sides.append(_Side(form(side.profile), True))
            if side.given and side.profile:
                given = form(side.given)
                self._inflow = self._inflow - given.apply(zero, given.ghosts.data(0.0))
            elif side.given:
                self._sides.append(_Side(form(side.given), False))
        # The mean of a wide panel leaks out far more slowly than the kernel's mass says.
        narrowest = mesh.widths.min()
        leak = float(source.kernel.strength(narrowest) + abs(blocks.stiffness(np.array([narrowest]))[0]) / narrowest)
        self.radius = 2 * min(kernel.absolute_mass, 4 * order**2 * leak)

    def _coefficients(self, u: Array) -> Array:
        return coefficients_of(u.reshape(*u.shape[:-1], len(self._mesh), self._order))

    def apply(self, u: Array, t: float | None = None) -> Array:
        c = self._coefficients(u)
        result = self._interior.apply(c)
        for form, follows_end in self._sides:
            if follows_end:
                result += form.apply(c, c[form.last] @ form.end_values * form.ghosts.data(0.0))
            else:
                result += form.apply(c, form.ghosts.nothing if t is None else form.ghosts.data(t))
        if t is not None:
            result -= self._inflow
        return np.ravel((result * self._inverse_mass) @ to_values(self._order))

    def _matrix(self, diagonal: Array) -> BlockMatrix:
        """From coefficients to coefficients."""
        basis, weights = to_values(self._order), self._mesh.widths[:, None] * gauss(self._order)[1]
        blocks = (basis * (diagonal.reshape(weights.shape) * weights)[:, None, :]) @ basis.T
        for side in self._sides:
            blocks += side.form.diagonal()
        matrix = self._interior.assembled(blocks)
        for form, follows_end in self._sides:
            if follows_end:
                response = form.apply(np.zeros_like(self._inverse_mass), form.ghosts.data(0.0))
                matrix.add_to_column(form.last, response[:, :, None] * form.end_values)
        matrix.blocks *= self._inverse_mass[matrix.rows, :, None]
        return matrix

    def inverse(self, diagonal: Array) -> Inverse:
        solve = self._matrix(diagonal).factorised()

        def solve_for_values(rhs: Array) -> Array:
            self.iterations += 1
            solved = solve(self._coefficients(rhs).reshape(rhs.shape).T).T
            return np.reshape(solved.reshape(-1, self._order) @ to_values(self._order), rhs.shape)

        return Inverse(solve_for_values, factorised=True)

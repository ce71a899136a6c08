"""The Galerkin form ∫ v L u, from the Legendre coefficients of u on each panel to its moments against those of v."""

import numpy as np

from ...problem.exterior import ExteriorData
from ...problem.operator import NonlocalOperator
from ...support.arrays import Array
from ..space import Products
from .assembly import Assembly
from .couplings import Exterior, Interior
from .factor import BlockMatrix
from .ghosts import Ghosts
from .mesh import Mesh


class Form:
    def __init__(
        self, source: NonlocalOperator, mesh: Mesh, order: int, assembly: Assembly, products: Products
    ) -> None:
        kernel, self._zero = source.reaching_kernel, np.zeros((len(mesh), order))
        self.blocks = assembly.blocks(kernel, order)
        self._interior = Interior(source.domain, mesh, self.blocks, assembly, products)

        def exterior(data: ExteriorData) -> Exterior:
            ghosts = Ghosts(data, source, order)
            return Exterior(ghosts, mesh, order, assembly.blocks(kernel, ghosts.order), assembly)

        self.given: list[Exterior] = []
        self._open: list[Exterior] = []  # their data are a profile, to be multiplied by u at the end
        self._inflow = self._zero  # from the given part of a far field
        for side in source.sides:
            if side.profile:
                self._open.append(exterior(side.profile))
            if side.given and side.profile:
                ramp = exterior(side.given)
                self._inflow = self._inflow - ramp.apply(self._zero, ramp.ghosts.data(0.0))
            elif side.given:
                self.given.append(exterior(side.given))

    def apply(self, c: Array, t: float | None) -> Array:
        """With the exterior data of time t, or with zero data if t is None."""
        result = self._interior.apply(c)
        for side in self.given:
            result += side.apply(c, side.ghosts.nothing if t is None else side.ghosts.data(t))
        for side in self._open:
            result += side.apply(c, c[side.last] @ side.end_values * side.ghosts.data(0.0))
        return result if t is None else result - self._inflow

    def matrix(self, diagonal: Array) -> BlockMatrix:
        """With zero data, and with these further diagonal blocks."""
        matrix = self._interior.assembled(diagonal + sum(side.diagonal() for side in (*self.given, *self._open)))
        for side in self._open:
            response = side.apply(self._zero, side.ghosts.data(0.0))
            matrix.add_to_column(side.last, response[:, :, None] * side.end_values)
        return matrix

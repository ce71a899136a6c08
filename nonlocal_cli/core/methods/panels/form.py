"""The Galerkin form ∫ v L u, from the Legendre coefficients of u on each panel to its moments against those of v."""

import math
from functools import partial

import numpy as np

from ...problem.exterior import ExteriorData
from ...problem.operator import NonlocalOperator
from ...support.arrays import Array
from ...support.recent import Recent
from ..space import Products
from .assembly import Assembly
from .blocks import Blocks
from .couplings import Exterior, Interior
from .factor import BlockMatrix
from .ghosts import Ghosts
from .mesh import Mesh

_SMALL = 500_000  # entries of a form whose cost is mostly overhead, and which is cheap to keep
FORMS: Recent["Form"] = Recent(8)


def form_on(source: NonlocalOperator, mesh: Mesh, order: int, assembly: Assembly, products: Products) -> "Form":
    """The runs of a sweep often ask for the same ones. Each shares blocks with those before it, which sets its last
    bits, so it serves again only after the same requests: a result never depends on what else the process has solved.
    """
    build = partial(Form, source, mesh, order, assembly, products)
    assembly.requests.append((source, mesh.edges.tobytes(), mesh.residues.tobytes(), order, products))
    key = assembly.most_entries, *assembly.requests
    if found := FORMS.get(key):
        assembly.skipped.append(build)
        return found
    while assembly.skipped:
        assembly.skipped.pop(0)()
    form = build()
    return FORMS.put(key, form) if form.entries <= _SMALL and not source.time.duration else form


class Form:
    def __init__(
        self, source: NonlocalOperator, mesh: Mesh, order: int, assembly: Assembly, products: Products
    ) -> None:
        kernel, self._zero = source.reaching_kernel, np.zeros((len(mesh), order))
        blocks = assembly.blocks(kernel, order)
        self._interior = Interior(source.domain, mesh, blocks, assembly, products)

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
        self.radius = _radius(source, mesh, blocks) if kernel.integrable else math.inf

    @property
    def entries(self) -> int:
        return self._interior.entries + sum(side.entries for side in (*self.given, *self._open))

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


def _radius(source: NonlocalOperator, mesh: Mesh, blocks: Blocks) -> float:
    """A bound on the size of L. The mean of a wide panel leaks out far more slowly than the kernel's mass says."""
    narrowest = mesh.widths.min()
    leak = float(source.kernel.strength(narrowest) + abs(blocks.stiffness(np.array([narrowest]))[0]) / narrowest)
    return 2 * min(blocks.kernel.absolute_mass, 4 * blocks.n**2 * leak)

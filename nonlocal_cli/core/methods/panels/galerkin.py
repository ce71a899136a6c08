"""The `Space` on panels. Its unknowns are the values at each panel's Gauss nodes."""

import numpy as np
from numpy.polynomial.legendre import legder

from ...functions.fields import Field
from ...problem.problem import Open, Problem
from ...support.arrays import Array, Function, in_chunks, merged
from ...support.legendre import coefficients_of, gauss, series, to_values
from ..method import MOST_ENTRIES
from .blocks import Blocks
from .couplings import Exterior, Interior
from .factor import BlockMatrix
from .ghosts import Ghosts
from .mesh import Mesh

# Blocks by their size and their kernel's reach, kept from one mesh to the next.
Library = dict[tuple[int, float], Blocks]


class Galerkin:
    """Polynomials with `order` coefficients on each panel of `mesh`. `breaks` are edges at which data may jump."""

    cheap_solves = True

    def __init__(
        self,
        problem: Problem,
        mesh: Mesh,
        order: int,
        breaks: Array,
        library: Library | None = None,
        most_entries: int = MOST_ENTRIES,
    ) -> None:
        self.problem, self.mesh, self.order, self.breaks = problem, mesh, order, breaks
        s, weights = gauss(order)
        self.nodes = mesh.points(s, merged([problem.a, problem.b], breaks)).ravel()
        self.weights = np.ravel(mesh.widths[:, None] * weights)
        self.iterations = 0
        self._inverse_mass = (2 * np.arange(order) + 1) / mesh.widths[:, None]
        library = {} if library is None else library
        kernel = problem.reaching_kernel

        def blocks(n: int) -> Blocks:
            return library.setdefault((n, kernel.reach), Blocks(kernel, n))

        self._interior = Interior(problem, mesh, blocks(order), most_entries)
        self._sides: list[tuple[Exterior, bool]] = []
        for (rule, _, _), outside in zip(problem.ends, problem.outsides, strict=True):
            if outside:
                ghosts = Ghosts(outside, problem, order)
                self._sides.append(
                    (Exterior(ghosts, mesh, order, blocks(ghosts.order), most_entries), isinstance(rule, Open))
                )
        self._ramp_inflow = np.zeros_like(self._inverse_mass)
        for ramp in filter(None, problem.ramps):
            ghosts = Ghosts(ramp, problem, order)
            side = Exterior(ghosts, mesh, order, blocks(ghosts.order), most_entries)
            self._ramp_inflow -= side.apply(np.zeros_like(self._inverse_mass), ghosts.data(0.0))
        self.radius = 2 * min(kernel.absolute_mass, 4 * order**2 * self._largest_rate(blocks(order)))

    def _largest_rate(self, blocks: Blocks) -> float:
        """The rate at which a panel's mean leaks out, which is far below the kernel's mass if the panel is wide."""
        narrowest = self.mesh.widths.min()
        return float(
            self.problem.kernel.strength(narrowest) + abs(blocks.stiffness(np.array([narrowest]))[0]) / narrowest
        )

    def _data(self, index: int, c: Array, t: float | None) -> Array:
        """What lies beyond one side, as `Ghosts.data` gives it."""
        side, is_open = self._sides[index]
        if is_open:
            return np.asarray(c[side.last] @ side.end_values * side.ghosts.data(0.0))
        return side.ghosts.nothing if t is None else side.ghosts.data(t)

    def coefficients(self, u: Array) -> Array:
        return coefficients_of(u.reshape(*u.shape[:-1], len(self.mesh), self.order))

    def sample(self, field: Field) -> Array:
        """At the true nodes, of which `nodes` are only the nearest floats.

        A long domain would amplify that noise, so each value is moved along the slope. Next to a break the slope may
        be infinite, and there the field is asked for the offset from the break itself.
        """
        mesh, s = self.mesh, gauss(self.order)[0]
        values = field(self.nodes).reshape(-1, self.order)
        if self.problem.span > 100 * self.problem.kernel.width and self.order >= 8:
            actual = (
                self.nodes.reshape(values.shape) - mesh.edges[:-1, None] - mesh.residues[:-1, None]
            ) / mesh.widths[:, None]
            slopes = legder(coefficients_of(values), scl=2, axis=1) @ to_values(self.order)[:-1]
            values = values + slopes * np.where(np.abs(s - actual) < 1e-9, s - actual, 0.0)
        tiny = mesh.widths < 1e-7 * np.abs(mesh.edges[1:])
        for anchor in merged([self.problem.a, self.problem.b], self.breaks) if tiny.any() else ():
            offsets = ((mesh.edges[:-1] - anchor) + mesh.residues[:-1])[:, None] + mesh.widths[:, None] * s
            for side in (-1, 1):
                rows = tiny & (side * offsets[:, 0] > 0) & (np.abs(offsets[:, 0]) < 1e-6 * abs(anchor))
                if rows.any() and (exact := field.near(float(anchor), offsets[rows])) is not None:
                    values[rows] = exact
        return values.ravel()

    def apply(self, u: Array, t: float | None = None) -> Array:
        c = self.coefficients(u)
        result = self._interior.apply(c)
        for index, (side, _) in enumerate(self._sides):
            result += side.apply(c, self._data(index, c, t))
        if t is not None:
            result -= self._ramp_inflow
        return np.ravel((result * self._inverse_mass) @ to_values(self.order))

    def _matrix(self, shift: Array) -> BlockMatrix:
        """From coefficients to coefficients."""
        basis = to_values(self.order)
        diagonal = (basis * (shift * self.weights).reshape(-1, 1, self.order)) @ basis.T
        for side, _ in self._sides:
            diagonal += side.diagonal()
        matrix = self._interior.assembled(diagonal)
        for side, is_open in self._sides:
            if is_open:
                response = side.apply(np.zeros_like(self._inverse_mass), side.ghosts.data(0.0))
                matrix.add_to_column(side.last, response[:, :, None] * side.end_values)
        matrix.blocks *= self._inverse_mass[matrix.rows, :, None]
        return matrix

    def solver(self, shift: Array) -> Function:
        solve = self._matrix(shift).factorised()

        def solve_for_values(rhs: Array) -> Array:
            self.iterations += 1
            solved = solve(self.coefficients(rhs).reshape(rhs.shape).T).T
            return np.reshape(solved.reshape(-1, self.order) @ to_values(self.order), rhs.shape)

        return solve_for_values

    def evaluate(self, u: Array, x: Array) -> Array:
        c = self.coefficients(u)

        def at(points: Array) -> Array:
            panel, s = self.mesh.locate(points)
            return series(c[..., panel, :], s).T

        return in_chunks(at, x, max(8192 * len(self.nodes) // u.size, 64)).T

    def roughness(self, u: Array) -> Array:
        return np.asarray(np.abs(self.coefficients(u)[:, -2:]).sum(axis=1))

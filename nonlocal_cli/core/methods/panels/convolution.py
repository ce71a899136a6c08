"""Convolutions between values at the Gauss-Lobatto points of panels, by Galerkin's method."""

from dataclasses import dataclass

import numpy as np

from ...kernels.kernel import Kernel
from ...kernels.two_sided import TwoSided
from ...problem.domain import Domain
from ...support.arrays import Array
from ...support.legendre import coefficients_of, from_lobatto, lobatto, vandermonde
from ..calculus import FULL, Factor, Map, Matrix, as_map, sparse
from ..space import Products
from .assembly import Assembly
from .blocks import kinds_of
from .couplings import Interior, Neighbours
from .mesh import Mesh
from .product import BlockProduct, are_common
from .tables import signs

_SMALL = 300_000  # entries, up to which one plain product is quicker than sorting blocks or taking differences
_MOSTLY = 1 / 2  # a plain product is quicker too with this share of all blocks, unless as many are repeats
_BROAD = 1 / 100  # of the domain: then a plain product loses no more than four digits to cancelling


@dataclass(frozen=True)
class Stretch:
    """The panels of a domain and its collars. Which are `targets` and `sources`, and which collars are `read`."""

    domain: Domain
    mesh: Mesh
    order: int
    targets: Array
    sources: Array
    read: list[int]

    def matrix(self, rows: Array, columns: Array, blocks: Array) -> Matrix:
        """From blocks whose rows and columns count all the panels."""
        n, kept = self.order, self.targets[rows] & self.sources[columns]
        rows, columns = (
            np.cumsum(chosen)[index[kept]] - 1 for chosen, index in ((self.targets, rows), (self.sources, columns))
        )
        shape = n * int(self.targets.sum()), n * int(self.sources.sum())
        if blocks[kept].size > FULL * shape[0] * shape[1]:
            whole = np.zeros((shape[0] // n, shape[1] // n, n, n))
            np.add.at(whole, (rows, columns), blocks[kept])
            return whole.transpose(0, 2, 1, 3).reshape(shape)
        points = np.arange(n)
        return sparse(
            blocks[kept], n * rows[:, None, None] + points[:, None], n * columns[:, None, None] + points, shape
        )

    def remainders(self, kernel: TwoSided) -> list[tuple[int, float]]:
        """Past each collar the operand keeps its last value: that value's index, and the mass that sees it."""
        edges, found = self.mesh.edges, []
        for direction in self.read:
            side, last = kernel.toward(-direction), 0 if direction < 0 else -1
            if side and side.endless and (mass := side.beyond(abs(float(edges[last] - self.domain.bounds[last])))):
                found.append((last, mass))
        return found


def arrivals(kernel: TwoSided, stretch: Stretch, assembly: Assembly) -> Map:
    mesh, n = stretch.mesh, stretch.order
    pairs = Neighbours(mesh, stretch.domain, max(side.reach for side in kernel.sides), assembly, n, stretch.targets)
    kept = stretch.targets[pairs.rows] & stretch.sources[pairs.columns]
    rows, columns, gaps, ways = pairs.rows[kept], pairs.columns[kept], pairs.gaps[kept], pairs.ways[kept]
    near, far = mesh.widths[rows], mesh.widths[columns]
    data = np.zeros((len(rows), n, n))
    for direction in (-1, 1):
        if side := kernel.toward(direction):
            blocks, apart, own = assembly.blocks(side, n), ways == -direction, ways == 0
            turn = np.outer(signs(n), np.ones(n))
            if apart.any():
                data[apart] = blocks.whole(near[apart], far[apart], gaps[apart]) * (turn.T if direction > 0 else turn)
            if own.any():
                data[own] += blocks.forward(near[own]).transpose((0, 1, 2) if direction > 0 else (0, 2, 1))
    to_values = vandermonde(lobatto(n)[0], n).T * (2 * np.arange(n) + 1)
    data = to_values @ data @ from_lobatto(n).T / near[:, None, None]
    remainders, kinds = stretch.remainders(kernel), kinds_of(near, far, gaps, ways + 2)
    count = int(stretch.targets.sum())
    full = len(rows) > _MOSTLY * count * stretch.sources.sum() and are_common(kinds, count).mean() < _MOSTLY
    if (data.size <= _SMALL or full) and not remainders:
        return as_map(stretch.matrix(rows, columns, data))
    places = (np.cumsum(stretch.targets)[rows] - 1, np.cumsum(stretch.sources)[columns] - 1)
    product, zero = BlockProduct(*places, data, count, kinds), np.zeros(count)

    def apply(values: Array) -> Array:
        result = product(values.reshape(-1, n), zero).ravel()
        for last, mass in remainders:
            result += mass * values[last]
        return result

    def factors() -> list[Factor]:
        return [Factor(stretch.matrix(rows, columns, data))]

    return Map(apply, factors, exact=not remainders)


def even_dispersal(kernel: Kernel, stretch: Stretch, assembly: Assembly) -> Map:
    """In the form of differences, which a kernel that is narrow or not integrable needs."""
    mesh, n, change = stretch.mesh, stretch.order, from_lobatto(stretch.order)
    form = Interior(stretch.domain, mesh, assembly.blocks(kernel, n), assembly, Products.STEPPING, stretch.targets)
    shares, remainders = mesh.widths[:, None] * lobatto(n)[1], stretch.remainders(TwoSided(kernel, kernel))
    # Lobatto weights take the last mode for over twice its mass, and it would decay at under half the kernel's. Where
    # the kernel does not outreach that mode they stay, since they keep diffusion symmetric for a continuous field.
    gains = np.ones((len(mesh), n))
    gains[(mesh.widths < n * kernel.width) & kernel.integrable, -1] = (2 * n - 1) / (n - 1)

    def apply(operand: Array) -> Array:
        values = operand.reshape(-1, n)
        result = -(gains * form.apply(coefficients_of(values, from_lobatto)) @ change.T) / shares
        for last, mass in remainders:
            result += mass * (operand[last] - values)
        return np.ravel(result[stretch.targets])

    def factors() -> list[Factor]:
        far = sum(mass for _, mass in remainders) * shares[:, :, None] * np.eye(n)
        whole, own = form.assembled(np.zeros(far.shape)), np.arange(len(mesh))
        near = change @ (gains[whole.rows, :, None] * whole.blocks) @ change.T
        rows, blocks = np.append(whole.rows, own), np.concatenate([near, far])
        return [Factor(stretch.matrix(rows, np.append(whole.columns, own), -blocks / shares[rows, :, None]))]

    broad = kernel.integrable and kernel.width > _BROAD * stretch.domain.span
    if broad and not remainders and form.entries <= _SMALL:
        return as_map(factors()[0].left)
    return Map(apply, factors, exact=not (remainders and stretch.domain.unbounded))

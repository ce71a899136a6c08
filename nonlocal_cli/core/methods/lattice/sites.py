"""The sites of a lattice as a space, with the operators of a scalar problem and of a model."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from ...functions.fields import Field
from ...problem.boundary import outer_parts
from ...problem.domain import Domain
from ...problem.lattice import Chain, LatticeOperator
from ...problem.operator import NonlocalOperator
from ...solvers.system import Inverse
from ...support.arrays import EMPTY, Array
from ...support.errors import InputError
from ..output import NodalOutput
from ..quadrature.scheme import Scheme
from ..quadrature.toeplitz import Toeplitz
from ..space import Comparison, DistinctNodes, Products
from .sums import Outskirts

if TYPE_CHECKING:
    from ...model.model import Model
    from ..calculus import Calculus


class Sites(DistinctNodes):
    breaks = EMPTY

    def __init__(self, domain: Chain) -> None:
        self.domain, self.nodes, self.points = domain, domain.sites, domain.sites
        self.weights = np.ones(len(self.nodes))

    def sample(self, field: Field) -> Array:
        return field(self.nodes)

    def evaluate(self, u: Array, x: Array) -> Array:
        if len(between := x[(x % 1 != 0) & (x > self.domain.a) & (x < self.domain.b)]):
            raise InputError("", f"x = {between[0]:g} is no site of the lattice, and u has no meaning there.")
        return u[..., (x - self.nodes[0]).astype(int).clip(0, len(self.nodes) - 1)]

    def roughness(self, u: Array) -> Array:
        return EMPTY

    def operator(self, source: NonlocalOperator, products: Products) -> "SiteOperator":
        return SiteOperator(cast(LatticeOperator, source), self.nodes, products)

    def calculus(self, model: "Model") -> "Calculus":
        from .calculus import SiteCalculus

        return SiteCalculus(self.domain, model)

    def output(self, window: Domain, points: int) -> "SiteOutput":
        return SiteOutput(Sites(cast(Chain, window)), window.contains(self.nodes))


class SiteOutput(NodalOutput):
    """Of the `chosen` sites, which are those of the window."""

    def __init__(self, window: Sites, chosen: Array) -> None:
        super().__init__(window, 1.0, EMPTY)
        self._chosen = chosen

    def values(self, u: Array) -> Array:
        return u[..., self._chosen]

    nodal_values = values

    def integral(self, u: Array) -> Array:
        return np.asarray(self.values(u).sum(axis=-1))

    def compare(self, u: Array, added: Field, exact: Field, t: float, jumps: Array) -> Comparison:
        return super().compare(self.values(u), added, exact, t, jumps)


class SiteOperator(Scheme):
    """The paper's scheme is itself a lattice, so this only brings its own weights and its own sums outside."""

    deficit = 0.0

    def __init__(self, source: LatticeOperator, sites: Array, products: Products) -> None:
        bonds, domain, count = source.bonds, source.domain, len(sites)
        if domain.periodic:
            weights = bonds.folded(count)[: count // 2 + 1] * np.where(2 * np.arange(count // 2 + 1) == count, 0.5, 1)
        else:
            weights = bonds(np.arange(min(bonds.reach, count) + 1.0))
        weights[0] = 0
        self._matrix = Toeplitz(weights, 2 * float(bonds.beyond(count + 1, 1)), count, domain, products)
        self.radius = self._matrix.radius or 1.0
        self._columns, self._sources, self._nodes = {}, list[Callable[[float], Array]](), sites
        for end in domain.ends:
            given, profile = outer_parts(end)
            if profile or (given and given.constant != 0):
                outskirts = Outskirts.reached_by([bonds], sites, end.direction)
                self._add(arrivals := outskirts.arrivals(bonds), outskirts.points, given)
                if profile:
                    self._columns[end.nearest] = arrivals(profile(outskirts.points))

    def _add(self, arrivals: Callable[[Array], Array], points: Array, given: Field | None) -> None:
        if given and given.varies_in_time:
            read = given.over_time(points)
            self._sources.append(lambda t: arrivals(read(t)))
        elif given:
            fixed = arrivals(given(points))
            self._sources.append(lambda t: fixed)

    @cached_property
    def _inflow(self) -> Callable[[float], Array]:
        return lambda t: sum((source(t) for source in self._sources), np.zeros(len(self._nodes)))

    def inverse(self, diagonal: Array) -> Inverse:
        """Round-off is the only error here, and so always worth measuring."""
        return replace(super().inverse(diagonal), cheap=True)

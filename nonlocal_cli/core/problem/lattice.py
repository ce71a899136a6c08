"""Problems on the integers."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..functions.fields import PROBES, Accuracy, Derived, Field
from ..kernels.lattice import NEAR, Bonds
from ..support.arrays import EMPTY, Array, in_chunks, inside, merged
from .boundary import End, Open, Periodic, Rule
from .domain import Domain, Integral
from .exterior import ExteriorData
from .operator import NonlocalOperator
from .problem import Problem, ScalarProblem

_ROUNDED = 1e-9  # an end this near an integer is on it
_ROWS = 2**20  # terms at once


@dataclass(frozen=True)
class Chain(Domain):
    """An open end lies on the last site, and any other half a step past it."""

    is_interval: ClassVar[bool] = False

    @classmethod
    def within(cls, domain: Domain, given: Sequence[bool]) -> "Chain":
        """A site on an end is outside if any field is `given` there. Of a period's two ends, the first is a site."""
        ends = []
        for (rule, place, direction), is_given in zip(domain.ends, given, strict=True):
            excluded = is_given or (isinstance(rule, Periodic) and direction > 0)
            last = math.floor(direction * place + (-_ROUNDED if excluded else _ROUNDED))
            ends.append(direction * (last if isinstance(rule, Open) else last + 0.5))
        return cls(ends[0], ends[1], domain.left, domain.right)

    @cached_property
    def sites(self) -> Array:
        return np.arange(math.ceil(self.a), math.floor(self.b) + 1.0)

    def spread(self, shares: Array) -> Array:
        return np.asarray(np.floor(math.ceil(self.a) + shares * (math.floor(self.b) - math.ceil(self.a) + 1)))

    def beyond(self, end: End[Rule], distances: Array) -> Array:
        return np.asarray(end.direction * np.floor(end.direction * end.place + 1 + distances))

    def probes(self, fields: Iterable[Field] = (), count: int = PROBES) -> Array:
        marks = np.rint(merged(EMPTY, *(field.landmarks() for field in fields)))
        return merged(self.spread(np.arange(count) / count), inside(marks, self.a, self.b))

    def likely_poles(self, field: Field, ends: bool) -> Array:
        """Every site is read in any case."""
        return EMPTY

    def integral(self, field: Field) -> Integral:
        values = field(self.sites)
        return Integral(math.fsum(values), 0.0, float(np.abs(values).sum()))


@dataclass(frozen=True)
class OnLattice(Problem):
    domain: Chain

    @property
    def exterior(self) -> Sequence[ExteriorData]:
        """The sites outside are read one by one."""
        return ()

    @cached_property
    def breaks(self) -> Array:
        return EMPTY


@dataclass(frozen=True, kw_only=True)
class LatticeOperator(NonlocalOperator):
    bonds: Bonds


@dataclass(frozen=True, kw_only=True)
class LatticeProblem(OnLattice, ScalarProblem):
    """The kernel of its `equation` is the outline of its `bonds`."""

    bonds: Bonds

    @cached_property
    def operator(self) -> LatticeOperator:
        return LatticeOperator(self.equation.kernel, self.domain, self.time, bonds=self.bonds)

    @cached_property
    def floor(self) -> float:
        return 0.0 if self.equation.kernel.nonnegative else min(self.bonds.symbol_range[0], 0.0)


def defining_sum(bonds: Bonds, u: Field, domain: Chain, walls: Sequence[End[Rule]], dispersing: bool) -> Field:
    """Σ wⱼ uᵢ₋ⱼ, less the departures if `dispersing`, term by term. It shares nothing with the method."""

    def allowed(sites: Array) -> Array:
        return np.asarray(np.all([wall.direction * (sites - wall.place) < 0 for wall in walls], axis=0))

    def terms(x: Array, j: Array) -> Array:
        sources, values = x - j, np.zeros((len(x), len(j)))
        chosen = allowed(sources) & np.ones(values.shape, bool)
        values[chosen] = u(sources[chosen], 0.0, Accuracy.ANY)
        return np.asarray(values - u(x) * allowed(x + j) if dispersing else values)

    def total(x: Array) -> Array:
        if domain.periodic:
            return np.asarray(terms(x, np.arange(domain.span)) @ bonds.folded(len(domain.sites)))
        return np.asarray(sum(bonds.beyond(start, sign, lambda j: terms(x, j)) for start, sign in ((0, 1), (1, -1))))

    rows = _ROWS // int(domain.span if domain.periodic else min(bonds.reach, 4 * NEAR) + 1) + 1
    return Derived(lambda x, *_: in_chunks(total, x.reshape(-1, 1), rows).reshape(x.shape), [u])

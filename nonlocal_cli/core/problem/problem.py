"""The continuous problem: equations, on a domain, over a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from ..functions.fields import Field
from ..kernels.symbol import lowest_symbol
from ..support.arrays import EMPTY, Array, merged
from ..support.recent import Recent
from .domain import Domain
from .equation import Equation
from .exterior import ExteriorData
from .operator import NonlocalOperator
from .scales import Scales
from .timespan import STEADY, TimeSpan

OPERATORS: Recent[NonlocalOperator] = Recent(16)  # steady ones, which keep their surveys of the exterior


@dataclass(frozen=True)
class Problem:
    """All that a method knows of a problem. An end of `domain` is given if any field is given there."""

    domain: Domain
    time: TimeSpan = STEADY

    @property
    def domains(self) -> Sequence[Domain]:
        """For each field, with its own rules."""
        return [self.domain]

    @property
    def scales(self) -> Scales:
        raise NotImplementedError

    @property
    def data(self) -> Sequence[Field]:
        """The given functions that act inside the domain."""
        raise NotImplementedError

    @property
    def exterior(self) -> Sequence[ExteriorData]:
        """And those that are read beyond it."""
        raise NotImplementedError

    @property
    def linear(self) -> bool:
        raise NotImplementedError

    @property
    def switches(self) -> bool:
        """Whether it is known to change form at a threshold of the fields."""
        return False

    @property
    def makes_jumps(self) -> bool:
        """Whether such a threshold may make a field jump, since nothing smooths it."""
        return False

    @property
    def makes_kinks(self) -> bool:
        """Or at least kink, as at max(e, 0)."""
        return False

    @property
    def in_generations(self) -> bool:
        return False

    def far_damping(self, profiles: Array, x: Array) -> float:
        """The greatest rate at which a steady state is pulled back at an open end. It is given at the sorted x."""
        raise NotImplementedError

    def unresolved(self, size: float) -> float:
        """The error in a rate, for fields of this size, from whatever the kernels and exterior data left unresolved."""
        return 2 * size * sum(k.uncertainty for k in self.scales.kernels) + sum(d.uncertainty for d in self.exterior)

    @cached_property
    def breaks(self) -> Array:
        """Known places inside where the data jump or kink."""
        domain = self.domain
        own = (field.breaks(domain.a, domain.b) for field in self.data)
        return domain.interior(merged(EMPTY, domain.breakpoints, *own))

    @property
    def changing_data(self) -> list[Field]:
        given = (end.rule.value for domain in self.domains for end in domain.given_ends)
        return [field for field in (*self.data, *given) if field.varies_in_time]

    def breaks_with(self, fields: Iterable[Field]) -> Array:
        """`breaks`, and those of further data, such as an initial state."""
        domain = self.domain
        return domain.interior(merged(self.breaks, *(field.breaks(domain.a, domain.b) for field in fields)))

    def with_ends(self, a: float, b: float) -> Self:
        return replace(self, domain=replace(self.domain, a=a, b=b))


@dataclass(frozen=True, kw_only=True)
class ScalarProblem(Problem):
    """One field and one even kernel. Its operator is symmetric, which solvers and theory make much of."""

    equation: Equation

    @cached_property
    def operator(self) -> NonlocalOperator:
        wanted = NonlocalOperator(self.equation.kernel, self.domain, self.time)
        return wanted if self.time.duration else OPERATORS.built(wanted, lambda: wanted)

    @cached_property
    def scales(self) -> Scales:
        return Scales([self.equation.kernel], self.equation.kernel.strength)

    @property
    def data(self) -> Sequence[Field]:
        return self.equation.forcing, self.equation.absorption

    @property
    def exterior(self) -> Sequence[ExteriorData]:
        return self.operator.exterior

    @property
    def linear(self) -> bool:
        return self.equation.reaction is None

    def far_damping(self, profiles: Array, x: Array) -> float:
        last = [end.nearest for end in self.domain.open_ends]
        return float(self.equation.damping(profiles[0, last], x[last]).max()) if last else 0.0

    @cached_property
    def floor(self) -> float:
        """A lower bound for the spectrum of L."""
        return lowest_symbol(self.equation.kernel)

    def with_forcing(self, forcing: Field) -> Self:
        return replace(self, equation=replace(self.equation, forcing=forcing))

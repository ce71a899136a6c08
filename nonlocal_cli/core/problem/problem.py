"""The continuous problem: an equation, on a domain, over a time."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from ..functions.fields import Field
from ..support.arrays import EMPTY, Array, merged
from .domain import Domain
from .equation import Equation
from .operator import NonlocalOperator
from .timespan import STEADY, TimeSpan


@dataclass(frozen=True)
class Problem:
    equation: Equation
    domain: Domain
    time: TimeSpan = STEADY

    @cached_property
    def operator(self) -> NonlocalOperator:
        return NonlocalOperator(self.equation.kernel, self.domain, self.time)

    @cached_property
    def breaks(self) -> Array:
        """Known places inside where the data jump or kink."""
        domain = self.domain
        own = (field.breaks(domain.a, domain.b) for field in (self.equation.forcing, self.equation.absorption))
        return domain.interior(merged(EMPTY, domain.breakpoints, *own))

    @property
    def autonomous(self) -> bool:
        """Whether the forcing and the exterior data stay as they are. A reaction may change all the same."""
        fields = (self.equation.forcing, *(end.rule.value for end in self.domain.given_ends))
        return not any(field.varies_in_time for field in fields)

    def breaks_with(self, fields: Iterable[Field]) -> Array:
        """`breaks`, and those of further data, such as an initial state."""
        domain = self.domain
        return domain.interior(merged(self.breaks, *(field.breaks(domain.a, domain.b) for field in fields)))

    def with_ends(self, a: float, b: float) -> "Problem":
        return replace(self, domain=replace(self.domain, a=a, b=b))

    def with_forcing(self, forcing: Field) -> "Problem":
        return replace(self, equation=replace(self.equation, forcing=forcing))

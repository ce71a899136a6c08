"""L u(x) = ∫ (u(x) − u(x − y)) ν(y) dy for one kernel on one domain, before any method is chosen."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..functions.fields import Derived, Field
from ..functions.timeline import Timeline
from ..kernels.kernel import Kernel
from ..support.arrays import Array
from .boundary import End, Rule, Wall, outer_parts
from .domain import Domain
from .exterior import ExteriorData
from .exterior_panels import resolve_exterior
from .timespan import STEADY, TimeSpan


class Side(NamedTuple):
    """Beyond this end, u = given + u(end) · profile. Either part may be absent."""

    end: End[Rule]
    given: ExteriorData | None
    profile: ExteriorData | None


def surveyed(field: Field, end: End[Rule], kernel: Kernel, domain: Domain, time: TimeSpan) -> ExteriorData:
    beyond = [x for x in domain.breakpoints if end.direction * (x - end.place) > 0]
    if beyond and field.constant is None:
        field = Derived(field, [field], beyond)
    return resolve_exterior(field, end.place, end.direction, kernel, domain.span, time.samples)


@dataclass(frozen=True)
class NonlocalOperator:
    """On a periodic domain, `kernel` is already wrapped."""

    kernel: Kernel
    domain: Domain
    time: TimeSpan = STEADY

    @cached_property
    def sides(self) -> list[Side]:
        """The ends beyond which there are data. Walls and periodic ends have none, and each method treats them."""
        sides = []
        for end in self.domain.ends:
            given, profile = (
                surveyed(own, end, self.kernel, self.domain, self.time) if own else None for own in outer_parts(end)
            )
            sides += [Side(end, given, profile)] if given or profile else []
        return sides

    @cached_property
    def exterior(self) -> list[ExteriorData]:
        return [data for side in self.sides for data in (side.given, side.profile) if data]

    @property
    def reaching_kernel(self) -> Kernel:
        """The kernel, with as much of its tail as growing exterior data need."""
        return max((data.kernel for data in self.exterior), key=lambda kernel: kernel.reach, default=self.kernel)

    def over_time(self, function: Callable[[float], Array]) -> Callable[[float], Array]:
        """A cheap stand-in for a function of t that depends on it only through the exterior data."""
        if any(data.field.varies_in_time for data in self.exterior):
            return Timeline(function, self.time.duration, np.array(self.time.events))
        fixed = function(0.0)
        return lambda t: fixed

    def departure_rate(self, x: Array) -> Array:
        """∫ ν over the jumps that are allowed from each x, for an integrable kernel."""
        halves = (
            self.kernel.moments(np.zeros(len(x)), direction * (place - x), 1)[:, 0]
            if isinstance(rule, Wall)
            else np.full(len(x), self.kernel.mass / 2)
            for rule, place, direction in self.domain.ends
        )
        return np.asarray(sum(halves))

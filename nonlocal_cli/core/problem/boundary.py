"""The rules that may hold beyond an end of the domain."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..functions.fields import ZERO, Constant, Derived, Field
from ..support.arrays import peak
from ..support.errors import InputError

_UNDERFLOW = 1e-280  # a profile below this has no digits left to divide by


@dataclass(frozen=True)
class Given:
    """Beyond this end, u = value."""

    value: Field


@dataclass(frozen=True)
class Open:
    """The equation goes on beyond this end, where u − slope · |x| follows |x|^−decay, or the profile `decay`."""

    decay: float | Field
    slope: float = 0.0

    def profile(self, end: float, direction: int) -> Field:
        """u(x) / u(end) beyond the end."""
        decay = self.decay
        if not isinstance(decay, Field):
            power = Derived(lambda x, *_: np.abs(end / x) ** decay) if decay else Constant(1.0)
            power.key = "boundary.decay"
            return power
        value = float(decay(np.array([end]))[0])
        if abs(value) > _UNDERFLOW:
            return Derived(lambda x, t, accuracy: decay(x, t, accuracy) / value, [decay])
        if peak(decay(end + direction * abs(end) * np.geomspace(1e-6, 1, 20))) > _UNDERFLOW:
            raise InputError(decay.key, f"the profile is zero at x = {end:g}, so it cannot be matched to u there.")
        return ZERO

    def ramp(self, end: float, direction: int) -> Field:
        """What the slope adds beyond the end, where u = u(end) · profile + ramp."""
        profile = self.profile(end, direction)
        return Derived(lambda x, t, accuracy: self.slope * direction * (x - end * profile(x, t, accuracy)), [profile])


@dataclass(frozen=True)
class Wall:
    """No jump crosses this end."""


@dataclass(frozen=True)
class Periodic:
    """This end is joined to the other, which has the same rule."""


Rule = Given | Open | Wall | Periodic
R = TypeVar("R", bound=Rule, covariant=True)


class End(NamedTuple, Generic[R]):
    rule: R
    place: float
    direction: int  # outward: −1 or 1

    @property
    def nearest(self) -> int:
        """The index of the nearest entry in anything that is sorted by position."""
        return 0 if self.direction < 0 else -1


def outer_parts(end: End[Rule]) -> tuple[Field | None, Field | None]:
    """Beyond this end, u = the first + u(end) · the second. Either may be absent."""
    rule, place, direction = end
    if isinstance(rule, Open):
        return rule.ramp(place, direction) if rule.slope else None, rule.profile(place, direction)
    return rule.value if isinstance(rule, Given) else None, None

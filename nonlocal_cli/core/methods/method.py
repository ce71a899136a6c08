"""What a computation on one discretisation gives, and what an adaptive method needs to know to drive it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from ..functions.fields import Field
from ..support.arrays import EMPTY, Array, peak
from .space import Space

T = TypeVar("T")

MOST_PANEL_UNKNOWNS = 1_000_000
MOST_ENTRIES = 150_000_000  # of the matrix on panels: a few gigabytes with its factors


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """Two outcomes are compared by their `numbers` if there are any, and otherwise by their `profiles`."""

    space: Space
    result: T
    profiles: Array  # one function a row
    roughness: Array
    roundoff: float = 0.0
    numbers: Array = field(default_factory=lambda: EMPTY)
    numbers_size: float = 0.0
    far_damping: float = 0.0  # the rate at which a steady state is pulled back, where open ends are cut

    @property
    def size(self) -> float:
        """What a tolerance is relative to."""
        return self.numbers_size or peak(self.profiles)

    def at(self, x: Array) -> Array:
        """The profiles anywhere on the line, one a row."""
        return self.space.problem.extend(lambda within: self.space.evaluate(self.profiles, within), x)


@dataclass(frozen=True)
class Computed(Generic[T]):
    """`error` is what the method itself knows of its error: all of it if `adaptive`."""

    outcome: Outcome[T]
    h: float | None
    error: float = 0.0
    shortfall: str = ""  # why the tolerance was not met, or nothing

    @property
    def adaptive(self) -> bool:
        return self.h is None


# (discretisation, the outcome on the one before, the relative accuracy wanted) -> outcome
Task = Callable[[Space, Outcome[T] | None, float], Outcome[T]]


@dataclass(frozen=True)
class Plan:
    """`fields` are resolved from the start, by panels at most `widest` wide and with edges at `extra`.

    Open ends start at least `extent` from the origin, and move out by the factor `stride`, until u has settled
    within the domain and at the `watched` points. With `fixed`, a panel width and order, only the
    ends move, and the error found is only what they leave. With `held_ends` they stay at the domain's own.
    """

    fields: Sequence[Field]
    tolerance: float
    extent: float = 0.0
    widest: float = math.inf
    stride: float = 4.0
    extra: Array = field(default_factory=lambda: EMPTY)
    watched: Array = field(default_factory=lambda: EMPTY)
    fixed: tuple[float, int] | None = None
    held_ends: bool = False
    most_entries: int = MOST_ENTRIES

"""What a study asks of a method, and what it gets back."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ..functions.fields import Field
from ..problem.boundary import Rule
from ..problem.domain import Domain
from ..problem.problem import Problem
from ..support.arrays import EMPTY, Array, peak
from ..support.errors import InputError
from .space import Space

T = TypeVar("T")

MOST_ENTRIES = 150_000_000  # of a stored matrix: a few gigabytes with its factors
# An adaptive result is verified on a space twice as fine.
SHARPER = 10  # that repeat is this much more accurate in time too, or it would share that error
SAFETY = 2  # and it has an error of its own, at worst half as large


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """One computation on one space. Two are compared by their `numbers` if there are any, else by their `profiles`."""

    space: Space
    result: T
    profiles: Array  # one function a row
    roughness: Array
    iterations: int
    roundoff: float = 0.0
    numbers: Array = field(default_factory=lambda: EMPTY)
    scale: float = 0.0  # what a tolerance is relative to, if not the largest value of the profiles
    far_damping: float = 0.0  # the rate at which a steady state is pulled back, where open ends are cut
    domains: Sequence[Domain] = ()  # of each field, if there are several. Their profiles then take turns
    emphasis: Array = field(default_factory=lambda: np.ones(1))  # for each field, the largest size over its own
    problem: Problem | None = None  # as it was posed on that space, if the task keeps that
    kinks: Array = field(default_factory=lambda: EMPTY)  # about where the state itself makes the profiles rough

    def emphasised(self, differences: Array) -> Array:
        """Of the profiles, one a row: so that a tolerance on them all holds for each field relative to its size."""
        return np.asarray(differences * np.resize(self.emphasis, len(differences))[:, None])

    @property
    def size(self) -> float:
        return self.scale or peak(self.profiles)

    def gap(self, other: "Outcome[T]", x: Array) -> Array:
        """Between the profiles that both have, `emphasised`, at points of both spaces."""
        rows = min(len(self.profiles), len(other.profiles))
        return self.emphasised(np.subtract(*(own.space.evaluate(own.profiles[:rows], x) for own in (self, other))))

    def anywhere(self, x: Array) -> Array:
        """As a guess for another space, which may reach past a wall where the whole plane was cut."""
        return self.space.evaluate(self.profiles, self.space.domain.clipped(x)) if np.iscomplexobj(x) else self.at(x)

    def at(self, x: Array) -> Array:
        """The profiles anywhere on the line, one a row."""
        domains = self.domains or [self.space.domain]
        if len(domains) == 1:
            return domains[0].extend(partial(self.space.evaluate, self.profiles), x)
        values = np.empty((len(self.profiles), len(x)))
        for index, domain in enumerate(domains):
            rows = slice(index, None, len(domains))
            values[rows] = domain.extend(partial(self.space.evaluate, self.profiles[rows]), x)
        return values


@dataclass(frozen=True)
class Attempt(Generic[T]):
    """A request for one computation. A method may have moved the problem's open ends out."""

    problem: Problem
    space: Space
    previous: Outcome[T] | None  # on the space before
    accuracy: float  # relative


Task = Callable[[Attempt[T]], Outcome[T]]


@dataclass(frozen=True)
class Computed(Generic[T]):
    """`error` is what the method itself knows of its error: all of it if `adaptive`."""

    outcome: Outcome[T]
    h: float | None
    error: float = 0.0
    shortfall: str = ""  # why the tolerance was not met, or nothing
    caveat: str = ""  # where the error is not covered, away from all reported points

    @property
    def adaptive(self) -> bool:
        return self.h is None


@dataclass(frozen=True)
class Plan:
    """What a study knows in advance. A method uses what it can."""

    fields: Sequence[Field]  # data to resolve from the start
    tolerance: float
    widest: float = math.inf  # of a panel that will do for all that is to happen
    thinnest: float = math.inf  # of the layers that may form beside a corner, if no kernel sets that
    extra: Array = field(default_factory=lambda: EMPTY)  # places for edges
    moving_jump: str | None = None  # the key of data that have one
    watched: Array = field(default_factory=lambda: EMPTY)  # points beyond the domain's own that are reported
    samples: Array = field(default_factory=lambda: EMPTY)  # the other reported points
    between_samples: bool = False  # whether u should be right at every float, if that can be afforded
    global_modes: bool = True  # whether Fourier modes may serve, as far as the study can tell
    fewest_modes: int = 0  # and how many it takes at least
    wave: float = 0.0  # a wavenumber that may be the least stable, and that no roughness would show to be missing
    far_decay: float | None = None  # the power at which u is known to fall, whatever the open ends say
    extent: float = 0.0  # open ends start at least this far from the origin
    stride: float = 4.0  # and move out by this factor
    held_ends: bool = False  # or stay at the domain's own
    most_entries: int = MOST_ENTRIES
    beyond: Sequence[Rule] = ()  # for each field, where the whole plane is cut
    for_numbers: bool = False  # whether eigenvalues are wanted, which need only half the digits of their modes
    faintest: float = 1.0  # relative to u: values this small may grow to matter, as ahead of a front

    def modes_for_wave(self, length: float) -> int:
        """With room for its neighbours."""
        return math.ceil(1.25 * self.wave * length / math.pi)


class Size(NamedTuple):
    unknowns: int
    memory: int  # bytes


@dataclass(frozen=True)
class Traits:
    """What a method leaves undone, for estimates and warnings to make up."""

    sees_only_nodes: bool  # it reads the data at evenly spaced nodes, and so moves jumps and may miss features
    cuts_line: bool  # it leaves open ends where they are
    needs_hypotheses: bool  # its convergence rests on the paper's proofs


class Method(Protocol):
    """With a step `h` it computes once. Without, it goes on until it meets the tolerance."""

    name: ClassVar[str]
    traits: ClassVar[Traits]

    @property
    def h(self) -> float | None: ...

    def unknowns(self, span: float) -> int | None:
        """About how many, if that is known in advance. Too many are refused before anything is allocated."""
        ...

    def size(self, problem: Problem, saves: int) -> Size | None: ...

    def fitted_step(self, span: float) -> float | None:
        """The largest step up to h that divides the domain."""
        ...

    def reported_points(self, span: float, points: int) -> int:
        """About how many values of a function are reported, if the user asks for `points`."""
        ...

    def require_suitable(
        self, problem: Problem, moving_jump: str | None = None, fields: Sequence[Field] = ()
    ) -> None: ...

    def compute(self, problem: Problem, plan: Plan, task: Task[T]) -> Computed[T]: ...

    def fixed(self) -> "FixedGrid | None":
        """Itself, if it has a step."""
        ...


class Adaptive:
    """For a method that has no step, and learns its size only as it runs."""

    h: ClassVar[None] = None

    def unknowns(self, span: float) -> None:
        return None

    def size(self, problem: Problem, saves: int) -> None:
        return None

    def fitted_step(self, span: float) -> None:
        return None


class FixedGrid(Method, Protocol):
    @property
    def nodes_per_cell(self) -> int: ...

    def order(self, problem: Problem) -> float:
        """The highest order in h that its error can have."""
        ...

    def first_node(self, problem: Problem) -> float:
        """The share of a step by which its nodes stand off the cells' edges."""
        ...

    def with_step(self, h: float) -> "FixedGrid": ...


def counted_unknowns(h: float, count: float, most: int) -> int:
    if count > most:
        enough = 1.01 * h * count / most  # also after rounding to three digits
        raise InputError(
            "grid.h", f"h = {h:g} makes {count:.3g} unknowns, and the limit is {most:,}. Take h above {enough:.3g}."
        )
    return round(count)

"""What `dispersion` and `branch` return. Defining a record takes a millisecond, which other commands are spared."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..core.support.arrays import Array
from .records import Course, Notice, Outline, Sides


class Wave(NamedTuple):
    """k is infinite if growth rises to the shortest waves. `angle` is that of the wave vector in the plane."""

    k: float
    growth: float
    frequency: float
    angle: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Dispersion:
    """The `growth` and `frequency` of the least stable wave of each wavenumber k, about the uniform `state`."""

    title: str
    parameters: dict[str, float]
    state: dict[str, float]
    k: Array
    growth: Array
    frequency: Array
    fastest: Wave
    stable: bool
    spreading_speed: Sides
    generations: bool
    seconds: float
    warnings: tuple[Notice, ...] = ()
    notes: tuple[str, ...] = ()


class Bifurcation(NamedTuple):
    """`type` is "fold", "branch" or "hopf". It is the branch's state number `row`, from 0."""

    type: str
    parameter: float
    error_estimate: float | None
    frequency: float
    row: int


@dataclass(frozen=True, kw_only=True)
class Branch(Outline):
    """Steady states, one for each of the `values` of the `parameter`. Each field's `values` are by state and place."""

    parameter: str
    values: Array
    stable: Array
    points: tuple[Bifurcation, ...]
    x: Array
    courses: dict[str, Course] = field(repr=False)
    ending: str

    @property
    def fields(self) -> dict[str, Array]:
        return {name: course.values for name, course in self.courses.items()}

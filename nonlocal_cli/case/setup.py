"""A problem, and what else the studies need from its case."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, cast

from pydantic import BaseModel

from ..core.functions.fields import Field
from ..core.kernels.kernel import Kernel
from ..core.problem.problem import Problem, ScalarProblem
from ..core.problem.timespan import TimeSpan
from ..core.support.arrays import Array
from .case import Run
from .fields import required_arguments

if TYPE_CHECKING:
    from ..core.model.model import Model

_LOOKS = 100  # as many as the default saves give


class Quantity(NamedTuple):
    """One field. It `start`s there in time, or in a steady search."""

    name: str
    exact: Field | None
    start: Field


@dataclass(frozen=True)
class Setup:
    run: Run
    problem: Problem
    quantities: tuple[Quantity, ...]
    probes: Array

    @property
    def starts(self) -> list[Field]:
        return [quantity.start for quantity in self.quantities]

    @property
    def knows_all(self) -> bool:
        """Whether every field has its exact solution."""
        return all(quantity.exact for quantity in self.quantities)


@dataclass(frozen=True)
class ScalarSetup(Setup):
    problem: ScalarProblem
    kernel: Kernel  # as given, before any wrapping
    allow_growth: bool

    @property
    def exact(self) -> Field | None:
        return self.quantities[0].exact

    @property
    def start(self) -> Field:
        return self.quantities[0].start


def model_of(setup: Setup) -> "Model":
    """Of any setup that is not a scalar one. Models are imported only where one is run."""
    return cast("Model", setup.problem)


def time_span(run: Run, events: Array, crossings: Callable[[Array], Array], changing: bool) -> TimeSpan:
    """Data that are `changing` are looked at between every two saves; formulas, which announce pulses, less often."""
    assert run.spec.time is not None
    duration, intervals = run.number(run.spec.time.end), run.number(run.spec.time.saves) - 1
    looks = intervals if _has_callable_in_time(run.spec, 1 + bool(run.box)) else min(intervals, _LOOKS)
    return TimeSpan(duration, tuple(events.tolist()), duration / looks if changing else math.inf, crossings)


def _has_callable_in_time(section: BaseModel, dimensions: int) -> bool:
    for key, value in section:
        for own in value.values() if isinstance(value, dict) else [value]:
            if isinstance(own, BaseModel) and _has_callable_in_time(own, dimensions):
                return True
            if callable(own) and required_arguments(own) > dimensions + (key == "reaction"):
                return True
    return False

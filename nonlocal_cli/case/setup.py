"""A problem, and what else the studies need from its case."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, cast

from ..core.functions.fields import Field
from ..core.kernels.kernel import Kernel
from ..core.problem.problem import Problem, ScalarProblem
from ..core.support.arrays import Array
from .case import Run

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


def has_threshold(setup: Setup) -> bool:
    return not isinstance(setup, ScalarSetup) and model_of(setup).switches


def step_between_looks(run: Run, opaque: bool) -> float:
    """Data that change are looked at between every two saves; formulas, which announce their pulses, less often."""
    assert run.spec.time is not None
    intervals = run.number(run.spec.time.saves) - 1
    return run.number(run.spec.time.end) / (intervals if opaque else min(intervals, _LOOKS))

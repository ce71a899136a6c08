"""What a space in the plane offers. Its nodes are complex numbers, in one flat array."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ...functions.fields import Field
from ...functions.timeline import Timeline
from ...kernels.plane import PlaneKernel
from ...problem.domain import Domain
from ...problem.far_field import FarField
from ...problem.operator import NonlocalOperator
from ...problem.plane import PlaneOperator
from ...problem.problem import Problem
from ...problem.region import Region
from ...problem.timespan import TimeSpan
from ...support.arrays import EMPTY, Array
from ...support.threads import one_thread
from ..calculus import Map, Matrix
from ..method import Attempt, Outcome, T, Task
from ..space import DistinctNodes, Operator, Output, Products

if TYPE_CHECKING:
    from ...model.expression import Switch

_MOST_SPREADINGS = 12  # that a space keeps: along a branch, the kernel may be a new one at every step


class Faces(NamedTuple):
    """Where a derivative along one axis reads its operand: between the nodes, and on the `rim` where lines end.

    Each matrix takes values at the nodes, and then those on the rim. `held` chooses whether it reads the latter.
    """

    sides: Array  # for each face, a row of points on either side at which data are read
    shares: Array  # and their weights
    rim: Array
    to_rim: Matrix  # this one takes those at the nodes alone
    values: Callable[[bool], Matrix]
    upwind: Callable[[Array], Matrix]  # for the sign of the flow at each face
    gradient: Callable[[bool], Any]
    divergence: Callable[[bool], Any]  # from the faces to the nodes, with the boundary closed or not


@dataclass(frozen=True)
class Collar:
    """What arrives from exterior data within `margin` of the box."""

    margin: float
    arrivals: Callable[[float], Array]
    of_one: Callable[[], Array]  # the same if the data were 1


class Spreading:
    """A kernel on a space. Jumps too short to leave a node are `staying`, and are no part of the rest."""

    staying = 0.0
    mass: float  # of the others
    size: float  # a bound on their absolute mass

    def __init__(self, space: "PlaneSpace", kernel: PlaneKernel) -> None:
        self.space, self.kernel = space, kernel

    def arrivals(self, values: Array) -> Array:
        """From within the domain."""
        raise NotImplementedError

    def landing(self) -> Array:
        """From each node, the mass of the jumps that end within the domain."""
        raise NotImplementedError

    def symbol(self, walled: bool) -> Array:
        """About that of L, on each of the space's modes."""
        raise NotImplementedError

    def collar(self, field: Field, time: TimeSpan) -> Collar:
        raise NotImplementedError

    @cached_property
    def _landing(self) -> Array:
        return self.landing()

    def departures(self, walled: bool) -> Array | float:
        return self._landing if walled and not self.space.domain.periodic else self.mass

    def dispersal(self, values: Array, walled: bool) -> Array:
        """−L, with zero exterior data."""
        result = self.arrivals(values)
        result -= self.departures(walled) * values
        return result

    def exterior(self, field: Field, time: TimeSpan) -> Callable[[float], Array]:
        """The arrivals from outside, as a function of t. They are exact for constant data."""
        space, kernel = self.space, self.kernel
        lost = self.mass - self.arrivals(np.ones(len(space.nodes)))
        if field.constant is not None:
            constant = field.constant * lost
            return lambda t: constant
        collar = self.collar(field, time)
        far = (
            FarField(kernel, space.domain, collar.margin, space.accuracy_outside)
            if kernel.reach + abs(kernel.shift) > collar.margin
            else None
        )
        remaining = lost - collar.of_one() if far else lost

        def arrivals(t: float) -> Array:
            if far is None:
                return collar.arrivals(t)
            terms, level = far.coefficients(field, t)
            space.doubt = max(space.doubt, far.doubt)
            return np.asarray(collar.arrivals(t) + space.from_grid(far.on(terms, *space.axes)) + level * remaining)

        if field.varies_in_time:
            return Timeline(arrivals, time.duration, np.array(time.events), space.accuracy_outside)
        fixed = arrivals(0.0)
        return lambda t: fixed


class PlaneSpace(DistinctNodes):
    """It is also its own calculus. `axes` are the coordinates of the grid that it is built on."""

    domain: Region
    axes: tuple[Array, Array]
    weights: Array
    breaks = EMPTY
    doubt = 0.0  # the error in a rate from exterior data that could not be resolved
    accuracy_outside = 1e-12  # relative, of exterior data far away and in time
    worth_threads = 100_000  # nodes; between the FFTs of fewer, idle BLAS threads only get in the way
    has_exact_modes = False  # whether symbols are exact, and not only fit to precondition
    can_factorise = False  # whether sparse factors of local derivatives pay over many solves
    prefers_factors = False  # whether sparse factors precondition local derivatives better than its modes do

    def sample(self, field: Field) -> Array:
        return self.to_nodes(field(self.points))

    def from_grid(self, values: Array) -> Array:
        """From an array by y and x, to the nodes."""
        return values.ravel()

    def evaluate(self, u: Array, x: Array) -> Array:
        raise NotImplementedError

    def roughness(self, u: Array) -> Array:
        return EMPTY

    def output(self, window: Domain, points: int) -> Output:
        raise NotImplementedError

    @cached_property
    def _spreadings(self) -> dict[PlaneKernel, Spreading]:
        return {}

    def spreading(self, kernel: PlaneKernel) -> Spreading:
        if kernel not in self._spreadings:
            if len(self._spreadings) == _MOST_SPREADINGS:
                del self._spreadings[next(iter(self._spreadings))]
            self._spreadings[kernel] = self._spreading(kernel)
        return self._spreadings[kernel]

    def _spreading(self, kernel: PlaneKernel) -> Spreading:
        raise NotImplementedError

    def smoothing(self, kernel: PlaneKernel) -> Spreading:
        """For a convolution that is differentiated, and so must pass none of its operand unsmoothed."""
        return self.spreading(kernel)

    def run(self, task: Task[T], problem: Problem, previous: Outcome[T] | None, accuracy: float) -> Outcome[T]:
        """Afterward it lets go of its operators. Values and their evaluation stay."""
        with one_thread() if len(self.nodes) < self.worth_threads else nullcontext():
            outcome = task(Attempt(problem, self, previous, accuracy))
        self._spreadings.clear()
        return outcome

    def wavenumbers(self, walled: bool) -> tuple[Array, Array]:
        """Of its modes, along x as a row and along y as a column."""
        raise NotImplementedError

    def filtered(self, values: Array, factors: Array, walled: bool) -> Array:
        """With each mode times its factor."""
        raise NotImplementedError

    def operator(self, source: NonlocalOperator, products: Products) -> Operator:
        from .operator import SelfAdjoint

        return SelfAdjoint(self, cast(PlaneOperator, source))

    def numbering(self, continuous: bool, given: bool) -> Array:
        """For each node, the unknown that a field has there; or −1 where it takes its `given` value."""
        return np.arange(len(self.nodes))

    def held_points(self) -> Array:
        """For those nodes, where that value is read."""
        return self.nodes[:0]

    def faces(self, axis: int) -> Faces:
        raise NotImplementedError

    def derivative(self, orders: Sequence[tuple[int, int]]) -> Map | None:
        """A sum of derivatives, each of these orders in x and y, if it has a better one than through its faces."""
        return None

    def located(self, switch: "Switch", operand: Array) -> Array:
        """Values whose integrals are those of the true step, wherever between the nodes it lies."""
        return np.asarray(switch.value(operand))

    def located_slope(self, switch: "Switch", operand: Array) -> Map:
        raise NotImplementedError

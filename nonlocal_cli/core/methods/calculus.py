"""What a space offers a model: its operators one by one, between values at its points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..functions.fields import Field
from ..model.expression import Closure, Nonlocal, Switch
from ..model.model import Model
from ..support.arrays import EMPTY, Array, Function
from .space import Space

INSIDE = 0  # as opposed to the collar in the direction −1 or 1
RIM = np.array([0.0, 1e-5, 2e-5])  # of the domain: distances past an open end at which the far field's slope is read
FULL = 1 / 4  # of its entries, from which a matrix is quicker as a dense one

Matrix = Any  # a numpy array or a sparse one


class Factor(NamedTuple):
    """left @ middle @ right, which would be dense if it were multiplied out. The values between lie at `places`."""

    left: Matrix
    right: Matrix | None = None
    places: Array = EMPTY
    middle: Matrix | None = None


@dataclass(frozen=True, eq=False)
class Map:
    """A linear map. Its factors add up to its matrix; unless it is `exact`, only nearly enough to precondition.

    `symbol(walled)` is about what it does to each mode of a space that has them, between walls or not.
    """

    apply: Function
    build: Callable[[], Sequence[Factor]]
    exact: bool = True
    symbol: Callable[[bool], Any] = lambda walled: 1.0
    on_short_waves: Function | None = None  # what is left of an integral there, if anything

    @cached_property
    def factors(self) -> Sequence[Factor]:
        return self.build()


def as_map(matrix: Matrix) -> Map:
    return Map(matrix.dot, lambda: [Factor(matrix)])


def less_departures(arrivals: Map, rates: Array, first: int) -> Map:
    """The values inside start at the index `first` of the operand."""
    own = first + np.arange(len(rates))

    def factors() -> list[Factor]:
        near, *others = arrivals.factors
        return [Factor(near.left - sparse(rates, own - first, own, near.left.shape)), *others]

    return Map(lambda e: arrivals.apply(e) - rates * e[first : first + len(rates)], factors, arrivals.exact)


def sparse(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Matrix:
    """The three broadcast together, and entries at the same place add up."""
    from scipy.sparse import coo_array

    values, rows, columns = (np.ravel(part) for part in np.broadcast_arrays(values, rows, columns))
    return coo_array((values.astype(float), (rows, columns)), shape=shape).tocsr()


class Calculus(Protocol):
    """A convolution takes its operand at the points; and before and after those, on each collar that lists it."""

    weights: Array  # of the points
    by_symbols: bool  # whether those of its maps, on the waves of `rfft`, guide a solve better than their factors

    def points_for(self, field: Field) -> Array:
        """The points, each on its own side of any jump in the field."""
        ...

    def numbering(self, continuous: bool) -> Array:
        """For each point, the unknown that a field has there."""
        ...

    def collar(self, direction: int) -> Array:
        """Its points, from left to right."""
        ...

    def derivative(self, ends: Sequence[Closure]) -> Map:
        """Beside an `OUTER` end it also takes the operand on the `RIM`, from left to right."""
        ...

    def second_derivative(self) -> Map | None:
        """If there is a better one than the first taken twice."""
        ...

    def convolution(self, node: Nonlocal, target: int) -> Map:
        """The arrivals, `INSIDE` or on a collar."""
        ...

    def dispersal(self, node: Nonlocal) -> Map:
        """Arrivals less departures, inside."""
        ...

    def located(self, switch: Switch, operand: Array) -> Array:
        """Values whose integrals are those of the true step, wherever between the points it lies."""
        ...

    def located_slope(self, switch: Switch, operand: Array) -> Map: ...


class ModelSpace(Space, Protocol):
    def calculus(self, model: Model) -> Calculus: ...

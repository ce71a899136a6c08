"""What every method's spaces and operators offer. Only they know the dimension and the method."""

from enum import Enum, auto
from typing import NamedTuple, Protocol

from ..functions.fields import Field
from ..problem.domain import Domain
from ..problem.operator import NonlocalOperator
from ..solvers.system import Inverse
from ..support.arrays import Array


class Products(Enum):
    """How an operator is going to be applied."""

    FEW = auto()  # so setting it up should cost little
    STEPPING = auto()  # thousands of times, and round-off must stay near its cause or it would overrun a front


class Operator(Protocol):
    """L acting on a space's values. It is self-adjoint with respect to the weights unless an end is open."""

    radius: float  # a bound on its size, once each row is multiplied by its `scaling`
    scaling: Array | float  # at most 1

    @property
    def iterations(self) -> int:
        """Linear iterations so far."""
        ...

    @property
    def deficit(self) -> float:
        """How far below the kernel's mass its shortest waves lie. Eigenvalues within that of the edge are spurious."""
        ...

    def apply(self, u: Array, t: float | None = None) -> Array:
        """L u, with the exterior data of time t, or with zero data if t is None."""
        ...

    def inverse(self, diagonal: Array) -> Inverse:
        """Of u ↦ L u + diagonal · u, with zero exterior data."""
        ...


class Comparison(NamedTuple):
    exact: Array  # at the reported points
    linf: float
    l2: float


class Output(Protocol):
    """How functions on a space are reported. Each method also takes many functions at once, one a row."""

    @property
    def x(self) -> Array: ...

    @property
    def axes(self) -> tuple[Array, ...]:
        """The coordinates along each."""
        ...

    def laid_out(self, values: Array) -> Array:
        """From values at x, along a last axis, to those on the grid of the `axes`. They are NaN outside the domain."""
        ...

    @property
    def knots(self) -> Array:
        """Points through which a function is well drawn."""
        ...

    def values(self, u: Array) -> Array:
        """At x."""
        ...

    def limits(self, field: Field) -> Array:
        """A given function as it would be reported."""
        ...

    def nodal_values(self, u: Array) -> Array:
        """At those nodes that lie in the reported window."""
        ...

    def integral(self, u: Array) -> Array: ...

    def compare(self, u: Array, added: Field, exact: Field, t: float, jumps: Array) -> Comparison:
        """u + added with the exact solution, which may jump at `jumps`."""
        ...


class Space(Protocol):
    """Functions on a domain, held as their values at `nodes`."""

    @property
    def domain(self) -> Domain: ...

    nodes: Array
    weights: Array
    breaks: Array  # where the data, and so perhaps u, jump or kink
    points: Array  # where pointwise formulas are read: the nodes, each once for every piece that it belongs to
    relevance: Array | float  # at most 1: how much an error in time at each node matters to what is reported

    def to_points(self, u: Array) -> Array: ...

    def to_nodes(self, values: Array) -> Array:
        """From values at the points."""
        ...

    def sample(self, field: Field) -> Array:
        """The field at the nodes."""
        ...

    def evaluate(self, u: Array, x: Array) -> Array:
        """The function that u stands for, at points of [a, b]. The ends are limits from inside.

        It also takes many functions at once, one a row.
        """
        ...

    def roughness(self, u: Array) -> Array:
        """For each piece of the mesh that could be refined, how badly u is resolved there."""
        ...

    def output(self, window: Domain, points: int) -> Output:
        """Within the window, at as many points if the space has a choice."""
        ...


class ScalarSpace(Space, Protocol):
    def operator(self, source: NonlocalOperator, products: Products) -> Operator: ...


class DistinctNodes:
    """For spaces in which each node belongs to one piece."""

    nodes: Array
    points: Array
    relevance: Array | float = 1.0

    def to_points(self, u: Array) -> Array:
        return u

    def to_nodes(self, values: Array) -> Array:
        return values

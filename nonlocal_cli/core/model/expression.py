"""An equation as a tree. Equal subtrees compare equal, so each is computed once."""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

import numpy as np

from ..functions.fields import Field
from ..kernels.family import Family
from ..kernels.two_sided import TwoSided
from ..support.errors import InputError

Refusal = Callable[[str], InputError]  # from what is wrong, to an error that says where it was written


@dataclass(frozen=True, eq=False)
class Elementary:
    """A function of numbers. `slopes(result, *arguments)` are its partial derivatives."""

    value: Callable[..., Any]
    slopes: Callable[..., tuple[Any, ...]]
    branch: Callable[..., Any] | None = None  # of the arguments: it changes sign where the function jumps or kinks


ADD = Elementary(operator.add, lambda v, a, b: (1.0, 1.0))
SUBTRACT = Elementary(operator.sub, lambda v, a, b: (1.0, -1.0))
MULTIPLY = Elementary(operator.mul, lambda v, a, b: (b, a))
DIVIDE = Elementary(np.divide, lambda v, a, b: (np.divide(1, b), np.divide(-v, b)))


@dataclass(frozen=True)
class Expression:
    inputs: tuple["Expression", ...] = ()

    def __add__(self, other: "Expression") -> "Expression":
        return applied(ADD, self, other)

    def __sub__(self, other: "Expression") -> "Expression":
        return applied(SUBTRACT, self, other)

    def __mul__(self, other: "Expression") -> "Expression":
        return applied(MULTIPLY, self, other)

    @property
    def operand(self) -> "Expression":
        return self.inputs[0]

    def walk(self) -> Iterator["Expression"]:
        """Itself, and all that it holds."""
        pending = [self]
        while pending:
            yield (node := pending.pop())
            pending += node.inputs

    def rebuilt(self, change: Callable[["Expression"], "Expression"]) -> "Expression":
        """With each input changed."""
        return replace(self, inputs=tuple(map(change, self.inputs)))


@dataclass(frozen=True, kw_only=True)
class Number(Expression):
    value: float


@dataclass(frozen=True, kw_only=True)
class Unknown(Expression):
    index: int


@dataclass(frozen=True, kw_only=True)
class Data(Expression):
    """A given function of x and t."""

    field: Field


@dataclass(frozen=True, kw_only=True)
class Pointwise(Expression):
    function: Elementary

    def rebuilt(self, change: Callable[[Expression], Expression]) -> Expression:
        return applied(self.function, *map(change, self.inputs))


@dataclass(frozen=True, kw_only=True)
class Switch(Expression):
    """One of three numbers, by the sign of its operand. Under an integral its place between nodes is `located`."""

    below: float
    at: float
    above: float
    located: bool = False

    def value(self, operand: Any) -> Any:
        return np.where(operand > 0, self.above, np.where(operand < 0, self.below, self.at))

    def rebuilt(self, change: Callable[[Expression], Expression]) -> Expression:
        operand = change(self.operand)
        return number(self.value(operand.value)) if isinstance(operand, Number) else replace(self, inputs=(operand,))


@dataclass(frozen=True, kw_only=True)
class Integral(Expression):
    """Over the domain."""


class Closure(Enum):
    """What a derivative does at an end."""

    FREE = auto()  # it is one-sided
    CLOSED = auto()  # its operand is a flux, and none of that crosses
    OUTER = auto()  # it is that of the far field


@dataclass(frozen=True, kw_only=True)
class Derivative(Expression):
    refusal: Refusal = field(compare=False)
    ends: tuple[Closure, ...] = (Closure.FREE, Closure.FREE)
    axis: int = 0

    def rebuilt(self, change: Callable[[Expression], Expression]) -> Expression:
        operand = change(self.operand)
        return (
            NOUGHT
            if isinstance(operand, Number) and Closure.CLOSED not in self.ends
            else replace(self, inputs=(operand,))
        )


class Beyond(Enum):
    """What a convolution finds past an end."""

    WALL = auto()  # no jump crosses it
    ZERO = auto()
    VALUES = auto()


@dataclass(frozen=True, kw_only=True)
class Nonlocal(Expression):
    """∫ K(y) e(x − y) dy; less the departures if `dispersing`. No jump longer than `cut` can matter."""

    family: Family
    dispersing: bool
    refusal: Refusal = field(compare=False)
    sides: tuple[Beyond, ...] = (Beyond.WALL, Beyond.WALL)
    cut: float = math.inf

    @property
    def kernel(self) -> TwoSided:
        return self.family.within(self.cut)

    def rebuilt(self, change: Callable[[Expression], Expression]) -> Expression:
        operand = change(self.operand)
        return NOUGHT if operand == NOUGHT else replace(self, inputs=(operand,))


def number(value: Any) -> Number:
    return Number(value=float(value))


NOUGHT, ONE = number(0), number(1)


def given(function: Field) -> Expression:
    return Data(field=function) if function.constant is None else number(function.constant)


def applied(function: Elementary, *inputs: Expression) -> Expression:
    """Numbers are worked out, and nought times anything is nought: so a term shows if it vanishes outside."""
    first, last = inputs[0], inputs[-1]
    if (function is MULTIPLY and NOUGHT in inputs) or (function is DIVIDE and first == NOUGHT):
        return NOUGHT
    values = [np.float64(node.value) for node in inputs if isinstance(node, Number)]
    if len(values) == len(inputs):
        with np.errstate(all="ignore"):
            return number(function.value(*values))
    if (function in (ADD, SUBTRACT) and last == NOUGHT) or (function in (MULTIPLY, DIVIDE) and last == ONE):
        return first
    if (function is ADD and first == NOUGHT) or (function is MULTIPLY and first == ONE):
        return last
    return Pointwise(inputs, function=function)

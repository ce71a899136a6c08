"""What can be read off an equation's tree."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ..functions.fields import Field
from .expression import (
    ADD,
    DIVIDE,
    MULTIPLY,
    SUBTRACT,
    Data,
    Derivative,
    Expression,
    Integral,
    Nonlocal,
    Number,
    Pointwise,
    Switch,
    Unknown,
)

NONLINEAR = 2  # stands for every degree above 1
DIFFUSIVE = 2  # the order of a second derivative, which a kernel that is not integrable shares


class Term(NamedTuple):
    factor: float
    expression: Expression


def _summands(node: Expression) -> list[Term] | None:
    """Its inputs with their factors, if it only adds them or scales one by a constant."""
    match node:
        case Pointwise(function=function, inputs=(a, b)) if function in (ADD, SUBTRACT):
            return [Term(1.0, a), Term(1.0 if function is ADD else -1.0, b)]
        case Pointwise(function=function, inputs=(Number(value=c), a) | (a, Number(value=c))) if function is MULTIPLY:
            return [Term(c, a)]
        case Pointwise(function=function, inputs=(a, Number(value=c))) if function is DIVIDE and c:
            return [Term(1 / c, a)]
    return None


def terms_of(node: Expression, factor: float = 1.0) -> Iterator[Term]:
    """With constant factors multiplied out."""
    summands = _summands(node)
    if summands is None:
        yield Term(factor, node)
    for own, part in summands or ():
        yield from terms_of(part, factor * own)


def with_terms(node: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """The same sum, with each of those terms changed."""
    summands = _summands(node)
    if summands is None:
        return change(node)
    parts = [part for _, part in summands]
    return node.rebuilt(lambda part: with_terms(part, change) if any(part is own for own in parts) else part)


def fields_in(node: Expression) -> set[int]:
    return {part.index for part in node.walk() if isinstance(part, Unknown)}


def data_in(nodes: Iterable[Expression]) -> list[Field]:
    return list(dict.fromkeys(part.field for node in nodes for part in node.walk() if isinstance(part, Data)))


def operators_in(nodes: Iterable[Expression]) -> list[Nonlocal]:
    return list(dict.fromkeys(part for node in nodes for part in node.walk() if isinstance(part, Nonlocal)))


def degree(node: Expression) -> int:
    """As a polynomial in the fields."""
    degrees = [degree(part) for part in node.inputs]
    if not any(degrees):
        return int(isinstance(node, Unknown))
    if isinstance(node, Pointwise) and node.function is MULTIPLY:
        return min(sum(degrees), NONLINEAR)
    if isinstance(node, Pointwise):
        linear = node.function in (ADD, SUBTRACT) or (node.function is DIVIDE and not degrees[1])
        return max(degrees) if linear else NONLINEAR
    return NONLINEAR if isinstance(node, Switch) else degrees[0]


def added_order(node: Expression) -> int:
    if isinstance(node, Nonlocal):
        return 0 if node.kernel.integrable else DIFFUSIVE
    return int(isinstance(node, Derivative))


def smooths(node: Expression) -> bool:
    return isinstance(node, Integral) or (isinstance(node, Nonlocal) and not node.dispersing)


def order(node: Expression) -> int:
    """Of the highest derivative that no convolution smooths."""
    return 0 if smooths(node) else added_order(node) + max(map(order, node.inputs), default=0)


def orders(node: Expression, axis: int | None = None) -> dict[int, int]:
    """The same for each field that it holds unsmoothed; or of the local derivatives along one axis."""
    if isinstance(node, Unknown):
        return {node.index: 0}
    found: dict[int, int] = {}
    added = added_order(node) if axis is None else int(isinstance(node, Derivative) and node.axis == axis)
    for part in () if smooths(node) else node.inputs:
        for index, own in orders(part, axis).items():
            found[index] = max(found.get(index, 0), own + added)
    return found


def unsmoothed(node: Expression) -> Iterator[Expression]:
    yield node
    for part in () if smooths(node) else node.inputs:
        yield from unsmoothed(part)

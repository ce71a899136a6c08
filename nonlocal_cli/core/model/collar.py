"""The stretch beyond an end that convolutions read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from ..functions.fields import ZERO, Accuracy, Constant, Derived, Field
from ..functions.plane import spelt
from ..kernels.two_sided import TwoSided
from ..problem.boundary import End, Given, Open, Rule, outer_parts
from ..problem.domain import Domain
from ..problem.exterior import HORIZON, ExteriorData
from ..problem.operator import surveyed
from ..problem.problem import Problem
from ..support.arrays import EMPTY, Array, inside, merged
from .expression import (
    NOUGHT,
    ONE,
    Beyond,
    Expression,
    Integral,
    Nonlocal,
    Number,
    Pointwise,
    Switch,
    Unknown,
    given,
    number,
)
from .frozen import Frozen
from .structure import data_in, fields_in, operators_in

_NESTED_PANELS = 16  # across a collar on which a convolution is itself computed
_STAND_IN = 0.7390851332  # near 1, and a root of nothing that a model is likely to hold
_NEAREST = 1e-9  # of its width: how closely they follow a singular kernel


@dataclass(frozen=True)
class Collar:
    """Panels with edges at `distances` from the end resolve all that is read there. `nested` includes convolutions."""

    end: End[Rule]
    distances: Array
    data: dict[Nonlocal, ExteriorData]
    nested: bool


def reaching(node: Nonlocal, collars: dict[int, Collar]) -> TwoSided:
    """Its kernel, with as much of each tail as growing exterior data need."""
    longer = {-direction: collar.data[node].kernel for direction, collar in collars.items() if node in collar.data}
    if node.kernel.even:
        return TwoSided(whole := max([node.kernel.even, *longer.values()], key=lambda side: side.reach), whole)
    forward, backward = (node.kernel.toward(sign) and longer.get(sign, node.kernel.toward(sign)) for sign in (1, -1))
    return TwoSided(forward, backward)


def outside(node: Expression, domains: Sequence[Domain], side: int) -> Expression:
    """With each field's value past that end.

    Where that follows the field itself, a stand-in shows how it varies. No term may vanish for that value alone.
    """
    if isinstance(node, Integral):
        return ONE
    if isinstance(node, Nonlocal):  # out there it still feels the inside, even if its operand is nought
        return replace(node, inputs=(outside(node.operand, domains, side),))
    if isinstance(node, Unknown):
        known, followed = outer_parts(domains[node.index].ends[side])
        stand_in = number(_STAND_IN ** (1 / (node.index + 1))) * given(followed or ZERO)
        return stand_in + given(known or ZERO) if known or followed else ONE
    found = node.rebuilt(lambda part: outside(part, domains, side))
    if not any(isinstance(domains[index].ends[side].rule, Open) for index in fields_in(node)):
        return found
    if isinstance(node, Pointwise) and node.function.branch:  # either form may hold, and grow as any input does
        inputs = (outside(part, domains, side) for part in node.inputs)
        return reduce(add, (number(_STAND_IN**count) * own for count, own in enumerate(inputs)), ONE)
    return ONE if isinstance(node, Switch) or (isinstance(found, Number) and not np.isfinite(found.value)) else found


def collar_of(problem: Problem, rates: Sequence[Expression], end: End[Rule]) -> Collar | None:
    side, data, distances, nested = end.nearest, {}, [EMPTY], False
    for node in operators_in(rates):
        arriving, beyond = node.kernel.toward(-end.direction), node.sides[side]
        if (
            not arriving
            or beyond is Beyond.WALL
            or (beyond is Beyond.ZERO and not (node.dispersing and node.kernel.even))
        ):
            continue
        values = outside(node.operand, problem.domains, side)
        found = surveyed(as_field(values, node), end, arriving, problem.domain, problem.time)
        data[node] = _accounted(found, node)
        distances += [found.distances, np.array([min(found.kernel.reach, HORIZON * problem.domain.span)])]
        if isinstance(end.rule, Given) and beyond is Beyond.VALUES and operators_in([node.operand]):
            distances.append(_for_nested(problem, node, end))
            nested = True
    return Collar(end, merged(*distances), data, nested) if data else None


def as_field(values: Expression, node: Nonlocal) -> Field:
    def frozen(x: Array, t: float, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        view = Frozen(EMPTY, x, t, 1.0)
        for field in parts if accuracy is Accuracy.ANY else ():
            view.assume(given(field), field(x, t, accuracy))
        found = view.value(values)
        if not np.isfinite(found).all():
            place = spelt(x[~np.isfinite(found)][0].item())
            raise node.refusal(f"this is not finite outside the domain, at {place}. Check the `boundary` values.")
        return found

    if parts := data_in([values]):
        return Derived(frozen, parts)
    return ZERO if values == NOUGHT else Constant(float(frozen(np.array([np.inf]), 0.0)[0]))


def _accounted(data: ExteriorData, node: Nonlocal) -> ExteriorData:
    """A collar holds the data themselves, and beyond it they keep their last value."""
    if np.isfinite(data.fade):
        raise node.refusal(
            "outside the domain this oscillates for ever, under a heavy tail. Give the kernel a `support`, or make "
            "the exterior values settle."
        )
    if not (remainder := data.remainder(0.0)):
        return data
    held = float(data(np.array([data.extent]))[0]) * data.kernel.beyond(data.extent)
    return replace(data, uncertainty=data.uncertainty + abs(remainder - held))


def _for_nested(problem: Problem, node: Nonlocal, end: End[Rule]) -> Array:
    """Out there an inner convolution varies as its kernel does, and kinks where that passes a corner on."""
    chain = operators_in([node])
    sides = [side for link in chain for side in link.kernel.sides]
    if any(side.survey.tail not in ("compact", "exponential") for side in sides):
        raise node.refusal(
            "it needs the inner convolution outside the domain, which a heavy tail makes endless. Give the kernels a "
            "`support`."
        )
    extent = sum(max(side.reach for side in link.kernel.sides) for link in chain)
    corners = np.abs(merged(problem.domain.bounds, problem.breaks) - end.place)
    kinks = merged(*(side.breaks[:, None] - corners for side in sides))
    shapes = merged(*(side.edges[side.edges > _NEAREST * side.width] for side in sides))
    return merged(np.linspace(0, extent, _NESTED_PANELS + 1), inside(merged(kinks, shapes), 0, extent))

"""A model's trees on a space, as one list of steps. What does not depend on the fields is done once, or once a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from enum import Flag, auto
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..functions.fields import ZERO, Field, beside
from ..methods.calculus import INSIDE, RIM, Calculus, Factor, Map, sparse
from ..model.expression import (
    ADD,
    MULTIPLY,
    NOUGHT,
    SUBTRACT,
    Beyond,
    Closure,
    Data,
    Derivative,
    Elementary,
    Expression,
    Integral,
    Nonlocal,
    Number,
    Pointwise,
    Switch,
    Unknown,
)
from ..model.model import Model
from ..model.structure import terms_of
from ..problem.boundary import Given, Open
from ..support.arrays import Array

_REMEMBERED = 16  # times: an implicit step comes back to those of its stages


class Role(Flag):
    PLAIN = 0
    DIFFERENCE = auto()  # it does nothing to a constant
    NONLOCAL = auto()  # it is dear to factorise, and seldom stiff


class Linear(NamedTuple):
    """A map of the inputs joined end to end, which have these `sizes`; `at` gives its derivative there."""

    at: Callable[[Array], Map]
    sizes: tuple[int, ...]
    role: Role
    fixed: bool = True  # whether that is the same at any input


class Step(NamedTuple):
    slot: int
    function: Callable[..., Any]
    inputs: tuple[int, ...]
    derivative: Elementary | Linear


class Site(NamedTuple):
    """Inside the domain, on a collar, or on the rim of an open end. The plane has faces in place of collars."""

    direction: int = INSIDE
    rim: bool = False
    diffusive: bool = False  # in the plane: whether what is read there multiplies a gradient


class Unknowns:
    """Those of one field, in `units`. `index` is the one at each point, and where it is held their `count`."""

    def __init__(self, numbering: Array, weights: Array, unit: float) -> None:
        """The `numbering` is negative where the field is held."""
        self.count = int(numbering.max()) + 1
        self.index, self.unit, self._shares = np.where(numbering < 0, self.count, numbering), unit, weights
        self.weights = np.bincount(self.index, weights)[: self.count]
        self.is_plain = self.count == len(numbering)

    def spread(self, u: Array) -> Array:
        return np.asarray(np.append(self.unit * u, 0)[self.index])

    def mean(self, values: Array) -> Array:
        """Of the values at the points that share each unknown."""
        if self.is_plain:
            return values
        if np.iscomplexobj(values):
            return np.asarray(self.mean(values.real) + 1j * self.mean(values.imag))
        return np.asarray(np.bincount(self.index, self._shares * values)[: self.count] / self.weights)

    def maps(self) -> tuple[Map, Map]:
        """To the points, and back."""
        points = np.flatnonzero(self.index < self.count)
        own, shape = self.index[points], (len(self.index), self.count)
        shares = self._shares[points] / self.weights[own] / self.unit
        return (
            Map(self.spread, lambda: [Factor(sparse(self.unit, points, own, shape))]),
            Map(
                lambda values: self.mean(values) / self.unit, lambda: [Factor(sparse(shares, own, points, shape[::-1]))]
            ),
        )


class Circuit:
    """Slot i holds the unknowns of field i. `steps` fill the slots that depend on them, among which are the `rates`."""

    def __init__(self, model: Model, calculus: Calculus, unknowns: Sequence[Unknowns]) -> None:
        self._model, self._calculus, self._unknowns = model, calculus, unknowns
        self._size, self._maps = len(calculus.weights), [own.maps() for own in unknowns]
        self._values: list[Any] = [None] * len(unknowns)
        self._timed: list[tuple[int, Callable[..., Any], tuple[int, ...]]] = []
        self._time = self._new(0.0)
        self.steps: list[Step] = []
        self.live, self.changing = set(range(len(unknowns))), {self._time}
        self._slots: dict[tuple[Expression, Site], int] = {}
        self.fields = [self._slot(Unknown(index=index)) for index in range(len(unknowns))]
        self._field_steps = len(self.steps)
        self.rates = [self._back(index, self._slot(rate)) for index, rate in enumerate(model.rates)]
        self._at_time = lru_cache(_REMEMBERED)(self._given_at)

    @property
    def by_symbols(self) -> bool:
        return self._model.domain.is_interval and self._calculus.by_symbols

    def _given_at(self, t: float) -> list[Any]:
        values = self._values.copy()
        values[self._time] = t
        for slot, function, inputs in self._timed:
            values[slot] = function(*[values[i] for i in inputs])
        return values

    def run(self, t: float, unknowns: Sequence[Array], fields_only: bool = False) -> list[Any]:
        values = self._at_time(t if self._timed else 0.0).copy()
        values[: len(unknowns)] = unknowns
        for slot, function, inputs, _ in self.steps[: self._field_steps] if fields_only else self.steps:
            values[slot] = function(*[values[i] for i in inputs])
        return values

    def magnitudes(self, values: list[Any], index: int) -> Array:
        """The sum of the sizes of one rate's terms. Those that are differences have lost nothing to cancelling."""
        terms = [term for term in terms_of(self._model.rates[index]) if not isinstance(term.expression, Derivative)]
        known = ((factor, self._slots.get((term, Site()))) for factor, term in terms)
        total = sum(np.abs(factor * values[slot]) for factor, slot in known if slot is not None)
        return self._maps[index][1].apply(total + np.zeros(self._size))

    def branches(self, values: list[Any]) -> Iterator[Array]:
        """At the points inside: each quantity whose sign chooses between two forms of a rate."""
        for node, site in self._slots:
            branch = np.positive if isinstance(node, Switch) else isinstance(node, Pointwise) and node.function.branch
            if branch and site == Site():
                yield branch(*(values[self._slots[part, site]] for part in node.inputs)) + np.zeros(self._size)

    def _new(self, value: Any = None) -> int:
        self._values.append(value)
        return len(self._values) - 1

    def _step(self, function: Callable[..., Any], inputs: tuple[int, ...], derivative: Elementary | Linear) -> int:
        if self.live.isdisjoint(inputs) and self.changing.isdisjoint(inputs):
            with np.errstate(all="ignore"):
                return self._new(function(*[self._values[i] for i in inputs]))
        slot = self._new()
        if not self.changing.isdisjoint(inputs):
            self.changing.add(slot)
        if self.live.isdisjoint(inputs):
            self._timed.append((slot, function, inputs))
        else:
            self.live.add(slot)
            self.steps.append(Step(slot, function, inputs, derivative))
        return slot

    def _pointwise(self, function: Elementary, *inputs: int) -> int:
        return self._step(function.value, inputs, function)

    def _mapped(self, linear: Map, parts: Sequence[tuple[int, int]], role: Role = Role.PLAIN) -> int:
        """Each part is a slot and its size."""
        slots = tuple(self._filled(slot, size) for slot, size in parts)
        joined = linear.apply if len(slots) == 1 else lambda *inputs: linear.apply(np.concatenate(inputs))
        return self._step(joined, slots, Linear(lambda _: linear, tuple(size for _, size in parts), role))

    def _filled(self, slot: int, size: int) -> int:
        constant = slot not in self.live and slot not in self.changing
        return self._new(self._values[slot] + np.zeros(size)) if constant else slot

    def _back(self, index: int, slot: int) -> int:
        own, slot = self._unknowns[index], self._filled(slot, self._size)
        if own.is_plain:
            return slot if own.unit == 1 else self._pointwise(MULTIPLY, self._new(1 / own.unit), slot)
        return self._mapped(self._maps[index][1], [(slot, self._size)])

    def _points(self, site: Site, field: Field) -> Array:
        if site.direction == INSIDE:
            return self._calculus.points_for(field)
        if not site.rim:
            return self._calculus.collar(site.direction)
        domain = self._model.domain
        return np.asarray(
            domain.bounds[int(site.direction > 0)] + site.direction * domain.span * RIM[:: site.direction]
        )

    def _count(self, site: Site) -> int:
        return (
            self._size if site.direction == INSIDE else len(RIM if site.rim else self._calculus.collar(site.direction))
        )

    def _given(self, field: Field, x: Array) -> int:
        if not field.varies_in_time:
            return self._new(field(x))
        return self._step(field.over_time(x), (self._time,), ADD)

    def _slot(self, node: Expression, site: Site = Site()) -> int:  # noqa: B008
        if (node, site) not in self._slots:
            self._slots[node, site] = self._compiled(node, site)
        return self._slots[node, site]

    def _part(self, node: Expression, site: Site = Site()) -> tuple[int, int]:  # noqa: B008
        return self._slot(node, site), self._count(site)

    def _compiled(self, node: Expression, site: Site) -> int:
        match node:
            case Number():
                return self._new(np.float64(node.value))
            case Data():
                return self._given(node.field, self._points(site, node.field))
            case Unknown():
                return self._inside(node.index) if site.direction == INSIDE else self._outside(node.index, site)
            case Pointwise():
                return self._pointwise(node.function, *(self._slot(part, site) for part in node.inputs))
            case Switch():
                return self._switch(node, site)
            case Integral():
                return self._spread(self._calculus.weights, self._slot(node.operand), np.ones(self._count(site)))
            case Derivative():
                return self._derivative(node) if site.direction == INSIDE else self._slot(NOUGHT)
        assert isinstance(node, Nonlocal)
        if site.direction != INSIDE and self._model.domain.unbounded and isinstance(self._end(site).rule, Open):
            return self._from_end(self._slot(node), site, np.ones(self._count(site)))
        return self._nonlocal(node, site)

    def _end(self, site: Site, index: int | None = None) -> Any:
        return (self._model.domain if index is None else self._model.domains[index]).ends[int(site.direction > 0)]

    def _inside(self, index: int) -> int:
        own = self._unknowns[index]
        if own.is_plain:
            return index if own.unit == 1 else self._pointwise(MULTIPLY, self._new(own.unit), index)
        return self._with_held_values(index, self._mapped(self._maps[index][0], [(index, own.count)]))

    def _with_held_values(self, index: int, slot: int) -> int:
        domain = self._model.domains[index]
        for end in domain.given_ends:
            if self._model.components[index].held[end.nearest] and end.rule.value.constant != 0:
                there = np.zeros(self._size)
                there[end.nearest] = 1
                value = self._given(
                    end.rule.value, beside(end.rule.value, np.array([end.place]), end.direction, domain.span)
                )
                slot = self._pointwise(ADD, slot, self._pointwise(MULTIPLY, value, self._new(there)))
        return slot

    def _outside(self, index: int, site: Site) -> int:
        rule, place, direction = self._end(site, index)
        if isinstance(rule, Given):
            return self._given(rule.value, self._points(site, rule.value))
        profile = rule.profile(place, direction)
        x = self._points(site, profile)
        slot = self._from_end(self._slot(Unknown(index=index)), site, profile(x))
        return self._pointwise(ADD, slot, self._new(rule.ramp(place, direction)(x))) if rule.slope else slot

    def _from_end(self, slot: int, site: Site, profile: Array) -> int:
        last, size = (self._size - 1) * (site.direction > 0), self._size
        matrix = partial(sparse, profile, np.arange(len(profile)), last, (len(profile), size))
        return self._mapped(Map(lambda values: values[last] * profile, lambda: [Factor(matrix())]), [(slot, size)])

    def _spread(self, weights: Array, slot: int, ones: Array) -> int:
        def factors() -> list[Factor]:
            row = sparse(weights, 0, np.arange(len(weights)), (1, len(weights)))
            return [Factor(sparse(1, np.arange(len(ones)), 0, (len(ones), 1)), row, np.array([np.inf]))]

        return self._mapped(
            Map(lambda values: (weights @ values) * ones, factors, True, lambda _: 0.0, lambda _: 0 * ones),
            [(slot, self._size)],
        )

    def _switch(self, node: Switch, site: Site) -> int:
        operand, calculus = self._slot(node.operand, site), self._calculus
        if not node.located or site.direction != INSIDE:
            return self._pointwise(Elementary(node.value, lambda *_: (0.0,)), operand)
        slope = Linear(partial(calculus.located_slope, node), (self._size,), Role.PLAIN, fixed=False)
        return self._step(partial(calculus.located, node), (self._filled(operand, self._size),), slope)

    def _derivative(self, node: Derivative) -> int:
        if isinstance(node.operand, Derivative) and (second := self._calculus.second_derivative()):
            return self._mapped(second, [self._part(node.operand.operand)], Role.DIFFERENCE)
        rims = [Site(way, rim=True) for way, end in zip((-1, 1), node.ends, strict=True) if end is Closure.OUTER]
        parts = [self._part(node.operand, site) for site in sorted([Site(), *rims])]
        return self._mapped(self._calculus.derivative(node.ends), parts, Role.DIFFERENCE)

    def _nonlocal(self, node: Nonlocal, site: Site) -> int:
        read = [Site(way) for way in self._model.read_by(node)]
        vanishing = [way for way, side in zip((-1, 1), node.sides, strict=True) if side is Beyond.ZERO]
        parts = [self._part(NOUGHT if s.direction in vanishing else node.operand, s) for s in sorted([Site(), *read])]
        if not node.dispersing:
            return self._mapped(self._calculus.convolution(node, site.direction), parts, Role.NONLOCAL)
        ends = () if self._model.domain.periodic else self._model.domain.ends
        walls = {end.direction: end.place for end in ends if node.sides[end.nearest] is Beyond.WALL}
        if site.direction == INSIDE:
            first = parts[0][1] * (Site(-1) in read)

            def departing(operand: Array) -> Array:
                return np.asarray(
                    -node.kernel.leaving(self._calculus.points_for(ZERO), walls) * operand[first : first + self._size]
                )

            dispersal = replace(self._calculus.dispersal(node), on_short_waves=departing)
            return self._mapped(dispersal, parts, Role.DIFFERENCE | Role.NONLOCAL)
        leaving = (
            node.kernel.leaving(self._calculus.collar(site.direction), walls)
            if self._model.domain.is_interval
            else node.kernel.mass
        )
        departures = self._new(leaving)
        arrivals = self._mapped(self._calculus.convolution(node, site.direction), parts, Role.NONLOCAL)
        return self._pointwise(
            SUBTRACT, arrivals, self._pointwise(MULTIPLY, departures, self._slot(node.operand, site))
        )

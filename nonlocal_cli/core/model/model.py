"""A model as a problem."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ..functions.fields import Field
from ..problem.boundary import Rule
from ..problem.domain import Domain
from ..problem.exterior import ExteriorData
from ..problem.problem import Problem
from ..problem.scales import Scales
from ..support.arrays import GOLDEN_SECTION, Array, peak
from .collar import Collar, collar_of
from .expression import Derivative, Expression, Nonlocal, Pointwise, Switch
from .frozen import Frozen
from .structure import DIFFUSIVE, NONLINEAR, data_in, degree, operators_in, order, orders, terms_of, unsmoothed

_LOOKS = 64  # points at which the start is sampled
_STIR = 0.05  # of a field's size, added so that a coefficient that vanishes with it still shows


@dataclass(frozen=True)
class Component:
    """One field: ∂u/∂t = rate, or in generations u' − u = rate. It starts, in time or in a search, from `start`."""

    name: str
    rate: Expression
    rules: tuple[Rule, Rule]
    start: Field
    continuous: bool = False  # as it must be to be differentiated
    held: tuple[bool, ...] = (False, False)  # whether it takes its given value on each end itself
    transported: bool = False  # whether it is carried along with no diffusion to smooth it


@dataclass(frozen=True, kw_only=True)
class Model(Problem):
    components: tuple[Component, ...]
    generations: bool = False
    headings: ClassVar[tuple[complex, ...]] = (1,)  # of waves that show what it does; the first is the most telling

    @property
    def rates(self) -> list[Expression]:
        return [component.rate for component in self.components]

    def with_rates(self, rates: Sequence[Expression]) -> Self:
        changed = (replace(component, rate=rate) for component, rate in zip(self.components, rates, strict=True))
        return replace(self, components=tuple(changed))

    @cached_property
    def domains(self) -> Sequence[Domain]:
        return [replace(self.domain, left=own.rules[0], right=own.rules[1]) for own in self.components]

    @cached_property
    def data(self) -> Sequence[Field]:
        return data_in(self.rates)

    @cached_property
    def linear(self) -> bool:
        return all(degree(rate) < NONLINEAR for rate in self.rates)

    @property
    def diffuses_nonlinearly(self) -> bool:
        terms = (term for rate in self.rates for _, term in terms_of(rate))
        return any(order(term) >= DIFFUSIVE and degree(term) == NONLINEAR for term in terms)

    @property
    def advects(self) -> bool:
        return any(1 in orders(term).values() for rate in self.rates for _, term in terms_of(rate))

    @property
    def in_generations(self) -> bool:
        return self.generations

    @property
    def switches(self) -> bool:
        return any(isinstance(node, Switch) for rate in self.rates for node in rate.walk())

    @cached_property
    def _unsmoothed(self) -> list[Expression]:
        """The parts of the rates that depend on the fields, and that no convolution or diffusion smooths."""
        rates = (rate for index, rate in enumerate(self.rates) if orders(rate).get(index, 0) < DIFFUSIVE)
        return [node for rate in rates for node in unsmoothed(rate) if degree(node)]

    @property
    def makes_jumps(self) -> bool:
        return any(isinstance(node, Switch) for node in self._unsmoothed)

    @property
    def makes_kinks(self) -> bool:
        return self.makes_jumps or any(
            isinstance(node, Pointwise) and node.function.branch for node in self._unsmoothed
        )

    @cached_property
    def collars(self) -> dict[int, Collar]:
        """By direction, for the ends past which some convolution reaches."""
        found = {end.direction: collar_of(self, self.rates, end) for end in self.domain.ends}
        return {direction: collar for direction, collar in found.items() if collar}

    def read_by(self, node: Nonlocal) -> list[int]:
        """The directions of the collars that this operator reads."""
        return [direction for direction, collar in self.collars.items() if node in collar.data]

    @property
    def exterior(self) -> Sequence[ExteriorData]:
        return [data for collar in self.collars.values() for data in collar.data.values()]

    @cached_property
    def scales(self) -> Scales:
        kernels = dict.fromkeys(side for node in operators_in(self.rates) for side in node.kernel.sides)
        derivatives = (node for rate in self.rates for node in rate.walk() if isinstance(node, Derivative))
        local = any(order(node) >= DIFFUSIVE for node in derivatives)
        return Scales(list(kernels), lambda length: self.spreading(length).max(axis=-1), local)

    @cached_property
    def looks(self) -> Array:
        """Evenly spread, and at the peak of each start, however narrow."""
        probed = [(own.start, self.domain.probes([own.start])) for own in self.components if own.start.constant is None]
        peaks = [x[np.argmax(np.abs(start(x)))] for start, x in probed]
        return np.unique(np.append(self.domain.spread((np.arange(_LOOKS) + GOLDEN_SECTION) / _LOOKS), peaks))

    @cached_property
    def start(self) -> Array:
        """At the `looks`, a row for each field."""
        return np.array([component.start(self.looks) for component in self.components])

    def response(self, wavenumbers: Array, state: Array | None = None, heading: complex | None = None) -> Array:
        """See `Frozen.response`. The state is given at the `looks`, and is otherwise near the start."""
        if state is None:
            state = self.start + _STIR * np.array([[peak(row) or 1.0] for row in self.start])
        t = GOLDEN_SECTION * self.time.duration
        return Frozen(state, self.looks, t, self.domain.measure, wavenumbers, heading or self.headings[0]).response(
            self.rates
        )

    def spreading(self, length: Array | float) -> Array:
        """For each field, along a last axis: the rate at which its neighbours act on it over this length."""
        response = self.response(np.append(0.0, 1 / np.ravel(length)))
        rates = np.abs(np.diagonal(response[1:] - response[0], axis1=1, axis2=2)).max(axis=1)
        return np.reshape(rates, (*np.shape(length), -1))

    def growth(self, state: Array | None = None) -> Array:
        """At each of the `looks`, the eigenvalues of the rate for a uniform change."""
        return np.linalg.eigvals(self.response(np.zeros(1), state)[0].transpose(2, 0, 1))

    def far_damping(self, profiles: Array, x: Array) -> float:
        last = [end.nearest for end in self.domain.open_ends]
        response = Frozen(profiles[:, last], x[last], 0.0, self.domain.span, np.zeros(1)).response(self.rates)
        return float(-np.diagonal(response[0]).real.min(initial=0.0))

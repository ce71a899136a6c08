"""A model in the plane. It has no collars: what a convolution finds outside must be a given function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import ClassVar, Self, cast

import numpy as np

from ..functions.fields import Field
from ..functions.plane import along
from ..kernels.family import Family
from ..kernels.plane import PlaneKernel
from ..kernels.transforms import PlaneTransform, Transform
from ..kernels.two_sided import TwoSided
from ..problem.boundary import Given, Rule, Wall
from ..problem.plane import InPlane
from ..problem.region import Region
from ..support.arrays import Array, peak
from .collar import Collar, as_field, outside
from .expression import Beyond, Derivative, Expression, Integral, Nonlocal
from .frozen import Frozen
from .model import Model
from .posing import (
    NEGLIGIBLE,
    SHORT_WAVE,
    Ends,
    displacement_of,
    first_derivative,
    is_transported,
    joint_rule,
    piling_up,
    require_forward_diffusion,
    require_no_heap,
    require_sound,
    with_located_steps,
)
from .structure import DIFFUSIVE, operators_in, orders, smooths, unsmoothed

_SIDE_PROBES = 64


class PlaneFamily(Family):
    """To whatever reads it as a kernel on the line, it shows its profile."""

    def __init__(self, name: str, build: Callable[[float], PlaneKernel]) -> None:
        self.in_plane = cache(build)
        super().__init__(name, lambda cut: TwoSided(*[self.in_plane(cut).profile] * 2))  # type: ignore[arg-type]

    def transform(self, distance: float) -> Transform:
        return PlaneTransform(self.in_plane(distance))


def plane_kernel(node: Nonlocal) -> PlaneKernel:
    return cast(PlaneFamily, node.family).in_plane(node.cut)


@dataclass(frozen=True, kw_only=True)
class PlaneModel(InPlane, Model):
    headings: ClassVar[tuple[complex, ...]] = (
        complex(np.exp(0.6j)),
        1,
        1j,
        *np.exp(0.125j * np.pi * np.arange(1, 8)).tolist(),
    )

    @cached_property
    def collars(self) -> dict[int, Collar]:
        return {}

    @property
    def plane_kernels(self) -> Sequence[PlaneKernel]:
        return list(dict.fromkeys(plane_kernel(node) for node in operators_in(self.rates)))

    @property
    def continuous(self) -> bool:
        return all(component.continuous for component in self.components)

    @property
    def differentiates(self) -> bool:
        return any(isinstance(node, Derivative) for node in self._nodes)

    @cached_property
    def exterior_data(self) -> list[Field]:
        found = () if self.domain.unbounded else (self.beyond(node) for node in operators_in(self.rates))
        return [field for field in found if field]

    @cached_property
    def _nodes(self) -> list[Expression]:
        return [node for rate in self.rates for node in rate.walk()]

    def is_differentiated(self, node: Nonlocal) -> bool:
        return smooths(node) and any(node in unsmoothed(own) for own in self._nodes if isinstance(own, Derivative))

    def highest_order(self, index: int, axis: int | None = None) -> int:
        return max(orders(node, axis).get(displacement_of(self, index), 0) for node in self._nodes)

    def is_held(self, index: int, axis: int) -> bool:
        """Whether the field takes its given value where the lines along this axis end."""
        return isinstance(self.components[index].rules[0], Given) and self.highest_order(index, axis) >= DIFFUSIVE

    def is_carried(self, index: int, axis: int) -> bool:
        return orders(self.rates[index], axis).get(index) == 1 and self.highest_order(index, axis) == 1

    def flow(self, index: int, axis: int, points: Array, t: float = 0.0) -> Array:
        """The sign of the velocity at which it is."""
        k, state = np.array([SHORT_WAVE / self.domain.span]), np.ones((len(self.components), len(points)))
        view = Frozen(state, points, t, self.domain.measure, k, 1j**axis)
        speeds = -view.response([self.rates[index]])[0, 0, index].imag
        return np.where(np.abs(speeds) > NEGLIGIBLE * peak(speeds), np.sign(speeds), 0.0)

    def beyond(self, node: Nonlocal) -> Field | None:
        """Its operand outside, or None if no jump crosses the boundary."""
        if node.sides[0] is Beyond.WALL:
            return None
        if part := self._unknown_outside(node):
            raise part.refusal(
                "this is needed outside the domain, which in the plane it cannot be. Multiply it by a field that is 0 "
                "there, take it out of the outer convolution, or use `no-flux` or `periodic`."
            )
        return as_field(outside(node.operand, self.domains, 0), node)

    def _unknown_outside(self, node: Nonlocal) -> Derivative | Nonlocal | None:
        if node.sides[0] is not Beyond.VALUES:
            return None
        if any(isinstance(part, Integral) for part in node.operand.walk()):
            return node
        parts = outside(node.operand, self.domains, 0).walk()
        return next((part for part in parts if isinstance(part, Derivative | Nonlocal)), None)

    def rates_at(self, state: Array, points: Array, t: float) -> Array:
        view = Frozen(state, points, t, 0.0)
        return np.array([view.value(rate) for rate in self.rates])

    def cut(self, margin: complex, rules: Sequence[Rule]) -> Self:
        components = [replace(own, rules=(rule, rule)) for own, rule in zip(self.components, rules, strict=True)]
        model = replace(
            self, domain=self.domain.widened(margin, joint_rule(components, 0)), components=tuple(components)
        )
        model = model.with_ends_decided()
        if any(model._unknown_outside(node) for node in operators_in(model.rates)):
            return self.cut(margin, [Wall()] * len(rules))
        return model

    def with_ends_decided(self) -> Self:
        rates = [Ends(self, index).closed(Ends(self, index).bounded(rate)) for index, rate in enumerate(self.rates)]
        return self.with_rates(rates)


def posed_in_plane(written: PlaneModel) -> PlaneModel:
    model = written.with_ends_decided()
    for node in (node for rate in model.rates for node in rate.walk()):
        require_sound(model, node)
    for node in () if model.domain.unbounded else operators_in(model.rates):
        model.beyond(node)
    highest, components = [model.highest_order(index) for index in range(len(model.components))], []
    for index, own in enumerate(model.components):
        transported = is_transported(model, index, highest)
        for axis in (axis for axis in (0, 1) if model.is_carried(index, axis)):
            _require_steady_flow(model, index, axis)
        if isinstance(own.rules[0], Wall):
            require_no_heap(model, index, highest, 0, [_walls_across(model.domain, axis) for axis in (0, 1)])
        rate = with_located_steps(own.rate) if orders(own.rate).get(index, 0) >= DIFFUSIVE else own.rate
        components.append(replace(own, rate=rate, continuous=highest[index] > 0, transported=transported))
    require_forward_diffusion(model)
    return replace(model, components=tuple(components))


def _walls_across(domain: Region, axis: int) -> Array:
    """Points on the sides where lines along this axis end. Those of a region may be anywhere."""
    points = domain.probes(count=_SIDE_PROBES)
    sides = [points + (end - along(points, axis)) * 1j**axis for end in domain.sides[axis]]
    return points if domain.shape else np.concatenate(sides)


def _require_steady_flow(model: PlaneModel, index: int, axis: int) -> None:
    """Differences lean upwind, and so the flow must keep its way; nor may it run into a wall."""
    component, domain = model.components[index], model.domain
    flows = np.array([model.flow(index, axis, model.looks, t) for t in model.time.samples.tolist()])
    if (flows != flows[-1]).any() and not model.domain.periodic:
        raise first_derivative(component.rate).refusal(
            f"the flow that carries {component.name} stops or turns, and it has no diffusion. Add a small "
            f"D*laplace({component.name})."
        )
    if isinstance(component.rules[0], Wall) and model.highest_order(index) == 1:
        walls = _walls_across(domain, axis)
        if model.flow(index, axis, np.append(walls, model.looks))[: len(walls)].any():
            raise piling_up(model, component)

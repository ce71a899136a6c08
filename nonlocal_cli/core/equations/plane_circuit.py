"""A model's trees on a space in the plane. A derivative reads its operand on the faces across its axis."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, cast

import numpy as np

from ..functions.fields import Field
from ..methods.calculus import INSIDE, Calculus, Factor, Map, sparse
from ..methods.plane.space import PlaneSpace
from ..model.expression import (
    ADD,
    Closure,
    Data,
    Derivative,
    Expression,
    Nonlocal,
    Number,
    Pointwise,
    Switch,
    Unknown,
)
from ..model.plane import PlaneModel, plane_kernel
from ..model.structure import order, orders
from ..problem.boundary import Given
from ..support.arrays import Array
from .circuit import Circuit, Role, Site, Unknowns


def _faces(axis: int, diffusive: bool = False) -> Site:
    return Site(axis + 1, diffusive=diffusive)


def _rim(axis: int) -> Site:
    return Site(axis + 1, rim=True)


class PlaneCircuit(Circuit):
    _model: PlaneModel

    def __init__(self, model: PlaneModel, space: PlaneSpace, unknowns: Sequence[Unknowns]) -> None:
        self._space, self._faces = space, cache(space.faces)
        super().__init__(model, cast(Calculus, space), unknowns)

    def _points(self, site: Site, field: Field) -> Array:
        return self._space.points if site.direction == INSIDE else self._faces(site.direction - 1).rim

    def _count(self, site: Site) -> int:
        if site.direction == INSIDE:
            return self._size
        faces = self._faces(site.direction - 1)
        return len(faces.rim if site.rim else faces.sides)

    def _compiled(self, node: Expression, site: Site) -> int:
        if site.direction == INSIDE and (laplacian := self._by_modes(node)) is not None:
            return laplacian
        if site.direction == INSIDE or isinstance(node, Number | Pointwise | Switch):
            return super()._compiled(node, site)
        return self._on_rim(node, site.direction - 1) if site.rim else self._on_faces(node, site)

    def _by_modes(self, node: Expression) -> int | None:
        """A derivative, or a sum of two of one operand, where the space takes that in one go."""
        parts = node.inputs if isinstance(node, Pointwise) and node.function is ADD else (node,)
        found = [_peeled(part) for part in parts]
        if not all(any(counts) and operand == found[0][0] for operand, counts in found):
            return None
        linear = self._space.derivative([counts for _, counts in found])
        return self._mapped(linear, [self._part(found[0][0])], Role.DIFFERENCE) if linear else None

    def _with_held_values(self, index: int, slot: int) -> int:
        rule, own = self._model.components[index].rules[0], self._unknowns[index]
        held = np.flatnonzero(own.index == own.count)
        if not len(held) or not isinstance(rule, Given) or rule.value.constant == 0:
            return slot
        placed = sparse(1, held, np.arange(len(held)), (self._size, len(held)))
        value = self._step(placed.dot, (self._given(rule.value, self._space.held_points()),), ADD)
        return self._pointwise(ADD, slot, value)

    def _matrix(self, matrix: Any, parts: list[tuple[int, int]], axis: int | None = None) -> int:
        """With an `axis`, it differentiates along that."""

        def symbol(walled: bool) -> Any:
            return 1.0 if axis is None else 1j * self._space.wavenumbers(walled)[axis]

        linear = Map(matrix.dot, lambda: [Factor(matrix)], symbol=symbol)
        return self._mapped(linear, parts, Role.PLAIN if axis is None else Role.DIFFERENCE)

    def _derivative(self, node: Derivative) -> int:
        divergence = self._faces(node.axis).divergence(node.ends[0] is Closure.CLOSED)
        return self._matrix(
            divergence, [self._part(node.operand, _faces(node.axis, order(node.operand) > 0))], node.axis
        )

    def _from_nodes(
        self, matrix: Any, node: Expression, axis: int, reads_rim: bool, differentiates: bool = False
    ) -> int:
        parts = [self._part(node), *([self._part(node, _rim(axis))] if reads_rim else [])]
        return self._matrix(matrix if reads_rim else matrix[:, : self._size], parts, axis if differentiates else None)

    def _on_faces(self, node: Expression, site: Site) -> int:
        axis, model = site.direction - 1, self._model
        faces = self._faces(axis)
        if isinstance(node, Data):
            harmonic = site.diffusive and any(seam.jumps for seam in node.field.seams())
            return self._step(_mean(faces.shares, harmonic), (self._given(node.field, faces.sides.ravel()),), ADD)
        if site.diffusive and isinstance(node, Unknown | Derivative | Nonlocal):
            return self._slot(node, _faces(axis))
        if isinstance(node, Derivative) and node.axis == axis:
            held = any(model.is_held(index, axis) for index in orders(node.operand))
            return self._from_nodes(faces.gradient(held), node.operand, axis, held, differentiates=True)
        if isinstance(node, Unknown) and model.is_carried(node.index, axis):
            flow = model.flow(node.index, axis, faces.sides[:, faces.sides.shape[1] // 2], model.time.duration / np.pi)
            return self._from_nodes(faces.upwind(flow), node, axis, True)
        held = isinstance(node, Unknown) and model.is_held(node.index, axis)
        free = replace(node, ends=(Closure.FREE, Closure.FREE)) if isinstance(node, Derivative) else node
        return self._from_nodes(faces.values(held), free, axis, held)

    def _on_rim(self, node: Expression, axis: int) -> int:
        """Given, or else extrapolated from inside."""
        faces, model = self._faces(axis), self._model
        if isinstance(node, Unknown) and (model.is_held(node.index, axis) or model.is_carried(node.index, axis)):
            rule = model.components[node.index].rules[0]
            if isinstance(rule, Given):
                return self._given(rule.value, faces.rim)
        return self._matrix(faces.to_rim, [(self._filled(self._slot(node), self._size), self._size)])

    def _nonlocal(self, node: Nonlocal, site: Site) -> int:
        on_space = self._space.smoothing if self._model.is_differentiated(node) else self._space.spreading
        spreading, beyond = on_space(plane_kernel(node)), self._model.beyond(node)
        walled, index = beyond is None, np.arange(self._size)

        def convolution(values: Array) -> Array:
            arrivals = spreading.arrivals(values)
            return np.asarray(arrivals + spreading.staying * values) if spreading.staying else arrivals

        def factors() -> list[Factor]:
            """What is left of it on the shortest waves."""
            diagonal = -spreading.departures(walled) if node.dispersing else spreading.staying
            return [Factor(sparse(diagonal, index, index, (self._size, self._size)))]

        def symbol(between_walls: bool) -> Array:
            return np.asarray(
                (0.0 if node.dispersing else spreading.mass + spreading.staying) - spreading.symbol(between_walls)
            )

        linear = Map(
            (lambda e: spreading.dispersal(e, walled)) if node.dispersing else convolution,
            factors,
            False,
            symbol,
            (lambda e: np.asarray(-spreading.departures(walled) * e)) if node.dispersing else None,
        )
        slot = self._mapped(
            linear, [self._part(node.operand)], Role.NONLOCAL | (Role.DIFFERENCE if node.dispersing else Role.PLAIN)
        )
        if beyond is None or beyond.constant == 0:
            return slot
        arriving = spreading.exterior(beyond, self._model.time)
        return self._pointwise(
            ADD, slot, self._step(arriving, (self._time,), ADD) if beyond.varies_in_time else self._new(arriving(0.0))
        )


def _peeled(node: Expression) -> tuple[Expression, tuple[int, int]]:
    """What is differentiated, and how often along each axis."""
    counts = [0, 0]
    while isinstance(node, Derivative):
        counts[node.axis] += 1
        node = node.operand
    return node, (counts[0], counts[1])


def _mean(shares: Array, harmonic: bool) -> Callable[[Array], Array]:
    """Of the readings at each face. Conductances in series add as their inverses do."""

    def mean(readings: Array) -> Array:
        values = readings.reshape(shares.shape)
        plain: Array = (shares * values).sum(axis=1)
        if not harmonic:
            return plain
        with np.errstate(divide="ignore", invalid="ignore"):
            series = 1 / np.where(shares > 0, shares / (values + 0.0), 0.0).sum(axis=1)
        return np.where((values >= 0).all(axis=1) | (values < 0).all(axis=1), series, plain)

    return mean

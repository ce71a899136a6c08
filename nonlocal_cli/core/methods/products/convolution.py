"""A kernel on product panels: K u = Σₘ Bₘ U Aₘᵀ, with a pair of matrices for each term of its separation."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...functions.fields import Field
from ...functions.plane import grid_of, seams_of, straight_seams
from ...kernels.plane import PlaneKernel
from ...kernels.separation import Separated, separated
from ...problem.boundary import Given
from ...problem.timespan import TimeSpan
from ...support.arrays import Array, inside, merged, peak, without_near_twins
from ...support.errors import InputError
from ..plane.space import Collar, Spreading
from .axis import Panels
from .couplings import couplings

if TYPE_CHECKING:
    from .space import ProductPanels

_WIDEST_COLLAR = 8  # boxes; what lies beyond is very smooth across the box
_MOST_COLLAR_NODES, _MOST_ROUNDS = 1200, 30  # along an axis


class SumOfProducts:
    """Two matrix products do all the terms."""

    def __init__(self, across: Array, up: Array) -> None:
        self._right = np.ascontiguousarray(across.transpose(2, 0, 1)).reshape(across.shape[2], -1)
        self._left = np.ascontiguousarray(up.transpose(1, 2, 0)).reshape(up.shape[1], -1)

    def __call__(self, values: Array) -> Array:
        each = values.reshape(-1, len(self._right)) @ self._right
        return np.ravel(self._left @ each.reshape(self._left.shape[1], -1))


class SeparatedKernel(Spreading):
    space: "ProductPanels"

    def __init__(self, space: "ProductPanels", kernel: PlaneKernel) -> None:
        super().__init__(space, kernel)
        reads = isinstance(space.domain.rule, Given) and space.reads_exterior
        self._margin = min(kernel.reach + abs(kernel.shift), _WIDEST_COLLAR * space.domain.span) if reads else 0.0
        extent = space.domain.span + self._margin + abs(kernel.shift)
        self._terms = separated(kernel, extent).to_within(space.negligible(kernel))
        self.across, self.up = self._matrices(self._terms, space.panels)
        self.arrivals = SumOfProducts(self.across, self.up)  # type: ignore[method-assign]
        # With the mass of the terms themselves, what they leave out does nothing to a constant.
        whole = min(self._terms.x.edges[-1], self._terms.y.edges[-1]) >= kernel.reach
        self.mass = (
            float(self._terms.signs * self._terms.x.integrals @ self._terms.y.integrals)
            if whole
            else kernel.profile.mass
        )
        self.size = kernel.profile.absolute_mass

    def _matrices(self, terms: Separated, sources: tuple[Panels, Panels]) -> tuple[Array, Array]:
        (x, y), shift, radial = self.space.panels, self.kernel.shift, self.kernel.radial
        across = couplings(x, sources[0], terms.x, shift.real, radial and not shift.real and x is sources[0])
        alike = radial and shift.real == shift.imag and _congruent((x, sources[0]), (y, sources[1]))
        up = (
            across
            if alike
            else couplings(y, sources[1], terms.y, shift.imag, radial and not shift.imag and y is sources[1])
        )
        return across, up * terms.signs[:, None, None]

    def landing(self) -> Array:
        x, y = self.space.panels
        return np.ravel((y.weights @ self.up / y.weights).T @ (x.weights @ self.across / x.weights))

    def marginal(self, axis: int, walled: bool) -> Array:
        """L along one axis, for functions that do not vary along the other."""
        terms, panels = self._terms, self.space.panels[axis]
        matrix = np.tensordot(
            (terms.x if axis else terms.y).integrals * (1 if axis else terms.signs), self.up if axis else self.across, 1
        )
        return np.asarray(
            np.diag(panels.weights @ matrix / panels.weights if walled else np.full(len(matrix), self.mass)) - matrix
        )

    @cached_property
    def _symbols(self) -> dict[bool, Array]:
        return {}

    def symbol(self, walled: bool) -> Array:
        """Its Rayleigh quotients."""
        if walled not in self._symbols:
            x, y = self.space.modes(walled)
            across, up = (((m @ own.back) * own.forth.T).sum(axis=1) for m, own in ((self.across, x), (self.up, y)))
            leaving = self.departures(walled) + np.zeros(len(self.space.nodes))
            self._symbols[walled] = (y.forth * y.back.T) @ leaving.reshape(self.space.shape) @ (
                x.forth.T * x.back
            ) - up.T @ across
        return self._symbols[walled]

    def collar(self, field: Field, time: TimeSpan) -> Collar:
        sources = self._collar_panels(
            [field.at(t) for t in time.samples.tolist()[: None if field.varies_in_time else 1]]
        )
        points = grid_of(sources[0].nodes, sources[1].nodes)
        outside, product = self.space.domain.distance(points) > 0, SumOfProducts(*self._matrices(self._terms, sources))

        def arrivals(t: float) -> Array:
            values = np.zeros(points.shape)
            values[outside] = field(points[outside], t)
            return product(values)

        return Collar(self._margin, arrivals, lambda: product(1.0 * outside))

    def _collar_panels(self, fields: list[Field]) -> tuple[Panels, Panels]:
        """They resolve the data as far as the kernel feels them."""
        space, margin, seams = self.space, self._margin, seams_of(fields)
        first, panels = min(2 * self.kernel.profile.width, space.domain.span / 2), []
        for axis, (low, high) in enumerate(space.domain.sides):
            edges = (
                Panels(np.linspace(low, high, 3), 2, merged([]))
                .reaching(low - margin, high + margin, first=first)
                .edges
            )
            marks = merged(*(field.marks(axis) for field in fields))
            cuts = inside(merged(straight_seams(seams, axis, edges[0], edges[-1]), marks[:4]), edges[0], edges[-1])
            panels.append(replace(space.panels[axis], edges=without_near_twins(merged(edges, cuts)), corners=cuts))
        for _ in range(_MOST_ROUNDS):
            excess = np.max([self._collar_excess(field, panels) for field in fields], axis=0)
            parts = np.split(excess, [len(panels[0].widths)])
            finer = [own.refined(part, space.narrowest) for own, part in zip(panels, parts, strict=True)]
            if [len(own.nodes) for own in finer] == [len(own.nodes) for own in panels]:
                break
            if max(len(own.nodes) for own in finer) > _MOST_COLLAR_NODES:
                raise InputError(
                    fields[0].key, "it has too much detail within the kernel's reach for `spectral`. Give grid.h."
                )
            panels = finer
        return panels[0], panels[1]

    def _collar_excess(self, field: Field, panels: list[Panels]) -> Array:
        box, profile, points = self.space.domain, self.kernel.profile, grid_of(panels[0].nodes, panels[1].nodes)
        values, outside, felt = np.zeros(points.shape), box.distance(points) > 0, []
        values[outside] = field(points[outside])
        for own, (low, high) in zip(panels, box.sides, strict=True):
            gaps = np.maximum(np.maximum(low - own.edges[1:], own.edges[:-1] - high) - abs(self.kernel.shift), 0)
            tails = 2 * np.abs(profile.tails(np.maximum(gaps, profile.width))) / profile.absolute_mass
            felt.append(np.where(gaps > profile.width, tails, 1.0))
        x, y = (np.repeat(own, panels[0].order) for own in felt)
        allowed = self.space.collar_accuracy * peak(values * np.minimum(x, y[:, None])) or 1.0
        across = panels[0].tails(values) * np.minimum(felt[0], y[:, None])
        up = panels[1].tails(values.T) * np.minimum(felt[1], x[:, None])
        return np.asarray(np.concatenate([across.max(axis=0), up.max(axis=0)]) / allowed)


def _congruent(first: tuple[Panels, Panels], second: tuple[Panels, Panels]) -> bool:
    return all(np.array_equal(a.edges, b.edges) for a, b in zip(first, second, strict=True))

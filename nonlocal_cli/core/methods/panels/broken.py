"""The space of a model on panels. Each panel has its own Gauss-Lobatto nodes, and a continuous field repeats the
values at which two meet. So fields that jump and fields that may not can be mixed in one formula."""

import math

import numpy as np

from ...functions.fields import Field
from ...functions.piecewise import DATA_ORDER
from ...model.collar import reaching
from ...model.expression import Beyond, Nonlocal
from ...model.model import Model
from ...problem.domain import Domain
from ...support.arrays import EPS, Array, merged
from ...support.legendre import coefficients_of, from_lobatto, lobatto
from ..calculus import INSIDE, Map, less_departures
from ..output import SampledOutput
from ..space import DistinctNodes
from .assembly import Assembly
from .convolution import Stretch, arrivals, even_dispersal
from .layout import Layout
from .local import LocalCalculus
from .mesh import Mesh

_MOST_COLLAR_CUTS = 16  # of a panel that was made for more coefficients than these have


class BrokenPanels(DistinctNodes):
    """Errors in time on each panel matter as much as `relevance` says."""

    def __init__(self, domain: Domain, layout: Layout, assembly: Assembly, relevance: Array | float = 1.0) -> None:
        self.domain, self.layout, self.assembly = domain, layout, assembly
        self.mesh, self.order, self.breaks = layout.mesh, layout.order, layout.breaks
        self._local = LocalCalculus(domain, self.mesh, self.order, self.breaks)
        self.nodes = self.points = self.mesh.points(lobatto(self.order)[0], merged(domain.bounds, self.breaks)).ravel()
        self.weights = self._local.weights
        self.relevance: Array | float = np.repeat(np.broadcast_to(relevance, len(self.mesh)), self.order)

    def coefficients(self, u: Array) -> Array:
        return coefficients_of(u.reshape(*u.shape[:-1], -1, self.order), from_lobatto)

    def sample(self, field: Field) -> Array:
        return field(self._local.points_for(field))

    def evaluate(self, u: Array, x: Array) -> Array:
        return self.mesh.evaluate(self.coefficients(u), x)

    def roughness(self, u: Array) -> Array:
        return np.asarray(np.abs(self.coefficients(u)[..., -2:]).sum(axis=-1))

    def calculus(self, model: Model) -> "PanelCalculus":
        return PanelCalculus(self, model)

    def output(self, window: Domain, points: int) -> SampledOutput:
        shares = self.weights * np.repeat(self.mesh.between(window.a, window.b), self.order)
        inner = np.arange(len(self.nodes)) % self.order % (self.order - 1) > 0
        return SampledOutput(self, window, points, shares, inner | (self.order == 2))


class PanelCalculus(LocalCalculus):
    """Collars are further panels, on which the fields are not unknowns."""

    def __init__(self, space: BrokenPanels, model: Model) -> None:
        super().__init__(space.domain, space.mesh, space.order, space.breaks)
        self._model, self._assembly = model, space.assembly
        cuts = space.layout.collar_cuts * min(math.ceil(DATA_ORDER / space.order) ** 2, _MOST_COLLAR_CUTS)
        self._collars: dict[int, Mesh] = {}
        for direction, collar in model.collars.items():
            varies = collar.nested or any(data.field.constant is None for data in collar.data.values())
            steps = np.arange(cuts if varies else 1) / cuts
            distances = merged(
                collar.distances[:-1, None] + np.diff(collar.distances)[:, None] * steps, collar.distances
            )
            self._collars[direction] = Mesh.from_offsets(collar.end.place, direction * distances[::direction])

    def collar(self, direction: int) -> Array:
        mesh = self._collars[direction]
        x = mesh.edges[:-1, None] + mesh.widths[:, None] * lobatto(self._order)[0]
        x[:, [0, -1]] += 16 * EPS * np.maximum(np.abs(x[:, [0, -1]]), self._domain.span) * [1, -1]
        return np.ravel(x)

    def _stretch(self, node: Nonlocal | None, target: int) -> Stretch:
        read = self._model.read_by(node) if node else []
        mesh, parts = self._mesh, {INSIDE: self._mesh}
        for direction in {*read, target} - {INSIDE}:
            mesh, parts[direction] = mesh.joined(self._collars[direction]), self._collars[direction]
        labels = np.repeat(sorted(parts), [len(parts[part]) for part in sorted(parts)])
        return Stretch(self._domain, mesh, self._order, labels == target, np.isin(labels, [INSIDE, *read]), read)

    def convolution(self, node: Nonlocal, target: int) -> Map:
        return arrivals(reaching(node, self._model.collars), self._stretch(node, target), self._assembly)

    def dispersal(self, node: Nonlocal) -> Map:
        kernel = reaching(node, self._model.collars)
        if kernel.even:
            return even_dispersal(kernel.even, self._stretch(node, INSIDE), self._assembly)
        walls = [side is Beyond.WALL and not self._domain.periodic for side in node.sides]
        stopped, free = kernel.parted(*walls)
        total, ones = np.full(len(self.weights), free.mass), np.ones(len(self.weights))
        if stopped.sides:
            rates = arrivals(stopped.mirrored, self._stretch(None, INSIDE), self._assembly).apply(ones)
            # Weighted with the points' weights, these give the exact integral against any polynomial.
            change = from_lobatto(self._order)
            moments = rates.reshape(-1, self._order) @ change / (2 * np.arange(self._order) + 1)
            total += np.ravel(moments @ change.T / lobatto(self._order)[1])
        stretch = self._stretch(node, INSIDE)
        return less_departures(
            arrivals(kernel, stretch, self._assembly), total, self._order * int(stretch.targets.argmax())
        )

"""The sums of a model on a lattice."""

from collections.abc import Sequence

import numpy as np

from ...functions.fields import Field
from ...model.expression import Beyond, Closure, Nonlocal, Switch
from ...model.lattice import bonds_of
from ...model.model import Model
from ...model.structure import operators_in
from ...problem.lattice import Chain
from ...support.arrays import Array
from ..calculus import INSIDE, Factor, Map, as_map, less_departures, sparse
from ..quadrature.coarsening import SHORT, coarsened
from ..quadrature.local_convolution import LocalConvolution
from .sums import Outskirts, taps_of

_DENSE = 1_000_000  # entries, up to which a matrix of long jumps is formed in full


class SiteCalculus:
    by_symbols = False

    def __init__(self, domain: Chain, model: Model) -> None:
        self._sites, self._periodic, self._model, self.weights = (
            domain.sites,
            domain.periodic,
            model,
            np.ones(len(domain.sites)),
        )
        nodes = operators_in(model.rates)
        depth = max((len(operators_in([node])) for node in nodes), default=1)
        self._outskirts = {
            way: Outskirts.reached_by([bonds_of(node) for node in nodes], self._sites, way, depth) for way in (-1, 1)
        }

    def points_for(self, field: Field) -> Array:
        return self._sites

    def numbering(self, continuous: bool) -> Array:
        return np.arange(len(self._sites))

    def collar(self, direction: int) -> Array:
        return self._outskirts[direction].points[::direction]

    def derivative(self, ends: Sequence[Closure]) -> Map:
        raise AssertionError("a lattice model that has a derivative is refused as it is posed")

    def second_derivative(self) -> None:
        return None

    def convolution(self, node: Nonlocal, target: int) -> Map:
        """On one row of the sites and the near parts of the collars, to which their far parts add."""
        bonds, read, size = bonds_of(node), self._model.read_by(node), len(self._sites)
        before, after = (self._outskirts[way].count if way in (*read, target) else 0 for way in (-1, 1))
        row = self._sites[0] + np.arange(-before, size + after)
        operand = np.concatenate([self.collar(way) if way else self._sites for way in sorted([INSIDE, *read])])
        inputs = np.flatnonzero((operand >= row[0]) & (operand <= row[-1]))
        placed = sparse(1, (operand[inputs] - row[0]).astype(int), inputs, (len(row), len(operand)))
        targets = ((self.collar(target) if target else self._sites) - row[0]).astype(int)
        taps = self._wrapped_taps(node) if self._periodic else taps_of(bonds, len(row))
        convolve, margin = LocalConvolution(taps), len(taps) // 2 * self._periodic
        far = {way: self._outskirts[way].from_afar(bonds) for way in read if bonds.endless}

        def apply(values: Array) -> Array:
            result = convolve(np.pad(placed @ values, margin, mode="wrap"))[margin + targets]
            for way, arrivals in far.items():
                result += arrivals(values[::way][self._outskirts[way].count - len(self._outskirts[way].points) :])
            return np.asarray(result)

        def factors() -> list[Factor]:
            if len(taps) > SHORT and len(row) * len(targets) <= _DENSE:
                jumps = targets[:, None] - np.arange(len(row))
                whole = bonds.folded(size)[jumps % size] if self._periodic else bonds(jumps + 0.0)
                return [Factor(whole @ placed)]
            near, *rings = coarsened(taps, row, self._periodic)
            return [
                Factor(near.left[targets] @ placed),
                *(own._replace(left=own.left[targets], right=own.right @ placed) for own in rings),
            ]

        return Map(apply, factors, exact=not far and (len(taps) <= SHORT or len(row) * len(targets) <= _DENSE))

    def _wrapped_taps(self, node: Nonlocal) -> Array:
        bonds, size = bonds_of(node), len(self._sites)
        j = np.arange(-(band := int(min(bonds.reach, size // 2))), band + 1)
        return np.asarray(bonds.folded(size)[j % size] * np.where(2 * np.abs(j) == size, 0.5, 1))

    def dispersal(self, node: Nonlocal) -> Map:
        bonds, size = bonds_of(node), len(self._sites)
        rates = np.full(size, bonds.mass)
        for way, side in zip((-1, 1), node.sides, strict=True):
            if side is Beyond.WALL and not self._periodic:  # less the jumps that would cross it
                crossing = np.cumsum(bonds(way * np.arange(size, 0.0, -1))) + bonds.beyond(size + 1, way)
                rates -= crossing[::way]
        first = len(self._outskirts[-1].points) if -1 in self._model.read_by(node) else 0
        return less_departures(self.convolution(node, INSIDE), rates, first)

    def located(self, switch: Switch, operand: Array) -> Array:
        return np.asarray(switch.value(operand))

    def located_slope(self, switch: Switch, operand: Array) -> Map:
        return as_map(sparse(0, 0, 0, (len(operand), len(operand))))

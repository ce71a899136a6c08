"""A model on a space. Each field is measured in its own unit, so that solvers need not know that there are several."""

from functools import cached_property
from typing import Any

import numpy as np

from ..functions.plane import spelt
from ..methods.calculus import ModelSpace
from ..methods.space import Products
from ..model.model import Model
from ..model.structure import operators_in
from ..support.arrays import EMPTY, Array, is_near, merged, peak
from .circuit import Circuit, Unknowns
from .jacobian import Jacobian, Shared
from .modal import ModalJacobian

_PROBES = 6  # random vectors, whose products show the size of each row
_OVER_MEAN_SQUARE = 4  # the sum of a row's magnitudes is about this much larger than that
_NUDGE = 1e-100  # off nought, where u/(u + v) and u·log u have only a limit; its cube is still a float
_SLOWEST = 1e-6  # of the fastest rate, if nothing spreads the fields


class Coupled:
    """The `System` of a model. `start` has a row of values at the nodes for each field."""

    conservative = symmetric = False  # a steady model has its totals fixed beforehand
    floor, solve_cost = 0.0, 1.0

    def __init__(self, model: Model, space: ModelSpace, products: Products, start: Array, units: Array) -> None:
        self._model, self._space, self._units = model, space, units
        self._unknowns, self._circuit = self._compiled()
        self._shared = Shared(self._circuit, self._for_each(space.points), products is Products.STEPPING)
        self._jacobian = ModalJacobian if self._circuit.by_symbols else Jacobian
        self.smooth = not model.switches
        self.weights = np.concatenate([own.weights for own in self._unknowns])
        self.relevance = np.concatenate(self._for_each(space.to_points(space.relevance + np.zeros(len(space.nodes)))))
        self.linear, self.autonomous, self._start = model.linear, not model.changing_data, self.packed(start)
        jacobian, probes = (
            self.linearise(0.0, self._start),
            np.random.default_rng(0).standard_normal((_PROBES, len(self.weights))),
        )
        rows = _OVER_MEAN_SQUARE * np.sqrt(np.mean([jacobian.apply(probe) ** 2 for probe in probes], axis=0))
        self.radius = max(float(np.median(rows)), peak(jacobian.damping[rows <= np.median(rows)])) or peak(rows) or 1.0
        self.scaling = self.radius / np.maximum(rows, self.radius)

    def _compiled(self) -> tuple[list[Unknowns], Circuit]:
        calculus, unknowns = self._space.calculus(self._model), []
        for own, unit in zip(self._model.components, self._units.tolist(), strict=True):
            numbering = calculus.numbering(own.continuous) - own.held[0]
            numbering[numbering == numbering[-1] if own.held[1] else []] = -1
            unknowns.append(Unknowns(numbering, calculus.weights, unit))
        return unknowns, Circuit(self._model, calculus, unknowns)

    def _for_each(self, values: Array) -> list[Array]:
        return [own.mean(values) for own in self._unknowns]

    @property
    def iterations(self) -> int:
        return self._shared.iterations

    def packed(self, rows: Array) -> Array:
        pairs = zip(self._unknowns, rows, strict=True)
        return np.concatenate([own.mean(self._space.to_points(row)) / own.unit for own, row in pairs])

    def _run(self, t: float, u: Array, fields_only: bool = False) -> list[Any]:
        return self._circuit.run(t, [u[own] for own in self._shared.slices], fields_only)

    def profiles(self, times: Array, states: Array) -> Array:
        rows = np.empty((len(times), len(self._unknowns), len(self._space.nodes)))
        for row, t, u in zip(rows, times.tolist(), states, strict=True):
            values = self._run(t, u, fields_only=True)
            row[:] = [self._space.to_nodes(values[slot]) for slot in self._circuit.fields]
        return rows.reshape(-1, len(self._space.nodes))

    def _evaluated(self, t: float, u: Array) -> tuple[list[Any], Array]:
        with np.errstate(all="ignore"):
            values = self._run(t, u)
            rate = np.concatenate([values[slot] for slot in self._circuit.rates])
            if np.isfinite(rate.sum()):
                return values, rate
            values = self._run(t, np.where(u == 0, _NUDGE, u))
        rate = np.concatenate([values[slot] for slot in self._circuit.rates])
        return values, np.where(np.abs(rate) < _NUDGE**0.5, 0.0, rate)

    def rate(self, t: float, u: Array) -> Array:
        return self._evaluated(t, u)[1]

    def linearise(self, t: float, u: Array) -> Jacobian:
        with np.errstate(all="ignore"):
            return self._jacobian(self._shared, self._evaluated(t, u)[0])

    def magnitudes(self, u: Array) -> Array:
        values = self._evaluated(0.0, u)[0]
        return np.concatenate([self._circuit.magnitudes(values, index) for index in range(len(self._unknowns))])

    def kinks(self, u: Array, t: float = 0.0, depth: float = 0.0) -> Array:
        x, found = self._space.points, [EMPTY]
        for branch in self._circuit.branches(self._evaluated(t, u)[0]) if self._model.domain.is_interval else ():
            at = np.flatnonzero(
                (branch[:-1] * branch[1:] < 0) & (min(branch.max(), -branch.min()) > depth * peak(branch))
            )
            found.append(x[at] + np.diff(x)[at] * branch[at] / (branch[at] - branch[at + 1]))
        places = merged(*found)  # at a jump of the data, a mesh has its edge already
        return (
            np.asarray(places[~is_near(places, self._space.breaks, self._model.domain.nudge)])
            if len(places)
            else places
        )

    @cached_property
    def cooperative(self) -> bool:
        """As far as signs tell: no kernel changes sign, and no field that is absent falls."""
        if not all(side.nonnegative for node in operators_in(self._model.rates) for side in node.kernel.sides):
            return False
        for own in self._shared.slices:
            state = np.abs(self._start)
            state[own] = 0
            if not self.rate(0.0, state)[own].min() >= 0:
                return False
        return True

    @cached_property
    def slowest(self) -> float:
        return float(self._model.scales.strength(self._model.domain.span)) or _SLOWEST * self.radius

    def unresolved(self, size: float) -> float:
        largest = float(self._units.max())
        return self._model.unresolved(size * largest) / largest

    def may_slide(self, damping: Array) -> bool:
        return not self._model.data or bool(damping.min() < 0 < damping.max())

    def translation(self, u: Array) -> Array:
        slopes = []
        for own, x in zip(self._shared.slices, self._shared.places, strict=True):
            ahead, behind = np.minimum(np.arange(len(x)) + 1, len(x) - 1), np.maximum(np.arange(len(x)) - 1, 0)
            steps = x[ahead] - x[behind]
            slopes.append((u[own][ahead] - u[own][behind]) / np.where(steps > 0, steps, np.inf))
        return np.concatenate(slopes)

    def place(self, index: int) -> str:
        return spelt(np.concatenate(self._shared.places)[index].item())

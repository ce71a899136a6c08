"""How a function in the plane is reported: on a grid, with NaN outside the region."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from ...functions.fields import Field
from ...functions.plane import grid_of
from ...problem.region import Region
from ...support.arrays import EPS, Array, l2_norm, peak
from ...support.errors import InputError
from ..space import Comparison
from .space import PlaneSpace

_OFF_JUMP = 8 * EPS  # relative: the least step that clears the round-off in the place of a jump
_DIAGONALS = (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j)


class GridOutput:
    """`chosen` has the node at each point of the grid, or −1. Without it, the space is evaluated there."""

    def __init__(
        self, space: PlaneSpace, window: Region, axes: tuple[Array, Array], chosen: Array | None = None
    ) -> None:
        self._space, self._window, self.axes = space, window, axes
        self._shown = None if chosen is None else chosen >= 0
        self._chosen = None if chosen is None else chosen[self._shown]

    @cached_property
    def x(self) -> Array:
        return grid_of(*self.axes).ravel() if self._chosen is None else self._space.nodes[self._chosen]

    @property
    def knots(self) -> Array:
        return self.x

    @cached_property
    def _within(self) -> Array | slice:
        whole = self._space.domain.sides == self._window.sides
        return slice(None) if whole else self._window.distance(self._space.nodes) == 0

    def laid_out(self, values: Array) -> Array:
        shape = (*values.shape[:-1], len(self.axes[1]), len(self.axes[0]))
        if self._shown is None or self._shown.all():
            return values.reshape(shape)
        whole = np.full(shape, np.nan)
        whole[..., self._shown] = values
        return whole

    def values(self, u: Array) -> Array:
        return self._space.evaluate(u, self.x) if self._chosen is None else u[..., self._chosen]

    def _beside(self, direction: complex) -> Array:
        nudge = _OFF_JUMP * max(self._window.span, peak(np.array(self._window.sides)))
        return self._window.widened(-nudge * (1 + 1j), self._window.rule).clipped(self.x + nudge * direction)

    def limits(self, field: Field) -> Array:
        return field(self.x if self._chosen is not None else self._beside(_DIAGONALS[0]))

    def nodal_values(self, u: Array) -> Array:
        return np.asarray(u[..., self._within])

    def integral(self, u: Array) -> Array:
        return np.asarray(self.nodal_values(u) @ self._space.weights[self._within])

    def compare(self, u: Array, added: Field, exact: Field, t: float, jumps: Array) -> Comparison:
        values, known = self.values(u), self.limits(exact.at(t))
        for direction in _DIAGONALS[1:] if self._chosen is None and exact.seams() else ():  # on a jump, either limit
            with suppress(InputError):
                beside = exact(self._beside(direction), t)
                known = np.where(np.abs(beside - values) < np.abs(known - values), beside, known)
        if self._chosen is not None:
            return Comparison(known, peak(values - known), l2_norm(values - known, self._space.weights[self._chosen]))
        misfit = self.nodal_values(u) - exact(self._space.nodes[self._within], t)
        return Comparison(
            known, max(peak(values - known), peak(misfit)), l2_norm(misfit, self._space.weights[self._within])
        )

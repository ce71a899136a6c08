"""The two ways to report a function: at the nodes, or at evenly spaced samples."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from ..functions.fields import Field
from ..problem.domain import Domain
from ..support.arrays import EPS, Array, inside, is_near, l2_norm, merged, peak
from ..support.errors import InputError
from .space import Comparison, Space

_RELEVANT = 0.99  # all of it, but for rounding
_DISTINCT = 1e-6  # of its place: the nodes of a narrower panel are too coarsely rounded to compare


class _OnLine:
    x: Array

    @property
    def axes(self) -> tuple[Array, ...]:
        return (self.x,)

    def laid_out(self, values: Array) -> Array:
        return values


class NodalOutput(_OnLine):
    """`bare_ends` have half a cell of width h that holds no node."""

    def __init__(self, space: Space, h: float, bare_ends: Array) -> None:
        self._space, self._h, self._bare_ends = space, h, bare_ends
        self.x = self.knots = space.nodes

    def values(self, u: Array) -> Array:
        return u

    def limits(self, field: Field) -> Array:
        return field(self.x)

    def nodal_values(self, u: Array) -> Array:
        return u

    def integral(self, u: Array) -> Array:
        return np.asarray(u @ self._space.weights + self._space.evaluate(u, self._bare_ends).sum(axis=-1) * self._h / 2)

    def compare(self, u: Array, added: Field, exact: Field, t: float, jumps: Array) -> Comparison:
        known = exact(self.x, t)
        misfit = u + added(self.x) - known
        return Comparison(known, peak(misfit), l2_norm(misfit, self._space.weights))


class SampledOutput(_OnLine):
    """`shares` are the weights within the window, if nodes lie on its ends. Only `compared` ones meet `exact`."""

    def __init__(
        self, space: Space, window: Domain, points: int, shares: Array | None = None, compared: Array | bool = True
    ) -> None:
        self._space, self._window, self._compared = space, window, compared
        self._shares = space.weights if shares is None else shares
        self._within = window.contains(space.nodes)  # there are more beyond an open end
        self.x = np.linspace(window.a, window.b, points)

    @cached_property
    def knots(self) -> Array:
        return merged(self.x, inside(self._space.nodes, self._window.a, self._window.b))

    def values(self, u: Array) -> Array:
        return self._space.evaluate(u, self.x)

    def limits(self, field: Field) -> Array:
        nudge = 16 * EPS * np.maximum(np.abs(self.x), self._window.span)
        return field(np.minimum(self.x + nudge, self._window.b - nudge))

    def nodal_values(self, u: Array) -> Array:
        return np.asarray(u[..., self._within])

    def integral(self, u: Array) -> Array:
        return np.asarray(self.nodal_values(u) @ self._shares[self._within])

    def compare(self, u: Array, added: Field, exact: Field, t: float, jumps: Array) -> Comparison:
        space, values = self._space, self.values(u) + added(self.x)
        known = self._limits(values, exact, t, jumps)
        # The nodes see what is narrower than the samples.
        used = self._within & (space.weights > _DISTINCT * np.abs(space.nodes)) & (space.relevance > _RELEVANT)
        used &= self._compared
        misfit = u[used] + added(space.nodes[used]) - exact(space.nodes[used], t)
        return Comparison(known, max(peak(values - known), peak(misfit)), l2_norm(misfit, space.weights[used]))

    def _limits(self, values: Array, exact: Field, t: float, jumps: Array) -> Array:
        """At the ends and on a jump, u is a limit from one side. So `exact` is read there and on both sides."""
        x, a, b = self.x, self._window.a, self._window.b
        nudge = 16 * EPS * np.maximum(np.abs(x), self._window.span)
        known = exact(np.clip(x, a + nudge, b - nudge), t)
        breaks = merged([a, b], jumps)
        on_break = np.flatnonzero(is_near(x, breaks, nudge))
        for side in (-2, 0, 2):
            with suppress(InputError):
                beside = exact(np.clip(x[on_break] + side * nudge[on_break], a, b), t)
                nearer = np.abs(beside - values[on_break]) < np.abs(known - values)[on_break]
                known[on_break] = np.where(nearer, beside, known[on_break])
        return known

"""Derivatives and steps of functions that are held at the Gauss-Lobatto points of each panel, and may jump between."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial.legendre import legder

from ...functions.fields import Field, beside
from ...model.expression import Closure, Switch
from ...problem.domain import Domain
from ...support.arrays import EPS, Array, merged
from ...support.legendre import from_lobatto, lobatto, vandermonde
from ..calculus import RIM, Factor, Map, as_map, sparse
from .mesh import Mesh
from .numbering import SharedNodes

_MOST_ROOT_STEPS = 50  # bisection alone would reach round-off
_FROM_RIM = np.array([-1.5, 2.0, -0.5])  # the one-sided difference of second order


@cache
def _slopes(order: int) -> Array:
    """From values at the points to slopes there, on a panel of unit width."""
    return np.asarray(legder(from_lobatto(order), scl=2, axis=1) @ vandermonde(lobatto(order)[0], order - 1))


class LocalCalculus:
    """The part of a `Calculus` that needs no kernel.

    A derivative shares each jump between the two points that meet there. Tested against continuous functions that is
    Galerkin's weak form, and with two points a panel it is the conservative difference of second order.
    """

    by_symbols = False

    def __init__(self, domain: Domain, mesh: Mesh, order: int, breaks: Array) -> None:
        self._domain, self._mesh, self._order, self._cuts = domain, mesh, order, merged(domain.bounds, breaks)
        self._shared = SharedNodes(mesh, order, domain.periodic)
        self.weights = self._shared.shares.ravel()

    def points_for(self, field: Field) -> Array:
        mesh, cuts, span = self._mesh, self._cuts, self._domain.span
        x = mesh.edges[:-1, None] + (mesh.residues[:-1, None] + mesh.widths[:, None] * lobatto(self._order)[0])
        x[:, -1] = mesh.edges[1:]
        piece = np.clip(np.searchsorted(cuts, (x[:, 0] + x[:, -1]) / 2, side="right") - 1, 0, len(cuts) - 2)
        piece -= (x[:, -1] == cuts[piece]) & (mesh.residues[:-1] < 0) & (piece > 0)
        low, high = beside(field, cuts[:-1], 1, span)[piece, None], beside(field, cuts[1:], -1, span)[piece, None]
        near_low, near_high = (np.abs(x - cut) <= 16 * EPS * span for cut in (cuts[piece, None], cuts[piece + 1, None]))
        return np.ravel(np.where(near_low, np.maximum(x, low), np.where(near_high, np.minimum(x, high), x)))

    def numbering(self, continuous: bool) -> Array:
        return self._shared.index.ravel() if continuous else np.arange(len(self.weights))

    def second_derivative(self) -> None:
        return None

    def derivative(self, ends: Sequence[Closure]) -> Map:
        """Of differences, and never of the values themselves, so that a constant gives exactly nothing."""
        order, count, weights = self._order, len(self.weights), self.weights
        before, after = (len(RIM) * (end is Closure.OUTER) for end in ends)
        own = np.arange(count).reshape(-1, order)
        left, right = own[:, -1], np.roll(own[:, 0], -1)
        left, right = (left, right) if self._domain.periodic else (left[:-1], right[:-1])
        rows, size = np.arange(count + len(left)), before + count + after
        later, earlier = np.append(own, right), np.append(own[:, :1].repeat(order), left)
        differences = sparse([[1], [-1]], rows, before + np.array([later, earlier]), (len(rows), size))
        slopes = _slopes(order).T / self._mesh.widths[:, None, None]
        spread = sparse(slopes, own[:, :, None], own[:, None, :], (count, len(rows)))
        spread += sparse(1 / (weights[left] + weights[right]), [left, right], rows[count:], spread.shape)
        at_ends = sparse(0, 0, 0, (count, size))
        for end, point, sign in zip(ends, (0, count - 1), (1, -1), strict=True):
            if end is Closure.CLOSED:
                at_ends += sparse(sign / weights[point], point, before + point, at_ends.shape)
            elif end is Closure.OUTER:
                spread.data[spread.indptr[point] : spread.indptr[point + 1]] = 0
                rim = before + point - sign * np.arange(1, len(RIM) + 1)
                at_ends += sparse(-sign * _FROM_RIM / (RIM[1] * self._domain.span), point, rim, at_ends.shape)
        if set(ends) == {Closure.FREE}:
            return Map(lambda e: spread @ (differences @ e), lambda: [Factor(spread @ differences)])
        return Map(lambda e: spread @ (differences @ e) + at_ends @ e, lambda: [Factor(spread @ differences + at_ends)])

    def _crossings(self, operand: Array) -> tuple[Array, Array, Array]:
        """Where it changes sign: the panels, the fractions of them, and its slopes per panel's width."""
        order, values = self._order, operand.reshape(-1, self._order)
        panel, point = np.nonzero((values[:, 1:] > 0) != (values[:, :-1] > 0))
        first, second = values[panel, point], values[panel, point + 1]
        low, high = lobatto(order)[0][point], lobatto(order)[0][point + 1]
        s, slope = low + (high - low) * first / (first - second), (second - first) / (high - low)
        series = np.array([values[panel], values[panel] @ _slopes(order)]) @ from_lobatto(order)
        for _ in range(_MOST_ROOT_STEPS if order > 2 and len(panel) else 0):
            value, slope = (series * _legendre(s, order)).sum(axis=2)
            passed = (value > 0) == (second > 0)
            low, high, newton = np.where(passed, low, s), np.where(passed, s, high), s - value / slope
            s, before = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2), s
            if np.abs(s - before).max() < EPS**0.5:  # the next step would be round-off
                break
        return panel, s, np.copysign(np.maximum(np.abs(slope), EPS * np.abs(second - first)), second - first)

    def located(self, switch: Switch, operand: Array) -> Array:
        order = self._order
        result: Array = switch.value(operand).reshape(-1, order)
        panel, s, slope = self._crossings(operand)
        if len(panel):
            result[panel] = np.where(operand.reshape(-1, order)[panel, :1] > 0, switch.above, switch.below)
            basis = _legendre(s, order + 1)
            rest = np.column_stack([1 - s, (basis[:, :-2] - basis[:, 2:]) / (4 * np.arange(1, order) + 2)])
            rises = (switch.above - switch.below) * np.sign(slope)[:, None]
            np.add.at(result, panel, rises * (rest @ from_lobatto(order).T) / lobatto(order)[1])
        return result.ravel()

    def located_slope(self, switch: Switch, operand: Array) -> Map:
        """A change in the operand moves the step by that change over its slope."""
        order, (panel, s, slope) = self._order, self._crossings(operand)
        cardinal = _legendre(s, order) @ from_lobatto(order).T
        moved = (switch.above - switch.below) * cardinal / np.abs(slope)[:, None]
        blocks, own = (
            (cardinal / lobatto(order)[1])[:, :, None] * moved[:, None, :],
            order * panel[:, None] + np.arange(order),
        )
        return as_map(sparse(blocks, own[:, :, None], own[:, None, :], (len(operand), len(operand))))


def _legendre(s: Array, count: int) -> Array:
    """One row for each of a few points. A recurrence over them would spend its time in the interpreter."""
    return np.asarray(np.cos(np.arccos(np.clip(2 * s - 1, -1, 1))[:, None] * np.arange(count)) @ _from_chebyshev(count))


@cache
def _from_chebyshev(count: int) -> Array:
    angles = np.pi * (np.arange(count) + 0.5) / count
    return np.linalg.solve(np.cos(angles[:, None] * np.arange(count)), vandermonde((1 + np.cos(angles)) / 2, count).T)

"""An even kernel ν and every integral against it. One route serves all shapes."""

import copy
import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..functions.fields import Field
from ..support.arrays import Array, inside, merged, run_starts, split
from ..support.errors import InputError
from ..support.legendre import gauss, monomials, vandermonde
from .survey import BARELY_CONVERGENT, FARTHEST, NEAREST, ORDER, SAME_POWER, survey

_HEAD = 1 / 1024  # of an interval that starts at the singularity: so short that a Taylor series does not cancel
_TAYLOR_TERMS = 16
_HIGHEST_POWER = 4  # of w in a moment
ZERO_MASS = 1e-12  # of the absolute mass: what is left when the signs cancel
_BULK = 0.9  # of the mass, within the width
_FAINT = 1e-13  # of the operator's strength: a tail that changes no reported digit
_FAINT_SEARCH = np.geomspace(1e-3, 1, 400)  # of the reach, in steps of under 2%
_TAIL_PANELS = 8  # to an octave beyond the survey, where ν falls steeply
_BATCH = 20_000  # panels times moments, few enough for the cache


class Rule(NamedTuple):
    """Gauss rules, one to a row."""

    owner: Array  # the interval that each row belongs to
    nodes: Array
    weights: Array


class Kernel:
    """ν(y) = strength · shape(|y|) for |y| < support.

    `edges` cut (0, reach) into panels on which ν is a polynomial to round-off. Beyond `reach` it is negligible,
    or else a pure power, as it is below the first edge when it is singular.
    """

    def __init__(self, shape: Field, support: float = math.inf, strength: float = 1.0, normalize: bool = False) -> None:
        self.shape, self.support, self.factor = shape, support, 1.0
        self.survey = survey(shape, support)
        self.edges = self.survey.fit.edges
        self.integrable = self.survey.head_power < 1 - SAME_POWER
        self.singular = self.survey.head_power > 0
        self.factor = strength / self._mass_to_normalize() if normalize else strength

    def _mass_to_normalize(self) -> float:
        mass = self.moment(0)
        if not self.integrable or abs(mass) < ZERO_MASS * self.absolute_mass:
            raise InputError(
                "kernel.normalize",
                f"the kernel's mass is {'zero' if self.integrable else 'infinite'}, so it cannot be rescaled to 1. "
                "Remove `normalize` and use `strength`.",
            )
        return mass

    def __call__(self, y: Array) -> Array:
        """ν at 0 < y < support. Its far tail matters, so each row of y is accurate against its own largest value."""
        values = self.shape.by_row(np.atleast_2d(y)).reshape(y.shape)
        return values if self.factor == 1 else self.factor * values

    @property
    def reach(self) -> float:
        return float(self.edges[-1])

    @property
    def endless(self) -> bool:
        """Whether the tail still matters beyond `reach`."""
        return self.reach >= FARTHEST

    @cached_property
    def breaks(self) -> Array:
        """Where ν jumps or kinks, the end of its support included."""
        return merged(self.survey.fit.breaks, [self.survey.fit.edges[-1]] if self.survey.tail == "compact" else [])

    @property
    def nonnegative(self) -> bool:
        return self.survey.nonnegative and self.factor > 0

    @cached_property
    def mass(self) -> float:
        return self.moment(0)

    @property
    def absolute_mass(self) -> float:
        return 2 * abs(self.factor) * float(np.abs(self.survey.fit.integrals).sum())

    @property
    def uncertainty(self) -> float:
        """Mass that may be misplaced because the shape was too wild to resolve."""
        return 2 * abs(self.factor) * self.survey.uncertainty

    @cached_property
    def width(self) -> float:
        """The distance within which 90% of |ν| lies; of y²|ν| if ν is not integrable."""
        fit = self.survey.fit
        y = fit.nodes()
        density = (
            np.abs(self.shape.by_row(y)) * fit.widths[:, None] * gauss(ORDER)[1] * (1 if self.integrable else y * y)
        )
        total = np.cumsum(density)
        return float(np.interp(_BULK * total[-1], total, y.ravel()))

    @property
    def felt_within(self) -> float:
        """The distance beyond which the mass is too faint to matter."""
        if self.survey.tail == "compact" or self.endless:
            return self.reach
        distances = self.reach * _FAINT_SEARCH
        outer = np.maximum.accumulate(np.abs(self.tails(distances))[::-1])[::-1]
        return float(distances[np.argmax(outer < _FAINT * self.strength(self.width))])

    def strength(self, length: Array | float) -> Array:
        """Roughly the size of L on functions that vary over this length: the mass if short, σ²/length² if long."""
        y, strengths = self.survey.strengths
        within = np.minimum(length, y[-1])
        return np.asarray(2 * abs(self.factor) * np.interp(within, y, strengths) * (within / length) ** 2)

    def reaching(self, distance: float) -> "Kernel":
        """The same kernel with its tail kept out to `distance`, for data that grow enough to need it."""
        distance = min(distance, self.support, FARTHEST)
        if distance <= self.reach:
            return self
        longer = copy.copy(self)
        vars(longer).pop("_tails", None)
        steps = self.reach * 2.0 ** (np.arange(_TAIL_PANELS * math.log2(distance / self.reach)) / _TAIL_PANELS)
        longer.edges = merged(self.edges, inside(steps, 0, distance), [distance])
        return longer

    def rule(self, start: Array, length: Array, count: int, skip: Array | None = None) -> Rule:
        """Gauss rules for ∫ ν(start + w) φ(w) dw over skip < w < length."""
        owner, low, width = split(start, length, self.edges)
        middle = start[owner] + low + width / 2
        used = (width > 0) & (middle < self.reach) & (middle > self.edges[0])
        if skip is not None:
            used &= low >= skip[owner]
        owner, low, width = owner[used], low[used, None], width[used, None]
        nodes, weights = gauss(count)
        w = low + width * nodes
        return Rule(owner, w, width * weights * self(start[owner, None] + w) if len(owner) else w)

    def moments(self, start: Array, length: Array, count: int, power: int = 0) -> Array:
        """∫ ν(start + w) w^power Pₖ(2w/length − 1) dw over 0 < w < length, for k < count: one row an interval."""
        result, skip = np.zeros((len(start), count)), np.zeros(len(start))
        if self.singular and (heads := (start == 0) & (length > NEAREST)).any():
            skip[heads], result[heads] = self._head(length[heads], count, power)
        pieces = np.searchsorted(self.edges, start + length) - np.searchsorted(self.edges, start + skip) + 1
        batches = np.flatnonzero(run_starts(np.cumsum(pieces) * count // _BATCH))
        for index in (slice(*bounds) for bounds in pairwise([*batches, len(start)])):
            owner, w, weights = self.rule(start[index], length[index], (count + power + ORDER) // 2 + 1, skip[index])
            basis = vandermonde(w / length[index][owner, None], count)
            firsts = np.flatnonzero(run_starts(owner))
            result[index][owner[firsts]] += np.add.reduceat(np.einsum("kpq,pq->pk", basis, weights * w**power), firsts)
        return result

    def _head(self, length: Array, count: int, power: int) -> tuple[Array, Array]:
        """An edge a thousandth of the way along each interval, and the moments up to it by Taylor series.

        This spares every integral the hundreds of panels that close in on the singularity.
        """
        edge = np.maximum(np.searchsorted(self.survey.fit.edges, _HEAD * length, side="right") - 1, 0)
        end, terms = self.survey.fit.edges[edge], np.arange(min(count, _TAYLOR_TERMS))
        powers = self._head_moments[edge][:, power + terms] * (end / length)[:, None] ** terms
        return end, self.factor * end[:, None] ** power * (powers @ monomials(count)[: len(terms)])

    @cached_property
    def _head_moments(self) -> Array:
        """∫ shape(y) (y/e)^p dy from 0 up to each edge e."""
        fit, powers = self.survey.fit, np.arange(_TAYLOR_TERMS + _HIGHEST_POWER)
        nodes, weights = gauss(ORDER)
        y = fit.edges[:-1, None] + fit.widths[:, None] * nodes
        panels = np.einsum(
            "eq,eqp->ep",
            self.shape.by_row(y) * weights * fit.widths[:, None],
            (y / fit.edges[1:, None])[..., None] ** powers,
        )
        exponents = powers + 1 - self.survey.head_power
        first = float(self.shape(np.array([NEAREST]))[0]) * NEAREST
        converges = exponents > SAME_POWER
        table = [np.where(converges, first / np.maximum(exponents, SAME_POWER), math.copysign(math.inf, first))]
        for ratio, panel in zip(fit.edges[:-1] / fit.edges[1:], panels, strict=True):
            table.append(table[-1] * ratio**powers + panel)
        return np.array(table)

    def remainder(self, power: float = 0) -> float:
        """∫ y^power ν beyond `reach`, on one side."""
        exponent = self.survey.tail_power - power - 1
        if exponent <= BARELY_CONVERGENT:
            return math.copysign(math.inf, self.factor * self.survey.fit.integrals[-1])
        if self.survey.tail != "algebraic":
            return 0.0
        return float(self(np.array([self.reach]))[0] * self.reach * self.reach**power / exponent)

    def beyond(self, distance: float) -> float:
        """∫ ν from `distance` outward, on one side."""
        if distance >= self.reach:
            return self.remainder() * (self.reach / distance) ** (self.survey.tail_power - 1) if self.endless else 0.0
        return float(self.tails(np.array([distance]))[0])

    def tails(self, distances: Array) -> Array:
        """`beyond` for many positive distances."""
        edge = np.minimum(np.searchsorted(self.edges, distances), len(self.edges) - 1)
        return np.asarray(
            self.moments(distances, np.maximum(self.edges[edge] - distances, 0), 1)[:, 0] + self._tails[edge]
        )

    @cached_property
    def _tails(self) -> Array:
        masses = np.append(self.moments(self.edges[:-1], np.diff(self.edges), 1)[:, 0], self.beyond(self.reach))
        return np.cumsum(masses[::-1])[::-1]

    def moment(self, power: int) -> float:
        """∫ |y|^power ν over the whole line, or ±inf."""
        within = self.moments(np.zeros(1), np.array([self.reach]), 1, power)
        return 2 * (float(within[0, 0]) + self.remainder(power))

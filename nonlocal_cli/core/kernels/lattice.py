"""The weights wⱼ of a lattice, which are read at the integers alone."""

import math
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..functions.fields import Table
from ..support.arrays import Array, Function, in_chunks, merged, peak
from ..support.errors import InputError
from .kernel import ZERO_MASS, Kernel
from .survey import Tail, ZeroKernel

NEAR = 1024  # terms of an endless sum that are taken one by one
_NODES, _LAST_OCTAVE = 16, 52  # on each parity of an octave past those; floats hold every integer up to the last
_EULER_MACLAURIN = {1: -1 / 24, 3: 7 / 5760, 5: -31 / 967680}  # for the midpoint rule, by derivative
_DEAD = 1e-30  # of the largest j²|w|
_LONGEST = 2**17  # weights that are still alive here are taken to be endless
_CONVERGENT = 1 - 1e-6  # a ratio between the sums over two octaves
_EXPONENTIAL = 1.8  # the fall of log|w| over one octave against the last, which is 2 for exp(−j)
_AT_ZERO = 1e-10  # of the symbol's peak: up to where it first passes this, it is leaving its zero at k = 0
_FADING, _FADES = 14, 6  # radians over which a wave fades, and how many of those take it from full to nothing
_SYMBOL_SAMPLES, _ROUND_PERIOD = 720, 55440  # of an endless tail; and a number with every divisor up to 12


class Far(NamedTuple):
    """A rule for the sum over all integers from some first one: a row of nodes and weights for each octave."""

    nodes: Array
    weights: Array


@cache
def far_rule(first: int) -> Far:
    """For terms that are smooth on the even integers and on the odd ones. `first` is a power of two."""
    shares, nodes, weights = (1 - np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)) / 2, [], []
    for count in (2.0 ** np.arange(math.log2(first) - 1, _LAST_OCTAVE)).tolist():
        steps, sums = np.floor(shares * count), count * np.eye(_NODES)[0]
        for order, factor in _EULER_MACLAURIN.items():
            slopes = legendre.legder(np.eye(_NODES), order, scl=2 / count)
            sums += factor * (legendre.legval(1, slopes) - legendre.legval(-1, slopes))
        nodes.append(2 * count + np.r_[2 * steps, 2 * steps + 1])
        weights.append(np.tile(np.linalg.solve(legendre.legvander((2 * steps + 1) / count - 1, _NODES - 1).T, sums), 2))
    return Far(np.array(nodes), np.array(weights))


def endless_sum(term: Function, start: int = 1) -> Array:
    """Σ term(j) for j from `start` on, along the last axis of the terms. It is infinite if they fall too slowly."""
    first = max(NEAR, 1 << (2 * start).bit_length())
    nodes, weights = far_rule(first)
    values = term(nodes.ravel())
    values = values.reshape(*values.shape[:-1], *nodes.shape) * weights
    octaves, sizes = values.sum(axis=-1), np.abs(values).sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.nan_to_num(sizes[..., -1] / sizes[..., -2])
        rest = octaves[..., -1] * np.where(
            ratio < _CONVERGENT, ratio / (1 - ratio), np.where(octaves[..., -1], np.inf, 0)
        )
    return np.asarray(term(np.arange(start, first, dtype=float)).sum(axis=-1) + octaves.sum(axis=-1) + rest)


class Bonds:
    """wⱼ = factor · weight(j − shift), and nought past `support`. An `even` weight is read at the distance."""

    def __init__(
        self, weight: Function, support: float, even: bool, shift: int, strength: float, normalize: bool
    ) -> None:
        self._weight, self._mirrored, self.shift, self._factor = weight, even, 0, 1.0
        self._support = support
        self.tail = self._survey(support)
        mass = self.total(np.ones_like)
        if not math.isfinite(self.total(np.ones_like, absolute=True)):
            raise InputError("kernel.formula", "its weights have no finite sum. They must fall faster than 1/|y|.")
        if normalize and abs(mass) <= ZERO_MASS * self.total(np.ones_like, absolute=True):
            raise InputError("kernel.normalize", "the weights add up to zero. Remove `normalize` and use `strength`.")
        self._factor, self.shift = strength / mass if normalize else strength, shift
        self.mass, self.even, self.reach = self._factor * mass, even and not shift, self._support + abs(shift)

    def _survey(self, support: float) -> Tail:
        """It also cuts the support where the weights have died."""
        count = 32
        while True:
            j = np.arange(int(min(count, support)) + 1.0)
            heights = np.maximum(np.abs(self(j)), np.abs(self(-j)))
            alive = np.flatnonzero(heights * (1 + j**2) > _DEAD * peak(heights * (1 + j**2)))
            if count >= min(support, _LONGEST) or (len(alive) and alive[-1] < count // 4 and count >= NEAR // 4):
                break
            count *= 2
        if not len(alive):
            raise ZeroKernel("kernel", "every weight is zero. Check its formula, weights and strength.")
        last = int(alive[-1])
        if last >= _LONGEST // 4 and count < support:
            return "algebraic"
        self._support, logs = last, np.log(np.maximum.accumulate(heights[last::-1])[::-1])
        if math.isfinite(support) or not heights[last + 1 :].any():
            return "compact"
        inner, outer = -np.diff(logs[[last // 4, last // 2, last]])
        return "exponential" if outer > _EXPONENTIAL * inner else "subexponential"

    def __call__(self, j: Array) -> Array:
        centred, weights = j - self.shift, np.zeros(j.shape)
        within = np.abs(centred) <= self._support
        weights[within] = self._factor * self._weight(np.abs(centred[within]) if self._mirrored else centred[within])
        return weights

    @property
    def endless(self) -> bool:
        return self._support > _LONGEST

    def total(self, term: Function, absolute: bool = False) -> float:
        """Σ wⱼ term(j) over all j."""
        return float(sum(self.beyond(start, sign, term, absolute) for start, sign in ((0, 1), (1, -1))))

    def beyond(self, start: int, sign: int, term: Function = np.ones_like, absolute: bool = False) -> Array:
        """The same sum from `start` outward on one side. The terms may have further axes, before the last."""

        def weighted(distance: Array) -> Array:
            weights = self(sign * distance)
            return np.asarray((np.abs(weights) if absolute else weights) * term(sign * distance))

        if self.endless:
            return endless_sum(weighted, start)
        return np.asarray(weighted(np.arange(start, self._support + abs(self.shift) + 1.0)).sum(axis=-1))

    def moment(self, power: int) -> float:
        return self.total(lambda j: j**power)

    def folded(self, period: int) -> Array:
        """Σₘ w at j + m · period, for j from 0 up to the period."""
        if not self.endless:
            j = np.arange(-int(self.reach), int(self.reach) + 1)
            return np.bincount(j % period, self(j + 0.0), period)

        def images(j: Array) -> Array:
            return np.asarray(
                self(j) + endless_sum(lambda m: self(j[:, None] + m * period) + self(j[:, None] - m * period))
            )

        return in_chunks(images, np.arange(period + 0.0), NEAR // 4)

    def symbol(self, wavenumbers: Array) -> Array:
        """Σ wⱼ (1 − exp(−ikj)), for k from 0 to π. An endless tail meets a wave that fades, and so sums to its mean."""
        from scipy.special import erfc

        def at(k: float) -> complex:
            pace = min(k, math.pi - k)
            if self.endless and not pace:
                return self.total(lambda j: 1 - np.cos(k * (j % 2)))
            count = int(NEAR + 2 * _FADES * _FADING / pace + abs(self.shift) if self.endless else self.reach)
            j = np.arange(-count, count + 1.0) if self.endless else sites
            weights = self(j) * erfc((np.abs(j) - count) * pace / _FADING + _FADES) / 2 if self.endless else own
            return complex((self.mass - weights.sum()) * self.endless - weights @ np.expm1(-1j * k * j))

        sites = np.arange(-self.reach, self.reach + 1.0) if not self.endless else np.zeros(0)
        own, values = self(sites), np.zeros(len(wavenumbers), complex)
        values[:] = [at(k) for k in wavenumbers.tolist()]
        return values.real if self.even else values

    @cached_property
    def symbol_range(self) -> tuple[float, float]:
        """The least and the greatest value of its real part, away from k = 0. Zeros at rational k/π are among them."""
        period = _SYMBOL_SAMPLES if self.endless else int(_ROUND_PERIOD * max(self.reach // _ROUND_PERIOD * 8, 1))
        transform = np.fft.rfft(self.folded(period)).real
        values = transform[0] - transform[1:]
        values = values[np.argmax(np.abs(values) > _AT_ZERO * peak(values)) :]
        return float(values.min()), float(values.max())

    @cached_property
    def outline(self) -> Kernel:
        """A kernel on the line with about the same scales, and with its mass and sign."""
        last = min(self.reach, 2.0**_LAST_OCTAVE / 2)
        j = merged(
            np.arange(min(last, 64) + 1),
            np.rint(np.geomspace(1, max(last, 1), 200)),
            abs(self.shift) + np.arange(-8, 9).clip(-abs(self.shift)),
        )
        heights = np.max([np.abs(self(sign * (j + step))) for sign in (1, -1) for step in (0, j > 64)], axis=0) * (
            j > 0
        )
        outline = Kernel(
            Table(np.append(j, j[-1] + 1), np.append(heights if heights.any() else 1.0 * (j == 0), 0)), j[-1] + 1
        )
        outline.mass, near = self.mass, np.arange(-min(last, NEAR), min(last, NEAR) + 1.0)
        outline.survey = replace(outline.survey, nonnegative=bool(min(self(near).min(), self(j).min()) >= 0))
        return outline

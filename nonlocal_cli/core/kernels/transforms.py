"""What a kernel does to waves that may also grow in space, on the whole line, plane or lattice."""

import math
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from ..support.arrays import Array, Function, in_chunks, peak
from ..support.legendre import gauss
from .kernel import Kernel
from .lattice import Bonds
from .plane import PlaneKernel
from .plane_symbol import plane_symbol
from .polar import subdivided
from .symbol import symbol
from .two_sided import TwoSided

_FARTHER = 20  # times its reach, at which an exponential tail underflows
_FAINTEST = 1e-280  # a weight that can still be multiplied by the inverse of its like
_PHASE, _RULE = 24, 32  # radians across a panel, and the nodes that integrate them
_LIGHT = ("compact", "exponential")
_RINGS = 32  # of equal width, of which the last two show how a sum is ending
_FITS, _E_FOLDS = 1e-4, 36  # in the logarithm of a tail; and of distance, over which that is integrated
_PLACES = np.array([0.5, 0.65, 0.8, 1])  # of its end, at which it is fitted
_CHUNK = 2**20


class Transform(Protocol):
    @property
    def outline(self) -> Kernel:
        """It shows the kernel's length."""
        ...

    @property
    def mass(self) -> float: ...

    @property
    def radial(self) -> bool: ...

    def symbol(self, kx: Array, ky: Array) -> Array:
        """∫ (1 − exp(−ik·y)) ν(y) dy, by ky and then by kx."""
        ...

    def gain(self, decay: float, k: Array) -> Array:
        """∫ (exp((decay − ik) y₁) − 1) ν(y) dy, which is NaN if it diverges. k is ascending and not negative."""
        ...


def _total(terms: Array, distances: Array, compact: bool) -> Array:
    """Of each row, continued as a geometric series beyond the last distance."""
    if compact or not len(distances):
        return np.asarray(terms.sum(axis=-1))
    width = (
        max(math.ceil(distances.max() / _RINGS / 2) * 2, 0) if not (distances % 1).any() else distances.max() / _RINGS
    )
    ring = (distances.max() - distances) // width
    last, before = (np.abs(terms[:, ring == own]).sum(axis=-1) for own in (0, 1))
    ratio = np.where(last > 0, last / np.where(before > 0, before, last), 0.0)
    rest = terms[:, ring == 0].sum(axis=-1) * ratio / (1 - ratio)
    return np.where(ratio < 1, terms.sum(axis=-1) + rest, np.nan)


class _Tempered(NamedTuple):
    """A tail that is height · (y/start)^−power · exp(−rate (y − start)) from `start` on.

    Its transform may be finite right up to that rate, where the least speed then lies, and no geometric series ends so.
    """

    start: float
    height: float
    power: float
    rate: float

    @classmethod
    def fitted(cls, density: Function, y: Array) -> "_Tempered | None":
        """To its values at four places, the last of which is the start."""
        values = density(y)
        if not (values * np.sign(values[-1]) > 0).all():
            return None
        falls, basis = np.log(np.abs(values[-1] / values[:-1])), np.c_[np.log(y / y[-1]), y - y[-1]][:-1]
        fit = np.linalg.lstsq(basis, falls, rcond=None)[0]
        sound = peak(basis @ fit - falls) < _FITS and abs(fit[0]) > _FITS
        return cls(float(y[-1]), float(values[-1]), float(fit[0]), float(fit[1])) if sound else None

    def beyond(self, decay: float, first: float, further_power: float = 0.0) -> float:
        """∫ exp(decay · y) y^−further_power ν from `first` on."""
        if decay > self.rate:
            return math.nan
        logs = np.ravel(np.arange(_E_FOLDS)[:, None] + gauss(_RULE)[0])
        y = first * np.exp(logs)
        exponents = (decay - self.rate) * y + self.rate * self.start - self.power * np.log(y / self.start)
        terms = np.exp(exponents + math.log(abs(self.height))) * y ** (1 - further_power)
        return math.copysign(float((terms.reshape(_E_FOLDS, -1) @ gauss(_RULE)[1]).sum()), self.height)


@cache
def _rule(side: Kernel, fastest: float) -> tuple[Array, Array, float, _Tempered | None]:
    """Nodes and weights out to where it underflows; the second moment of what lies before them, and what lies after."""
    longer = side.reaching(_FARTHER * side.reach)
    ends = np.geomspace(side.reach, longer.reach, _RINGS)
    compact = side.survey.tail == "compact"
    end = (
        side.reach if compact else ends[np.flatnonzero(np.abs(longer(ends[:, None])[:, 0]) > _FAINTEST).max(initial=0)]
    )
    edges = subdivided(np.array([longer.edges[0], end]), min(_PHASE / fastest, end / _RINGS))
    piece, offsets, weights = longer.rule(edges[:-1], np.diff(edges), _RULE)
    head = float(side.moments(np.zeros(1), side.edges[:1], 1, 2)[0, 0]) * side.singular
    tail = None if compact else _Tempered.fitted(lambda y: longer(y[:, None])[:, 0], end * _PLACES)
    return np.ravel(edges[piece, None] + offsets), weights.ravel(), head, tail


def _over_side(side: Kernel, z: Array, kind: str) -> Array:
    """The integral over y > 0 of ν times exp(zy) − 1, or its mean over two opposite directions, or over all."""
    from scipy.special import iv

    if side.survey.tail not in _LIGHT:
        if kind != "one" or z[0].real > 0:
            return np.full(len(z), np.nan)
        near = Kernel(side.shape, min(side.support, -math.log(_FAINTEST) / -z[0].real), side.factor)
        return _over_side(near, z, kind) - side.beyond(near.reach)
    y, weights, head, tail = _rule(side, 2.0 ** math.ceil(math.log2(max(peak(z.imag), 1 / side.width))))
    z = z if z.imag.any() else z.real

    def total(some: Array) -> Array:
        phase = some[:, None] * y
        if kind == "all":
            terms = np.where(
                np.abs(phase) < 1e-2, phase**2 / 4 * (1 + phase**2 / 16 * (1 + phase**2 / 36)), iv(0, phase) - 1
            )
        else:
            terms = np.expm1(phase) if kind == "one" else 2 * np.sinh(phase / 2) ** 2
        if tail is None:
            return _total(terms * weights, y, side.survey.tail == "compact")
        decay = float(some[0].real if kind == "one" else abs(some[0].real))
        share = {"one": 1.0, "both": 0.5, "all": (2 * math.pi * abs(decay)) ** -0.5}[kind]
        rest = share * tail.beyond(decay, tail.start, 0.5 * (kind == "all"))
        return np.asarray((terms * weights).sum(axis=-1) + rest * (some.imag == 0))

    return np.asarray(in_chunks(total, z, _CHUNK // len(y) + 1) + head * z**2 / (4 if kind == "all" else 2))


class LineTransform:
    radial = True

    def __init__(self, kernel: TwoSided) -> None:
        self._kernel, self.outline, self.mass = kernel, (kernel.unshifted or kernel).sides[0], kernel.mass

    def symbol(self, kx: Array, ky: Array) -> Array:
        if even := self._kernel.even:
            return np.asarray(symbol(even, kx)[None])
        parts = [(way, symbol(side, kx, odd=True)) for way in (1, -1) if (side := self._kernel.toward(way))]
        return np.array([sum(own.real + 1j * way * own.imag for way, own in parts) / 2])

    def gain(self, decay: float, k: Array) -> Array:
        if even := self._kernel.even:
            return np.asarray(2 * _over_side(even, decay - 1j * k, "both"))
        sides = [(way, side) for way in (1, -1) if (side := self._kernel.toward(way))]
        return np.asarray(sum(_over_side(side, way * (decay - 1j * k), "one") for way, side in sides))


class PlaneTransform:
    def __init__(self, kernel: PlaneKernel) -> None:
        self._kernel, self.outline, self.mass = kernel, kernel.profile, kernel.profile.mass
        self.radial = kernel.radial and not kernel.shift

    def symbol(self, kx: Array, ky: Array) -> Array:
        return plane_symbol(self._kernel, kx, ky) if kx.any() or ky.any() else np.zeros((len(ky), len(kx)))

    def gain(self, decay: float, k: Array) -> Array:
        kernel, z = self._kernel, decay - 1j * k
        if kernel.radial:
            centred = 2 * _over_side(kernel.profile, z, "all")
        elif kernel.profile.endless:
            centred = np.full(len(k), np.nan)
        else:
            y, weights = kernel.polar.rule()
            compact = math.isfinite(kernel.cut_off) or kernel.last_break > kernel.profile.reach / 2
            centred = np.array([_total(np.expm1(own * y.real)[None] * weights, np.abs(y), compact)[0] for own in z])
        return np.asarray(
            centred + np.expm1(z * kernel.shift.real) * (self.mass + centred) if kernel.shift else centred
        )


class LatticeTransform:
    radial = True

    def __init__(self, bonds: Bonds) -> None:
        self._bonds, self.outline, self.mass = bonds, bonds.outline, bonds.mass

    def symbol(self, kx: Array, ky: Array) -> Array:
        return self._bonds.symbol(kx)[None]

    def gain(self, decay: float, k: Array) -> Array:
        bonds = self._bonds
        if bonds.tail not in _LIGHT:
            return np.full(len(k), np.nan)
        j = np.arange(-bonds.reach, bonds.reach + 1.0)
        terms, way = np.expm1((decay - 1j * k[:, None]) * j) * bonds(j), math.copysign(1, decay)
        places = np.floor(_PLACES * (bonds.reach - 2 * abs(bonds.shift)))
        if bonds.tail != "compact" and (tail := _Tempered.fitted(lambda y: bonds(way * y), places)):
            last = float(np.max(way * j[bonds(j) != 0]))
            return np.asarray(terms.sum(axis=-1) + tail.beyond(abs(decay), last + 0.5) * (k == 0))
        return _total(terms, np.abs(j), bonds.tail == "compact")

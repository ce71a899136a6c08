"""A kernel that need not be even, as one `Kernel` for the jumps in each direction."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..functions.fields import Accuracy, Field
from ..support.arrays import EPS, Array, inside, merged
from ..support.errors import InputError
from .kernel import ZERO_MASS, Kernel
from .survey import NEAREST, ZeroKernel
from .wrapping import wrapped, wrapped_side

_LOST_MASS = 1e-13  # of the absolute mass: more than round-off
_CLOSE, _KINK = 1e-6, 1e-9  # of a kernel's width and its peak: over so short a step a smooth top changes far less


@dataclass(frozen=True, eq=False)
class TwoSided:
    """ν(y) is forward(y) for y > 0 and backward(−y) for y < 0. A side may be absent; if ν is even they are one."""

    forward: Kernel | None
    backward: Kernel | None
    unshifted: "TwoSided | None" = None

    def toward(self, direction: int) -> Kernel | None:
        """The side that jumps in this direction."""
        return self.forward if direction > 0 else self.backward

    @property
    def even(self) -> Kernel | None:
        """The whole kernel, if it is even."""
        return self.forward if self.forward is self.backward else None

    @property
    def sides(self) -> list[Kernel]:
        return [side for side in (self.forward, self.backward) if side]

    @property
    def mirrored(self) -> "TwoSided":
        return TwoSided(self.backward, self.forward)

    def parted(self, leftward: bool, rightward: bool) -> tuple["TwoSided", "TwoSided"]:
        """The sides that jump in the chosen directions, and the others."""
        return (
            TwoSided(self.forward if rightward else None, self.backward if leftward else None),
            TwoSided(None if rightward else self.forward, None if leftward else self.backward),
        )

    @property
    def integrable(self) -> bool:
        return all(side.integrable for side in self.sides)

    @cached_property
    def mass(self) -> float:
        return sum(side.mass for side in self.sides) / 2

    def moment(self, power: int) -> float:
        """∫ y^power ν over the whole line."""
        return float(sum(sign**power * side.moment(power) / 2 for sign in (1, -1) if (side := self.toward(sign))))

    def leaving(self, x: Array, walls: dict[int, float]) -> Array:
        """The mass of the jumps from each x that cross none of the walls, which are listed by direction."""
        total = np.zeros(x.size)
        for direction in (-1, 1):
            if side := self.toward(direction):
                room = np.abs(walls.get(direction, 0.0) - x.ravel())
                total += side.moments(0 * room, room, 1)[:, 0] if direction in walls else side.mass / 2
        return total.reshape(x.shape)

    def strength(self, length: Array | float) -> Array:
        """As for an even kernel. A shift moves what it acts on, and does not spread it."""
        return np.asarray(sum(side.strength(length) for side in (self.unshifted or self).sides) / 2)

    def wrapped(self, period: float) -> "TwoSided":
        if self.even:
            return replace(self, forward=(whole := wrapped(self.even, period)), backward=whole)
        if all(side.reach <= period / 2 for side in self.sides):
            return self
        sides = (_unless_zero(wrapped_side, self.toward(sign), self.toward(-sign), period) for sign in (1, -1))
        return TwoSided(next(sides), next(sides), self.unshifted)


@dataclass(frozen=True)
class Recipe:
    """ν(y) = strength · shape(y − shift). An `even` shape is read at the distance, and any other on both sides."""

    shape: Field
    support: float = math.inf
    strength: float = 1.0
    normalize: bool = False
    shift: float = 0.0
    even: bool = True

    def within(self, distance: float) -> TwoSided:
        """For jumps up to this length. Its mass may need longer ones, but otherwise they are never looked at."""
        if self.even and not self.shift and (not self.normalize or distance >= self.support):
            whole = Kernel(self.shape, min(self.support, distance), self.strength, self.normalize)
            return TwoSided(whole, whole)
        factor = self.strength / self._mass_to_normalize if self.normalize else self.strength
        centred = self._centred(min(self.support, distance + abs(self.shift)), factor)
        if not centred.integrable and (self.shift or not self.even):
            raise InputError(
                "kernel.shift" if self.shift else "kernel.even",
                "a kernel that is not integrable must be even. Remove this key; for a drift, add a term c*dx(u).",
            )
        return self._shifted(centred, factor) if self.shift else centred

    @cached_property
    def _mass_to_normalize(self) -> float:
        whole = self._centred(self.support, 1.0)
        if not whole.integrable or abs(whole.mass) < ZERO_MASS * sum(side.absolute_mass for side in whole.sides):
            raise InputError(
                "kernel.normalize", "the kernel's mass is zero or infinite. Remove `normalize` and use `strength`."
            )
        return whole.mass

    def _centred(self, support: float, factor: float) -> TwoSided:
        if self.even:
            return TwoSided(whole := Kernel(self.shape, support, factor), whole)
        forward, backward = (
            _unless_zero(Kernel, _Moved(self, support, sign, 0.0), support, factor) for sign in (1, -1)
        )
        return TwoSided(forward or (None if backward else Kernel(self.shape, support)), backward)

    def _shifted(self, centred: TwoSided, factor: float) -> TwoSided:
        kinks = [0.0] if _kinks_at_zero(centred) else []
        support, reach = centred.sides[0].support, max(side.reach for side in centred.sides)
        forward, backward = (
            _unless_zero(Kernel, _Moved(self, support, sign, self.shift, kinks), support + sign * self.shift, factor)
            if reach + sign * self.shift > 0
            else None
            for sign in (1, -1)
        )
        moved = TwoSided(forward, backward, centred)
        if not moved.sides:
            raise InputError("kernel.shift", "it is too long for so narrow a kernel. Check the units of both.")
        # Away from 0, floats are too sparse to close in on a singularity or a very narrow peak.
        lost, first = abs(moved.mass - centred.mass), moved.sides[0]
        if lost > _LOST_MASS * first.absolute_mass:
            first.survey = replace(first.survey, uncertainty=first.survey.uncertainty + lost / abs(factor))
        return moved


def _unless_zero(build: Callable[..., Kernel], *arguments: object) -> Kernel | None:
    try:
        return build(*arguments)
    except ZeroKernel:
        return None


def _kinks_at_zero(kernel: TwoSided) -> bool:
    if not kernel.even:
        return True
    near, farther = kernel.even(_CLOSE * kernel.even.width * np.array([1.0, 2.0]))
    return bool(abs(near - farther) > _KINK * abs(near))


class _Moved(Field):
    """shape(sign · y − shift) for y > 0. `kinks` are further breaks of the shape."""

    def __init__(
        self, recipe: Recipe, support: float, sign: int, shift: float, kinks: list[float] | None = None
    ) -> None:
        self._shape, self._even, self.key = recipe.shape, recipe.even, recipe.shape.key
        self._support, self._sign, self._shift = support, sign, shift
        self._cuts = merged(kinks or [], [-support, support] if math.isfinite(support) else [])

    def __call__(self, x: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        z, least = self._sign * x - self._shift, max(EPS / 4 * abs(self._shift), NEAREST)
        distance = np.clip(np.abs(z), least, self._support)  # the shape may have no value at 0 or past its support
        values = self._shape(distance if self._even else np.copysign(distance, z), t, accuracy)
        return np.where(np.abs(z) <= self._support, values, 0.0)

    def _placed(self, z: Array) -> Array:
        return merged(self._sign * (merged(z, -z if self._even else [], self._cuts) + self._shift))

    def breaks(self, a: float, b: float) -> Array:
        low, high = np.clip(sorted(self._sign * y - self._shift for y in (a, b)), -self._support, self._support)
        if self._even:
            low, high = max(low, -high, 0.0), max(-low, high)
        return inside(self._placed(self._shape.breaks(low, high) if low < high else merged([])), a, b)

    def landmarks(self) -> Array:
        return self._placed(merged(self._shape.landmarks(), [0.0]))

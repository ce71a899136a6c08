"""The continuous problem: u_t + L u + c u = f + r(u) on (a, b), with a rule for each end."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..functions.fields import ZERO, Constant, Derived, Field
from ..functions.timeline import Timeline
from ..kernels.kernel import Kernel
from ..support.arrays import EMPTY, Array, inside, merged, peak, without_near_twins
from ..support.errors import InputError
from .exterior import ExteriorData
from .exterior_panels import resolve_exterior

# (u, x, t) -> r
Reaction = Callable[[Array, Array, float], Array]


@dataclass(frozen=True)
class Given:
    """Beyond this end, u = value."""

    value: Field


@dataclass(frozen=True)
class Open:
    """The equation goes on beyond this end, where u − slope · |x| follows |x|^−decay, or the profile `decay`."""

    decay: float | Field
    slope: float = 0.0

    def ramp(self, end: float, direction: int) -> Field:
        """What the slope adds beyond the end, where u = u(end) · profile + ramp."""
        profile = self.profile(end, direction)
        return Derived(lambda x, _: self.slope * direction * (x - end * profile(x)), [profile])

    def profile(self, end: float, direction: int) -> Field:
        """u(x) / u(end) beyond the end."""
        decay = self.decay
        if not isinstance(decay, Field):
            power = Derived(lambda x, _: np.abs(end / x) ** decay) if decay else Constant(1.0)
            power.key = "boundary.decay"
            return power
        value = float(decay(np.array([end]))[0])
        if abs(value) > 1e-280:
            return Derived(lambda x, _: decay(x) / value, [decay])
        if peak(decay(end + direction * abs(end) * np.geomspace(1e-6, 1, 20))) > 1e-280:
            raise InputError(decay.key, f"the profile is zero at x = {end:g}, so it cannot be matched to u there.")
        return ZERO


End = Given | Open | Literal["closed", "periodic"]


@dataclass(frozen=True)
class Problem:
    """With periodic ends, `kernel` is already wrapped. `duration` is the time over which data may change."""

    kernel: Kernel
    a: float
    b: float
    left: End
    right: End
    forcing: Field = ZERO
    absorption: Field = ZERO
    reaction: Reaction | None = None
    breakpoints: tuple[float, ...] = ()
    duration: float = 0.0
    events: tuple[float, ...] = ()  # times at which the data switch, or may hide a short pulse
    longest_step: float = np.inf  # in time; a longer one might pass over a pulse that no event announces

    @property
    def span(self) -> float:
        return self.b - self.a

    @property
    def ends(self) -> tuple[tuple[End, float, int], tuple[End, float, int]]:
        """For each end: its rule, its place, and the outward direction."""
        return (self.left, self.a, -1), (self.right, self.b, 1)

    @property
    def given_ends(self) -> list[tuple[Field, float, int]]:
        """For each end with exterior data: the data, its place, and the outward direction."""
        return [(rule.value, end, direction) for rule, end, direction in self.ends if isinstance(rule, Given)]

    @property
    def open_ends(self) -> list[tuple[Open, float, int]]:
        return [(rule, end, direction) for rule, end, direction in self.ends if isinstance(rule, Open)]

    @property
    def unbounded(self) -> bool:
        return isinstance(self.left, Open) or isinstance(self.right, Open)

    @property
    def whole_line(self) -> bool:
        return isinstance(self.left, Open) and isinstance(self.right, Open)

    @property
    def conservative(self) -> bool:
        return self.left in ("closed", "periodic") and self.right in ("closed", "periodic")

    @property
    def walls(self) -> list[float]:
        """The ends that nothing crosses."""
        return [end for rule, end, _ in self.ends if rule == "closed"]

    @property
    def pure_diffusion(self) -> bool:
        return self.reaction is None and self.absorption.constant == 0

    @property
    def times(self) -> Array:
        """Times at which changing data are surveyed: spread over the run, and on and between the events."""
        cuts = merged([0, self.duration], self.events[:12])
        return merged(self.duration * np.array([0.236, 0.618, 0.854]), cuts, (cuts[1:] + cuts[:-1]) / 2)

    @cached_property
    def outsides(self) -> tuple[ExteriorData | None, ExteriorData | None]:
        """Beyond each end: the given value, or the profile that multiplies u(end), or nothing."""

        def look(rule: End, end: float, direction: int) -> ExteriorData | None:
            if isinstance(rule, str):
                return None
            field = rule.value if isinstance(rule, Given) else rule.profile(end, direction)
            return resolve_exterior(field, end, direction, self.kernel, self.span, self.times)

        return look(*self.ends[0]), look(*self.ends[1])

    @cached_property
    def ramps(self) -> tuple[ExteriorData | None, ExteriorData | None]:
        """Beyond each end that has a slope: the part of u that does not depend on u(end)."""
        left, right = (
            resolve_exterior(rule.ramp(end, direction), end, direction, self.kernel, self.span)
            if isinstance(rule, Open) and rule.slope
            else None
            for rule, end, direction in self.ends
        )
        return left, right

    @property
    def reaching_kernel(self) -> Kernel:
        """The kernel, with as much of its tail as growing exterior data need."""
        kernels = [side.kernel for side in (*self.outsides, *self.ramps) if side]
        return max(kernels, key=lambda kernel: kernel.reach, default=self.kernel)

    @cached_property
    def breaks(self) -> Array:
        """Known places inside where the data jump or kink."""
        own = (field.breaks(self.a, self.b) for field in (self.forcing, self.absorption))
        return self.interior(merged(EMPTY, self.breakpoints, *own))

    def breaks_with(self, fields: Iterable[Field]) -> Array:
        """`breaks`, and those of further data, such as an initial state."""
        return self.interior(merged(self.breaks, *(field.breaks(self.a, self.b) for field in fields)))

    def interior(self, points: Array) -> Array:
        """Those of the sorted points that differ from the ends, and from each other, by more than round-off."""
        margin = 1e-14 * self.span
        return without_near_twins(inside(points, self.a + margin, self.b - margin))

    def unresolved(self, size: float) -> float:
        """The error in L u, for u of this size, from whatever the kernel and the exterior data left unresolved."""
        return 2 * self.kernel.uncertainty * size + sum(side.uncertainty for side in self.outsides if side)

    def over_time(self, function: Callable[[float], Array]) -> Callable[[float], Array]:
        """A cheap stand-in for a function of t that depends on it only through the exterior data."""
        if any(side and side.field.varies_in_time for side in self.outsides):
            return Timeline(function, self.duration, np.array(self.events))
        fixed = function(0.0)
        return lambda t: fixed

    def local_rate(self, x: Array) -> Array:
        """c(x) + ∫ ν, the factor on u(x) itself, for an integrable kernel. Its range is the essential spectrum."""
        masses = (
            self.kernel.moments(np.zeros(len(x)), direction * (end - x), 1)[:, 0]
            if rule == "closed"
            else self.kernel.mass / 2
            for rule, end, direction in self.ends
        )
        return np.asarray(self.absorption(x) + sum(masses))

    def extend(self, within: Callable[[Array], Array], x: Array, t: float = 0.0) -> Array:
        """A solution anywhere on the line, from its values `within` [a, b]. There may be several, one a row."""
        if self.left == "periodic":
            return within(np.where((x < self.a) | (x > self.b), self.a + (x - self.a) % self.span, x))
        values = within(np.clip(x, self.a, self.b))
        for rule, end, direction in self.ends:
            beyond = direction * (x - end) > 1e-14 * self.span
            if not beyond.any():
                continue
            if isinstance(rule, Given):
                values[..., beyond] = rule.value(x[beyond], t)
            elif isinstance(rule, Open):
                values[..., beyond] *= rule.profile(end, direction)(x[beyond])
                values[..., beyond] += rule.ramp(end, direction)(x[beyond])
            else:
                raise InputError("", f"x = {x[beyond][0]:g} is outside the domain, where u has no meaning.")
        return values

"""A kernel in the plane: radial, or any function of the jump."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..functions.fields import Derived, Field, Seam
from ..functions.plane import labels
from ..support.arrays import GOLDEN_SECTION, Array, Function, merged, peak
from ..support.errors import InputError
from .kernel import ZERO_MASS, Kernel
from .polar import QUADRANTS, Polar
from .survey import ZeroKernel

# The first look at a kernel that is not radial.
_DIRECTIONS = np.exp(2j * np.pi * (np.arange(128) + GOLDEN_SECTION) / 128)
_FIRST_OCTAVE, _LAST_OCTAVE, _STAGE, _PER_OCTAVE = -64, 64, 4, 8
_DEAD = 1e-18  # of the largest r⁴|ν|, beyond which not even the second moment has anything left
_ALIKE = 1e-12  # of the largest value on a circle, or on any: values that differ by round-off
_RIDGE, _RIDGE_STEPS = 4, 24  # times the reach found, to which the highest direction is followed, and in how many steps
_BASELINE = 8  # octaves over which a power is measured
_CORE = 2.0**-34  # of its width: within this a singular kernel is taken for a pure power
_SMOOTH_CORE = 2.0**-4  # and within this a bounded one has a first panel


@dataclass(frozen=True, eq=False)
class PlaneKernel:
    """ν(y) = density(y − shift).

    `profile` is the kernel on the line whose jumps are as long. For a radial ν it is πr ν(r), and has the same mass,
    moments and tail. For any other it is only an outline, but has the right mass and sign.
    """

    density: Function
    profile: Kernel
    polar: Polar
    shift: complex = 0j
    radial: bool = True
    centred_even: bool = True  # whether density(−y) = density(y)
    last_break: float = 0.0  # the radius beyond which the density is smooth
    seams: Sequence[Seam] = ()  # if it is not radial
    cut_off: float = math.inf  # and then the radius at which its `support` ends it
    key: str = "kernel"  # what messages call it
    known: dict[Any, Any] = field(default_factory=dict)  # what was costly to work out

    @property
    def even(self) -> bool:
        return self.centred_even and not self.shift

    @cached_property
    def reach(self) -> float:
        """From its own centre. It may be vast."""
        return self.profile.felt_within

    @property
    def singularity(self) -> float:
        """The power of 1/r in it at its centre. For a logarithm that is a little above nought."""
        return self.polar.power

    def is_smooth_within(self, distance: float) -> bool:
        """Away from its centre, and from straight lines along the axes."""
        if self.radial:
            return not (self.profile.breaks < distance).any() or self._ends_faintly
        return not any(seam.axis is None for seam in self.seams) and self.cut_off >= distance

    @property
    def _ends_faintly(self) -> bool:
        first = self.profile.breaks[:1]
        return bool(abs(first * self.profile(first * (1 - _ALIKE)))[0] < _ALIKE * self.profile.absolute_mass) and (
            first[0] > self.profile.width
            and abs(self.profile.beyond(float(first[0]) * (1 - _SMOOTH_CORE))) < _ALIKE * self.profile.absolute_mass
        )

    def moments(self) -> tuple[complex, float]:
        """∫ y ν, and ∫ |y|² ν."""
        mass, first, second = self.profile.mass, 0j, self.profile.moment(2)
        if not self.radial:
            points, weights = self.polar.rule()
            first = 0j if self.centred_even else complex(weights @ points)
            first = first if math.isfinite(self.profile.moment(1)) or self.centred_even else complex(math.nan, math.nan)
            second = float(weights @ np.abs(points) ** 2) if math.isfinite(second) else second
        if not self.shift:
            return first, second
        return first + mass * self.shift, second + 2 * (first / self.shift).real * abs(self.shift) ** 2 + mass * abs(
            self.shift
        ) ** 2


@contextmanager
def _in_terms_of_the_plane() -> Iterator[None]:
    """The survey speaks of powers on the line."""
    try:
        yield
    except InputError as error:
        if isinstance(error, ZeroKernel) or error.mistakes[0].key != "kernel":
            raise
        raise InputError(
            "kernel",
            "its integral over the plane diverges. As a density per area it must be weaker than r^-4 at 0, and in "
            "every direction fall faster than r^-2 or have a `support`. The distance is `r`.",
        ) from None


def radial_kernel(shape: Field, support: float, strength: float, normalize: bool, per_distance: bool) -> PlaneKernel:
    """`shape` is a function of r: the density per area, or that of the lengths of the jumps."""
    halved = Derived(lambda r, t, accuracy: shape(r, t, accuracy) * (0.5 if per_distance else np.pi * r), [shape])
    with _in_terms_of_the_plane():
        profile = Kernel(halved, support, strength, normalize)

    def density(points: Array) -> Array:
        r, values = np.abs(points), np.zeros(points.shape)
        within = (r < profile.reach) & (r > 0)
        values[within] = shape(r[within]) * (
            profile.factor / (2 * np.pi * r[within]) if per_distance else profile.factor
        )
        return values

    edges = profile.edges[profile.edges > _CORE * _scale(profile)] if profile.singular else profile.edges
    polar = Polar(density, edges, QUADRANTS, _head_power(density, _scale(profile)))
    return PlaneKernel(density, profile, polar, last_break=peak(profile.breaks))


def _head_power(density: Function, scale: float) -> float:
    near, farther = (
        peak(density(scale * 2.0**octave * _DIRECTIONS)) for octave in (_FIRST_OCTAVE, _FIRST_OCTAVE + _BASELINE)
    )
    return max(math.log2(near / farther) / _BASELINE, 0.0) if near > (1 + _ALIKE) * farther > 0 else 0.0


def _scale(profile: Kernel) -> float:
    """Its width, unless it is a power with no length of its own."""
    return min(profile.width, 1.0) if profile.endless else profile.width


def _scan(shape: Field, support: float) -> tuple[Array, Array]:
    """Radii, and values round each circle, out to where the kernel has died."""
    radii, values, top = [], [], 0.0
    for octave in range(_FIRST_OCTAVE, _LAST_OCTAVE, _STAGE):
        r = 2.0 ** (octave + (np.arange(_STAGE * _PER_OCTAVE) + GOLDEN_SECTION) / _PER_OCTAVE)
        radii.append(r[r < support])
        values.append(shape.by_row(radii[-1][:, None] * _DIRECTIONS))
        moments = radii[-1] ** 4 * np.abs(values[-1]).max(axis=1, initial=0.0)
        top = max(top, peak(moments))
        if r[-1] >= support or moments[-_PER_OCTAVE:].max() < _DEAD * top:
            break
    return np.concatenate(radii), np.concatenate(values)


def is_radial(shape: Field, support: float) -> bool:
    """Whether a function of the jump's x and y depends on its length alone."""
    r, values = _scan(shape, support)
    return not any(seam.axis is not None for seam in shape.seams()) and _are_alike(r, np.ptp(values, axis=1), values)


def is_symmetric(shape: Field, support: float) -> bool:
    """Whether it is the same for opposite jumps."""
    return _is_symmetric(*_scan(shape, support))


def _is_symmetric(r: Array, values: Array) -> bool:
    return _are_alike(r, np.abs(np.subtract(*np.split(values, 2, axis=1))).max(axis=1), values)


def _are_alike(r: Array, differences: Array, values: Array) -> bool:
    size = np.abs(values).max(axis=1)
    return bool(
        (differences <= _ALIKE * size + _DEAD * peak(size * r**4) / r**4 * (r > r[np.argmax(size * r**4)])).all()
    )


def general_kernel(shape: Field, support: float, strength: float, normalize: bool) -> PlaneKernel:
    r, values = _scan(shape, support)
    if not values.any():
        raise ZeroKernel(
            "kernel", "the kernel is zero wherever it was looked at. If it is far off centre, use `shift`."
        )
    heights = np.pi * r * np.abs(values).mean(axis=1)
    last = int(np.flatnonzero(r**3 * heights > _DEAD * peak(r**3 * heights))[-1])
    reach = float(r[min(last + 2, len(r) - 1)]) if last + 2 < len(r) else support
    with _in_terms_of_the_plane():
        if reach < support and _has_ridge(shape, r[: last + 1], values[: last + 1], min(reach * _RIDGE, support)):
            raise InputError("kernel", "")
        profile = Kernel(_outline(r[: last + 1], heights[: last + 1]), reach)
    power = _head_power(shape, min(_scale(profile), 1.0))
    factor = [1.0]

    def density(points: Array) -> Array:
        found, within = np.zeros(points.shape), (np.abs(points) < reach) & (points != 0)
        found[within] = factor[0] * shape(points[within])
        return found

    seams, last_break = _crossed_seams(shape, r[: last + 3])
    first = _scale(profile) * (_CORE if power else _SMOOTH_CORE)
    radii = np.geomspace(first, profile.reach, math.ceil(math.log2(profile.reach / first)) + 1)
    polar, doubt = Polar(density, radii if power else merged([0.0], radii), QUADRANTS, power, seams).resolved(
        lambda r: np.ones(r.shape) if profile.integrable else np.minimum(r / _scale(profile), 1) ** 2
    )
    mass = float(polar.rule().weights.sum()) if profile.integrable else math.inf
    if normalize and not ZERO_MASS * profile.absolute_mass < abs(mass) < math.inf:
        raise InputError(
            "kernel.normalize", "the kernel's mass is zero or infinite. Remove `normalize` and use `strength`."
        )
    factor[0] = profile.factor = strength / mass if normalize else strength
    profile.mass = factor[0] * mass
    profile.survey = replace(
        profile.survey,
        nonnegative=bool(values.min() >= 0),
        uncertainty=doubt * float(profile.strength(_scale(profile))) / abs(factor[0]),
    )
    cut_off = support if reach == support else math.inf
    return PlaneKernel(
        density,
        profile,
        polar,
        0j,
        False,
        _is_symmetric(r, values),
        last_break if cut_off == math.inf else cut_off,
        seams,
        cut_off,
    )


def _has_ridge(shape: Field, r: Array, values: Array, far: float) -> bool:
    """Whether it is still alive so far out, along a direction that lies between those of the scan."""
    moments = r**4 * np.abs(values).max(axis=1)
    top, width = int(np.argmax(moments)), 2 * np.pi / len(_DIRECTIONS)
    angle = float(np.angle(_DIRECTIONS[np.argmax(np.abs(values[top]))]))
    for radius in np.geomspace(r[top], far, _RIDGE_STEPS).tolist():
        angles = angle + width * np.linspace(-1, 1, 16)
        heights = np.abs(shape(radius * np.exp(1j * angles)))
        angle, width = float(angles[np.argmax(heights)]), width / 2
    return bool(far**4 * heights.max() > _DEAD * moments[top])


def _outline(r: Array, heights: Array) -> Field:
    """Through these heights, and beyond them a power."""
    steps = _BASELINE * _PER_OCTAVE
    x, y = (
        np.log(r),
        np.log(np.maximum(heights, _DEAD**2 * (heights * r**3).max() * np.minimum(r[-1] ** -3, r / r[-1] ** 4))),
    )
    head, tail = (np.round((y[i] - y[j]) / (x[i] - x[j]), 9) for i, j in ((0, steps), (-1, -1 - steps)))
    far = 2 * (x[-1] - x[0]) + 200
    x, y = np.r_[x[0] - far, x, x[-1] + far], np.r_[y[0] - head * far, y, y[-1] + tail * far]
    return Derived(lambda radius, *_: np.exp(np.interp(np.log(radius), x, y)), cuts=r.tolist())


def _crossed_seams(shape: Field, r: Array) -> tuple[list[Seam], float]:
    """Those that run through the kernel, and how far out the last does."""
    points, crossed, last = r[:, None] * _DIRECTIONS, [], 0.0
    for seam in shape.seams():
        label = labels([seam], points)
        if len(changes := np.flatnonzero((label != label[-1, 0]).any(axis=1))):
            crossed.append(seam)
            last = max(last, float(r[min(changes[-1] + 1, len(r) - 1)]))
    return crossed, last

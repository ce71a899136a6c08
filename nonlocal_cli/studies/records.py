"""What the studies return."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..core.support.arrays import EMPTY, Array, Function, is_near, merged


class Notice(NamedTuple):
    """A warning: its fixed code, and what is wrong and what to do."""

    code: str
    message: str


class Probe(NamedTuple):
    x: float
    u: float


class PlaneProbe(NamedTuple):
    x: float
    y: float
    u: float


@dataclass(frozen=True)
class Curves:
    """The functions behind a solution. u may jump at `jumps`, and is well drawn through the points `knots`."""

    u: Function
    forcing: Function | None
    exact: Function | None
    knots: Array
    jumps: Array
    given: tuple[Array, ...]  # points just beyond each end where u is given

    def outline(self, function: Function, most: int = 20_000) -> tuple[Array, Array]:
        """Points to plot, with NaN at each jump so that no line crosses it."""
        x = self.knots
        x = merged(x[:: len(x) // most + 1], x[-1:])
        if len(self.jumps):
            nudge = 1e-12 * np.maximum(np.abs(self.jumps), np.ptp(x))
            near = is_near(x, self.jumps, float(nudge.max()))
            x = merged(x[~near], self.jumps - nudge, self.jumps + nudge)
        gaps = np.searchsorted(x, self.jumps)
        return np.insert(x, gaps, self.jumps), np.insert(function(x), gaps, np.nan)


class Profile(NamedTuple):
    """One field of a solution: at its points, and at its probes."""

    values: Array
    exact: Array | None
    probes: tuple[float, ...]
    integral: float | None


class Sides(NamedTuple):
    left: float | None
    right: float | None


class Front(NamedTuple):
    """Its places at each time, NaN where there is none; and its outward speeds."""

    left: Array
    right: Array
    speed: Sides


class Course(NamedTuple):
    """One field of an evolution, with a row or an entry for each time."""

    values: Array
    mass: Array
    minimum: Array
    maximum: Array


@dataclass(frozen=True, kw_only=True)
class Outline:
    """What every result says about how it was computed."""

    title: str
    method: str
    parameters: dict[str, float]
    L: float
    h: float | None
    unknowns: int
    iterations: int
    residual: float | None
    seconds: float
    error_estimate: float | None
    warnings: tuple[Notice, ...] = ()
    notes: tuple[str, ...] = ()
    y: Array | None = None  # in the plane
    reference_system: str = field(default="", repr=False)  # of the case's maps, as WKT
    _region: Function | None = field(default=None, repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_region": None}


def region_of(result: Outline) -> Function | None:
    """Which points x + iy are in the domain, if that is not the whole box."""
    return result._region


@dataclass(frozen=True, kw_only=True)
class Solution(Outline):
    """u at the points x, or in the plane u[y, x]. Of a model's `fields`, u is the first.

    Call it to evaluate a field anywhere else: as solution(x) or solution(x, "v"), and in the plane solution(x, y).
    """

    x: Array
    u: Array
    exact: Array | None
    error_linf: float | None
    error_l2: float | None
    error_estimate_l2: float | None
    probes: tuple[Probe | PlaneProbe, ...]
    growth: tuple[float, float] | None = None  # a₁ and a₂
    time: float | None = None
    profiles: dict[str, Profile] = field(default_factory=dict, repr=False)
    is_model: bool = False
    _curves: dict[str, Curves] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not vars(self).get("profiles"):
            vars(self)["profiles"] = {"u": Profile(self.u, self.exact, tuple(probe.u for probe in self.probes), None)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An early pickle has no `profiles`."""
        vars(self).update(state)
        self.__post_init__()

    @property
    def fields(self) -> dict[str, Array]:
        return {name: profile.values for name, profile in self.profiles.items()}

    @property
    def integrals(self) -> dict[str, float | None]:
        return {name: profile.integral for name, profile in self.profiles.items()}

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_curves": None}

    def __call__(self, x: Any, y: Any = None, name: str | None = None) -> Any:
        if self._curves is None:
            raise TypeError(
                "A solution from a sweep or a pickle keeps only x and u. Interpolate those, or use solve()."
            )
        name, y = (y, None) if isinstance(y, str) else (name, y)
        if (y is None) != (self.y is None):
            raise TypeError("Give x alone on the line, and x and y in the plane.")
        points = np.array(x, float) if y is None else np.array(x, float) + 1j * np.array(y, float)
        values = curves_of(self, name).u(points.ravel())
        return values.reshape(points.shape) if points.ndim else float(values[0])


def curves_of(solution: Solution, name: str | None = None) -> Curves:
    assert solution._curves is not None
    return solution._curves[name or next(iter(solution._curves))]


@dataclass(frozen=True, kw_only=True)
class Evolution:
    """u[i, j] at time t[i] and place x[j], or in the plane u[t, y, x]. `final` is the last, with statistics."""

    t: Array
    x: Array
    u: Array
    mass: Array
    minimum: Array
    maximum: Array
    steps: int
    final: Solution
    courses: dict[str, Course] = field(default_factory=dict, repr=False)
    front: Front | None = None

    @property
    def fields(self) -> dict[str, Array]:
        """Of a model's, u is the first."""
        return {name: course.values for name, course in self.courses.items()}

    @property
    def y(self) -> Array | None:
        return self.final.y


@dataclass(frozen=True, kw_only=True)
class Spectrum(Outline):
    """modes[k] belongs to eigenvalues[k]. With a list of L, `principal` is the lowest one at each of `lengths`.

    About a steady `state`, the eigenvalues are the rates of decay: minus the real parts of the `growth_rates`, or
    1 − |`multipliers`|. `field_modes` then has each field's complex modes, and `modes` the first one's real parts.
    """

    eigenvalues: Array
    x: Array
    modes: Array
    isolated: Array
    essential_edge: float
    jumps: Array = field(default_factory=lambda: EMPTY)
    lengths: Array = field(default_factory=lambda: EMPTY)
    principal: Array = field(default_factory=lambda: EMPTY)
    principal_errors: Array = field(default_factory=lambda: EMPTY)  # NaN where there is no estimate
    critical_L: float | None = None
    critical_L_error: float | None = None
    growth_rates: Array | None = None
    multipliers: Array | None = None
    stable: bool | None = None
    field_modes: dict[str, Array] = field(default_factory=dict, repr=False)
    state: dict[str, Array] = field(default_factory=dict, repr=False)

    @property
    def about_state(self) -> Array | None:
        """The growth rates or the multipliers, unless it is the spectrum of L + c."""
        return (self.multipliers if self.growth_rates is None else self.growth_rates) if self.field_modes else None


@dataclass(frozen=True, kw_only=True)
class SweepRow:
    """One run of a sweep. If it failed, `failure` says why, and `solution` is the best reached or None."""

    parameters: dict[str, float]
    L: float
    h: float | None
    requested_h: float | None
    solution: Solution | None
    failure: str = ""
    order: float | None = None
    front_speed: Sides | None = None  # if the case follows a front

    @property
    def place(self) -> dict[str, float]:
        """The values that set this run apart."""
        return self.parameters | {"L": self.L} | ({} if self.h is None else {"h": self.h})

    @property
    def reference(self) -> str:
        return "" if self.solution is None else "estimate" if self.solution.error_linf is None else "exact"

    @property
    def error_linf(self) -> float | None:
        found = self.solution
        return None if found is None else found.error_estimate if found.error_linf is None else found.error_linf

    @property
    def error_l2(self) -> float | None:
        found = self.solution
        return None if found is None else found.error_estimate_l2 if found.error_linf is None else found.error_l2


def spelt(values: Iterable[tuple[str, float]]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in values)


class Fit(NamedTuple):
    """The slope of log error against log h over the steps `h`, for one L and one set of parameters."""

    parameters: dict[str, float]
    L: float
    order: float
    h: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """The array properties have one entry a row, and NaN where a row has no value."""

    title: str
    rows: tuple[SweepRow, ...]
    fits: tuple[Fit, ...]
    warnings: tuple[Notice, ...]
    seconds: float

    def _column(self, name: str) -> Array:
        return np.array([math.nan if (value := getattr(row, name)) is None else value for row in self.rows])

    @property
    def L(self) -> Array:
        return self._column("L")

    @property
    def h(self) -> Array:
        return self._column("h")

    @property
    def error_linf(self) -> Array:
        return self._column("error_linf")

    @property
    def error_l2(self) -> Array:
        return self._column("error_l2")

    @property
    def order(self) -> Array:
        return self._column("order")

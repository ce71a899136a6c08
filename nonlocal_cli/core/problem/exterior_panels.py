"""Follow data outward from one end of the domain, to find the panels of an `ExteriorData`."""

from dataclasses import dataclass, replace

import numpy as np

from ..functions.fields import FAR_PROBES, Field
from ..functions.piecewise import DATA_ORDER, Allowance, Piecewise, resolve
from ..kernels.kernel import Kernel
from ..support.arrays import EMPTY, GOLDEN_SECTION, UNDERFLOW, Array, merged, peak
from ..support.errors import InputError, Overflow
from ..support.legendre import gauss
from .exterior import HORIZON, ExteriorData, diverges, taper_edges

_PARTS = 8  # of a stretch that spans the whole kernel, so that the kernel is smooth across each
_WIDE_SHELL = 4  # kernel widths, from which the first shell is cut into those parts
_SHORT_REACH = 100  # domains: constant data are cut into them too, under a light tail that reaches less far

# Data that move. Multiples of the golden ratio spread evenly, and fall in step with no period.
_FRESH_TIMES = (1 - GOLDEN_SECTION) * np.arange(2, 130).reshape(-1, 16) % 1  # of the duration, a batch to a row
_MISSED = 1e-13  # of the data's size: a misfit above round-off

# The shells.
_FIRST_LIGHT_SHELL = 8  # domains: under a light tail, one shell is often enough
_LEAST_HEAVY_REACH = 4  # domains, before data under a heavy tail may be taken for dead
_SLOW_GROWTH = 1.25  # of shells beyond a light tail's reach, where doubling could make the data overflow
_INNER = 1 / 16  # of a shell's outer distance: ν is taken no nearer, since it may be singular at 0
_TOLERANCE = 1e-15  # of ∫ |ν · field|
_DEAD = 1e-16  # of the same: a shell that is lost in round-off
_LEAST_DENSITY = 1e-290  # ν is about to underflow, so a product that is still alive cannot be followed
_BUDGET, _FADING_BUDGET = 40_000, 1600  # panels on a shell; few are needed where it can be faded instead

# Data that oscillate for ever.
_CROWDED, _CROWDED_BEFORE = 200, 50  # panels on a shell and on the one before: a lone burst crowds only one
_AMPLITUDE_SAMPLES = 999
_DIVERGENT_GROWTH = 0.98  # of the factor by which the tail's mass falls in an octave
_LEAST_GROWTH = 1.02  # less may be the sampling of a steady amplitude
_STEEPEST_POWER = 50  # stands for the infinite power of a subexponential tail


def resolve_exterior(
    field: Field, end: float, direction: int, kernel: Kernel, span: float, times: Array | None = None
) -> ExteriorData:
    """Survey the field beyond an end of a domain of length `span`, at each of the `times` if it changes."""
    if field.constant is not None:
        parts = _PARTS if kernel.survey.tail == "exponential" and kernel.reach < _SHORT_REACH * span else 1
        distances = np.linspace(0, min(kernel.reach, HORIZON * span), parts + 1)
        return ExteriorData(field, end, direction, kernel, distances, EMPTY)
    if times is None or not field.varies_in_time:
        return _follow(field.at(0.0), end, direction, kernel, span)
    outside = _joined(field, [_follow(field.at(t), end, direction, kernel, span) for t in times.tolist()])
    # Data that move are rough in other places at other times. Survey more until fresh times bring nothing new.
    for batch in times[-1] * _FRESH_TIMES:
        misfits = np.array([outside.misfit(t) for t in batch.tolist()])
        missed = batch[misfits > _MISSED * max(outside.size(t) for t in (*times.tolist(), *batch.tolist()))].tolist()
        if not missed:
            return outside
        outside = _joined(field, [outside, *(_follow(field.at(t), end, direction, kernel, span) for t in missed)])
    return replace(outside, uncertainty=outside.uncertainty + float(misfits.max()))


def _joined(field: Field, views: list[ExteriorData]) -> ExteriorData:
    return replace(
        max(views, key=lambda view: view.extent),
        field=field,
        distances=merged(*(view.distances for view in views)),
        fade=min(view.fade for view in views),
        uncertainty=max(view.uncertainty for view in views),
    )


@dataclass(frozen=True)
class _Ray:
    """A field at end + direction · d, and the kernel that weighs it. A shell is a range of the distance d."""

    field: Field
    end: float
    direction: int
    kernel: Kernel

    def resolve_shell(self, inner: float, outer: float, total: float, budget: int) -> Piecewise:
        """The field as a function of d. `total` is ∫ |ν · field| over the shells before."""
        a, b = sorted((self.end + self.direction * inner, self.end + self.direction * outer))
        probes, values = self._probe(a, b, 2 * FAR_PROBES if inner == 0 else FAR_PROBES)
        near = np.abs(probes - self.end) < inner + min(outer - inner, self.kernel.width)
        parts = _PARTS if inner == 0 and outer > _WIDE_SHELL * self.kernel.width else 1
        found = resolve(
            self.field.by_row,
            np.linspace(a, b, parts + 1),
            self._allowance(outer, total, values[near]),
            breaks=self.field.breaks(a, b),
            samples=(probes, values),
            budget=budget,
        )
        if not found.complete:
            raise InputError(self.field.key, f"it oscillates too fast to integrate between x = {a:.6g} and {b:.6g}.")
        return self._by_distance(found, inner, outer)

    def _probe(self, a: float, b: float, count: int) -> tuple[Array, Array]:
        try:
            probes = self.field.probes(a, b, count)
            return probes, self.field(probes) if len(probes) else EMPTY
        except Overflow:
            raise diverges(self.field) from None

    def _allowance(self, outer: float, total: float, nearest: Array) -> Allowance:
        """Errors are weighted by the mass that sees them. The `nearest` values stand in for a `total` of 0."""
        kernel, fit = self.kernel, self.kernel.survey.fit
        outer_mass = abs(kernel.factor) * np.append(np.cumsum(np.abs(fit.integrals)[::-1])[::-1], 0.0)
        first = np.searchsorted(fit.edges, _INNER * outer, side="right") - 1
        target = _TOLERANCE * (total or peak(nearest) * float(outer_mass[first]))

        def allowed(low: Array, high: Array) -> Array:
            distance = np.minimum(np.abs(low - self.end), np.abs(high - self.end))
            mass = outer_mass[np.clip(np.searchsorted(fit.edges, distance, side="right") - 1, 0, len(outer_mass) - 2)]
            return np.asarray(np.where(distance < kernel.reach, target / np.maximum(mass, UNDERFLOW), 0.0))

        return allowed

    def _by_distance(self, fit: Piecewise, inner: float, outer: float) -> Piecewise:
        direction = self.direction
        edges, breaks = (direction * (x - self.end)[::direction] for x in (fit.edges, fit.breaks))
        edges[[0, -1]] = inner, outer
        coefficients = fit.coefficients[::direction] * float(direction) ** np.arange(DATA_ORDER)
        return Piecewise(edges, coefficients, fit.errors[::direction], True, breaks)


class _Shells:
    """The shells resolved so far, and the contribution of each to ∫ |ν · field|."""

    def __init__(self, ray: _Ray) -> None:
        self._ray = ray
        self._fits: list[Piecewise] = []
        self._contributions: list[float] = []
        self._beyond = 0.0  # a rough contribution of what follows, from the last value

    def add(self, inner: float, outer: float, budget: int) -> None:
        fit = self._ray.resolve_shell(inner, outer, sum(self._contributions), budget)
        d = fit.nodes()
        density = np.abs(self._ray.kernel(np.maximum(d, _INNER * outer)) * fit(d))
        self._fits.append(fit)
        self._contributions.append(float((density @ gauss(DATA_ORDER)[1] * fit.widths).sum()))
        self._beyond = density[-1, -1] * outer

    def oscillate(self) -> bool:
        return len(self._fits[-1].errors) > _CROWDED and len(self._fits[-2].errors) > _CROWDED_BEFORE

    def dead(self, heavy: bool) -> bool:
        """Under a heavy tail, the whole of the last shell must be negligible too."""
        negligible = _DEAD * sum(self._contributions)
        return self._beyond <= negligible and not (heavy and self._contributions[-1] > negligible)

    def data(self, kernel: Kernel) -> ExteriorData:
        distances, breaks = merged(*(fit.edges for fit in self._fits)), merged(*(fit.breaks for fit in self._fits))
        return ExteriorData(self._ray.field, self._ray.end, self._ray.direction, kernel, distances, breaks)


def _follow(field: Field, end: float, direction: int, kernel: Kernel, span: float) -> ExteriorData:
    """Resolve the field on shells that grow in thickness, until its product with ν has died."""
    ray = _Ray(field, end, direction, kernel)
    if kernel.survey.tail in ("algebraic", "subexponential"):
        return _under_heavy_tail(ray, span)
    return _under_light_tail(ray, span)


def _under_light_tail(ray: _Ray, span: float) -> ExteriorData:
    """Out to the kernel's reach, and further if the data grow enough to make up for its fall."""
    kernel, shells = ray.kernel, _Shells(ray)
    limit = kernel.reach if kernel.survey.tail == "compact" else HORIZON * span
    low, high = 0.0, min(_FIRST_LIGHT_SHELL * span, kernel.reach)
    while True:
        shells.add(low, high, _BUDGET)
        if (high >= kernel.reach and shells.dead(heavy=False)) or high >= limit:
            return shells.data(kernel.reaching(high))
        if low > kernel.reach and abs(kernel(np.array([high]))[0]) < _LEAST_DENSITY:
            raise diverges(ray.field)
        low, high = high, min(high * (2 if high < kernel.reach else _SLOW_GROWTH), limit)


def _under_heavy_tail(ray: _Ray, span: float) -> ExteriorData:
    """Past every landmark, and on until the data die, prove to oscillate, or reach the horizon."""
    kernel, shells, limit = ray.kernel, _Shells(ray), HORIZON * span
    at_least = min(kernel.reach, max(_LEAST_HEAVY_REACH * span, 2 * peak(ray.field.landmarks() - ray.end)))
    # Far enough out, ν is smooth across the domain, and oscillations may be faded.
    smooth_from = max(2 * span, at_least / 2, 2 * peak(kernel.breaks))
    low, high = 0.0, min(span, kernel.reach)
    while True:
        shells.add(low, high, _FADING_BUDGET if low >= smooth_from else _BUDGET)
        if low >= smooth_from and shells.oscillate():
            return _faded(shells.data(kernel), low, min(kernel.reach, limit))
        if (high >= at_least and shells.dead(heavy=True)) or high >= limit:
            outside = shells.data(kernel)
            outside.remainder(0.0)  # raises if it diverges
            return outside
        low, high = high, min(2 * high, limit)


def _faded(outside: ExteriorData, start: float, limit: float) -> ExteriorData:
    kernel = outside.kernel
    drift = abs(outside.mean(start, 0.0) - outside.mean(start / 2, 0.0))
    far, near = (peak(outside(np.linspace(k * start, 2 * k * start, _AMPLITUDE_SAMPLES))) for k in (1, 0.5))
    if far > near * max(_DIVERGENT_GROWTH * 2 ** min(kernel.survey.tail_power - 1, _STEEPEST_POWER), _LEAST_GROWTH):
        raise diverges(outside.field)
    distances = merged(outside.distances, taper_edges(start, 2 * start), [max(limit, 2 * start)])
    return replace(outside, distances=distances, fade=start, uncertainty=drift * abs(kernel.beyond(start)))

"""Data beyond one end of the domain, followed as far out as the kernel can feel them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .arrays import EMPTY, Array, inside, merged, peak, pieces
from .errors import InputError, Overflow
from .fields import FAR_PROBES, Field
from .kernel import Kernel
from .legendre import gauss
from .piecewise import Piecewise, resolve

HORIZON = 2.0**52  # in domain lengths; from there the whole domain looks like one point
_SHELL_BUDGET = 400
_PARTS = 8  # of a stretch that spans the whole kernel, so that the kernel is smooth across each


def taper(s: Array) -> Array:
    """A smooth step from 1 at s ≤ 0 to 0 at s ≥ 1. Oscillations cut off by it leave no trace in an integral."""
    values = np.asarray(s <= 0, float)
    between = (s > 0) & (s < 1)
    values[between] = [math.erfc(z) / 2 for z in (12 * (s[between] - 0.5)).tolist()]
    return values


@dataclass(frozen=True)
class Outside:
    """A field at end + direction · d. Panels with edges at `distances` resolve it wherever that matters.

    Data that oscillate for ever under a heavy tail cannot be followed. Over the distances from `fade` to 2 · `fade`
    they are blended into their mean, which is all that a smooth tail sees of them.
    """

    field: Field
    end: float
    direction: int
    kernel: Kernel
    distances: Array
    breaks: Array
    fade: float = math.inf
    uncertainty: float = 0.0  # in ∫ ν · field

    @property
    def extent(self) -> float:
        return float(self.distances[-1])

    def __call__(self, d: Array, t: float = 0.0) -> Array:
        x = self.end + self.direction * np.minimum(d, 2 * self.fade)
        if math.isinf(self.fade):
            return self.field(x, t)
        share = taper(d / self.fade - 1)
        return np.asarray(share * self.field(x, t) + (1 - share) * self.mean(self.fade, t))

    def mean(self, start: float, t: float) -> float:
        """A smoothly weighted mean over the distances from `start` to 2 · `start`."""
        edges = merged(inside(self.distances, start, 2 * start), np.linspace(start, 2 * start, 33))
        nodes, weights = gauss(16)
        d = edges[:-1, None] + np.diff(edges)[:, None] * nodes
        share = taper(d / start - 1)
        window = share * (1 - share) * np.diff(edges)[:, None] * weights
        return float((window * self.field(self.end + self.direction * d, t)).sum() / window.sum())

    def remainder(self, t: float) -> float:
        """∫ ν · field beyond the last panel, where both are powers."""
        mass = self.kernel.beyond(self.extent) if self.kernel.survey.tail == "algebraic" else 0.0
        if mass == 0 or self.extent < 2.0**20 * self.distances[1] * (self.field.constant is None):
            return 0.0
        nearer, last = self(self.extent * np.array([[1 / 16], [1.0]]), t)[:, 0]
        growth = math.log2(last / nearer) / 4 if last * nearer > 0 else 0.0
        decay = self.kernel.survey.tail_power - 1
        if growth > decay - 1e-6:
            raise _diverges(self.field)
        return float(last * mass * decay / (decay - growth))

    def pull(self, gap: Array, start: Array, t: float) -> Array:
        """∫ ν(y) field(x + direction · y) dy over y > start ≥ gap, for points x that lie `gap` inside the end."""
        point, low, width = pieces(start - gap, np.full(len(gap), self.extent), self.distances)
        piece, w, weights = self.kernel.rule(gap[point] + low, width, 20)
        values = self(low[piece, None] + w, t) if len(piece) else w
        return np.bincount(point[piece], (weights * values).sum(axis=1), len(gap)) + self.remainder(t)


def look_outside(
    field: Field, end: float, direction: int, kernel: Kernel, span: float, times: Array | None = None
) -> Outside:
    """Survey the field beyond an end of a domain of length `span`, at each of the `times` if it changes."""
    if field.constant is not None:
        parts = _PARTS if kernel.survey.tail == "exponential" and kernel.reach < 100 * span else 1
        distances = np.linspace(0, min(kernel.reach, HORIZON * span), parts + 1)
        return Outside(field, end, direction, kernel, distances, EMPTY)
    moments = times if times is not None and field.varies_in_time else np.zeros(1)
    views = [_follow(field.at(float(t)), end, direction, kernel, span) for t in moments]
    longest = max(views, key=lambda view: view.extent)
    return replace(
        longest,
        field=field,
        distances=merged(*(view.distances for view in views)),
        fade=min(view.fade for view in views),
        uncertainty=max(view.uncertainty for view in views),
    )


def _diverges(field: Field) -> InputError:
    return InputError(
        field.key,
        "it grows too fast for the kernel's tail, so the exterior integral diverges, or all but does. "
        "Use data that grow more slowly, or a kernel that decays faster.",
    )


def _follow(field: Field, end: float, direction: int, kernel: Kernel, span: float) -> Outside:
    """Resolve the field on shells that double in thickness, until its product with ν has died."""
    heavy = kernel.survey.tail in ("algebraic", "subexponential")
    limit = kernel.reach if kernel.survey.tail == "compact" else HORIZON * span
    at_least = min(kernel.reach, max(4 * span, 2 * peak(field.landmarks() - end))) if heavy else kernel.reach
    low, high = 0.0, min(span * (1 if heavy else 8), kernel.reach)
    shells: list[Piecewise] = []
    felt: list[float] = []
    while True:
        # Far enough out, ν is smooth across the domain, and oscillations may be faded.
        may_fade = heavy and low >= max(2 * span, at_least / 2, 2 * peak(kernel.breaks))
        shell = _resolve_shell(field, end, direction, kernel, (low, high), sum(felt), may_fade)
        shells.append(shell)
        d = shell.nodes()
        density = np.abs(kernel(np.maximum(d, high / 16)) * shell(d))
        felt.append(float((density @ gauss(16)[1] * shell.widths).sum()))
        fading = may_fade and len(shell.errors) > _SHELL_BUDGET / 2 and len(shells[-2].errors) > _SHELL_BUDGET / 8
        dead = (
            high >= at_least
            and density[-1, -1] * high <= 1e-16 * sum(felt)
            and not (heavy and felt[-1] > 1e-16 * sum(felt))
        )
        if fading or dead or high >= limit:
            break
        if not heavy and low > kernel.reach and abs(kernel(np.array([high]))[0]) < 1e-290:
            raise _diverges(field)
        low, high = high, min(high * (2 if heavy or high < kernel.reach else 1.25), limit)
    distances = merged(*(shell.edges for shell in shells))
    breaks = merged(*(shell.breaks for shell in shells))
    longer = kernel.reaching(high) if not heavy else kernel
    outside = Outside(field, end, direction, longer, distances, breaks)
    if fading:
        return _faded(outside, low, min(kernel.reach, limit))
    outside.remainder(0.0)
    return outside


def _faded(outside: Outside, start: float, limit: float) -> Outside:
    kernel = outside.kernel
    drift = abs(outside.mean(start, 0.0) - outside.mean(start / 2, 0.0))
    far, near = (peak(outside(np.linspace(k * start, 2 * k * start, 999))) for k in (1, 0.5))
    if far > near * max(0.98 * 2 ** min(kernel.survey.tail_power - 1, 50), 1.02):
        raise _diverges(outside.field)
    distances = merged(outside.distances, np.linspace(start, 2 * start, 33), [max(limit, 2 * start)])
    return replace(outside, distances=distances, fade=start, uncertainty=drift * abs(kernel.beyond(start)))


def _resolve_shell(
    field: Field,
    end: float,
    direction: int,
    kernel: Kernel,
    shell: tuple[float, float],
    total: float,
    may_fade: bool,
) -> Piecewise:
    """The field on one shell, as a function of the distance, to an accuracy weighted by the mass that sees it."""
    a, b = sorted(end + direction * d for d in shell)
    try:
        probes = field.probes(a, b, FAR_PROBES * (2 if shell[0] == 0 else 1))
        values = field(probes) if len(probes) else EMPTY
    except Overflow:
        raise _diverges(field) from None
    fit = kernel.survey.fit
    outer_mass = abs(kernel.factor) * np.append(np.cumsum(np.abs(fit.integrals)[::-1])[::-1], 0.0)
    first = np.searchsorted(fit.edges, shell[1] / 16, side="right") - 1
    near = np.abs(probes - end) < shell[0] + min(shell[1] - shell[0], kernel.width)
    total = total or peak(values[near]) * float(outer_mass[first])

    def allowed(low: Array, high: Array) -> Array:
        distance = np.minimum(np.abs(low - end), np.abs(high - end))
        mass = outer_mass[np.clip(np.searchsorted(fit.edges, distance, side="right") - 1, 0, len(outer_mass) - 2)]
        return np.asarray(np.where(distance < kernel.reach, 1e-15 * total / np.maximum(mass, 1e-300), 0.0))

    parts = _PARTS if shell[0] == 0 and shell[1] > 4 * kernel.width else 1
    budget = 4 * _SHELL_BUDGET if may_fade else 40_000
    found = resolve(
        field, np.linspace(a, b, parts + 1), allowed, breaks=field.breaks(a, b), samples=(probes, values), budget=budget
    )
    if not found.complete:
        raise InputError(field.key, f"it oscillates too fast to integrate between x = {a:.6g} and {b:.6g}.")
    edges = direction * (found.edges - end)[::direction]
    edges[[0, -1]] = shell
    coefficients = found.coefficients[::direction] * float(direction) ** np.arange(16)
    return Piecewise(
        edges, coefficients, found.errors[::direction], True, direction * (found.breaks - end)[::direction]
    )

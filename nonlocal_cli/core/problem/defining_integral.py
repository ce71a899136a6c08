"""L u for a known function u, by adaptive quadrature of the defining integral. It shares nothing with the schemes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from ..functions.fields import PROBES, Accuracy, Field
from ..functions.interpolation import sample_smoothly
from ..functions.piecewise import Piecewise, resolve_field
from ..kernels.kernel import Kernel
from ..support.arrays import EMPTY, EPS, Array, in_chunks, inside, merged, peak, pieces
from ..support.legendre import coefficients_of, gauss, to_coefficients, vandermonde
from .exterior import ExteriorData
from .exterior_panels import resolve_exterior

_NEAR = 20  # Gauss nodes across the neighbourhood of x
_MOST_REMEMBERED = 20_000


@dataclass(frozen=True)
class _Chart:
    """Panels that resolve u from a to b and, through `outsides`, beyond."""

    a: float
    b: float
    edges: Array
    sizes: Array
    breaks: Array
    outsides: tuple[ExteriorData | None, ...]

    def panel(self, x: Array) -> Array:
        return np.clip(np.searchsorted(self.edges, x), 1, len(self.edges) - 1) - 1

    def room(self, x: Array) -> Array:
        """How far u is likely to be smooth around each point."""
        walls = merged(self.breaks, [self.a, self.b])
        wall = np.clip(np.searchsorted(walls, x), 1, len(walls) - 1)
        return np.asarray(
            np.minimum(np.minimum(x - walls[wall - 1], walls[wall] - x), np.diff(self.edges)[self.panel(x)])
        )


class DefiningIntegral(Field):
    """L u. The integral stops at those ends of the window that are `walls`."""

    def __init__(self, kernel: Kernel, u: Field, window: tuple[float, float], walls: Sequence[float] = ()) -> None:
        self._kernel, self._u, self._walls = kernel, u, walls
        self._window = window
        self._known: _Chart | None = None
        self._fits: dict[tuple[float, float], Piecewise] = {}
        self._values: dict[float, float] = {}
        self.key = u.key

    def _chart(self, low: float, high: float) -> _Chart:
        """A chart that covers the points from low to high, with a margin except at a wall."""
        span = self._window[1] - self._window[0]
        margin = span / 2
        a, b = self._window
        low, high = a if a in self._walls else low - margin, b if b in self._walls else high + margin
        if self._known and self._known.a <= low and high <= self._known.b:
            return self._known
        steps = [0.0]
        while a - steps[-1] > low or b + steps[-1] < high:
            steps += [2**k * (steps[-1] or margin / 2) for k in range(1, 4 if self._known else 2)]
        shells = merged(
            *(end if end in self._walls else end + side * np.array(steps) for end, side in ((a, -1), (b, 1)))
        )
        for shell in pairwise(shells.tolist()):
            if shell not in self._fits:
                self._fits[shell] = resolve_field(self._u, np.array(shell), 1e-14)
        fits = [self._fits[shell] for shell in pairwise(shells.tolist())]
        a, b = float(shells[0]), float(shells[-1])
        seams = shells[np.isin(shells, self._u.landmarks()) | np.isin(shells, self._window)]
        seams = merged(EMPTY, *(self._u.breaks(x - 1e-9 * span, x + 1e-9 * span) for x in seams))
        outsides = tuple(
            None if end in self._walls else resolve_exterior(self._u, end, direction, self._kernel, b - a)
            for end, direction in ((a, -1), (b, 1))
        )
        breaks = merged(seams, *(fit.breaks for fit in fits))
        sizes = np.concatenate([fit.sizes for fit in fits])
        self._known = _Chart(a, b, merged(*(fit.edges for fit in fits)), sizes, breaks, outsides)
        return self._known

    def __call__(self, x: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        flat = np.ravel(x)
        if len(flat) > _MOST_REMEMBERED:
            return self._compute(flat, accuracy).reshape(np.shape(x))
        # Adaptive callers come back to the same points again and again.
        points = flat.tolist()
        if new := [point for point in points if point not in self._values]:
            self._values.update(zip(new, self._compute(np.array(new), accuracy).tolist(), strict=True))
        return np.array([self._values[point] for point in points]).reshape(np.shape(x))

    def _compute(self, flat: Array, accuracy: Accuracy) -> Array:
        chart = self._chart(float(flat.min()), float(flat.max()))

        def direct(points: Array) -> Array:
            return in_chunks(lambda chunk: self._integrate(chart, chunk), points, 128)

        if len(flat) < 2000:
            return direct(flat)
        some = flat[:: len(flat) // 100]
        floor = (
            max(1e-14 * peak(direct(some)), float(np.median(self.noise(some)))) if accuracy is Accuracy.OVERALL else 0.0
        )
        cuts = merged(chart.edges, self.breaks(float(flat.min()), float(flat.max())))
        return sample_smoothly(direct, flat, cuts, floor)

    def breaks(self, a: float, b: float) -> Array:
        chart = self._chart(a, b)
        own = merged(chart.breaks, *(side.end + side.direction * side.breaks for side in chart.outsides if side))
        sources = merged(own, self._walls)[:, None]
        return inside(merged(own, sources - self._kernel.breaks, sources + self._kernel.breaks), a, b)

    def noise(self, x: Array) -> Array:
        chart = self._chart(float(x.min()), float(x.max()))
        length = np.maximum(chart.room(x), 1e-30 * (chart.b - chart.a)) / 30
        return np.asarray(16 * EPS * chart.sizes[chart.panel(x)] * self._kernel.strength(length))

    def landmarks(self) -> Array:
        return self._u.landmarks()

    def probes(self, a: float, b: float, count: int = PROBES) -> Array:
        """L u has features only where u has them, or a kernel's width away."""
        edges = merged([a, b], inside(self._chart(a, b).edges, a, b))
        return np.ravel(edges[:-1, None] + np.diff(edges)[:, None] * gauss(3)[0])

    def _integrate(self, chart: _Chart, x: Array) -> Array:
        centre = self._u(x)
        radius, total = self._near_part(chart, x, centre)
        for outside, end, direction in zip(chart.outsides, (chart.a, chart.b), (-1, 1), strict=True):
            gap = direction * (end - x)
            kernel = outside.kernel if outside else self._kernel
            along = direction * x
            stop = np.minimum(direction * end, along + kernel.reach)
            point, start, width = pieces(along + radius, stop, direction * chart.edges[::direction])
            piece, w, weights = kernel.rule(start - along[point], width, 20)
            if len(piece):
                owner = point[piece]
                values = self._u.by_row(direction * (start[piece, None] + w))
                total += np.bincount(owner, (weights * (centre[owner, None] - values)).sum(axis=1), len(x))
            if outside:
                total += kernel.tails(gap) * centre - outside.pull(gap, gap, 0.0)
        return total

    def _near_part(self, chart: _Chart, x: Array, centre: Array) -> tuple[Array, Array]:
        """A radius within which u is smooth, and the integral over |y| < radius.

        The second difference of u cancels as y → 0, just where a narrow or singular kernel has its weight. So it is
        sampled at moderate y, divided by y², and that smooth quotient is integrated against y² ν.
        """
        radius = chart.room(x)
        smallest = 64 * EPS * np.abs(x) + 1e-30 * (chart.b - chart.a)
        s = 2 * gauss(_NEAR)[0] - 1
        quotient = np.zeros((len(x), _NEAR))
        pending = np.flatnonzero(radius > smallest)
        while len(pending):
            # With a radius that x ± radius holds exactly, the parts of the integral meet without a gap.
            radius[pending] = (np.abs(x[pending]) + radius[pending] * (1 - 1e-9)) - np.abs(x[pending])
            y = radius[pending, None] * s
            values = self._u.by_row(x[pending, None] + y)
            second = 2 * centre[pending, None] - values - values[:, ::-1]
            jitter = np.abs(x[pending]) / radius[pending] * np.ptp(values, axis=1)
            noise = 400 * EPS * (np.abs(values).max(axis=1) + jitter) + 1e-290
            smooth = np.abs(coefficients_of(second)[:, -2]) <= noise / 10
            quotient[pending[smooth]] = (second / y**2)[smooth]
            pending = pending[~smooth]
            radius[pending] /= 2
            pending = pending[radius[pending] > smallest[pending]]
        radius = np.maximum(radius, smallest)
        moments = self._kernel.moments(np.zeros(len(x)), radius, _NEAR, 2)
        return radius, (quotient @ _to_half_interval() * moments).sum(axis=1)


@cache
def _to_half_interval() -> Array:
    """From values at Gauss nodes across (−r, r) to Legendre coefficients on (0, r)."""
    return np.asarray(to_coefficients(_NEAR) @ vandermonde((1 + gauss(_NEAR)[0]) / 2, _NEAR) @ to_coefficients(_NEAR))

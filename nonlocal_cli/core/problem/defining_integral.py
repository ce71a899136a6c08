"""L u for a known function u, by adaptive quadrature of the defining integral. It shares nothing with the schemes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from ..functions.fields import DISTINCT, PROBES, Accuracy, Field
from ..functions.interpolation import sample_smoothly
from ..functions.piecewise import Piecewise, resolve_field
from ..kernels.two_sided import TwoSided
from ..support.arrays import EMPTY, EPS, Array, in_chunks, inside, merged, peak, pieces
from ..support.legendre import coefficients_of, gauss, to_coefficients, vandermonde
from .exterior import PRODUCT_NODES, ExteriorData
from .exterior_panels import resolve_exterior

_NEAR = 20  # Gauss nodes across the neighbourhood of x
_TOLERANCE = 1e-14  # of the size of u in its panels, and of L u in its interpolants
_SHELLS_AHEAD = 3  # added at once to a mesh that proved too short, since each new mesh surveys the exterior again
_SEAM = 1e-9  # of the window: how near the edge of a shell to look for a break that neither side reports
_PROBES_PER_PANEL = 3

_MOST_REMEMBERED = 20_000  # points in a call: more are a grid, which is asked for once
_FEWEST_INTERPOLATED = 2000  # points, below which interpolants save little
_SIZE_SAMPLES = 100  # of those points, to find the size of L u
_CHUNK = 128  # points at once, to bound the memory

_LEAST_RADIUS = 1e-30  # of the mesh: keeps y² from underflow at x = 0
_INSIDE = 1 - 1e-9  # of the radius, so that rounding does not carry it over a break
_ROUNDOFF = 16 * EPS  # of u, in its second difference
_NOISE_LENGTH = 30  # the radius over the length on which L magnifies that round-off
_SECOND_NOISE = 400 * EPS  # of u: a generous bound on the same, for formulas that lose digits
_LEAST_NOISE = 1e-290  # values of u near underflow have lost theirs
_COEFFICIENT_NOISE = 10  # that bound over what is allowed in the last even coefficient


@dataclass(frozen=True)
class _Mesh:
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
    """∫ (u(x) − u(x − y)) ν(y) dy. The integral stops at those ends of the window that are `walls`."""

    def __init__(self, kernel: TwoSided, u: Field, window: tuple[float, float], walls: Sequence[float] = ()) -> None:
        self._kernel, self._u, self._walls = kernel, u, walls
        self._window = window
        self._known: _Mesh | None = None
        self._fits: dict[tuple[float, float], Piecewise] = {}
        self._values: dict[float, float] = {}
        self.key = u.key

    def _mesh(self, low: float, high: float) -> _Mesh:
        """A mesh that covers the points from low to high, with a margin except at a wall."""
        a, b = self._window
        margin = (b - a) / 2
        low, high = a if a in self._walls else low - margin, b if b in self._walls else high + margin
        if not (self._known and self._known.a <= low and high <= self._known.b):
            self._known = self._resolve(self._shells(low, high, margin / 2))
        return self._known

    def _shells(self, low: float, high: float, first: float) -> Array:
        """The edges of the window, and of shells that double outward from it until they pass low and high."""
        a, b = self._window
        steps, count = [0.0], _SHELLS_AHEAD if self._known else 1
        while a - steps[-1] > low or b + steps[-1] < high:
            steps += [2**k * (steps[-1] or first) for k in range(1, count + 1)]
        return merged(*(end if end in self._walls else end + side * np.array(steps) for end, side in ((a, -1), (b, 1))))

    def _resolve(self, shells: Array) -> _Mesh:
        for shell in pairwise(shells.tolist()):
            if shell not in self._fits:
                self._fits[shell] = resolve_field(self._u, np.array(shell), _TOLERANCE)
        fits = [self._fits[shell] for shell in pairwise(shells.tolist())]
        a, b = float(shells[0]), float(shells[-1])
        near = _SEAM * (self._window[1] - self._window[0])
        seams = shells[np.isin(shells, self._u.landmarks()) | np.isin(shells, self._window)]
        seams = merged(EMPTY, *(self._u.breaks(x - near, x + near) for x in seams))
        outsides = tuple(
            resolve_exterior(self._u, end, direction, side, b - a)
            if (side := self._kernel.toward(-direction)) and end not in self._walls
            else None
            for end, direction in ((a, -1), (b, 1))
        )
        breaks = merged(seams, *(fit.breaks for fit in fits))
        sizes = np.concatenate([fit.sizes for fit in fits])
        return _Mesh(a, b, merged(*(fit.edges for fit in fits)), sizes, breaks, outsides)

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
        mesh = self._mesh(float(flat.min()), float(flat.max()))

        def direct(points: Array) -> Array:
            return in_chunks(lambda chunk: self._integrate(mesh, chunk), points, _CHUNK)

        if len(flat) < _FEWEST_INTERPOLATED:
            return direct(flat)
        some = flat[:: len(flat) // _SIZE_SAMPLES]
        floor = 0.0
        if accuracy is Accuracy.OVERALL:
            floor = max(_TOLERANCE * peak(direct(some)), float(np.median(self.noise(some))))
        cuts = merged(mesh.edges, self.breaks(float(flat.min()), float(flat.max())))
        return sample_smoothly(direct, flat, cuts, floor)

    def breaks(self, a: float, b: float) -> Array:
        mesh = self._mesh(a, b)
        own = merged(mesh.breaks, *(side.end + side.direction * side.breaks for side in mesh.outsides if side))
        sources = merged(own, self._walls)[:, None]
        steps = merged(*(side.breaks for side in self._kernel.sides))
        return inside(merged(own, sources - steps, sources + steps), a, b)

    def noise(self, x: Array) -> Array:
        mesh = self._mesh(float(x.min()), float(x.max()))
        length = np.maximum(mesh.room(x), _LEAST_RADIUS * (mesh.b - mesh.a)) / _NOISE_LENGTH
        return np.asarray(_ROUNDOFF * mesh.sizes[mesh.panel(x)] * self._kernel.strength(length))

    def landmarks(self) -> Array:
        return self._u.landmarks()

    def probes(self, a: float, b: float, count: int = PROBES) -> Array:
        """L u has features only where u has them, or a kernel's width away."""
        edges = merged([a, b], inside(self._mesh(a, b).edges, a, b))
        return np.ravel(edges[:-1, None] + np.diff(edges)[:, None] * gauss(_PROBES_PER_PANEL)[0])

    def _integrate(self, mesh: _Mesh, x: Array) -> Array:
        centre = self._u(x)
        radius, total = self._near_part(mesh, x, centre)
        for outside, end, direction in zip(mesh.outsides, (mesh.a, mesh.b), (-1, 1), strict=True):
            gap = direction * (end - x)
            kernel = outside.kernel if outside else self._kernel.toward(-direction)
            if kernel is None:
                continue
            along = direction * x
            stop = np.minimum(direction * end, along + kernel.reach)
            point, start, width = pieces(along + radius, stop, direction * mesh.edges[::direction])
            piece, w, weights = kernel.rule(start - along[point], width, PRODUCT_NODES)
            if len(piece):
                owner = point[piece]
                values = self._u.by_row(direction * (start[piece, None] + w))
                total += np.bincount(owner, (weights * (centre[owner, None] - values)).sum(axis=1), len(x))
            if outside:
                total += kernel.tails(gap) * centre - outside.pull(gap, gap, 0.0)
        return total

    def _near_part(self, mesh: _Mesh, x: Array, centre: Array) -> tuple[Array, Array]:
        """A radius within which u is smooth, and the integral over |y| < radius.

        The second difference of u cancels as y → 0, just where a narrow or singular kernel has its weight. So it is
        sampled at moderate y, divided by y², and that smooth quotient is integrated against y² ν.
        """
        if not self._kernel.even:  # then it is integrable, and there is no second difference to take
            return np.zeros(len(x)), np.zeros(len(x))
        radius = mesh.room(x)
        smallest = DISTINCT * np.abs(x) + _LEAST_RADIUS * (mesh.b - mesh.a)
        s = 2 * gauss(_NEAR)[0] - 1
        quotient = np.zeros((len(x), _NEAR))
        pending = np.flatnonzero(radius > smallest)
        while len(pending):
            # With a radius that x ± radius holds exactly, the parts of the integral meet without a gap.
            radius[pending] = (np.abs(x[pending]) + radius[pending] * _INSIDE) - np.abs(x[pending])
            y = radius[pending, None] * s
            values = self._u.by_row(x[pending, None] + y)
            second = 2 * centre[pending, None] - values - values[:, ::-1]
            jitter = np.abs(x[pending]) / radius[pending] * np.ptp(values, axis=1)
            noise = _SECOND_NOISE * (np.abs(values).max(axis=1) + jitter) + _LEAST_NOISE
            smooth = np.abs(coefficients_of(second)[:, -2]) <= noise / _COEFFICIENT_NOISE
            quotient[pending[smooth]] = (second / y**2)[smooth]
            pending = pending[~smooth]
            radius[pending] /= 2
            pending = pending[radius[pending] > smallest[pending]]
        radius = np.maximum(radius, smallest)
        moments = self._kernel.even.moments(np.zeros(len(x)), radius, _NEAR, 2)
        return radius, (quotient @ _to_half_interval() * moments).sum(axis=1)


@cache
def _to_half_interval() -> Array:
    """From values at Gauss nodes across (−r, r) to Legendre coefficients on (0, r)."""
    return np.asarray(to_coefficients(_NEAR) @ vandermonde((1 + gauss(_NEAR)[0]) / 2, _NEAR) @ to_coefficients(_NEAR))
